"""The real-time clock: step i belongs to the interval [start + i × period, start + (i+1) × period).

Times are absolute, so nothing drifts. A step that cannot begin in the first half of its
interval is skipped, so no stall is followed by a burst.
"""

import time
from collections.abc import Callable
from typing import Protocol


class Clock(Protocol):
    """The module `time`, or a test's stand-in."""

    def monotonic(self) -> float: ...

    def monotonic_ns(self) -> int: ...

    def sleep(self, seconds: float, /) -> None: ...


class Pacer:
    def __init__(
        self, period: float, clock: Clock = time, sleep: Callable[[float], None] | None = None
    ) -> None:
        self._period, self._now, self.sleep = period, clock.monotonic, sleep or clock.sleep
        self._start = self._now() + min(period, 0.01)

    def renumber(self, first: int) -> None:
        """Make this step the new step 0."""
        self._start = self.due(first)

    def due(self, step: int) -> float:
        return self._start + step * self._period

    def wait_for(self, step: int) -> float | None:
        """Sleep until the step is due. Returns how late that ended, or None to skip the step."""
        remaining = self.due(step) - self._now()
        if remaining > 0:
            self.sleep(remaining)
        lateness = max(0.0, self._now() - self.due(step))
        return None if lateness > self._period / 2 else lateness

    def overslept(self, step: int) -> bool:
        """Return whether this process was stalled, and not just waiting, at the step's deadline."""
        return self._now() - self.due(step + 1) > self._period / 2
