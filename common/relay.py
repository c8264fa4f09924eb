"""The socket loop of the encoder, the channel and the decoder: receive, step, pass on."""

import time
from typing import Any

from common.errors import InputError
from common.gate import Gate
from common.messages import NODES, Dropped, Hello, Message, Packets, Report, Stop, pack, unpack
from common.node import Diverged, Node
from common.process import Process, following
from common.sockets import HEARTBEAT
from common.summary import Ending

_STEPS_PER_REPORT = 256


class Relay:
    def __init__(self, process: Process, node: Node) -> None:
        self._process, self._node, self._sockets = process, node, process.sockets
        self._next = following(process.name)
        self._gate = Gate(process.name, process.design.fingerprint())
        self._busy: list[int] = []
        self._sent: list[bytes] = []
        self._progress: tuple[int, int] = (-1, 0)
        self._last_frame = b""  # what was passed on for the last step
        self._greetings = 0
        self._heard = time.monotonic()

    def serve(self) -> Ending:
        try:
            ending = self._loop()
        except InputError as error:
            ending = self._give_up(Ending("refused", str(error)))
        except Diverged as error:
            ending = self._give_up(Ending("diverged", str(error)))
        self._report(final=True)
        if self._process.settings.supervised and (totals := self._node.totals()):
            self._process.tell(totals)
        return ending

    def _loop(self) -> Ending:
        node, admit, busy, clock = self._node, self._gate.admit, self._busy, time.monotonic_ns
        receive, send, takes, due = self._sockets.receive, self._sockets.send, node.takes, 0
        while True:
            frame = receive()
            start = clock()
            try:
                message: Any = None if frame is None else unpack(frame)
                if message.__class__ is takes:
                    node.check(message)
                    admit(message.step, message.missed)
                    reply = node.handle(message)
                    frame = pack(reply)
                    busy.append(clock() - start)
                    send(self._next, frame)
                    self._last_frame = frame
                    if type(reply) is Packets:
                        self._sent.append(frame)
                elif message is not None and (ending := self._control(message)):
                    return ending
            except Dropped as reason:
                node.dropped[str(reason)] += 1
            if start >= due or len(busy) >= _STEPS_PER_REPORT:
                due = start + int(HEARTBEAT * 1e9)
                self._report(final=False)
                if ending := self._process.stopping or self._check_silence():
                    return ending

    def _control(self, message: Message) -> Ending | None:
        if isinstance(message, Hello):
            self._sockets.send(self._next, pack(self._gate.greet(message)))
            self._node.realtime = message.realtime
            self._greetings += 1
            if not message.realtime and message.step == self._gate.last >= 0:
                self._sockets.send(self._next, self._last_frame)
            return None
        if not isinstance(message, Stop):
            raise Dropped("unexpected")
        # A node that has not been greeted cannot tell runs apart, and heeds only a refusal.
        if message.run != self._gate.run and (self._greetings or message.status != "refused"):
            raise Dropped("other_run")
        if self._next != "plant":
            self._sockets.send(self._next, pack(message))
        return Ending(message.status, message.reason)

    def _give_up(self, ending: Ending) -> Ending:
        self._sockets.send_last("plant", pack(Stop(self._gate.run or 0, *ending)))
        return ending

    def _report(self, final: bool) -> None:
        dropped, name = self._node.dropped, self._process.name
        news = dict(dropped), tuple(self._busy), tuple(self._sent)
        if self._sockets.send("plant", pack(Report(name, final, self._gate.last, *news))):
            dropped.clear()
        self._busy.clear()
        self._sent.clear()

    def _check_silence(self) -> Ending | None:
        """Wait longer than the plant, which can tell better who is missing."""
        process, now = self._process, time.monotonic()
        if self._progress != (self._gate.last, self._greetings):
            self._progress, self._heard = (self._gate.last, self._greetings), now
        settings = process.settings
        allowed = 2 * (settings.patience + process.design.period)
        if self._gate.last < 0:
            allowed = settings.wait + (1 if self._gate.run is None else allowed)
        if now - self._heard <= allowed:
            return None
        previous = NODES[NODES.index(process.name) - 1]
        return Ending("failed", f"nothing came from the {previous} node for {allowed:.3g} s")
