"""The far end of a real link: it sends each good datagram back, as an answer of the same size."""

import contextlib
import select
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from common.wire.datagrams import (
    ANSWER,
    MEMORY,
    QUESTION,
    WINDOW,
    RateLimit,
    pack_datagram,
    unpack_datagram,
)
from common.wire.lines import UdpLine
from common.wire.messages import Dropped

DEFAULT_ADDRESS = "127.0.0.1:5705"
RATE = 10_000  # answers a second, to all senders together
MOST_SESSIONS = 256
IDLE = 60.0  # seconds, after which a session may be forgotten for a new one
_REMEMBERED = (1 << MEMORY) - 1


@dataclass
class _Session:
    highest: int
    heard: float
    seen: int = 0  # bit i is packet `highest` - i


@dataclass
class EchoTotals:
    answered: int = 0
    dropped: Counter[str] = field(default_factory=Counter)


class Echo:
    """Answers datagrams and remembers which came. Free of I/O and clocks."""

    def __init__(self, key: bytes | None, rate: float = RATE) -> None:
        self._key, self._limit = key, RateLimit(rate)
        self._sessions: dict[int, _Session] = {}  # the one heard longest ago comes first
        self.totals = EchoTotals()

    def answer(
        self, data: bytes, now: float, fill: Callable[[bytes], bytes] = bytes
    ) -> bytes | None:
        """`fill` makes the answer's payload from the question's, and keeps its size."""
        try:
            question = unpack_datagram(data, QUESTION, self._key)
            session = self._session(question.session, question.number, now)
            behind = _mark_seen(session, question.number)
            if not self._limit.allows(now):
                raise Dropped("over_the_rate")
        except Dropped as reason:
            self.totals.dropped[str(reason)] += 1
            return None
        count = min(WINDOW, question.asked)
        window = session.seen >> behind + question.asked - count + 1 & (1 << count) - 1
        seen = int(f"{window:0{count}b}"[::-1], 2)
        self.totals.answered += 1
        answer = question._replace(kind=ANSWER, seen=seen, payload=fill(question.payload))
        return pack_datagram(answer, self._key)

    def _session(self, name: int, number: int, now: float) -> _Session:
        if name not in self._sessions and len(self._sessions) >= MOST_SESSIONS:
            oldest = next(iter(self._sessions))
            if now - self._sessions[oldest].heard < IDLE:
                raise Dropped("too_many_senders")
            del self._sessions[oldest]
        session = self._sessions.pop(name, _Session(number, now))
        self._sessions[name], session.heard = session, now
        return session


def _mark_seen(session: _Session, number: int) -> int:
    """Record a packet, and return how far it is behind the highest. Numbers wrap at 32 bits."""
    ahead = (number - session.highest + (1 << 31)) % (1 << 32) - (1 << 31)
    if ahead > 0:
        session.seen = session.seen << min(ahead, MEMORY) & _REMEMBERED
        session.highest, ahead = number, 0
    if -ahead >= MEMORY:
        raise Dropped("stale")
    if session.seen >> -ahead & 1:
        raise Dropped("duplicate")
    session.seen |= 1 << -ahead
    return -ahead


def serve(echo: Echo, addresses: Sequence[str], seconds: float, say: Callable[[str], None]) -> None:
    with contextlib.ExitStack() as stack:
        lines = [stack.enter_context(contextlib.closing(UdpLine(text, True))) for text in addresses]
        for line in lines:
            say(f"echo: listening on {line.name}")
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            for line in select.select(lines, [], [], min(left, 3600))[0]:
                if (heard := line.receive(0)) and (answer := echo.answer(heard.data, heard.time)):
                    line.send(answer, heard.source)
