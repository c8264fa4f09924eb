"""The actuator under a remote controller: each command is a plan, as in ll_actuator.c.

Free of I/O and clocks.
"""

from common.codec.estimate import PREDICT, command, move_on
from common.codec.linear import Given, Vector, clear, clip
from common.design.file import DesignFile
from common.design.frames import Framing
from common.wire.frames import is_sane


class PlanPlayer:
    def __init__(self, design: DesignFile, framing: Framing, device: bool) -> None:
        self._filters, self._framing, self._device = design.filters, framing, device
        self._s, self._scratch = ([0.0] * len(design.filters.K[0]) for _ in range(2))
        self._u = [0.0] * len(design.inputs)
        self._left = -1  # the steps for which it will go on without a command; -1 once it has ended

    def next_input(self, values: Given, late: float) -> Vector | None:
        """Return the next step's input, or None for the safe one.

        `values` are those of any command, which came `late` periods after its deadline. At 1 it is
        of the step before. A model gets the mean of its input, so nothing acts before it has come.
        """
        if values and late >= 1:
            self._take(values)
        self._go_on()
        if not values or late >= 1:
            return list(self._u) if self._left >= 0 else None
        before, share = list(self._u), 0.0 if self._device else late
        self._take(values)
        mean = [new + (old - new) * share for old, new in zip(before, self._u, strict=True)]
        return mean if self._left >= 0 else None

    def _take(self, values: Given) -> None:
        target = self._s if self._filters.on_miss == PREDICT else self._u
        clear(target)
        for entry, value in zip(self._framing.entries, values, strict=True):
            target[entry] = value
        self._left = self._framing.timeout
        self._give()

    def _go_on(self) -> None:
        self._left = max(self._left - 1, -1)
        if self._left < 0:
            clear(self._u)
        elif self._filters.on_miss == PREDICT:
            move_on(self._filters, self._s, self._u, 0, self._scratch)
            self._give()

    def _give(self) -> None:
        filters, u = self._filters, self._u
        if filters.on_miss == PREDICT:
            command(filters, self._s, u)
        u[:] = map(clip, u, filters.u_min, filters.u_max)
        if not is_sane(u):
            clear(u)
            self._left = -1
