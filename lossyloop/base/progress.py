"""What a command is working on, and whether it has been told to stop.

Work that can take seconds names itself with `stage`, in a `with` or as a decorator. Nothing here
prints: the command line shows the stages once it has been silent for a while.
"""

import contextlib
import threading
from collections.abc import Iterator
from dataclasses import dataclass


@dataclass(eq=False)
class Stage:
    label: str
    done: int = 0
    total: int = 0

    def __str__(self) -> str:
        if not self.total:
            return self.label
        return f"{self.label}: {self.done}/{self.total} ({self.done / self.total:.0%})"


stages: list[Stage] = []  # those under way in the main thread, the outermost first
interrupts: list[type[KeyboardInterrupt]] = []  # the signals that the command has had


@contextlib.contextmanager
def stage(label: str) -> Iterator[Stage]:
    stop_if_interrupted()
    shown = stages if threading.current_thread() is threading.main_thread() else []
    shown.append(own := Stage(label))
    try:
        yield own
    finally:
        shown.remove(own)


def stop_if_interrupted() -> None:
    """Raise a signal's exception again. Other threads never see it, and a library may drop it."""
    if interrupts:
        raise interrupts[0]
