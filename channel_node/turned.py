"""The two directions of the emulated link, as a viewer has turned them. Free of I/O and clocks."""

from collections.abc import Sequence

from channel_node.step import new_channel, transmit
from common.design.file import DesignFile
from common.design.link import Link
from common.record.changes import Knobs, Turn


def turned(link: Link, knobs: Knobs | None) -> Link:
    """Give every path Gilbert's two-state chain and this delay, and keep only its jitter.

    Independent losses come in bursts of 1 / (1 - loss), and no burst is made shorter than that.
    """
    if knobs is None:
        return link
    (loss, burst, delay, deadline), paths = knobs, len(link.states)
    leave = min(1 / burst, 1 - loss)
    enter = leave * loss / (1 - loss) if loss < 1 else 1.0
    return link._replace(
        deadline=min(deadline, link.deadline),
        width=2,
        states=[2] * paths,
        delay=[delay] * paths,
        cdf_start=[-1] * paths,
        loss=[0.0, 1.0] * paths,
        cumulative=[1 - enter, 1.0, leave, 1.0, 1 - loss, 1.0] * paths,
    )


class TurnedLinks:
    def __init__(self, design: DesignFile) -> None:
        self._design = design
        self._turn_to((-1, None, None))

    def follow(self, turns: Sequence[Turn], step: int) -> bool:
        """Adopt the turn that is in force at this step. Return whether it is a new one."""
        for turn in reversed(turns):
            if turn[0] <= step:
                if new := turn != self._turn:
                    self._turn_to(turn)
                return new
        return False

    def draw(self, step: int) -> tuple[tuple[int, float], tuple[int, float]]:
        """Return what `transmit` does for the uplink and for the downlink."""
        return transmit(self._link, self.up, step), transmit(self._back, self._down, step)

    def _turn_to(self, turn: Turn) -> None:
        self._turn = turn
        self._link, self._back = map(turned, (self._design.link, self._design.back), turn[1:])
        self.up, self._down = new_channel(self._link), new_channel(self._back)
