"""A recorded trace with a deadline applied."""

import os
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from common.records import to_json
from lossyloop import traces
from lossyloop.base.arrays import Flags, runs
from lossyloop.links.statistics import statistics_of
from lossyloop.scenarios.schema import TRACE_OPTIONS, PathSpec


@dataclass(frozen=True)
class Trace:
    """A recording of a link. Arrays have a row for each packet and a column for each path."""

    path: Path
    format: str
    lost: Flags  # never arrived, or came after the deadline
    delay: NDArray[np.float32] | None  # seconds; NaN where the packet never arrived
    deadline: float | None
    understood: tuple[str, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The counts, the distributions and the fitted model, over all columns."""
        reading = {"understood": list(self.understood), "warnings": list(self.warnings)}
        return {"format": self.format} | reading | to_json(statistics_of(self.lost, self.delay))

    def headline(self) -> list[str]:
        """What was understood, for a user to check at a glance."""
        longest = max(runs(column)[1].max(initial=0) for column in self.lost.T)
        counts = (
            f"{self.path.name}: {self.format}, {self.lost.size:,} packets, "
            f"{self.lost.sum():,} lost ({self.lost.mean():.2%}), longest burst {longest:,}"
        )
        warnings = [f"  warning: {warning}" for warning in self.warnings]
        return [counts, *(f"  {line}" for line in self.understood), *warnings]


def trace_of(spec: PathSpec, deadline: float | None) -> Trace:
    path = Path(spec.trace or "")
    options = traces.TraceOptions(**{name: getattr(spec, name) for name in TRACE_OPTIONS})
    changed = (path.stat().st_mtime_ns, path.stat().st_size) if os.access(path, os.R_OK) else None
    read = _read(path, options, changed)
    lost, understood, warnings = read.lost, read.understood, read.warnings
    if read.delay is None:
        warnings += ("the file has no delays, so the deadline erases nothing",) if deadline else ()
    elif deadline:
        lost = lost | (read.delay > np.float32(deadline))
        understood += (f"a packet later than {deadline * 1000:g} ms is lost",)
    else:
        understood += ("delays are not counted as losses; --deadline (channel.deadline) does that",)
    return Trace(path, read.format, lost, read.delay, deadline, understood, warnings)


@lru_cache(maxsize=8)
def _read(path: Path, options: traces.TraceOptions, _changed: object) -> traces.Reading:
    """A sweep asks for the same file at every point."""
    return traces.read_trace(path, options)
