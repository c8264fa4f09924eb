"""The plant in the ring of four: shake hands, then send each sample and wait for its command."""

import contextlib
import math
import secrets
import time

from common.codec.estimate import RESTART_AFTER
from common.process.life import Process, Stopped
from common.record.summary import Ending
from common.wire.messages import NODES, Command, Dropped, Hello, More, Report, Stop, pack, unpack
from common.wire.sockets import HEARTBEAT
from plant_node.clock import Clock, Pacer
from plant_node.loop import PlantLoop
from plant_node.nonlinear import OpenModel
from plant_node.peers import Peers

_ASK_AGAIN = 1.0  # seconds of silence in lockstep, after which a connection may have been lost
_MOST_LATE = 4096  # late commands that are still awaited, to measure their round trip


class RingLoop(PlantLoop):
    def __init__(
        self, process: Process, clock: Clock = time, open_model: OpenModel | None = None
    ) -> None:
        super().__init__(process, clock, open_model)
        self._sockets, self._peers = process.sockets, Peers()
        self._run = secrets.randbits(31) + 1
        self._fingerprint = self._design.fingerprint()
        self._late: dict[int, int] = {}  # when each missed step's sample left
        self._step: int | None = None  # the one whose command is awaited
        self._sample = b""  # its sample, as sent
        self._sampling = 0  # nanoseconds that its sample took
        self._plans = self._design.plans
        self._next_hello = 0.0

    def _shake_hands(self) -> None:
        while not self._greeted:
            self._say_hello(0, every=0.01)
            self._dispatch(self._sockets.receive_until(self._clock.monotonic() + 0.01))
            self._do_chores(self._settings.wait)

    def _run_steps(self) -> None:
        if self._settings.realtime:
            self._await_set_points(0)
            self._run_realtime(Pacer(self._design.period, self._clock))
        else:
            self._run_lockstep()

    def _run_lockstep(self) -> None:
        recorder = self._recorder
        for step in range(self._settings.steps_of(self._design)):
            self._await_set_points(step)
            sent = self._send_sample(step)
            self._node.prepare(step + 1)
            while not (command := self._receive(math.inf, sent)):
                recorder.drain(1 << 20)
                self._do_chores(self._settings.patience)
                if self._clock.monotonic() - self._answered > _ASK_AGAIN:
                    self._ask_again(step)
            self._take(command, sent)
            if not step % 64:
                self._do_chores(self._settings.patience)

    def _listen(self, until: float) -> None:
        self._dispatch(self._sockets.receive_until(until))

    def _skip(self, step: int) -> None:
        self._keep(self._node.skip(step))

    def _play(self, step: int, pacer: Pacer, patience: float) -> None:
        if self._node.missed > RESTART_AFTER:
            self._say_hello(step, every=HEARTBEAT)
        sent, deadline = self._send_sample(step), pacer.due(step + 1)
        while self._clock.monotonic() < deadline:
            command = self._receive(deadline, sent)
            if command and self._clock.monotonic() <= deadline:
                self._take(command, sent)
                return
            if command:
                self._note_answer(sent)
                break
            self._do_chores(patience)
        else:
            self._late[step] = sent
            if len(self._late) > _MOST_LATE:
                del self._late[next(iter(self._late))]
        self._step = None
        self._keep(self._node.fall_back(step, "stall" if pacer.overslept(step) else "miss"))

    def _ask_again(self, step: int) -> None:
        """Resend the step after a Hello, which has each node repeat what it sent for that step."""
        if self._clock.monotonic() >= self._next_hello:
            self._say_hello(step, every=0.25)
            self._sockets.send("encoder", self._sample)

    def _say_hello(self, step: int, every: float) -> None:
        if self._clock.monotonic() >= self._next_hello:
            self._next_hello = self._clock.monotonic() + every
            hello = Hello(
                self._design.protocol,
                self._run,
                step,
                self._settings.realtime,
                self._fingerprint,
                More(plans=self._plans),
            )
            self._sockets.send("encoder", pack(hello))

    def _send_sample(self, step: int) -> int:
        start = self._clock.monotonic_ns()
        self._sample = frame = pack(self._node.sample(step))
        sent = self._clock.monotonic_ns()
        self._sockets.send("encoder", frame)
        self._step, self._sampling = step, sent - start
        return sent

    def _take(self, command: Command, sent: int) -> None:
        now = self._note_answer(sent)
        row, self._step = self._node.take(command, now - sent), None
        self._recorder.busy.append(self._clock.monotonic_ns() - now + self._sampling)
        self._keep(row)

    def _note_answer(self, sent: int) -> int:
        """Record the round trip of a command, whether in time or late, and return the time now."""
        now = self._clock.monotonic_ns()
        self._recorder.latency.append(now - sent)
        self._answered = now / 1e9
        return now

    def _receive(self, deadline: float, sent: int) -> Command | None:
        until = min(deadline, self._clock.monotonic() + HEARTBEAT)
        return self._dispatch(self._sockets.receive_until(until, sent / 1e9 + self._alert))

    def _dispatch(self, frame: bytes | None) -> Command | None:
        """Return the message if it is the awaited command, and handle any other here."""
        if frame is None:
            return None
        try:
            message = unpack(frame)
            if type(message) is Command:
                if message.step not in self._late:
                    self._node.check(message, self._step)
                    return message
                self._note_answer(self._late.pop(message.step))
            elif type(message) is Report:
                self._peers.hear(message, self._clock.monotonic())
                self._recorder.add_report(message)
            elif type(message) is Hello and message.run == self._run:
                self._hear_hello(message)
            elif type(message) is Stop and self._ends_run(message):
                self._end(message.status, message.reason)
            else:
                raise Dropped("unexpected")
        except Dropped as reason:
            self._recorder.tally.dropped["plant"][str(reason)] += 1
        return None

    def _hear_hello(self, hello: Hello) -> None:
        """Finish the handshake. If some node does not support plans, turn them off in all."""
        if self._greeted:
            return
        if self._plans and not hello.more.plans:
            self._plans, self._next_hello = False, 0.0
            self._recorder.drop_plans()
            self._say_hello(0, every=0.01)
        self._greeted = True

    def _ends_run(self, stop: Stop) -> bool:
        """Return whether to obey a Stop. Ignore a late refusal, as the right node may come."""
        if stop.status == "refused":
            return not self._greeted
        return stop.run == self._run and stop.status in ("diverged", "failed")

    def _blame(self, now: float, patience: float) -> str:
        return self._peers.blame(now, patience)

    def _part(self, ending: Ending) -> None:
        for peer in NODES[1:]:
            # The Stop also goes round the ring, behind the last sample, but the ring may be cut.
            if peer == "encoder" or ending.status != "ok":
                self._sockets.send(peer, pack(Stop(self._run, *ending)))
        deadline = self._clock.monotonic() + 0.5
        while (now := self._clock.monotonic()) < deadline and not self._peers.all_finished(now):
            with contextlib.suppress(Stopped):
                self._dispatch(self._sockets.receive_until(now + 0.01))
