"""How fast this machine runs the loop, beside a bare ring measured in the same minute."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from common.codec.linear import Matrix
from common.design.file import DesignFile, build_design
from common.design.stored import ChainPath, StoredPath
from common.errors import RunError
from common.process.settings import Settings
from common.record.summary import Forecast, Percentiles, RunSummary
from lossyloop.processes.bare_ring import BareRun, measure_ring
from lossyloop.processes.launcher import Launch, launch
from lossyloop.results.result import unless_interrupted

_SHORTEST, _LONGEST = 1e-4, 1.0  # the periods searched
_LEAST_STEPS = 20
_CLEAR_PATH = ChainPath(transitions=[[1.0]], loss=[0.0], start=[1.0])


@dataclass(frozen=True, kw_only=True)
class Timeliness:
    steps: int
    latency_us: Percentiles
    jitter_us: Percentiles
    deadline_misses: int
    overruns: int
    miss_rate: float


@dataclass(frozen=True)
class Trial:
    period: float
    miss_rate: float


@dataclass(frozen=True, kw_only=True)
class Latency(Timeliness):
    period: float
    processing_us: dict[str, Percentiles]
    ring: Timeliness
    target_miss_rate: float
    warnings: list[str]
    shortest_period: float | None
    trials: list[Trial]

    def within(self, budget: float) -> bool:
        """Return whether 99% of round trips took at most `budget` s, and few enough were late."""
        trip = self.latency_us.p99
        return bool(trip and trip <= budget * 1e6 and self.miss_rate <= self.target_miss_rate)


def measure_latency(
    design: DesignFile,
    *,
    seconds: float,
    steps: int | None,
    miss_rate: float,
    search: bool,
    cpus: Sequence[int],
    priority: int | None,
    progress: Callable[[str], None],
) -> Latency:
    """Time the loop and the bare ring. The arguments are those of `lossyloop.latency`."""
    options = Launch(Settings(priority=priority), cpus=cpus)

    def trial(period: float) -> RunSummary:
        progress(f"timing the loop at a period of {period * 1000:.3g} ms")
        length = steps or max(round(seconds / period), _LEAST_STEPS)
        summary = unless_interrupted(launch(stand_in(design, period, length), options))
        if summary.steps < length:
            raise RunError(summary.reason)
        return summary

    ours = trial(design.period)
    progress("timing the bare ring")
    ring = measure_ring(ours.steps, design.period, cpus, priority)
    tried = {design.period: _timing(ours).miss_rate}

    def holds(period: float) -> bool:
        if period not in tried:
            tried[period] = _timing(trial(period)).miss_rate
        return tried[period] <= miss_rate

    shortest = shortest_period(holds, design.period) if search else None
    return Latency(
        **vars(_timing(ours)),
        period=design.period,
        processing_us=ours.processing_us,
        ring=_timing(ring),
        target_miss_rate=miss_rate,
        warnings=ours.warnings,
        shortest_period=shortest,
        trials=[Trial(period, tried[period]) for period in sorted(tried)],
    )


def shortest_period(holds: Callable[[float], bool], start: float) -> float | None:
    """Find the shortest period that `holds`, to within 25%, by bisection on a log scale."""
    low, high = min(_SHORTEST, start), start
    while not holds(high):
        low, high = high, 2 * high
        if high > _LONGEST:
            return None
    while high > 1.25 * low:
        middle = float(f"{math.sqrt(low * high):.2g}")
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def stand_in(design: DesignFile, period: float, steps: int) -> DesignFile:
    """Return a design with the same arithmetic, which no miss can make fail, and no link delay.

    The plant's A is scaled until it is stable, and u does not reach it. The filters' A and B are 0.
    """
    plant, filters, link = design.stored.plant, design.stored.filters, design.stored.link
    slowed = np.array(plant.A) / 2 / max(np.abs(np.linalg.eigvals(plant.A)).max(), 0.5)
    plant = replace(
        plant,
        A=slowed.tolist(),
        B2=_zero(plant.B2),
        x0=[0.0] * len(plant.x0),
        limit=1e99,
        y_min=None,
        y_max=None,
    )
    filters = replace(filters, A=_zero(filters.A), B=_zero(filters.B))
    paths: list[StoredPath] = [
        replace(path, delay=0.0, jitter=0.0, cdf=[]) if isinstance(path, ChainPath) else _CLEAR_PATH
        for path in link.paths
    ]
    link = replace(link, deadline=0.0, paths=paths, traces=[])
    stable = replace(design.stored, plant=plant, filters=filters, link=link, prediction=Forecast())
    stable = replace(stable, nonlinear=None)
    timing = stable.timing
    if timing and (queue := timing.on_arrival):
        lanes = [replace(lane, pulses=_zero(lane.pulses)) for lane in queue.lanes]
        timing = replace(timing, on_arrival=replace(queue, lanes=lanes))
    return build_design(replace(stable, period=period, steps=steps, back=None, timing=timing))


def _zero(matrix: Matrix) -> Matrix:
    return [[0.0] * len(row) for row in matrix]


def _timing(run: RunSummary | BareRun) -> Timeliness:
    misses, overruns = run.deadline_misses or 0, run.overruns or 0
    return Timeliness(
        steps=run.steps,
        latency_us=run.latency_us,
        jitter_us=run.jitter_us,
        deadline_misses=misses,
        overruns=overruns,
        miss_rate=(misses + overruns) / run.steps,
    )
