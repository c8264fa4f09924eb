"""Ctrl-C and SIGTERM end a command at once, wherever they find it."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any, NoReturn

from common.errors import Terminated
from lossyloop.base.progress import interrupts, stop_if_interrupted

_AGAIN = 0.05  # seconds


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Turn both signals into KeyboardInterrupt, even where a library drops or replaces that."""
    previous = sys.unraisablehook

    def dropped(event: Any) -> None:
        """Python drops what is raised in a finalizer or in a callback from C."""
        if isinstance(event.exc_value, KeyboardInterrupt):
            number = signal.SIGTERM if event.exc_type is Terminated else signal.SIGINT
            threading.Timer(_AGAIN, _send_again, [number]).start()
        else:
            previous(event)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    sys.unraisablehook = dropped
    try:
        yield
    except Exception:  # such as the ImportError of an extension that was loading
        stop_if_interrupted()
        raise
    finally:
        sys.unraisablehook = previous
        interrupts.clear()


def _interrupt(number: int, _frame: object) -> NoReturn:
    interrupts.append(Terminated if number == signal.SIGTERM else KeyboardInterrupt)
    raise interrupts[-1]


def _send_again(number: int) -> None:
    if interrupts:
        os.kill(os.getpid(), number)
