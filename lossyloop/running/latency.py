"""How fast this machine runs the loop, beside a bare ring measured in the same minute."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from common.design_file import DesignFile, Json, build_design
from common.errors import RunError
from common.settings import Settings
from lossyloop.result import Result, unless_interrupted
from lossyloop.running.bare_ring import measure_ring
from lossyloop.running.launcher import Launch, launch
from lossyloop.sources import Runnable, design_file_of

_FIGURES = ("steps", "latency_us", "jitter_us", "deadline_misses", "overruns")
_SHORTEST, _LONGEST = 1e-4, 1.0  # the periods searched
_LEAST_STEPS = 20


def latency(
    source: Runnable = None,
    *,
    seconds: float = 2.0,
    steps: int | None = None,
    miss_rate: float = 0.01,
    search: bool = True,
    cpus: Sequence[int] = (),
    priority: int | None = None,
    progress: Callable[[str], None] = lambda line: None,
) -> dict[str, Any]:
    """Time the loop and the bare ring at the scenario's period, each for `seconds` or `steps`.

    With `search`, also find the shortest period at which at most `miss_rate` of the steps are
    missed or overrun.
    """
    design = design_file_of(source)
    options = Launch(Settings(priority=priority), cpus=cpus)

    def trial(period: float) -> Json:
        progress(f"timing the loop at a period of {period * 1000:.3g} ms")
        length = steps or max(round(seconds / period), _LEAST_STEPS)
        summary = unless_interrupted(
            Result(launch(stand_in(design, period, length), options))
        ).summary
        if summary["steps"] < length:
            raise RunError(summary["reason"])
        return summary

    ours = trial(design.period)
    progress("timing the bare ring")
    ring = measure_ring(ours["steps"], design.period, cpus, priority)
    found = {"period": design.period, **_figures(ours), "processing_us": ours["processing_us"]}
    found |= {"ring": _figures(ring), "target_miss_rate": miss_rate, "warnings": ours["warnings"]}
    tried = {design.period: found["miss_rate"]}

    def holds(period: float) -> bool:
        if period not in tried:
            tried[period] = _figures(trial(period))["miss_rate"]
        return bool(tried[period] <= miss_rate)

    found["shortest_period"] = shortest_period(holds, design.period) if search else None
    return found | {"trials": [{"period": key, "miss_rate": tried[key]} for key in sorted(tried)]}


def shortest_period(holds: Callable[[float], bool], start: float) -> float | None:
    """Bisect, on a logarithmic scale, to within a quarter."""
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
    """The same arithmetic on a loop that no miss can upset, over a link that holds nothing back.

    The plant is slowed until it is stable and is cut off from u, and so are the filters.
    """
    content = copy.deepcopy(design.content)
    content.update(period=period, steps=steps, prediction={})
    plant, filters, link = content["plant"], content["filters"], content["link"]
    plant["A"] = (
        np.array(plant["A"]) / 2 / max(np.abs(np.linalg.eigvals(plant["A"])).max(), 0.5)
    ).tolist()
    plant |= {"B2": [0.0] * len(plant["B2"]), "x0": [0.0] * len(plant["x0"]), "limit": 1e99}
    filters |= {"A": np.zeros_like(filters["A"]).tolist(), "B": [0.0] * len(filters["B"])}
    for path in link["paths"]:
        path |= {"delay": 0.0, "jitter": 0.0}
    link["deadline"] = 0.0
    if link["traces"]:
        clear = {"transitions": [[1.0]], "loss": [0.0], "start": [1.0], "delay": 0.0, "jitter": 0.0}
        link |= {"shared": True, "paths": [clear], "traces": []}
    return build_design(content)


def _figures(summary: Json) -> Json:
    late = summary["deadline_misses"] + summary["overruns"]
    return {name: summary[name] for name in _FIGURES} | {"miss_rate": late / summary["steps"]}
