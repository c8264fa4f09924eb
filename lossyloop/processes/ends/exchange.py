"""The rig's traffic: it sends samples, and holds each command until its step.

The sensor's clock is the loop's. A command is of use from its sample until a period past its
deadline.
"""

import math
import secrets
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from channel_node.link_record import TraceFile
from common.codec.linear import Given, clip
from common.design.file import DesignFile
from common.design.frames import Framing
from common.errors import InputError
from common.process.settings import Settings
from common.record.link_file import one_way_heading
from common.record.run_folder import LINK
from common.text import milliseconds
from common.wire.datagrams import is_datagram
from common.wire.frames import SANE, STEPS, read_command, steps_between
from common.wire.greetings import seals
from common.wire.keys import link_key
from common.wire.lines import DatagramLine, Heard
from common.wire.messages import Dropped
from common.wire.sockets import HEARTBEAT
from lossyloop.processes.ends.greeter import Greeter
from lossyloop.processes.ends.line import is_serial
from lossyloop.processes.ends.logbook import Logbook, Logged
from plant_node.clock import Clock, Pacer
from plant_node.recorder import Recorder

_SLACK = 0.5  # periods past the deadline, for which the rig waits for a command
_LEAST_WAIT = 0.75  # periods from the sample, since the controller may wait for half of one
_MOST_AT_ONCE = 256  # datagrams, so that a flood cannot hold up the step
_TOO_LATE = 2.0  # seconds in which every command was late, before a run is refused
_QUIET = 0.1  # seconds without a command, after which the controller may have restarted or moved
_LINGER = 1.0  # seconds at the end, to learn the fate of the last frames


@dataclass
class Awaited:
    """A command, as far as its frames have come."""

    parts: dict[int, Sequence[float]] = field(default_factory=dict)
    whole_at: float = math.inf
    took: int = 0  # nanoseconds from its sample
    used: int | None = None  # the descriptions that went into it, if it says so


class Exchange:
    def __init__(
        self,
        design: DesignFile,
        framing: Framing,
        settings: Settings,
        line: DatagramLine,
        clock: Clock,
        recorder: Recorder,
    ) -> None:
        self._design, self._framing, self._line, self._clock = design, framing, line, clock
        self._recorder, self._tally = recorder, recorder.tally
        self._latency, key = design.filters.latency, link_key(settings.keys)
        heading = one_way_heading(design.period, design.code.k, framing.command_frames)
        self._trace = TraceFile(Path(settings.out, LINK) if settings.out else None, heading)
        self.log = Logbook(framing, self._trace.put)
        self._greeter, self._keyed = Greeter(design, line, key, self.log), bool(key)
        self._samples, self._commands = seals(key)
        # A greeting would take a slow line for most of a period, and firmware does not answer it.
        self._greets = self._keyed or not is_serial(line.name)
        self.pacer = Pacer(design.period, clock, self.sleep)
        self.first, self.step = secrets.randbelow(STEPS), 0  # the first is the frames' step 0
        self._awaited: dict[int, Awaited] = {}  # by the step at which each is due
        self._too_late: list[tuple[float, float]] = []  # before the run: when, and how old
        self._begun = self._running = False
        self._steps = settings.steps_of(design)
        self.commanded = -math.inf  # when the last command came in time

    def begin(self) -> None:
        """Make the present step the run's step 0."""
        start, self.step = self.step, 0
        self.pacer.renumber(start)
        self.first += start
        self._awaited = {step - start: each for step, each in self._awaited.items()}
        self._begun = self._running = True

    def send(self, frames: list[bytes], r: Given) -> None:
        """Send the present step's frames, sealed with their set-points once there is a ticket."""
        sent, ticket = self._clock.monotonic(), self._greeter.ticket
        if ticket:
            note = struct.pack(f"<{len(r)}f", *(clip(each, -SANE, SANE) for each in r))
            frames = [self._samples.close(frame, note, ticket) for frame in frames]
        for frame in frames if ticket or not self._keyed else ():
            self._line.send(frame, self._greeter.peer)
        if logged := self._logged(self.step):
            logged.sent = sent if frames else None
            self._tally.wire_bytes += sum(map(len, frames))

    def has_command(self, step: int) -> bool:
        return step in self._awaited and self._awaited[step].whole_at < math.inf

    def cutoff(self, step: int) -> float:
        """Return when the rig stops waiting for this step's command."""
        design, deadline = self._design, self._deadline(step)
        slack = max(_SLACK * design.period, _LEAST_WAIT * design.period - design.input_delay)
        return max(deadline, min(deadline + slack, self.pacer.due(step + 1) - design.period / 20))

    def take(self) -> tuple[Awaited | None, float]:
        """Return the present step's command, and the periods by which it was late.

        If it is not in time, return any that came too late for the step before, and 1.
        """
        step, earlier = self.step, self._awaited.pop(self.step - 1, None)
        self._logged(step)
        self.log.close(self._clock.monotonic() - self._greeter.settle)
        if not (self.has_command(step) and self._awaited[step].whole_at <= self.cutoff(step)):
            return earlier if earlier and earlier.whole_at < math.inf else None, 1.0
        command = self._awaited.pop(step)
        late = max(command.whole_at - self._deadline(step), 0.0) / self._design.period
        return command, round(late, 4)

    def sleep(self, seconds: float) -> None:
        until = self._clock.monotonic() + seconds
        while (now := self._clock.monotonic()) < until:
            self.listen(min(until, now + HEARTBEAT))

    def listen(self, until: float) -> None:
        """Greet if it is time, and handle the next datagram."""
        if self._greets:
            now = self._clock.monotonic()
            commanded = now - self.commanded < _QUIET + 4 * self._design.period
            self._greeter.greet(now, self.first, commanded and self._running)
        self._receive(until)

    def drain(self) -> None:
        for _ in range(_MOST_AT_ONCE):
            if not self._receive(0.0):
                return

    def check_far_end(self) -> None:
        """Refuse to begin with a controller that can never be of use."""
        if self._greeter.objection:
            raise InputError(self._greeter.objection)
        if self._too_late and self._too_late[-1][0] - self._too_late[0][0] > _TOO_LATE:
            least = min(age for _, age in self._too_late)
            raise InputError(
                f"commands come {milliseconds(least)} or more after their sample, and this design "
                f"applies them after {milliseconds(self._design.input_delay)}; record the link "
                "with lossyloop probe, and give both ends --trace FILE --both-ways"
            )

    def blame(self, seconds: float) -> str:
        line, late = self._line, self._tally.dropped["plant"]["late"]
        if self._greeter.objection or line.problem:
            ours = f"this host cannot send to {line.name}: {line.problem}; check its own end"
            return self._greeter.objection or ours
        silence = f"no command came from {line.name} for {seconds:.3g} s"
        if self._begun:
            return f"{silence} in time, and {late:,} came too late" if late else silence
        return (
            f"{silence}; start lossyloop serve or the exported controller there, with the same "
            "design and the same --keys or none at both ends, and let its UDP port through"
        )

    def finish(self, patience: float) -> None:
        self._running, end = False, self._clock.monotonic() + _LINGER
        self._greeter.settle = min(self._design.input_delay + 2 * self._design.period, _LINGER / 2)
        self.sleep(self._greeter.settle * self._begun)
        while self.log.has_doubts and self._clock.monotonic() < end:
            self.sleep(HEARTBEAT)
        self.log.close(math.inf)
        self._line.close()
        self._trace.close(patience)

    def _deadline(self, step: int) -> float:
        return self.pacer.due(step) + self._design.timing.offset * self._design.period

    def _logged(self, sample: int) -> Logged | None:
        if self._running and sample < self._steps:
            return self.log.entry(sample, self.pacer.due)
        return self.log.steps.get(sample)

    def _receive(self, until: float) -> bool:
        heard = self._line.receive(until)
        try:
            if heard and is_datagram(heard.data):
                self._greeter.hear(heard, self.first)
            elif heard:
                self._take_frame(heard)
        except Dropped as reason:
            self._tally.dropped["plant"][str(reason)] += 1
        return heard is not None

    def _take_frame(self, heard: Heard) -> None:
        frame, design = read_command(self._framing, heard.data), self._design
        note, ticket = self._commands.open(heard.data, frame.size) or (b"", 0)
        if self._keyed and not self._greeter.knows(ticket, heard.time):
            raise Dropped("stale")
        sample = self.step + steps_between(self.first + self.step, frame.step)
        if (age := heard.time - self.pacer.due(sample)) < 0:
            raise Dropped("early")
        logged, due = self._logged(sample) or Logged(self.pacer.due(sample)), sample + self._latency
        if frame.lane in logged.parts:
            raise Dropped("duplicate")
        logged.parts[frame.lane] = heard.time
        if due < self.step - 1 or age > design.input_delay + design.period:
            if not self._begun and sample >= 0:
                self._too_late.append((heard.time, age))
            raise Dropped("late")
        command = self._awaited.setdefault(due, Awaited())
        command.parts.setdefault(frame.lane, frame.values)
        if len(command.parts) < self._framing.command_frames or command.whole_at < math.inf:
            return
        self.commanded, command.whole_at = self._clock.monotonic(), heard.time
        command.took = round((self.commanded - (logged.sent or logged.due)) * 1e9)
        command.used = note[0] % (1 << design.code.k) if note else None
        logged.taken = heard.time <= self.cutoff(due)
        if self._begun:
            self._recorder.latency.append(command.took)
        if not (note or self._greeter.ticket):  # firmware cannot be asked where it is
            self._greeter.peer = heard.source
