"""Percentiles of durations in bounded memory."""

import math
from collections import Counter
from collections.abc import Sequence

_BINS_PER_NEPER = 200  # so a bin is half a percent wide
_PERCENTILES = {"p50": 0.5, "p99": 0.99, "p999": 0.999}


class Histogram:
    def __init__(self) -> None:
        self._bins: Counter[int] = Counter()
        self._largest = 0

    def add(self, nanoseconds: Sequence[int]) -> None:
        self._bins.update([int(_BINS_PER_NEPER * value) for value in map(math.log1p, nanoseconds)])
        self._largest = max(self._largest, max(nanoseconds, default=0))

    def microseconds(self) -> dict[str, float | None]:
        """The median, the 99th and 99.9th percentiles and the maximum; None while empty."""
        if not self._bins:
            return dict.fromkeys([*_PERCENTILES, "max"])
        figures = {name: self._percentile(share) for name, share in _PERCENTILES.items()}
        figures["max"] = self._largest
        return {name: round(value / 1000, 1) for name, value in figures.items()}

    def _percentile(self, share: float) -> float:
        remaining = share * self._bins.total()
        for index in sorted(self._bins):
            remaining -= self._bins[index]
            if remaining <= 0:
                break
        return min(math.expm1((index + 0.5) / _BINS_PER_NEPER), self._largest)
