"""The rig's greetings: they find a lossyloop controller, and fetch its tickets and its reports."""

import math
import secrets
from collections import OrderedDict

from common.design.file import DesignFile
from common.wire import greetings
from common.wire.datagrams import (
    ANSWER,
    QUESTION,
    EchoDatagram,
    pack_datagram,
    remember,
    unpack_datagram,
)
from common.wire.frames import STEPS
from common.wire.greetings import Greeting
from common.wire.lines import DatagramLine, Heard, Source
from common.wire.messages import Dropped
from lossyloop.processes.ends.logbook import Logbook
from lossyloop.processes.ends.parties import differences, hashes

_OFTEN, _SELDOM = 0.1, 1.0  # seconds between two greetings
_SILENT = 0.25  # seconds without an answer, after which the controller may be elsewhere
_HOPELESS = 30  # greetings without an answer, after which the far end is taken for firmware
_MOST_OPEN, _MOST_TICKETS = 256, 1024


class Greeter:
    def __init__(
        self, design: DesignFile, line: DatagramLine, key: bytes | None, log: Logbook
    ) -> None:
        self._design, self._line, self._key, self._log = design, line, key, log
        self._hashes, self._lanes = hashes(design), design.code.k + 1
        self._session, self._nonce, self._number = secrets.randbits(32), secrets.token_bytes(8), 0
        self._open: OrderedDict[int, tuple[float, Source, int]] = OrderedDict()  # by number
        self._tickets: OrderedDict[int, float] = OrderedDict()  # and when each came
        self._most = greetings.MOST_AGES // self._lanes  # steps in a report
        self._boot = 0
        self._greeted = self._heard = -math.inf
        self.peer = line.target()
        self.ticket: int | None = None
        self.objection = ""  # to the far end that answers
        self.settle = 1.0 + 2 * design.input_delay  # seconds, after which a frame counts as lost

    def knows(self, ticket: int, now: float) -> bool:
        """Return whether this run got that ticket, since before a frame's step could come round."""
        return now - self._tickets.get(ticket, -math.inf) < STEPS / 2 * self._design.period

    def greet(self, now: float, first: int, commanded: bool) -> None:
        """Greet if it is time. Step 0 has the frame's step `first`."""
        period = self._design.period
        usual = min(max(_OFTEN, 10 * period), _SELDOM, self._most * period / 3)
        every = usual if commanded and self.ticket else min(usual, _OFTEN)
        if commanded and not self.ticket and self._number > _HOPELESS:
            every = _SELDOM
        if now - self._greeted < every:
            return
        self._greeted, again = now, now - _SILENT - self._design.input_delay
        steps = self._log.to_ask(now - self.settle, again, now, self._most)
        self._ask(self.peer, now, first, steps)
        if not commanded and (dialled := self._line.target(again=True)).peer != self.peer.peer:
            self._ask(dialled, now, first, range(0))

    def hear(self, heard: Heard, first: int) -> None:
        answer = unpack_datagram(heard.data, ANSWER, self._key)
        told = greetings.read_greeting(answer.payload)
        if answer.session != self._session or not told or told.nonce != self._nonce:
            raise Dropped("stale")
        if not (asked := self._open.pop(answer.number, None)):
            # A controller that has moved repeats an answer, which is no shorter than a greeting.
            if heard.source.peer != self.peer.peer and heard.time - self._heard > _SILENT:
                self._heard = heard.time - _SILENT + _OFTEN
                self._ask(heard.source, heard.time, first, range(0))
            return
        sent, target, step = asked
        self.objection = self._objection_to(told)
        if self.objection:
            return
        self._heard, self.ticket, self.peer = heard.time, told.ticket, target
        remember(self._tickets, told.ticket, heard.time, _MOST_TICKETS)
        if told.boot != self._boot:
            self._boot = told.boot
            self._log.meet(heard.time)
        else:
            uptime, nothing = told.uptime / 1e6, greetings.NOTHING
            times = [None if age == nothing else uptime - age / 1e6 for age in told.ages]
            self._log.report(step, times, uptime - (sent + heard.time) / 2)

    def _objection_to(self, told: Greeting) -> str:
        if not told.boot:
            return f"an echo answers at {self._line.name}; start lossyloop serve there instead"
        if differing := differences(self._hashes, told.design):
            return (
                f"the controller at {self._line.name} has another design, which differs in "
                f"{differing}; give both ends the same file from lossyloop design --write"
            )
        return ""

    def _ask(self, target: Source, now: float, first: int, steps: range) -> None:
        ages = [0] * (self._lanes * len(steps))
        ours = Greeting(self._nonce, 0, 0, self._hashes, (first + steps.start) % STEPS, ages)
        question = self._session, self._number, 0, 0, greetings.pack_greeting(ours)
        self._line.send(pack_datagram(EchoDatagram(QUESTION, *question), self._key), target)
        remember(self._open, self._number, (now, target, steps.start), _MOST_OPEN)
        self._number = (self._number + 1) % (1 << 32)
