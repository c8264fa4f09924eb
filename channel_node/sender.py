"""Sends each description to an echo as one datagram, and receives the answers."""

import secrets
import select
import time
from collections import Counter
from collections.abc import Callable, Sequence

from channel_node.ledger import LATEST, Ledger, Trip
from common.errors import InputError, RunError
from common.wire.addresses import parse_address
from common.wire.datagrams import (
    ANSWER,
    RateLimit,
    pack_datagram,
    unpack_datagram,
)
from common.wire.lines import UdpLine
from common.wire.messages import Dropped

MOST_RATE = 5000  # datagrams a second
GREETING = 3.0  # seconds for every echo to answer
_LINGER = 1.0  # seconds at the end, to learn the fate of the last packets
_ASK_EVERY = 0.02  # seconds, while there is nothing else to send
_SILENT = 1.0  # seconds without an answer, after which an echo's name is looked up again


class _Route:
    def __init__(self, text: str, latest: float) -> None:
        self.line = UdpLine(text, listens=False)
        self.ledger = Ledger(secrets.randbits(32), latest)


class Sender:
    """Sends packets to the echoes, and passes each to `on_closed` once its fate is final."""

    def __init__(
        self,
        addresses: Sequence[str],
        key: bytes | None,
        on_closed: Callable[[Trip], None],
        deadline: float = 0.0,
    ) -> None:
        self._routes = [_Route(text, max(LATEST, deadline)) for text in addresses]
        self._key, self._on_closed, self._limit = key, on_closed, RateLimit(1.1 * MOST_RATE)
        self.dropped: Counter[str] = Counter()
        self.heard = time.monotonic()  # when the last answer came

    def greet(self) -> list[float]:
        """Return the least of a few round trips to each echo. Raise RunError if one is silent."""
        trips: list[list[Trip]] = [[] for _ in self._routes]
        end = time.monotonic() + GREETING
        while time.monotonic() < end and min(len(_round_trips(each)) for each in trips) < 5:
            for j, each in enumerate(trips):
                each.append(self.send(-1, j, b""))
            self.listen(time.monotonic() + _ASK_EVERY)
        measured = list(map(_round_trips, trips))
        if silent := [r for r, each in zip(self._routes, measured, strict=True) if not each]:
            raise RunError(_no_answer(silent, GREETING))
        return list(map(min, measured))

    def send(self, step: int, description: int, payload: bytes) -> Trip:
        """Send one packet. If it cannot be sent it counts as lost, as on any later hop."""
        route = self._routes[description % len(self._routes)]
        trip = Trip(step, description, payload, time.monotonic())
        data = pack_datagram(route.ledger.question(trip), self._key)
        if not self._limit.allows(trip.sent):
            self.dropped["over_the_rate"] += 1
            return trip
        route.line.send(data, route.line.target(again=trip.sent - self.heard > _SILENT))
        return trip

    def listen(self, until: float, enough: Callable[[], bool] = lambda: False) -> None:
        """Receive answers until that time, or until `enough` returns True."""
        lines = [route.line for route in self._routes]
        while True:
            for route in self._routes:
                self._take_answers(route)
            if enough() or (left := until - time.monotonic()) <= 0:
                return
            select.select(lines, [], [], left)

    def close_old(self, patience: float) -> None:
        """Pass on the final fates. Raise RunError if no echo has answered for `patience` s."""
        now = time.monotonic()
        for route in self._routes:
            for trip in route.ledger.closed(now):
                self._on_closed(trip)
        if now - self.heard > patience:
            raise RunError(_no_answer(self._routes, patience))

    def finish(self) -> None:
        end = time.monotonic() + _LINGER
        while time.monotonic() < end and any(route.ledger.has_doubts for route in self._routes):
            for j in range(len(self._routes)):
                self.send(-1, j, b"")
            self.listen(time.monotonic() + _ASK_EVERY)
        for route in self._routes:
            route.line.close()
            for trip in route.ledger.closed(None):
                self._on_closed(trip)

    def _take_answers(self, route: _Route) -> None:
        for _ in range(256):  # so that a flood cannot hold up the step
            if not (heard := route.line.receive(0)):
                return
            try:
                route.ledger.hear(unpack_datagram(heard.data, ANSWER, self._key), heard.time)
                self.heard = max(self.heard, heard.time)
            except Dropped as reason:
                self.dropped[str(reason)] += 1


def check_traffic(addresses: Sequence[str], k: int, period: float) -> None:
    if len(addresses) not in (1, k):
        raise InputError(
            f"there are {len(addresses)} addresses and {k} description(s); "
            "give one address, or one for each"
        )
    for text in addresses:
        if not parse_address(text).port:
            raise InputError(f"{text} has the port 0; give the one at which the echo listens")
    if k / period > MOST_RATE * (1 + 1e-9):
        raise InputError(
            f"this loop sends {k / period:,.0f} datagrams a second, and the limit is "
            f"{MOST_RATE:,}; lengthen the period"
        )


def _round_trips(trips: list[Trip]) -> list[float]:
    return [trip.back - trip.sent for trip in trips if trip.back is not None]


def _no_answer(routes: list[_Route], seconds: float) -> str:
    for line in (route.line for route in routes if route.line.problem):
        return f"this host cannot send to {line.name}: {line.problem}; check its own network"
    return (
        f"no answer from {', '.join(route.line.name for route in routes)} for {seconds:.3g} s; "
        "start lossyloop echo there, with the same --keys as here or none at both ends, and let "
        "its UDP port through"
    )
