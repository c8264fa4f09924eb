"""The encoder as a sensor, which knows nothing of u or of set-points. Free of I/O and clocks."""

from common.codec.codes import draw_dither, quantize
from common.codec.estimate import HORIZON
from common.codec.linear import Given, clip, dot
from common.design.file import DesignFile
from common.design.frames import Framing
from common.wire.frames import STEPS, sample_frame
from encoder_node.step import correct, new_encoder


class Sensor:
    def __init__(self, design: DesignFile, framing: Framing) -> None:
        self._filters, self._code, self._framing = design.filters, design.code, framing
        self._state = new_encoder(design.filters, design.code)
        self._last: int | None = None  # the step of the last sample
        self._drawn = -1  # the step whose dither is ready

    def forget(self) -> None:
        """Take the next y to have stood still, as at a boot."""
        self._last = None

    def prepare(self, step: int) -> None:
        draw_dither(self._code, step % STEPS, self._state.dither)
        self._drawn = step

    def frames(self, step: int, y: Given) -> list[bytes]:
        """Return a frame for each description, or none for a y that no frame can hold."""
        code, framing, state = self._code, self._framing, self._state
        if not all(abs(value) < most for value, most in zip(y, framing.largest_y, strict=True)):
            return []
        self._filter(step, y)
        if step != self._drawn:
            self.prepare(step)
        most = framing.largest_sent
        for s in code.streams:
            v = clip(dot(self._filters.c[s], state.posterior), -most, most)
            if not quantize(code, v, state.dither[s], state.indices[s]):
                return []
        by_description = zip(*state.indices, strict=True)
        return [sample_frame(framing, step, j, each) for j, each in enumerate(by_description)]

    def _filter(self, step: int, y: Given) -> None:
        """This y stands in for each that was skipped."""
        state, last, self._last = self._state, self._last, step
        state.y[:] = y
        if last is None or (passed := (step - last) % STEPS) > HORIZON:
            state.posterior[:] = [dot(row, state.y) for row in self._framing.settled]
            return
        for _ in range(passed):
            state.prior[:] = [dot(row, state.posterior) for row in self._filters.A]
            correct(self._filters, state)
