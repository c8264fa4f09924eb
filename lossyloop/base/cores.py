"""Works out parts of an answer ahead of time, on the other cores.

A part is a `Shared` property. Within `on_every_core`, `ahead` forks a helper that computes some,
and reading one then waits for the helper. Elsewhere, or if the helper fails, the property computes
itself as any other does. So a part must not depend on where it is computed.
"""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

_T = TypeVar("_T")
Part = tuple[object, str]  # an object, and the name of its property
_SIGNALS = signal.SIGINT, signal.SIGTERM


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Helper:
    def __init__(self, parts: list[Part]) -> None:
        import multiprocessing  # here, since most commands have no helper

        self.parts = parts  # those still to come, in order
        self._pipe, theirs = multiprocessing.Pipe(duplex=False)
        self._process = multiprocessing.get_context("fork").Process(
            target=self._work, args=(theirs,), daemon=True
        )
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)  # for good, in the helper
        try:
            self._process.start()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            theirs.close()

    def _work(self, pipe: Any) -> None:
        global _helpers
        _helpers = None
        self._pipe.close()
        with contextlib.suppress(BaseException):  # which the part raises again where it is read
            for owner, name in self.parts:
                pipe.send(getattr(owner, name))

    def wait_for(self, owner: object, name: str) -> None:
        while any(each is owner and theirs == name for each, theirs in self.parts):
            try:
                value = self._pipe.recv()
            except (EOFError, OSError):
                self.parts.clear()
            else:
                each, theirs = self.parts.pop(0)
                vars(each)[theirs] = value

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()


_helpers: list[_Helper] | None = None


@contextlib.contextmanager
def on_every_core() -> Iterator[None]:
    """Allow helpers, and end them afterwards.

    Only a command does this: a fork is not safe in every program, nor on every system.
    """
    global _helpers
    _helpers = [] if sys.platform == "linux" and core_count() > 1 else None
    try:
        yield
    finally:
        helpers, _helpers = _helpers or [], None
        for helper in helpers:
            helper.end()


def ahead(*parts: Part) -> None:
    """Compute these parts in one helper, in this order."""
    left = [(owner, name) for owner, name in parts if name not in vars(owner)]
    if left and _helpers is not None and threading.current_thread() is threading.main_thread():
        with contextlib.suppress(OSError):  # no room for another process
            _helpers.append(_Helper(left))


class Shared(cached_property[_T]):
    """A cached property that `ahead` can compute. Its value must be one that can be pickled."""

    if not TYPE_CHECKING:  # so that its type stays that of a cached property

        def __get__(self, instance, owner=None):
            for helper in _helpers or ():
                helper.wait_for(instance, self.attrname)
            return super().__get__(instance, owner)
