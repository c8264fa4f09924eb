"""The decoder as a controller with a clock of its own, as in ll_controller.c.

It is never told what became of a command, and takes each as applied. Times are in microseconds.
Free of I/O and clocks.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from common.codec.codes import draw_dither, reconstruct_all
from common.codec.estimate import PREDICT, copy_tail, fuse, settle
from common.codec.linear import Given, dot
from common.design.file import DesignFile
from common.design.frames import Parties
from common.wire.frames import command_frames, is_sane
from decoder_node.follower import Follower
from decoder_node.standalone import follow_input, subtract_known
from decoder_node.step import new_decoder


class Issued(NamedTuple):
    step: int  # of its sample
    used: int  # the descriptions that went into it
    frames: list[bytes]


class RemoteController:
    def __init__(self, design: DesignFile, parties: Parties) -> None:
        self._design, self._parties = design, parties
        self._filters = design.filters._replace(nominal=False)  # a sensor sends y itself
        self._dither = [[0.0] * design.code.k for _ in design.code.streams]
        self.clock = Follower(parties, design.filters.latency)
        self.aim: Given = ()  # set-points in place of the design's
        self._played = 0  # steps of the design's set-points
        self._patience = 0  # the steps for which it will go on without a sample
        self._state = new_decoder(self._filters, design.code)

    @property
    def active(self) -> bool:
        return bool(self._patience)

    @property
    def due(self) -> float:
        return self.clock.due(self._parties.descriptions) if self.clock.joined else math.inf

    def poll(self, now: float) -> Iterator[Issued]:
        """Yield each command that is due. Its step is closed only once the caller has sent it."""
        self.clock.leave_if_lost(now)
        if not self.clock.joined:
            self._patience = 0
        while now >= self.due:
            step = self.clock.step
            if issued := self._decode(step, self.clock.tick()):
                yield issued
                settle(self._filters, self._state.estimate, True)
                follow_input(self._filters, self._state.omitted, self._state.estimate, True)

    def _decode(self, step: int, held: dict[int, Sequence[int]]) -> Issued | None:
        filters, r = self._filters, self.aim or self._design.scheduled(self._played)
        self._played += 1
        used = self._unpack(step, held)
        if not (used or self._patience):
            return None
        if not self._patience:
            self._start([*self._state.estimate.w, *r])
        self._patience = self._parties.patience if used else self._patience - 1
        if self._design.timing.triggered and not used:
            return None
        estimate = self._state.estimate
        copy_tail(r, estimate.present)
        subtract_known(filters, self._state.omitted, estimate)
        fuse(filters, estimate, used.bit_count())
        return self._command(step, used)

    def _unpack(self, step: int, held: dict[int, Sequence[int]]) -> int:
        """Fill the estimate's w, and return the set of descriptions that went into it."""
        code, state, used = self._design.code, self._state, 0
        for j, indices in held.items():
            used |= 1 << j
            for s in code.streams:
                state.indices[s][j] = indices[s]
        draw_dither(code, step, self._dither)
        count = reconstruct_all(code, state.indices, self._dither, used, state.estimate.w)
        return used if count else 0

    def _start(self, given: list[float]) -> None:
        """Forget the past, and take the plant to have stood still where this sample finds it."""
        self._state = new_decoder(self._filters, self._design.code)
        estimate, first = self._state.estimate, [dot(row, given) for row in self._parties.start]
        estimate.w[:] = given[: len(estimate.w)]
        estimate.prior[:] = first[: len(estimate.prior)]
        estimate.present[: len(first)] = first

    def _command(self, step: int, used: int) -> Issued | None:
        """A plan is sent as the state from which the actuator can work it out."""
        estimate = self._state.estimate
        if not (is_sane(estimate.present) and is_sane(estimate.u)):
            self._patience = 0
            return None
        source = estimate.present if self._filters.on_miss == PREDICT else estimate.u
        values = [source[i] for i in self._parties.entries]
        return Issued(step, used, command_frames(self._parties, step, values))
