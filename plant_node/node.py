"""The plant's Sample, and its answer to a Command or to the lack of one. Free of sockets."""

from common.design_file import DesignFile
from common.messages import Command, Dropped, Sample
from common.node import Diverged
from common.plant_model import PlantModel
from common.rows import Row
from plant_node.devices.loading import Device
from plant_node.step import (
    FALLBACK,
    MISSED,
    actuate,
    draw_disturbance,
    is_lost,
    measure,
    new_plant,
    new_sample,
    note_command,
)


def past_limit(model: PlantModel, step: int) -> str:
    return f"|e| passed the limit of {model.limit:.3g} (loop.limit) at step {step}"


class PlantNode:
    def __init__(self, design: DesignFile, device: Device | None = None) -> None:
        self._design, self._device = design, device
        self._state = new_plant(design.model)
        self._d = [0.0] * (len(design.model.output) - len(design.model.x0))
        self._y: float | None = None

    @property
    def missed(self) -> int:
        """How many steps in a row have had no command."""
        return self._state.counts[MISSED]

    def sample(self, step: int) -> Sample:
        """A reading past the limit ends the run here, before anything is computed from it."""
        if self._device:
            self._y = y = self._device.read()
            if is_lost(self._design.model, y * y):
                raise Diverged(
                    f"the device read y = {y:.6g}: {past_limit(self._design.model, step)}"
                )
        else:
            draw_disturbance(self._design.model, step, self._d)
            self._y = measure(self._design.model, self._state, self._d)
        return new_sample(self._state, step, self._y)

    def check(self, command: Command, awaited: int | None) -> None:
        if command.used >> self._design.code.k:
            raise Dropped("malformed")
        if command.step != awaited:
            raise Dropped("future" if awaited is not None and command.step > awaited else "stale")

    def take(self, command: Command, latency: int) -> Row:
        step, u, used = command
        applied, square, e = self._apply(u)
        note_command(self._state, self._design.filters.ack, True, used, applied)
        return Row(step, self._y, e, square, u, applied, used, "ok", latency)

    def fall_back(self, step: int, timing: str) -> Row:
        applied, square, e = self._apply(FALLBACK)
        note_command(self._state, self._design.filters.ack, False, 0, FALLBACK)
        return Row(step, self._y, e, square, FALLBACK, applied, 0, timing, None)

    def skip(self, step: int) -> Row:
        """A model moves on by itself. A device has, and is not read after the fact."""
        if not self._device:
            self.sample(step)
        elif self.missed:
            note_command(self._state, self._design.filters.ack, False, 0, FALLBACK)
            return Row(step, None, (), 0.0, FALLBACK, FALLBACK, 0, "skip", None)
        else:
            self._y = None
        return self.fall_back(step, "skip")

    def _apply(self, u: float) -> tuple[float, float, tuple[float, ...]]:
        """The input really applied, |e|² and e. A device's e is its y."""
        if self._device:
            y = self._y
            applied = self._device.apply(u)
            return u if applied is None else applied, y * y if y else 0.0, () if y is None else (y,)
        return u, actuate(self._design.model, self._state, u), tuple(self._state.e)
