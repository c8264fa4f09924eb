"""The fates and times of a link whose commands take effect on arrival, for the node and a replay.

They depend on the step alone, whichever steps the ring missed, so a run need not record them.
"""

from collections.abc import Sequence
from typing import NamedTuple

from channel_node.arrivals import downlink_time, uplink_time
from channel_node.step import is_whole
from channel_node.turned import TurnedLinks
from common.codec.estimate import RESTART_AFTER
from common.design.file import DesignFile
from common.record.changes import Turn


class StepTimes(NamedTuple):
    arrived: int  # the descriptions of this step's sample that will arrive
    delays: list[float]  # of those, in seconds
    uplink: float  # of the sample that is due at this step, and like the next as in `arrivals`
    downlink: float


class Timetable:
    def __init__(self, design: DesignFile) -> None:
        self._design = design
        self._restart(0)

    def _restart(self, step: int) -> None:
        self._links = TurnedLinks(self._design)
        self._next, self._uplinks = step, dict[int, float]()

    def at(self, step: int, missed: int, turns: Sequence[Turn] = ()) -> StepTimes:
        """Draw this step, which must be later than the last, after any that were skipped."""
        link, back, timing = self._design.link, self._design.back, self._design.timing
        if missed > RESTART_AFTER:
            self._restart(step)
        for each in range(self._next, step + 1):
            self._links.follow(turns, each)
            (arrived, wait), (returned, delay) = self._links.draw(each)
            self._uplinks[each] = uplink_time(timing, is_whole(link, arrived), wait)
            uplink = self._uplinks.pop(each - self._design.filters.latency, timing.wait)
        self._next = step + 1
        downlink = downlink_time(timing, not is_whole(back, returned), delay)
        return StepTimes(arrived, self._links.up.delays, uplink, downlink)
