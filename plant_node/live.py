"""Set-points from the user's program, which runs in the launcher."""

import contextlib
import queue

from common.process.events import Asking
from common.process.life import Process


class LiveReference:
    """Asks for set-points, one request at a time, so a slow program is only asked less often."""

    def __init__(self, process: Process) -> None:
        self._process, self._open = process, False
        self._latest: tuple[float, ...] = ()

    def ask(self, step: int) -> None:
        if self._process.settings.live_reference and not self._open:
            self._open = step < self._process.settings.steps_of(self._process.design)
            if self._open:
                self._process.tell(Asking(step))

    def is_answered(self, seconds: float) -> bool:
        if self._open:
            with contextlib.suppress(queue.Empty):
                self._latest = tuple(self._process.answers.get(timeout=seconds))
                self._open = False
        return not self._open

    def latest(self) -> tuple[float, ...]:
        """Return the last set-points given, or () if the design's own apply."""
        self.is_answered(0)
        return self._latest
