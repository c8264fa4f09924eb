"""The controller's end: it answers a rig's samples with commands, and datagrams as an echo does."""

import contextlib
import gc
import math
import secrets
import struct
import time
from collections import Counter, OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from common.design.file import DesignFile
from common.process.scheduling import apply_scheduling
from common.process.settings import Settings
from common.record.spool import Spool, write_all
from common.wire import greetings
from common.wire.datagrams import is_datagram, remember
from common.wire.frames import STEPS, ReadFrame, is_sane, read_sample
from common.wire.keys import link_key
from common.wire.lines import DatagramLine, Heard, Source, name_of
from common.wire.messages import Dropped
from decoder_node.controller import RemoteController
from decoder_node.follower import JOINING, OK
from lossyloop.processes.echo import Echo
from lossyloop.processes.ends.line import open_line
from lossyloop.processes.ends.parties import check_two_ends, differences, hashes, parties_of
from plant_node.clock import Clock

_MICRO = 1e6
_SILENT, _CALL_EVERY, _CALLS_FOR = 0.25, 0.1, 30.0  # seconds
_REPEATED = 3.0  # seconds within which a frame of the same number is a copy
_LARGEST_BACKLOG = 1 << 16  # bytes of remarks
_FOREIGN = 50  # frames in a row of no use, before the user hears of them
_SAY_AGAIN = 10.0  # seconds
_OTHER_DESIGN = "sends frames of another design, or damaged ones; export and serve the same one"


@dataclass
class Served:
    samples: int = 0  # frames that were used
    commands: int = 0
    answered: int = 0  # datagrams, of a probe or a rig's greetings
    dropped: dict[str, int] = field(default_factory=Counter)


class Server:
    def __init__(
        self,
        design: DesignFile,
        line: DatagramLine,
        key: bytes | None,
        say: Callable[[str], None],
        clock: Clock = time,
    ) -> None:
        self._design, self._parties, self._hashes = design, parties_of(design), hashes(design)
        self._line, self._keyed, self._clock, self._say = line, bool(key), clock, say
        self._controller, self._echo = RemoteController(design, self._parties), Echo(key)
        self._samples, self._commands = greetings.seals(key)
        self._boot, self._booted, self._uptime = secrets.randbits(63) + 1, clock.monotonic(), 0
        self._set_points = struct.Struct(f"<{design.filters.set_points}f")
        self._rig: Source | None = None
        self._ticket: int | None = None  # of its last sample, if that was sealed
        self._heard = self._called = -math.inf
        self._last_answer = b""  # to the rig's greeting
        self._journal: OrderedDict[tuple[int, int], float] = OrderedDict()  # by step and lane
        self._seen: OrderedDict[bytes, float] = OrderedDict()  # the seals of samples, with keys
        self._said: dict[str, float] = {}
        self._controlling, self._foreign = "", 0
        self.totals = Served(dropped=self._echo.totals.dropped)

    def serve(self, seconds: float) -> None:
        end = self._clock.monotonic() + seconds
        while (now := self._clock.monotonic()) < end:
            heard = self._line.receive(min(self._controller.due / _MICRO, now + _CALL_EVERY, end))
            # After a stall, take events in the order in which they happened.
            self._poll(heard.time if heard else self._clock.monotonic())
            if heard:
                self._hear(heard)
                self._poll(heard.time)
            self._call_a_silent_rig(now)

    def _poll(self, now: float) -> None:
        for issued in self._controller.poll(now * _MICRO + 1e-3):
            sent, frames = self._clock.monotonic(), issued.frames
            if self._ticket is not None:
                note = bytes([issued.used])
                frames = [self._commands.close(each, note, self._ticket) for each in frames]
            if self._rig and sent - now < self._design.input_delay + 2 * self._design.period:
                for frame in frames:
                    self._line.send(frame, self._rig)
                remember(self._journal, (issued.step, self._parties.descriptions), sent)
                self.totals.commands += 1
        rig = name_of(self._rig) if self._rig and self._controller.active else ""
        if rig != self._controlling:
            self._tell("controlling {}" if rig else "{} is silent", rig or self._controlling, 1.0)
            self._controlling = rig

    def _hear(self, heard: Heard) -> None:
        try:
            if is_datagram(heard.data):
                self._answer(heard)
            else:
                self._take_sample(heard)
        except Dropped as reason:
            self.totals.dropped[str(reason)] += 1
            self._foreign += str(reason) in ("corrupt", "forged")
            if self._foreign > _FOREIGN and not self._controlling:
                other = "has other keys, or none" if self._keyed and str(reason) == "forged" else ""
                self._tell(f"{{}} {other or _OTHER_DESIGN}", name_of(heard.source))

    def _take_sample(self, heard: Heard) -> None:
        frame = read_sample(self._parties, heard.data)
        r, ticket = self._unseal(frame, heard)
        status, self._foreign = self._controller.clock.hear(frame, heard.time * _MICRO), 0
        if heard.time - self._journal.get((frame.step, frame.lane), -math.inf) > _REPEATED:
            remember(self._journal, (frame.step, frame.lane), heard.time)
        if status == OK:
            self._rig, self._ticket, self._heard = heard.source, ticket, heard.time
            self._controller.aim = r
            self.totals.samples += 1
        elif status != JOINING:
            raise Dropped(status)

    def _unseal(self, frame: ReadFrame, heard: Heard) -> tuple[tuple[float, ...], int | None]:
        """Return a sealed sample's set-points and ticket. With keys, it must also be fresh."""
        if not (opened := self._samples.open(heard.data, frame.size)):
            return (), None
        note, ticket = opened
        if len(note) != self._set_points.size or not is_sane(r := self._set_points.unpack(note)):
            raise Dropped("corrupt")
        if self._keyed:
            age = heard.time - self._booted - (ticket - self._boot) / _MICRO
            if not -1 < age < greetings.TICKET_LIFE + 2 * self._design.input_delay:
                raise Dropped("stale")
            if heard.data[-8:] in self._seen:
                raise Dropped("duplicate")
            remember(self._seen, heard.data[-8:], heard.time)
        return r, ticket

    def _answer(self, heard: Heard) -> None:
        answer = self._echo.answer(heard.data, heard.time, lambda given: self._fill(given, heard))
        if answer:
            self._line.send(answer, heard.source)
            self.totals.answered += 1
            if self._rig and heard.source.peer == self._rig.peer:
                self._last_answer = answer

    def _fill(self, payload: bytes, heard: Heard) -> bytes:
        if not (asked := greetings.read_greeting(payload)):
            return payload
        if differing := differences(self._hashes, asked.design):
            self._tell(f"{{}} differs from this design in {differing}", name_of(heard.source))
        now, lanes = self._clock.monotonic(), self._parties.descriptions + 1
        self._uptime = max(round((now - self._booted) * _MICRO), self._uptime + 1)
        times = (
            self._journal.get(((asked.first + i // lanes) % STEPS, i % lanes), -1e9)
            for i in range(len(asked.ages))
        )
        ages = [min(round((now - each) * _MICRO), greetings.NOTHING) for each in times]
        ours = asked._replace(boot=self._boot, uptime=self._uptime, design=self._hashes, ages=ages)
        return greetings.pack_greeting(ours)

    def _call_a_silent_rig(self, now: float) -> None:
        """Repeat the last answer, which shows the rig where we are if our address has changed."""
        silent = _SILENT + 2 * self._design.period < now - self._heard < _CALLS_FOR
        if silent and self._rig and self._ticket and now - self._called >= _CALL_EVERY:
            self._called = now
            if self._last_answer:
                self._line.send(self._last_answer, self._rig)

    def _tell(self, news: str, rig: str, again: float = _SAY_AGAIN) -> None:
        """Say each kind of news seldom, whichever rig it is of."""
        kind, now = news[:10], self._clock.monotonic()
        if now - self._said.get(kind, -math.inf) >= again:
            self._said[kind] = now
            self._say(news.format(f"the rig at {rig}"))


def serve(design: DesignFile, settings: Settings, seconds: float) -> Served:
    """Serve for so long, or until Ctrl-C, which is how a controller is meant to end."""
    check_two_ends(design)
    key, errors = link_key(settings.keys), Spool(partial(write_all, 2))

    def say(text: str) -> None:
        if errors.backlog < _LARGEST_BACKLOG:  # a terminal that takes no output must not stall us
            errors.put(f"serve: {text}\n".encode())

    with contextlib.closing(open_line(settings.listen or "", settings, design, True)) as line:
        server = Server(design, line, key, say)
        gc.freeze()  # or the collector would stall the loop, to look through all that was imported
        with contextlib.suppress(KeyboardInterrupt):
            say(f"listening on {line.name}")
            for warning in apply_scheduling("controller", settings.cpu, settings.priority):
                say(warning)
            server.serve(seconds)
    errors.flush(0.2)
    return server.totals
