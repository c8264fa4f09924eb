"""The figures of a finished run or simulation. The fields are the JSON keys of docs/files.md."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple


class Ending(NamedTuple):
    status: str  # a key of EXIT_CODES
    reason: str = ""


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """What the analysis expects of a design. None where it has no figure."""

    stable: bool | None = None
    variance: float | None = None
    sum_rate: float | None = None
    loss: float | None = None
    tail_index: float | None = None
    fitted: bool = False  # of a model fitted to a trace, and not of the trace
    rough: bool = False  # the code is too coarse to predict well


@dataclass(frozen=True, kw_only=True)
class Spread:
    """Of a duration, in microseconds. None if it was never measured."""

    p50: float | None = None
    p99: float | None = None
    p999: float | None = None
    max: float | None = None


@dataclass(frozen=True, kw_only=True)
class Summary:
    status: str
    reason: str
    steps: int
    variance: float | None
    variance_db: float | None
    peak: float | None
    sum_rate: float | None
    loss: float | None
    received: list[int]
    digest: str | None
    trace_passes: float | None
    predicted: Forecast
    warnings: list[str]
    steps_per_second: float | None = None


@dataclass(frozen=True, kw_only=True)
class RunSummary(Summary):
    """Of the four processes."""

    wire_bytes_per_step: float | None = None
    latency_us: Spread = Spread()
    jitter_us: Spread = Spread()
    processing_us: dict[str, Spread] = field(default_factory=dict)
    deadline_misses: int | None = None
    overruns: int | None = None
    dropped: dict[str, dict[str, int]] = field(default_factory=dict)
    clock: str | None = None
    device: str | None = None

    @property
    def late(self) -> int:
        """The steps that had no command in time."""
        return (self.deadline_misses or 0) + (self.overruns or 0)


@dataclass(frozen=True, kw_only=True)
class SimulationSummary(Summary):
    """Of the compiled loop."""

    entropy: float | None = None
    fitted_rate: float | None = None
    distortion: list[float | None] = field(default_factory=list)
    variance_interval: list[float] | None = None


def ratio(total: float, count: float) -> float | None:
    """None where JSON has no number."""
    return total / count if count and math.isfinite(total) else None


def decibels(power: float | None) -> float | None:
    return 10 * math.log10(power) if power else None


def heavy_tailed(tail_index: float | None) -> bool:
    """Whether the square of e has no variance, so that a sample mean of it converges badly."""
    return tail_index is not None and tail_index < 4
