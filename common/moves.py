"""How each output followed its set-point, worked out as the steps come, in bounded memory.

A *move* takes a set-point one way, in a step or a ramp, to a value that it then holds. Its figures
are python-control's `step_info`, taken against the set-point and not against where y ends.
"""

from collections.abc import Sequence

from common.channels import titles
from common.design_file import DesignFile
from common.summary import Move, ratio

MOST_MOVES = 20  # of each output
BAND = 0.02
_SHORTEST_HOLD = 10  # steps
_WINDOW = 20_000  # steps that are kept, of a move or a hold


class _Hold:
    """A signal while the set-point stands still."""

    def __init__(self) -> None:
        self.steps, self._first, self._later = 0, list[float](), 0.0

    def add(self, values: Sequence[float]) -> None:
        room = _WINDOW - len(self._first)
        self.steps += len(values)
        self._first.extend(map(float, values[:room]))
        self._later += _sum(values[room:])

    def mean(self) -> float | None:
        """Without the first half, or the first half of the window."""
        skipped = len(self._first) // 2
        return ratio(sum(self._first[skipped:]) + self._later, self.steps - skipped)


def _sum(values: Sequence[float]) -> float:
    """The simulator gives long arrays, which have a quicker sum of their own."""
    return float(values.sum() if hasattr(values, "sum") else sum(values))


class _Follower:
    def __init__(self, name: str, period: float) -> None:
        self._name, self._period = name, period
        self._done: list[Move] = []
        self._start, self._origin, self._r = 0, 0.0, 0.0
        self._travel = 0.0  # of the set-point in this move, there and back
        self._y: list[float] = []
        self._hold = _Hold()

    def add(self, step: int, r: float, y: Sequence[float]) -> None:
        if r != self._r:
            if self._hold.steps >= _SHORTEST_HOLD or not self._travel:
                self._done = self.moves()
                self._start, self._origin, self._travel, self._y = step, self._r, 0.0, []
            self._travel += abs(r - self._r)
            self._r, self._hold = r, _Hold()
        self._y.extend(map(float, y[: _WINDOW - len(self._y)]))
        self._hold.add(y)

    def moves(self) -> list[Move]:
        size, mean = self._r - self._origin, self._hold.mean()
        one_way = 0 < self._travel < 1.001 * abs(size)
        held = self._hold.steps >= _SHORTEST_HOLD
        if not (one_way and held) or mean is None or len(self._done) == MOST_MOVES:
            return self._done
        shares = [(y - self._origin) / size for y in self._y]
        low, high = (
            next((i for i, share in enumerate(shares) if share >= level), None)
            for level in (0.1, 0.9)
        )
        settled = max(
            (i + 1 for i, share in enumerate(shares) if abs(share - 1) >= BAND), default=0
        )
        move = Move(
            output=self._name,
            time=self._start * self._period,
            start=self._origin,
            target=self._r,
            rise_time=None if low is None or high is None else (high - low) * self._period,
            overshoot=min(max(max(shares) - 1, 0.0), 1e150),
            settling_time=settled * self._period if settled <= 0.9 * len(shares) else None,
            offset=mean - self._r,
        )
        return [*self._done, move]


class Moves:
    def __init__(self, design: DesignFile) -> None:
        names = titles("y", design.outputs)
        self._outputs = {i: _Follower(names[i], design.period) for i in design.tracked}
        self._peaks = design.model.peaks
        self._r, self._squares = [0.0] * len(self._outputs), _Hold()
        self.allowance = 0.0  # as the plant has it
        self.moved = False

    def add(
        self, step: int, r: Sequence[float], y: Sequence[Sequence[float]], squares: Sequence[float]
    ) -> None:
        """Some steps from this one on, with the same set-points. y has a row for each output."""
        if list(r) != self._r:
            self._r, self._squares, self.moved = list(r), _Hold(), True
            allowance = sum(peak * abs(each) for peak, each in zip(self._peaks, r, strict=True))
            self.allowance = max(self.allowance, allowance)
        self._squares.add(squares)
        for (i, output), value in zip(self._outputs.items(), r, strict=True):
            output.add(step, value, y[i])

    def found(self) -> list[Move]:
        moves = [move for output in self._outputs.values() for move in output.moves()]
        return sorted(moves, key=lambda move: move.time)

    def settled_variance(self) -> float | None:
        """The mean square of e in the later part of the last hold."""
        return self._squares.mean() if self._squares.steps >= _SHORTEST_HOLD else None
