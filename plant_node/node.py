"""The plant's Sample, and its answer to a Command or to the lack of one. Free of sockets."""

from collections.abc import Callable, Sequence
from typing import Protocol

from common.channels import absolute, deviations, names, same_input, to_values, to_vector
from common.codec.codes import ERASED, is_answer
from common.codec.estimate import ACK, HORIZON
from common.design.file import DesignFile
from common.design.set_points import passed
from common.process.node import Diverged
from common.record.changes import InForce, pushed
from common.record.rows import ANSWERED, Row
from common.wire.messages import Command, Dropped, More, Sample
from plant_node import actuator, nonlinear
from plant_node.step import (
    IDLE,
    MISSED,
    PLANNED,
    USED,
    actuate,
    aim,
    draw_disturbance,
    is_lost,
    limit_input,
    measure,
    new_plant,
    note_command,
    play_plan,
)


class Rig(Protocol):
    """A device as the plant sees it: absolute values, one for each channel."""

    def read(self) -> list[float]: ...

    def apply(self, u: list[float]) -> list[float] | None: ...


def device_error(design: DesignFile, y: Sequence[float], r: Sequence[float]) -> tuple[float, ...]:
    """Return a device's e, which is its y less any set-points, as only y can be measured."""
    targets = dict(zip(design.tracked, r, strict=True))
    return tuple([value - targets.get(i, 0.0) for i, value in enumerate(y)])


def past_limit(design: DesignFile, step: int, y: Sequence[float]) -> str:
    limits = design.model.y_min, design.model.y_max
    for name, value, least, most in zip(names("y", design.outputs), y, *limits, strict=True):
        if value < least or value > most:
            key, limit = passed("y", value, least, most)
            what = f"|{name}|" if least == -most else name
            return f"{what} passed the limit of {limit:.3g} ({key}) at step {step}"
    return f"|e| passed the limit of {design.model.limit:.3g} (loop.limit) at step {step}"


def no_number(step: int) -> str:
    return f"the model's y was no number, or beyond all range, at step {step}"


class PlantNode:
    def __init__(
        self,
        design: DesignFile,
        device: Rig | None = None,
        safe_input: Sequence[float] = (),
        code: nonlinear.ModelCode | None = None,
    ) -> None:
        self._timing = design.device_timing if device else design.timing
        self._actuator = actuator.new_actuator(self._timing, len(design.inputs))
        # In real time, this waits for so many periods into a step before a device gets its input.
        self.pace: Callable[[int, float], None] | None = None
        self._design, self._model, self._device = design, design.model, device
        self._state, self._code = new_plant(design.model, bool(code)), code
        self._coupling = nonlinear.coupling_of(design, code) if code else None
        if self._coupling:
            nonlinear.begin(self._model, self._state, self._coupling)
        self._d = [0.0] * design.model.noises
        self._drawn = -1  # the step whose disturbance is ready
        self._y: tuple[float, ...] = ()
        self._r: tuple[float, ...] = ()
        self.live: tuple[float, ...] = ()  # set-points that replace the design's
        self.steering = InForce()  # its owner advances it
        self._ack = design.filters.feedback == ACK
        self._rest = (0.0,) * len(design.inputs)
        self._safe = list(safe_input) or absolute(self._rest, design.inputs)
        self._given: list[float] | None = None  # to the device, at the last step
        self._last = self._applied = self._rest  # u of the last step, and what the device applied

    @property
    def missed(self) -> int:
        """How many steps in a row have had no answer from the ring."""
        return self._state.counts[MISSED]

    def is_lost(self, square: float, y: Sequence[float]) -> bool:
        return is_lost(self._model, square, y, self._state.allowance[0])

    def sample(self, step: int) -> Sample:
        state = self._state
        self._aim(step)
        if self._device:
            self._y = self._read(self._device, step)
        else:
            if step != self._drawn:
                self.prepare(step)
            self._y = self._measure(step)
        y, applied = to_values(self._y), to_values(state.applied)
        missed = state.counts[MISSED]
        more = More(reference=self.live, turns=self.steering.turns_since(step - missed))
        return Sample(step, missed, y, state.counts[USED], applied, more)

    def _measure(self, step: int) -> tuple[float, ...]:
        if not (self._code and self._coupling):
            measure(self._model, self._state, self._d)
            return tuple(self._state.y)
        self._code.check(self._coupling.failed[0], self._coupling.vector)
        nonlinear.measure_model(self._model, self._state, self._coupling, self._d)
        if not all(abs(value) < 1e100 for value in self._state.y):
            raise Diverged(no_number(step))
        return tuple(self._state.y)

    def _actuate(self, u: Sequence[float]) -> float:
        if not self._coupling:
            return actuate(self._model, self._state, u)
        parts = self._model, self._state, self._coupling, self._timing, self._actuator
        return nonlinear.actuate_model(*parts, u)

    def prepare(self, step: int) -> None:
        """Draw a step's disturbance, which may be done while the last command is awaited."""
        if not self._device:
            draw_disturbance(self._model, step, self._d)
            self._drawn = step

    def check(self, command: Command, awaited: int | None) -> None:
        inputs = len(self._rest)
        steps, odd = divmod(len(command.more.plan), inputs)
        fits = len(to_vector(command.u)) == inputs and steps <= HORIZON and not odd
        if not (fits and is_answer(command.used, self._design.code.k) and self._is_timed(command)):
            raise Dropped("malformed")
        if command.step != awaited:
            raise Dropped("future" if awaited is not None and command.step > awaited else "stale")

    def _is_timed(self, command: Command) -> bool:
        """Whether the command has the times that this design's actuator needs, and no others."""
        timing, more = self._timing, command.more
        if not timing.queued:
            return not more.times
        if not all(time < timing.depth for time in more.times):
            return False
        if not timing.plain:
            return command.used == ERASED or (len(more.times) == 1 and more.times[0] >= 0)
        return len(more.inputs) == len(more.times) * len(self._rest)

    def take(self, command: Command, latency: int) -> Row:
        more, u, erased = command.more, list(to_vector(command.u)), command.used == ERASED
        fate, round_trip = ("lost", None) if erased else ("ok", latency)
        heard = more.heard % (1 << self._design.code.k) if erased else command.used
        if self._timing.plain:
            for i, time in enumerate(more.times):
                self._enqueue(time, list(more.inputs[i * len(u) : (i + 1) * len(u)]))
            taken = not erased and bool(heard or not self._timing.triggered)
            return self._hold(command.step, u, heard | ERASED * (not taken), fate, round_trip)
        if erased:
            return self.fall_back(command.step, "lost", heard)
        self._state.plan[: len(more.plan)] = more.plan
        self._state.counts[PLANNED] = len(more.plan) // len(u)
        for time in more.times:
            self._enqueue(time, u)
        return self._close(command.step, u, False, command.used, fate, round_trip)

    def fall_back(self, step: int, fate: str, heard: int = 0) -> Row:
        """Hold the input or play the last plan. After the timeout a device gets its safe input."""
        u, used = list(self._rest), heard | ERASED if fate == "lost" else 0
        if self._timing.plain:
            return self._hold(step, u, ERASED, fate, None)
        ran_out = not play_plan(self._model, self._state, u) and self._state.counts[PLANNED] > 0
        if self._timing.queued:
            self._enqueue(self._timing.offset, u)
        return self._close(step, u, ran_out, used, fate, None)

    def _hold(self, step: int, u: list[float], used: int, fate: str, latency: int | None) -> Row:
        if not self._timing.queued:
            limit_input(self._model, u)
            idle = self._state.counts[IDLE]
            actuator.hold(self._timing, self._actuator, idle, used < ERASED, u)
        return self._close(step, u, False, used, fate, latency)

    def _enqueue(self, time: float, u: list[float]) -> None:
        if time >= 0:
            limit_input(self._model, u)
            actuator.enqueue(self._actuator, time, u)

    def give(self, step: int, u: list[float] | None, used: int, fate: str, took: int | None) -> Row:
        """Apply a remote controller's input, or for None the safe one. `took` is in nanoseconds.

        A device gets nothing in a step that is already over.
        """
        wanted = list(self._rest) if u is None else u
        return self._close(step, wanted, u is None, used, fate, took, over=fate not in ANSWERED)

    def skip(self, step: int) -> Row:
        self.miss_sample(step)
        return self.fall_back(step, "skip")

    def miss_sample(self, step: int) -> None:
        """Begin a step without a sample. A model is still measured, but no device is read late."""
        if self._device:
            self._y = ()
            self._aim(step)
        else:
            self.sample(step)

    def _aim(self, step: int) -> None:
        if self._model.peaks:
            self._r = self.live or tuple(self._design.scheduled(step))
            aim(self._model, self._state, self._r)

    def _read(self, device: Rig, step: int) -> tuple[float, ...]:
        """Read the device. Raise Diverged past a limit, before anything is computed from it."""
        reading = device.read()
        y = tuple(deviations(reading, self._design.outputs))
        if self.is_lost(_square(device_error(self._design, y, self._r)), y):
            shown = ", ".join(f"{value:.6g}" for value in reading)
            raise Diverged(f"the device read y = {shown}: {past_limit(self._design, step, y)}")
        return y

    def _close(
        self,
        step: int,
        wanted: list[float],
        ran_out: bool,
        used: int,
        fate: str,
        latency: int | None,
        over: bool = False,
    ) -> Row:
        """Clip and apply u. If the plan `ran_out`, a device gets its safe input instead."""
        timing, state, time = self._timing, self._state, self._timing.offset
        limit_input(self._model, wanted)
        told = tuple(wanted)
        if timing.queued:
            time = self._release(step, wanted, fate in ANSWERED)
        applied = u = tuple(wanted)
        if self._device:
            e = device_error(self._design, self._y, self._r)
            square = _square(e)
            safe = ran_out or self._timed_out
            if not over:
                self._applied = self._drive(self._device, step, u, time, safe, fate == "skip")
            applied = self._applied
        else:
            square = self._actuate(pushed(u, self.steering.push))
            if timing.queued:
                square = actuator.add_pulses(timing, self._actuator, state.x, state.e)
            e = tuple(state.e)
        if timing.queued:
            actuator.pass_step(timing, self._actuator)
        self._last, told = u, told if timing.queued else applied
        note_command(self._model, state, self._ack, fate in ANSWERED, min(used, ERASED), told)
        return Row(step, self._y, e, square, u, applied, used & ~ERASED, fate, latency, self._r)

    @property
    def _timed_out(self) -> bool:
        return bool(self._actuator.counts[actuator.TIMED_OUT] and self._timing.timeout)

    def _release(self, step: int, u: list[float], in_time: bool) -> float:
        """Take in all that arrives in this step. Fill u with the last input, and return its time.

        In real time a device gets each earlier one too, unless the step is already over.
        """
        state, last, safe = self._actuator, -1.0, False
        while (time := actuator.take_next(self._timing, state)) >= 0:
            if self._device and self.pace and in_time and 0 <= last < time:
                self._drive(self._device, step, tuple(u), last, safe, False)
            u[:], last, safe = state.held, time, self._timed_out
        u[:] = state.held
        return max(last, 0.0)

    def _drive(
        self, device: Rig, step: int, u: tuple[float, ...], time: float, safe: bool, skipped: bool
    ) -> tuple[float, ...]:
        """Give the device the input that begins at this time in the step. Return what it applied.

        In lockstep no time passes, so the device gets the mean of the input over the step.
        """
        mean = list(u)
        if self.pace:
            self.pace(step, time)
        elif self._timing.queued:
            actuator.mean_input(self._actuator, mean)
        elif time:
            mean = [new + (old - new) * time for old, new in zip(self._last, u, strict=True)]
        if self.steering.push:
            mean = pushed(mean, self.steering.push)
            limit_input(self._model, mean)
        given = self._safe if safe else absolute(mean, self._design.inputs)
        # Skipped steps come in a burst, so do not send the device the same input again.
        answer = None if skipped and self.missed and given == self._given else device.apply(given)
        self._given = given
        if answer and time and same_input(given, answer):
            answer = None
        named = answer or (given if safe else None)
        return tuple(deviations(named, self._design.inputs)) if named else u


def _square(vector: tuple[float, ...]) -> float:
    return sum([value * value for value in vector], 0.0)
