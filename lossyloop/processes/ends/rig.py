"""The rig's end: the plant's loop, with the sensor and the actuator, under a remote controller.

The sensor's clock is the loop's. A command is of use from its sample until a period past its
deadline. Run as a program, this is the launcher's one child.
"""

import math
import os
import secrets
import struct
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from channel_node.link_record import TraceFile
from common.channels import to_vector
from common.design.frames import TAG
from common.errors import InputError
from common.process.life import Process, main
from common.record import link_file
from common.record.rows import Commanded, Words
from common.record.run_folder import LINK
from common.record.summary import Ending, RunSummary, SafeInput
from common.text import milliseconds
from common.wire.datagrams import is_datagram
from common.wire.frames import STEPS, read_command, steps_between
from common.wire.greetings import seals
from common.wire.keys import link_key
from common.wire.lines import Heard, Line
from common.wire.messages import Dropped
from common.wire.sockets import HEARTBEAT
from encoder_node.sensor import Sensor
from lossyloop.processes.ends.greeter import Greeter
from lossyloop.processes.ends.line import is_serial, open_line
from lossyloop.processes.ends.logbook import Logbook, Logged
from lossyloop.processes.ends.parties import framing_of
from plant_node.clock import Clock, Pacer
from plant_node.loop import PlantLoop
from plant_node.plan import Plan

_SLACK = 0.5  # periods past the deadline, for which the rig waits for a command
_LEAST_WAIT = 0.75  # periods from the sample, since the controller may wait for half of one
_MOST_AT_ONCE = 256  # datagrams, so that a flood cannot hold up the step
_TOO_LATE = 2.0  # seconds in which every command was late, before a run is refused
_QUIET = 0.1  # seconds without a command, after which the controller may have restarted or moved
_LINGER = 1.0  # seconds at the end, to learn the fate of the last frames


@dataclass
class _Awaited:
    """The frames of one command that have come."""

    parts: dict[int, Sequence[float]] = field(default_factory=dict)
    whole_at: float = math.inf
    took: int = 0  # nanoseconds from its sample
    used: int | None = None


def words_of(frames: Sequence[bytes]) -> Words:
    return tuple(int.from_bytes(b"\1" + frame[TAG:]) for frame in frames)


class RigLoop(PlantLoop):
    def __init__(self, process: Process, line: Line, clock: Clock = time) -> None:
        super().__init__(process, clock)
        design, settings, key = self._design, self._settings, link_key(process.settings.keys)
        self._line, self._keyed, self._framing = line, bool(key), framing_of(design)
        self._sensor = Sensor(design, self._framing)
        self._plan = Plan(design, self._framing, bool(settings.device))
        heading = link_file.one_way_heading(
            design.period, design.code.k, self._framing.command_frames
        )
        self._trace = TraceFile(Path(settings.out, LINK) if settings.out else None, heading)
        self._log = Logbook(self._framing, self._trace.put)
        self._greeter = Greeter(design, line, key, self._log)
        self._samples, self._commands = seals(key)
        # A greeting would take a slow line for most of a period, and firmware does not answer it.
        self._greets = self._keyed or not is_serial(line.name)
        self._pacer = Pacer(design.period, clock, self._sleep)
        self._first, self._step = secrets.randbelow(STEPS), 0  # the frames' count of step 0
        self._awaited: dict[int, _Awaited] = {}  # by their sample
        self._too_late: list[tuple[float, float]] = []  # before the run: when, and how old
        self._running = False
        self._commanded = -math.inf  # when the last command came in time

    def _shake_hands(self) -> None:
        """Send samples until a command is due. A model stands still, and a device is only read."""
        self._await_set_points(0)
        self._pacer = pacer = Pacer(self._design.period, self._clock, self._sleep)
        latency = self._design.filters.latency
        while min(self._whole_at(self._step - latency - back) for back in (0, 1)) == math.inf:
            if pacer.wait_for(self._step) is not None:
                self._sensor.forget()
                self._send_sample(self._step, 0)
            self._step += 1
            while (now := self._clock.monotonic()) < pacer.due(self._step):
                self._listen(min(pacer.due(self._step), now + HEARTBEAT))
                self._check_far_end()
            self._check_far_end()
        start, self._step = self._step, 0
        pacer.renumber(start)
        self._first += start
        self._awaited = {sample - start: each for sample, each in self._awaited.items()}
        self._sensor.forget()
        self._greeted = self._running = True

    def _check_far_end(self) -> None:
        self._do_chores(self._settings.wait)
        if self._greeter.objection:
            raise InputError(self._greeter.objection)
        if self._too_late and self._too_late[-1][0] - self._too_late[0][0] > _TOO_LATE:
            least = min(age for _, age in self._too_late)
            raise InputError(
                f"commands come {milliseconds(least)} or more after their sample, and this design "
                f"applies them after {milliseconds(self._design.input_delay)}; record the link "
                "with lossyloop probe, and give both ends --trace FILE --both-ways"
            )

    def _run_steps(self) -> None:
        self._run_realtime(self._pacer)

    def _play(self, step: int, pacer: Pacer, patience: float) -> None:
        self._step, began = step, self._clock.monotonic_ns()
        words = self._send_sample(step, step)
        self._recorder.busy.append(self._clock.monotonic_ns() - began)
        self._sensor.prepare(self._first + step + 1)
        sample, cutoff = step - self._design.filters.latency, self._cutoff(step)
        alert = began / 1e9 + (0.0 if self._design.filters.latency else self._alert)
        while self._whole_at(sample) == math.inf and (now := self._clock.monotonic()) < cutoff:
            if now < alert:
                os.sched_yield()
                self._receive(0.0)
            else:
                self._listen(min(cutoff, now + HEARTBEAT))
                self._do_chores(patience)
        self._drain()
        if self._settings.device:
            self._wait_into_step(pacer, step, self._design.timing.offset)
        self._close(step, words, "stall" if pacer.overslept(step) else "")

    def _skip(self, step: int) -> None:
        self._step = step
        self._log.entry(step, self._pacer.due)
        self._drain()
        self._close(step, (), "skip")

    def _send_sample(self, tick: int, step: int) -> Words:
        """Until the run begins, each tick of the clock is of step 0."""
        design, ticket, y = self._design, self._greeter.ticket, self._node.sample(step).y
        sent = self._clock.monotonic()
        bare = frames = self._sensor.frames(self._first + tick, to_vector(y))
        if ticket:
            r = self._node.live or design.scheduled(step + design.filters.latency * self._greeted)
            note = struct.pack(f"<{len(r)}f", *r)
            frames = [self._samples.close(frame, note, ticket) for frame in bare]
        for frame in frames if ticket or not self._keyed else ():
            self._line.send(frame, self._greeter.peer)
        if self._running and (logged := self._log.entry(step, self._pacer.due)):
            logged.sent = sent if frames else None
            self._recorder.tally.wire_bytes += sum(map(len, frames))
        return words_of(bare)

    def _deadline(self, step: int) -> float:
        return self._pacer.due(step) + self._design.timing.offset * self._design.period

    def _cutoff(self, step: int) -> float:
        """Return when the rig stops waiting for this step's command."""
        design, deadline = self._design, self._deadline(step)
        slack = max(_SLACK * design.period, _LEAST_WAIT * design.period - design.input_delay)
        return max(deadline, min(deadline + slack, self._pacer.due(step + 1) - design.period / 20))

    def _whole_at(self, sample: int) -> float:
        return self._awaited[sample].whole_at if sample in self._awaited else math.inf

    def _close(self, step: int, words: Words, timing: str) -> None:
        """Apply the step's command if it is in time, or else any that came late for the last."""
        sample, late = step - self._design.filters.latency, 1.0
        command = self._awaited.pop(sample - 1, None)
        if in_time := self._whole_at(sample) <= self._cutoff(step):
            command = self._awaited.pop(sample)
            late = round(max(command.whole_at - self._deadline(step), 0) / self._design.period, 4)
        values: tuple[float, ...] = ()
        if command and command.whole_at < math.inf:
            floats = [value for _, part in sorted(command.parts.items()) for value in part]
            values = tuple(floats[: len(self._framing.entries)])
        timing = timing or ("ok" if in_time else "lost")
        used, took = (command.used, command.took) if command and timing == "ok" else (None, None)
        row = self._node.give(step, self._plan.next_input(values, late), used or 0, timing, took)
        remote = Commanded((self._first + step) % STEPS, values, late, used is not None)
        self._recorder.own.append(words)
        self._log.close(self._clock.monotonic() - self._greeter.settle)
        self._keep(row._replace(remote=remote))

    def _sleep(self, seconds: float) -> None:
        until = self._clock.monotonic() + seconds
        while (now := self._clock.monotonic()) < until:
            self._listen(min(until, now + HEARTBEAT))

    def _listen(self, until: float) -> None:
        if self._greets:
            now = self._clock.monotonic()
            commanded = now - self._commanded < _QUIET + 4 * self._design.period
            self._greeter.greet(now, self._first, commanded and self._running)
        self._receive(until)

    def _drain(self) -> None:
        for _ in range(_MOST_AT_ONCE):
            if not self._receive(0.0):
                return

    def _receive(self, until: float) -> bool:
        heard = self._line.receive(until)
        try:
            if heard and is_datagram(heard.data):
                self._greeter.hear(heard, self._first)
            elif heard:
                self._take_frame(heard)
        except Dropped as reason:
            self._recorder.tally.dropped["plant"][str(reason)] += 1
        return heard is not None

    def _take_frame(self, heard: Heard) -> None:
        frame, design = read_command(self._framing, heard.data), self._design
        opened = self._commands.open(heard.data, frame.size)
        if self._keyed and not (opened and self._greeter.knows(opened[1], heard.time)):
            raise Dropped("stale")
        sample = self._step + steps_between(self._first + self._step, frame.step)
        if (age := heard.time - self._pacer.due(sample)) < 0:
            raise Dropped("early")
        logged = self._log.steps.get(sample)
        if self._running and sample < design.steps:
            logged = self._log.entry(sample, self._pacer.due)
        if logged and frame.lane in logged.parts:
            raise Dropped("duplicate")
        if logged:
            logged.parts[frame.lane] = heard.time
        gone = sample + design.filters.latency < self._step - 1
        if gone or age > design.input_delay + design.period:
            if not self._greeted and sample >= 0:
                self._too_late.append((heard.time, age))
            raise Dropped("late")
        command = self._awaited.setdefault(sample, _Awaited())
        command.parts.setdefault(frame.lane, frame.values)
        if len(command.parts) == self._framing.command_frames and command.whole_at == math.inf:
            self._complete(command, heard, opened[0] if opened else b"", logged, sample)

    def _complete(
        self, command: _Awaited, heard: Heard, note: bytes, logged: Logged | None, sample: int
    ) -> None:
        sent = (logged and logged.sent) or self._pacer.due(sample)
        self._answered = self._commanded = self._clock.monotonic()
        command.whole_at, command.took = heard.time, round((self._answered - sent) * 1e9)
        command.used = note[0] % (1 << self._design.code.k) if note else None
        self._recorder.latency.append(command.took)
        if logged:
            logged.taken = heard.time <= self._cutoff(sample + self._design.filters.latency)
        if not (note or self._greeter.ticket):  # firmware cannot be asked where it is
            self._greeter.peer = heard.source

    def _blame(self, now: float, patience: float) -> str:
        line, dropped = self._line, self._recorder.tally.dropped["plant"]
        if self._greeter.objection or line.problem:
            ours = f"this host cannot send to {line.name}: {line.problem}; check its own end"
            return self._greeter.objection or ours
        silence = f"no command came from {line.name} for {patience:.3g} s"
        if self._greeted:
            return silence + ("" if not dropped["late"] else f", and {dropped['late']:,} came late")
        return (
            f"{silence}; start lossyloop serve or the exported controller there, with the same "
            "design and the same --keys or none at both ends, and let its UDP port through"
        )

    def _part(self, ending: Ending) -> None:
        self._running = False
        self._greeter.settle = min(self._design.input_delay + 2 * self._design.period, _LINGER / 2)
        end = self._clock.monotonic() + _LINGER
        self._sleep(self._greeter.settle * self._greeted)
        while self._log.has_doubts and self._clock.monotonic() < end:
            self._sleep(HEARTBEAT)
        self._log.close(math.inf)
        self._line.close()
        self._trace.close(self._settings.patience)

    def _summary(self, ending: Ending, left: SafeInput | None) -> RunSummary:
        return replace(super()._summary(ending, left), link=self._log.totals(self._design.period))


def _serve(process: Process) -> Ending:
    address = process.settings.controller or ""
    return RigLoop(process, open_line(address, process.settings, process.design, False)).serve()


if __name__ == "__main__":
    sys.exit(main("plant", _serve))
