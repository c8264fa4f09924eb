"""What became of a rig's frames, both ways, as a trace and as totals. Free of I/O and clocks.

The controller reports when each sample came and each command left, by its own clock. So every round
trip is known, and each direction's jitter. The least round trip of late is split equally.
"""

import math
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from common.design.frames import Framing
from common.record.histogram import Histogram
from common.record.summary import BothWays, LinkTotals, OneWay
from common.wire.datagrams import MEMORY

_REPORTS = 10  # over which the least delays are taken, which is about a second
_EARLIER_RUN = 3.0  # seconds
_MOST_CLOSED = 16  # steps at a time, so that a backlog does not hold up the loop


@dataclass(slots=True)
class Logged:
    """One step's sample, and its command. Times are the rig's."""

    due: float
    sent: float | None = None  # None if the step was skipped
    parts: dict[int, float] = field(default_factory=dict)  # when each of the command's frames came
    taken: bool = False  # the command was in time
    asked: float = -math.inf
    # When each description came, and then when the command left:
    report: list[float | None] | None = None


class _Direction:
    def __init__(self) -> None:
        self.packets = self.missed = self.lost = self._silent = self._longest = 0
        self.delays = Histogram()

    def add(self, packets: int, lost: int, used: int, delays: Sequence[float]) -> None:
        self.packets, self.lost = self.packets + packets, self.lost + lost
        self.missed += packets - used
        self._silent = 0 if used else self._silent + 1
        self._longest = max(self._longest, self._silent)
        self.delays.add([round(each * 1e9) for each in delays])

    def figures(self, period: float) -> OneWay:
        median = self.delays.microseconds().p50
        return OneWay(
            loss=self.missed / self.packets if self.packets else None,
            delay=None if median is None else median / 1e6,
            longest_outage=self._longest * period if self.packets else None,
        )


class Logbook:
    def __init__(self, framing: Framing, write: Callable[[str], None]) -> None:
        self._k, self._parts, self._write = framing.descriptions, framing.command_frames, write
        self.steps: dict[int, Logged] = {}  # from `_first`
        self._first = 0
        self._known_from = math.inf  # the controller that now runs can report on later steps
        self._least: deque[tuple[float, float]] = deque(maxlen=_REPORTS)
        self._out, self._back, self._round_trips = _Direction(), _Direction(), Histogram()
        self._counts: Counter[str] = Counter()

    @property
    def has_doubts(self) -> bool:
        return any(map(self._awaits_report, self.steps.values()))

    def entry(self, step: int, due: Callable[[int], float]) -> Logged | None:
        """Return a step's entry, unless it is closed. Any before it that are missing are made."""
        for each in range(self._first + len(self.steps), step + 1):
            self.steps[each] = Logged(due(each))
        return self.steps.get(step)

    def meet(self, now: float) -> None:
        """Note that a controller has answered, which is not the last one."""
        self._known_from = now
        self._least.clear()

    def to_ask(self, ripe: float, again: float, now: float, most: int) -> range:
        """Return the next steps to ask about: due before `ripe`, and not asked after `again`."""
        first, count = 0, 0
        for step, each in self.steps.items():
            wanted = each.due < ripe and each.asked < again and self._awaits_report(each)
            if each.due >= ripe or count == most or (count and not wanted):
                break
            if wanted:
                first, count, each.asked = step - count, count + 1, now
        return range(first, first + count)

    def report(self, first: int, times: Sequence[float | None], ahead: float) -> None:
        """Take the controller's times for some steps. Its clock is about so far `ahead` of ours."""
        lanes, told = self._k + 1, []
        for i in range(len(times) // lanes):
            if (each := self.steps.get(first + i)) and self._awaits_report(each):
                # The controller may remember a frame of this number from an earlier run.
                since, its = each.due + ahead - _EARLIER_RUN, times[i * lanes : (i + 1) * lanes]
                told.append((each, [None if t is None or t < since else t for t in its]))
        out = [t - e.sent for e, ts in told for t in ts[:-1] if e.sent and t is not None]
        back = [t - ts[-1] for e, ts in told if ts[-1] is not None for t in e.parts.values()]
        self._least.append((min(out, default=math.inf), min(back, default=math.inf)))
        least_out, least_back = map(min, zip(*self._least, strict=True))
        offset = (least_out - least_back) / 2 if max(least_out, least_back) < math.inf else ahead
        for each, its in told:
            each.report = [None if t is None else t - offset for t in its]

    def close(self, ripe: float) -> None:
        """Write the steps whose fate is final. If `ripe` is infinite, that is all of them."""
        for _ in range(_MOST_CLOSED if ripe < math.inf else len(self.steps)):
            each, crowded = self.steps.get(self._first), len(self.steps) > MEMORY // 2
            patient = each and self._awaits_report(each) and ripe < math.inf and not crowded
            if not each or each.due >= ripe or patient:
                return
            del self.steps[self._first]
            rows = self._reported(each, each.report) if each.report else self._unreported(each)
            self._write("".join(f"{self._first},{row}\n" for row in rows))
            self._first += 1

    def totals(self, period: float) -> LinkTotals:
        out, back = self._out, self._back
        return LinkTotals(
            packets=self._counts["packets"],
            lost_out=out.lost,
            lost_back=back.lost,
            lost_either_way=self._counts["unknown"],
            round_trip_us=self._round_trips.microseconds(),
            late=out.missed - out.lost + self._counts["late"],
            measured=BothWays(out=out.figures(period), back=back.figures(period)),
        )

    def _awaits_report(self, each: Logged) -> bool:
        return each.report is None and each.due >= self._known_from

    def _reported(self, each: Logged, report: list[float | None]) -> list[str]:
        *came, left = report
        out, back, rows = list[float](), list[float](), list[str]()
        if each.sent:
            delays = [None if t is None else max(t - each.sent, 0.0) for t in came]
            out, rows = [d for d in delays if d is not None], _rows("out", delays, "lost")
            used = sum(t <= left for t in came if t is not None and left is not None)
            self._out.add(self._k, self._k - len(out), used, out)
            self._counts["packets"] += self._k
        if left is not None:
            arrivals = map(each.parts.get, range(self._parts))
            delays = [None if t is None else max(t - left, 0.0) for t in arrivals]
            back = [d for d in delays if d is not None]
            rows += _rows("back", delays, "lost")
            whole = len(back) == self._parts
            self._back.add(1, not whole, each.taken, back)
            self._counts["late"] += whole and not each.taken
        self._round_trips.add([round((d + max(back)) * 1e9) for d in out if back])
        return rows

    def _unreported(self, each: Logged) -> list[str]:
        """Only the command is known. Without one, either direction may have failed."""
        whole = len(each.parts) == self._parts
        self._back.add(1, 0, each.taken, [])
        self._counts.update(packets=self._k * bool(each.sent), late=whole and not each.taken)
        missing = "lost" if each.parts else "unknown"
        rows = [f"back,{i + 1},,{'ok' if i in each.parts else missing}" for i in range(self._parts)]
        if each.sent and not each.parts:
            self._counts["unknown"] += self._k
            return _rows("out", [None] * self._k, "unknown") + rows
        return rows


def _rows(direction: str, delays: Sequence[float | None], missing: str) -> list[str]:
    cells = (f",{missing}" if each is None else f"{each * 1000:.3f},ok" for each in delays)
    return [f"{direction},{i},{cell}" for i, cell in enumerate(cells, 1)]
