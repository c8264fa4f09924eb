"""A scenario's whole link: the uplink, the downlink, their deadlines and the resulting latency."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from common.design.stored import StoredLink
from common.text import YEAR
from lossyloop.base.arrays import Flags, runs
from lossyloop.links.arrivals import Arrivals
from lossyloop.links.commands import Commands
from lossyloop.links.direction import Direction
from lossyloop.links.paths import Played
from lossyloop.links.recording import Trace
from lossyloop.links.spread import Spread


@dataclass(frozen=True)
class TimedLink:
    uplink: Direction
    downlink: Direction | None
    period: float
    latency: int  # whole steps from a sample to the first that its input can reach
    fraction: float = 0.0  # further periods until that input takes effect, on average
    spread: Spread | None = None  # if that time is random
    ideal: bool = False  # u acts from the start of its step, even before it has arrived
    chosen: bool = False  # lossyloop chose a deadline, because the scenario gave none

    @property
    def directions(self) -> list[Direction]:
        return [self.uplink, self.downlink] if self.downlink else [self.uplink]

    @property
    def input_delay(self) -> float:
        """The mean seconds from a sample to the effect of its input."""
        return (self.latency + self.fraction) * self.period

    @cached_property
    def played(self) -> list[Played]:
        return [path for direction in self.directions for path in direction.played]

    @property
    def traces(self) -> list[Trace]:
        return list({id(path.trace): path.trace for path in self.played}.values())

    @cached_property
    def arrivals(self) -> Arrivals:
        """The arrivals of descriptions, where those in a lost command count as lost."""
        if not self.downlink:
            return self.uplink.arrivals
        return Commands(self.downlink.whole, "predict").join(self.uplink.arrivals).folded()

    def in_doubt(self, doubt: int) -> "TimedLink":
        """Return the link with its fitted models at the worse end of their doubt, or the better."""
        uplink, *rest = (replace(each, doubt=doubt) for each in self.directions)
        return replace(self, uplink=uplink, downlink=rest[0] if rest else None)

    @property
    def yearly_outage(self) -> float:
        """The seconds of the longest outage that the link's model has once a year."""
        return round(self.arrivals.outage_once_in(YEAR / self.period) * self.period, 9)

    @property
    def late(self) -> float:
        """The share of packets that miss their deadline, in the direction where it is larger."""
        return max(each.late(np.array([each.deadline])).item() for each in self.directions)

    @property
    def unmodelled_delay(self) -> float:
        """The seconds by which an idealised input acts too soon, one time in ten."""
        if not self.ideal:
            return 0.0
        slow = np.array([0.1])
        waits = [min(each.delays_passed_by(slow).item(), each.deadline) for each in self.directions]
        return max(sum(waits) - self.latency * self.period, 0.0)

    @property
    def durations(self) -> list[float]:
        """The length of each trace, in steps."""
        return [steps for direction in self.directions for steps in direction.durations]

    @property
    def pace(self) -> str:
        return "time" if any(path.picks is not None for path in self.played) else "packet"

    @property
    def longest_recorded(self) -> int:
        """The steps of the longest outage in the traces."""
        return int(runs(self.total_losses(math.ceil(max(self.durations))))[1].max(initial=0))

    def total_losses(self, steps: int) -> Flags:
        """Flag the samples that never reach the plant because of losses in the traces."""
        lost = np.asarray(self.uplink.lost(steps).all(axis=1))
        if self.downlink:
            lost |= self.downlink.lost(steps + self.latency)[self.latency :].any(axis=1)
        return lost

    @cached_property
    def stored(self) -> tuple[StoredLink, StoredLink | None]:
        span = self.period * (self.spread.depth if self.spread else self.latency + 1)
        return self.uplink.stored(span), self.downlink.stored(span) if self.downlink else None
