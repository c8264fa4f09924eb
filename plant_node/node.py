"""The plant's Sample, and its answer to a Command or to the lack of one. Free of sockets."""

from typing import Protocol

from common.channels import absolute, deviations, to_values, to_vector
from common.design_file import DesignFile
from common.messages import Command, Dropped, Sample
from common.node import Diverged
from common.plant_model import PlantModel
from common.rows import Row
from plant_node.step import (
    MISSED,
    USED,
    actuate,
    draw_disturbance,
    is_lost,
    measure,
    new_plant,
    note_command,
)


class Rig(Protocol):
    """A device as the plant sees it: absolute values, one for each channel."""

    def read(self) -> list[float]: ...

    def apply(self, u: list[float]) -> list[float] | None: ...


def past_limit(model: PlantModel, step: int) -> str:
    return f"|e| passed the limit of {model.limit:.3g} (loop.limit) at step {step}"


class PlantNode:
    def __init__(self, design: DesignFile, device: Rig | None = None) -> None:
        self._design, self._model, self._device = design, design.model, device
        self._state = new_plant(design.model)
        self._d = [0.0] * design.model.noises
        self._drawn = -1  # the step whose disturbance is ready
        self._y: tuple[float, ...] = ()
        self._rest = (0.0,) * len(design.inputs)  # the input when a command misses its period

    @property
    def missed(self) -> int:
        """How many steps in a row have had no command."""
        return self._state.counts[MISSED]

    def sample(self, step: int) -> Sample:
        state = self._state
        if self._device:
            self._y = self._read(self._device, step)
        else:
            if step != self._drawn:
                self.prepare(step)
            measure(self._model, state, self._d)
            self._y = tuple(state.y)
        y, applied = to_values(self._y), to_values(state.applied)
        return Sample(step, state.counts[MISSED], y, state.counts[USED], applied)

    def prepare(self, step: int) -> None:
        """Draw a step's disturbance, which may be done while the last command is awaited."""
        if not self._device:
            draw_disturbance(self._model, step, self._d)
            self._drawn = step

    def check(self, command: Command, awaited: int | None) -> None:
        if command.used >> self._design.code.k or len(to_vector(command.u)) != len(self._rest):
            raise Dropped("malformed")
        if command.step != awaited:
            raise Dropped("future" if awaited is not None and command.step > awaited else "stale")

    def take(self, command: Command, latency: int) -> Row:
        return self._close(command.step, to_vector(command.u), command.used, "ok", latency)

    def fall_back(self, step: int, timing: str) -> Row:
        return self._close(step, self._rest, 0, timing, None)

    def skip(self, step: int) -> Row:
        """A model moves on by itself. A device has, and is not read after the fact."""
        if not self._device:
            self.sample(step)
            return self.fall_back(step, "skip")
        self._y = ()
        if not self.missed:
            return self.fall_back(step, "skip")
        note_command(self._model, self._state, self._design.filters.ack, False, 0, self._rest)
        return Row(step, (), (), 0.0, self._rest, self._rest, 0, "skip", None)

    def _read(self, device: Rig, step: int) -> tuple[float, ...]:
        """A reading past the limit ends the run here, before anything is computed from it."""
        reading = device.read()
        y = tuple(deviations(reading, self._design.outputs))
        if is_lost(self._model, _square(y)):
            shown = ", ".join(f"{value:.6g}" for value in reading)
            raise Diverged(f"the device read y = {shown}: {past_limit(self._model, step)}")
        return y

    def _close(
        self, step: int, u: tuple[float, ...], used: int, timing: str, latency: int | None
    ) -> Row:
        """Apply u. A device's e is its y."""
        applied = u
        if self._device:
            e, square = self._y, _square(self._y)
            if (answer := self._device.apply(absolute(u, self._design.inputs))) is not None:
                applied = tuple(deviations(answer, self._design.inputs))
        else:
            square = actuate(self._model, self._state, u)
            e = tuple(self._state.e)
        ack = self._design.filters.ack
        note_command(self._model, self._state, ack, timing == "ok", used, applied)
        return Row(step, self._y, e, square, u, applied, used, timing, latency)


def _square(vector: tuple[float, ...]) -> float:
    return sum([value * value for value in vector], 0.0)
