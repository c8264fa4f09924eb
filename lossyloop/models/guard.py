"""Keeps a model that hangs or crashes from taking the command with it.

A command that meets a model starts again in a child process, and watches. Every process under it
marks in one shared file when it is inside a model's code. From the API nothing watches.
"""

import contextlib
import ctypes
import faulthandler
import mmap
import os
import re
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import IO, Any

from common.errors import RunError

STEP, LOADING = 10, 60  # seconds for which a model may be busy
BUSY, CALLS, PROCESS = range(3)  # of a mark: 0 or those seconds; a count; and whose it is
_VARIABLE = "LOSSYLOOP_GUARD"
_MARKS, _WORDS = 256, 4
_POLL = 0.1  # seconds
_PASSED_ON = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
_DEATH_SIGNAL = 1  # Linux's PR_SET_PDEATHSIG
_wanted = False


class Unguarded(BaseException):
    """The command must start again under `watched`. The argument is the model's path."""


@contextlib.contextmanager
def wanted() -> Iterator[None]:
    global _wanted
    _wanted = sys.platform == "linux" and _VARIABLE not in os.environ
    try:
        yield
    finally:
        _wanted = False


def require(path: Path) -> None:
    if _wanted and threading.current_thread() is threading.main_thread():
        raise Unguarded(path)


def mark() -> Any:
    """Return the calling thread's mark, as a view of integers."""
    folder = os.environ.get(_VARIABLE)
    if not folder or not Path(folder).is_dir():
        return memoryview(bytearray(8 * _WORDS)).cast("q")
    first = threading.get_native_id() % _MARKS * _WORDS
    own = _joined(folder)[0][first : first + _WORDS]
    own[PROCESS] = os.getpid()
    return own


@contextlib.contextmanager
def inside(seconds: int) -> Iterator[None]:
    own = mark()
    before, own[BUSY] = own[BUSY], seconds
    own[CALLS] += 1
    try:
        yield
    finally:
        own[BUSY] = before


@cache
def _joined(folder: str) -> tuple[memoryview, IO[bytes]]:
    """Map the marks, and have Python write where it is at a crash or when it is asked."""
    stacks = Path(folder, "stacks").open("ab")  # noqa: SIM115
    faulthandler.enable(stacks)
    faulthandler.register(signal.SIGUSR1, stacks)
    return _marks_in(folder), stacks


def _marks_in(folder: str) -> memoryview:
    with Path(folder, "marks").open("r+b") as file:
        return memoryview(mmap.mmap(file.fileno(), 0)).cast("q")


def watched(work: Callable[[], int], model: Path) -> int:
    """Do the work in a child, and return its exit code. Raise RunError if its model fails it."""
    with tempfile.TemporaryDirectory(prefix="lossyloop-") as folder:
        Path(folder, "marks").write_bytes(bytes(8 * _MARKS * _WORDS))
        stacks, marks = Path(folder, "stacks"), _marks_in(folder)
        stacks.touch()
        sys.stdout.flush()
        sys.stderr.flush()
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {*_PASSED_ON, signal.SIGCHLD})
        try:
            if not (child := os.fork()):
                signal.pthread_sigmask(signal.SIG_SETMASK, before)
                _become_the_child(work, folder)
            code, fault = _watch(child, marks, stacks)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
        if fault:
            where = _line_in(stacks.read_text(errors="replace"), model)
            raise RunError(f"the model {model.name} {fault}{where}; mend the model")
    return code


def _become_the_child(work: Callable[[], int], folder: str) -> None:
    code = 1
    try:
        ctypes.CDLL(None).prctl(_DEATH_SIGNAL, signal.SIGKILL)
        os.environ[_VARIABLE], tempfile.tempdir = folder, folder  # so that nothing is left there
        code = work()
    except SystemExit as ending:
        code = ending.code if isinstance(ending.code, int) else 1
    except BaseException:
        sys.excepthook(*sys.exc_info())
    finally:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(code)


def _watch(child: int, marks: memoryview, stacks: Path) -> tuple[int, str]:
    """Wait for the child. Return its exit code, and what a model did wrong, if anything."""
    polls, fault, asked = dict[tuple[int, int], int](), "", False
    while not (ended := os.waitpid(child, os.WNOHANG))[0]:
        got = signal.sigtimedwait({*_PASSED_ON, signal.SIGCHLD}, _POLL)
        if got and got.si_signo in _PASSED_ON:
            asked = True
            if got.si_pid:  # what a terminal sends reaches the child by itself
                os.kill(child, got.si_signo)
        now = marks.tolist()
        busy = [i for i in range(0, len(now), _WORDS) if now[i + BUSY]]
        # Counted in polls, since a command that is suspended has not hung.
        polls = {key: polls.get(key, 0) + 1 for key in ((i, now[i + CALLS]) for i in busy)}
        for (i, _), count in polls.items():
            limit = 1 if asked else now[i + BUSY]
            if count * _POLL > limit and not fault and _is_alive(now[i + PROCESS]):
                fault = f"did not return within {limit} s"
                _end(now[i + PROCESS], child)
    code = os.waitstatus_to_exitcode(ended[1])
    if not (fault or asked):
        inside = {marks[i + PROCESS] for i in range(0, len(marks), _WORDS) if marks[i + BUSY]}
        crash = re.search("Fatal Python error: (.*)", stacks.read_text(errors="replace"))
        if crash and inside and code:
            fault = f"crashed ({crash[1].lower()})"
        elif child in inside:
            fault = "ended the process"
    return code if code >= 0 else 128 - code, fault


def _is_alive(process: int) -> bool:
    return Path(f"/proc/{process}").exists()


def _end(stuck: int, child: int) -> None:
    """Ask where it is, and kill it. If it is not the child itself, that then ends in order."""
    with contextlib.suppress(ProcessLookupError):
        os.kill(stuck, signal.SIGUSR1)
        signal.sigtimedwait({signal.SIGCHLD}, _POLL)
        os.kill(stuck, signal.SIGKILL)
        if stuck != child:
            os.kill(child, signal.SIGTERM)


def _line_in(stacks: str, model: Path) -> str:
    found = re.search(rf'File "{re.escape(str(model))}", line (\d+)', stacks)
    return f" at line {found[1]}" if found else ""
