"""Data goes to standard output; progress and remarks go to standard error."""

import contextlib
import json
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TextIO

from lossyloop.base.progress import stage, stages

_TICK = 0.2  # seconds, like the next three
_SILENCE, _SILENCE_IN_A_LOG, _BETWEEN_LINES = 1.0, 1.8, 10.0
_CLEAR = "\r\x1b[K"


class Display:
    """Shows the stages under way after a silence: in one line of a terminal, or in a log."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._lock = clock, threading.RLock()
        self._drawn = False
        self._started = self._spoke = clock()
        self._patience = _SILENCE_IN_A_LOG

    def write(self, text: str, stream: TextIO) -> None:
        with self._lock:
            self._draw("")
            print(text, file=stream, flush=True)
            self._spoke, self._patience = self._clock(), _SILENCE_IN_A_LOG

    def tick(self) -> None:
        with self._lock, contextlib.suppress(OSError):
            now, under_way = self._clock(), list(dict.fromkeys(map(str, stages)))
            ends = ", ".join(under_way[:1] + under_way[1:][-1:])
            line = ends and f"{ends} [{now - self._started:.0f} s]"
            if sys.stderr.isatty():
                self._draw(line if now - self._spoke > _SILENCE else "")
            elif line and now - self._spoke > self._patience:
                self.write(line, sys.stderr)
                self._patience = _BETWEEN_LINES

    def _draw(self, line: str) -> None:
        if line or self._drawn:
            width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            print(_CLEAR + line[: width - 1], end="", file=sys.stderr, flush=True)
            self._drawn = bool(line)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        def tick_on() -> None:
            while not done.wait(_TICK):
                self.tick()

        done, self._started, self._spoke = threading.Event(), self._clock(), self._clock()
        threading.Thread(target=tick_on, daemon=True).start()
        try:
            yield
        finally:
            done.set()
            self.tick()


display = Display()


def say(*lines: str) -> None:
    for line in lines:
        display.write(line, sys.stderr)


def put(text: str) -> None:
    display.write(text, sys.stdout)


def show(data: Any, text: Callable[[], str], as_json: bool) -> None:
    put(json.dumps(data, allow_nan=False) if as_json else text())


@contextlib.contextmanager
def progress_bar(label: str, always: bool = True) -> Iterator[Callable[[int, int], None]]:
    """Begin a stage that is counted. If `always`, a log also gets a line at every 20%."""
    with stage(label) as own:
        shown = 0

        def count(done: int, total: int) -> None:
            nonlocal shown
            own.done, own.total = done, total
            if always and not sys.stderr.isatty() and 5 * done // total > shown:
                shown = 5 * done // total
                say(str(own))

        yield count
