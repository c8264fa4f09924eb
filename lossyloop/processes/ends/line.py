"""Opens the line between the two ends, and can give it the design's own losses and delays."""

import heapq
import itertools
import math
import time
from collections.abc import Iterator

from channel_node.step import new_channel, transmit
from channel_node.turned import turned
from common.design.file import DesignFile
from common.design.link import Link
from common.process.settings import Settings
from common.record.changes import Turn
from common.wire.addresses import check_exposure
from common.wire.datagrams import is_datagram
from common.wire.lines import DatagramLine, Heard, Source, UdpLine
from plant_node.clock import Clock

_MOST_AT_ONCE, _MOST_FLYING = 256, 1 << 16  # frames


def is_serial(address: str) -> bool:
    return "/" in address and "://" not in address


def open_line(address: str, settings: Settings, design: DesignFile, listens: bool) -> DatagramLine:
    line: DatagramLine
    if is_serial(address):
        from common.wire.slip import SerialLine  # pyserial, which is an extra

        line = SerialLine(address, settings.baud)
    else:
        check_exposure(address, settings)
        line = UdpLine(address, listens)
    if not settings.impair:
        return line
    return Impaired(line, *((design.back, design.link) if listens else (design.link, design.back)))


class Impaired:
    """Loses and delays frames as the design's links do. Greetings pass as they are."""

    def __init__(
        self, line: DatagramLine, outward: Link, inward: Link, clock: Clock = time
    ) -> None:
        self._line, self._clock, self.name, self.problem = line, clock, line.name, ""
        self._outward, self._inward = _delays(outward), _delays(inward)
        self._flying: list[tuple[float, int, bool, Heard]] = []  # by time; True for outward
        self._order = itertools.count()
        self._links, self._turned_at = (outward, inward), -1

    def follow(self, turn: Turn) -> None:
        """Adopt a viewer's change. This is for the rig's end, whose outward link is the uplink."""
        if turn[0] != self._turned_at:
            self._turned_at, links = turn[0], map(turned, self._links, turn[1:])
            self._outward, self._inward = (_delays(link, turn[0]) for link in links)

    def target(self, again: bool = False) -> Source:
        return self._line.target(again)

    def close(self) -> None:
        self._line.close()

    def send(self, data: bytes, to: Source) -> None:
        if not self._holds(Heard(data, self._clock.monotonic(), to), True):
            self._line.send(data, to)
        self.problem = self._line.problem

    def receive(self, until: float) -> Heard | None:
        for _ in range(_MOST_AT_ONCE):
            while self._flying and self._flying[0][0] <= self._clock.monotonic():
                due, _, outward, heard = heapq.heappop(self._flying)
                if not outward:
                    return heard._replace(time=due)
                self._line.send(heard.data, heard.source)
            wake = min(until, self._flying[0][0] if self._flying else math.inf)
            came = self._line.receive(wake)
            if not self._holds(came, False) if came else wake == until:
                return came
        return None

    def _holds(self, heard: Heard, outward: bool) -> bool:
        delay = 0.0 if is_datagram(heard.data) else next(self._outward if outward else self._inward)
        if 0 < delay < math.inf and len(self._flying) < _MOST_FLYING:
            heapq.heappush(self._flying, (heard.time + delay, next(self._order), outward, heard))
        return delay > 0


def _delays(link: Link, first: int = 0) -> Iterator[float]:
    """Yield each packet's delay, which is infinite if it is lost or too late."""
    state = new_channel(link)
    for step in itertools.count(first) if link.k else ():
        arrived = transmit(link, state, step)[0]
        yield from [state.delays[j] if arrived >> j & 1 else math.inf for j in range(link.k)]
    yield from itertools.repeat(0.0)
