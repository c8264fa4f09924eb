"""What a viewer changes during a run, and what is then in force at each step. Free of I/O.

The plant gives each change its step and records it. A replay goes through the same changes.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Literal

from msgspec import Meta, convert

from common.codec.estimate import RESTART_AFTER
from common.design.file import DesignFile
from common.record.summary import Count

_Seconds = Annotated[float, Meta(ge=0, lt=1e150)]
# One direction's loss, its mean burst in packets, its delay and its deadline.
Knobs = tuple[
    Annotated[float, Meta(ge=0, le=1)], Annotated[float, Meta(ge=1, lt=1e150)], _Seconds, _Seconds
]
# From this step on, the uplink and the downlink. None is the scenario's own.
Turn = tuple[Count, Knobs | None, Knobs | None]

_CUT: Knobs = 1.0, 1.0, 0.0, 0.0


@dataclass(frozen=True, kw_only=True)
class LiveChange:
    step: Count = 0  # the first at which it holds
    kind: Literal["uplink", "downlink", "cut", "push", "reference"]
    # The knobs, or none for the scenario's link; what is added to each input; or the set-points.
    values: list[float] = field(default_factory=list)
    steps: Count = 0  # for which a cut or a push lasts

    def check(self, design: DesignFile) -> None:
        """Raise ValueError unless the values fit the design."""
        sizes = {"cut": [0], "push": [len(design.inputs)], "reference": [len(design.tracked)]}
        if len(self.values) not in sizes.get(self.kind, [0, 4]):
            raise ValueError(f"the {self.kind} has the wrong number of values")
        if self.kind not in sizes:
            convert(self.values or None, Knobs | None)


class InForce:
    def __init__(self, changes: Iterable[LiveChange] = ()) -> None:
        self.coming = deque(changes)
        self.push: tuple[float, ...] = ()
        self.reference: tuple[float, ...] = ()
        # A channel draws the steps that it missed, so it may need a turn for each of them.
        self._turns: deque[Turn] = deque(maxlen=RESTART_AFTER + 2)
        self._knobs: dict[str, Knobs | None] = {"uplink": None, "downlink": None}
        self._cut_until = self._push_until = 0

    def advance(self, step: int) -> None:
        """Put in force what holds at this step. Call it for each step in order."""
        while self.coming and self.coming[0].step <= step:
            self._take(self.coming.popleft())
        if step >= self._push_until:
            self.push = ()
        up, down = (_CUT, _CUT) if step < self._cut_until else self._knobs.values()
        if (up, down) != (self._turns[-1][1:] if self._turns else (None, None)):
            self._turns.append((step, up, down))

    def turns_since(self, step: int) -> tuple[Turn, ...]:
        """Return the turn that was in force at this step, and all later ones."""
        if not self._turns:
            return ()
        earlier = sum(turn[0] <= step for turn in self._turns)
        return tuple(self._turns)[max(earlier - 1, 0) :]

    def _take(self, change: LiveChange) -> None:
        if change.kind == "cut":
            self._cut_until = change.step + change.steps
        elif change.kind == "push":
            self.push, self._push_until = tuple(change.values), change.step + change.steps
        elif change.kind == "reference":
            self.reference = tuple(change.values)
        else:
            self._knobs[change.kind] = convert(change.values or None, Knobs | None)


def pushed(u: Sequence[float], push: Sequence[float]) -> list[float]:
    return [a + b for a, b in zip(u, push, strict=True)] if push else list(u)
