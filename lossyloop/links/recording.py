"""A recorded trace with a deadline applied, and its statistics."""

import os
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from channel_node import traces
from common.design_file import Json
from lossyloop.arrays import Flags, Integers
from lossyloop.links.chain import fit_gilbert
from lossyloop.scenarios import schema
from lossyloop.scenarios.schema import TRACE_OPTIONS, ChannelSpec, PathSpec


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

    def to_dict(self) -> Json:
        """The counts, the distributions and the fitted model, over all columns."""
        lengths = np.concatenate([runs(column)[1] for column in self.lost.T])
        sizes, counts = np.unique(lengths, return_counts=True)
        lost = int(self.lost.sum())
        return {
            "format": self.format,
            "understood": list(self.understood),
            "warnings": list(self.warnings),
            "columns": self.lost.shape[1],
            "packets": self.lost.size,
            "lost": lost,
            "late": int(np.sum(self.lost & ~np.isnan(self.delay))) if self.delay is not None else 0,
            "loss": lost / self.lost.size,
            "longest_burst": int(lengths.max(initial=0)),
            "mean_burst": lost / len(lengths) if lost else None,
            "bursts": {str(size): int(count) for size, count in zip(sizes, counts, strict=True)},
            "delay_ms": self._delays(),
            "model": [_model(column) for column in self.lost.T],
        }

    def headline(self) -> list[str]:
        """What was understood, for a user to check at a glance."""
        longest = max(runs(column)[1].max(initial=0) for column in self.lost.T)
        counts = (
            f"{self.path.name}: {self.format}, {self.lost.size:,} packets, "
            f"{self.lost.sum():,} lost ({self.lost.mean():.2%}), longest burst {longest:,}"
        )
        warnings = [f"  warning: {warning}" for warning in self.warnings]
        return [counts, *(f"  {line}" for line in self.understood), *warnings]

    def _delays(self) -> Json | None:
        if self.delay is None or np.isnan(self.delay).all():
            return None
        values = np.nanpercentile(self.delay, [0, 50, 90, 99, 100]) * 1000
        names = ("min", "p50", "p90", "p99", "max")
        return {name: float(f"{value:.6g}") for name, value in zip(names, values, strict=True)}


def read_trace(path: str | os.PathLike[str], **options: str | float | None) -> Trace:
    """Read a loss trace. The options are the scenario's: `deadline`, `format`, `column`, `holds`,
    `unit`, `lost`, `stream` and `decimal`.
    """
    given = {name: value for name, value in options.items() if value is not None}
    spec = schema.parse(ChannelSpec, {"trace": os.fspath(path), **given}, "channel.")
    return trace_of(spec, spec.deadline)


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
def _read(path: Path, options: traces.TraceOptions, _changed: object) -> traces.Trace:
    """A sweep asks for the same file at every point."""
    return traces.read_trace(path, options)


def runs(flags: Flags) -> tuple[Integers, Integers]:
    """Where each run of True starts, and its length."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


def _model(lost: Flags) -> Json:
    chain = fit_gilbert(lost)
    enter, leave = np.fliplr(chain.transitions).diagonal() if len(chain.loss) > 1 else (None, None)
    return {
        "loss": float(lost.mean()),
        "burst": chain.mean_burst(),
        "p": enter and float(enter),
        "r": leave and float(leave),
    }
