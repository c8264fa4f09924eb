"""A scenario's channel as paths: what the channel node plays, and what the analysis assumes."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from common.errors import InputError
from common.link import LATE, LOST, TICKS_PER_PERIOD
from common.stored_design import ChainPath, StoredLink, StoredPath, TracePath, pack_trace
from lossyloop.base.arrays import Flags
from lossyloop.links.arrivals import Arrivals, arrivals_of
from lossyloop.links.chain import Chain, chain_of, fit_gilbert, independent
from lossyloop.links.recording import Trace, trace_of
from lossyloop.scenarios.schema import TRACE_OPTIONS, ChannelSpec, PathSpec

_SHORT = 100  # packets in a trace


@dataclass(frozen=True)
class Drawn:
    """A path whose losses and delays are drawn from a model."""

    chain: Chain
    delay: float = 0.0
    jitter: float = 0.0


@dataclass(frozen=True)
class Played:
    """A path that replays one column of a trace, from an offset."""

    trace: Trace
    column: int = 0
    offset: int = 0

    def fates(self, period: float) -> NDArray[np.uint8]:
        """The column, as the design file holds it."""
        lost, delay = self.trace.lost[:, self.column], self.trace.delay
        if delay is None or self.trace.deadline is None:
            return lost * np.uint8(LOST)
        seconds = delay[:, self.column]
        ticks = np.round(np.clip(np.nan_to_num(seconds) / period, 0, 1) * TICKS_PER_PERIOD)
        return np.where(np.isnan(seconds), LOST, np.where(lost, LATE, ticks)).astype(np.uint8)


@dataclass(frozen=True)
class LinkPlan:
    k: int
    paths: tuple[Drawn | Played, ...]  # one that all descriptions share, or one for each
    period: float
    deadline: float

    @cached_property
    def played(self) -> list[Played]:
        return [path for path in self.paths if isinstance(path, Played)]

    @cached_property
    def chains(self) -> list[Chain]:
        """For the analysis: with late packets as lost, and a model fitted to each trace."""
        return [
            fit_gilbert(path.trace.lost[:, path.column])
            if isinstance(path, Played)
            else path.chain.with_late(self._late(path))
            for path in self.paths
        ]

    @cached_property
    def arrivals(self) -> Arrivals:
        return arrivals_of(self.chains, self.k)

    @cached_property
    def loss(self) -> float:
        return float(np.mean([chain.mean_loss() for chain in self.chains]))

    def steps_per_pass(self) -> int | None:
        """How many steps the shortest trace lasts."""
        packets = min((len(path.trace.lost) for path in self.played), default=None)
        return packets and packets // (self.k if len(self.paths) == 1 else 1)

    def total_losses(self, steps: int) -> Flags | None:
        """The steps at which nothing arrives, if the traces alone decide that."""
        if len(self.played) < len(self.paths):
            return None
        each = self.k // len(self.paths)
        columns = [np.roll(p.trace.lost[:, p.column], -p.offset) for p in self.played]
        lost = np.hstack([np.resize(column, (steps, each)) for column in columns])
        return np.asarray(lost.all(axis=1))

    def notes(self) -> list[str]:
        traces = {id(path.trace): path.trace for path in self.played}.values()
        notes = [line for trace in traces for line in trace.headline()]
        for trace in traces:
            if len(trace.lost) < _SHORT:
                notes.append(f"{trace.path.name} is too short to say much about its link.")
            if trace.delay is not None and not trace.deadline:
                slow = np.mean(trace.delay > self.period)
                if slow > 0.01:
                    notes.append(
                        f"Warning: {slow:.0%} of the packets in {trace.path.name} took longer than "
                        f"the period of {self.period * 1000:g} ms, and count as in time. Give "
                        "--deadline, or model the wait with plant.delay."
                    )
        if any(isinstance(path, Drawn) and path.delay > self.deadline for path in self.paths):
            notes.append(
                f"Warning: channel.delay is past the deadline of {self.deadline * 1000:g} ms, so "
                "most packets are lost. Lengthen the period, or model the wait with plant.delay."
            )
        if self.deadline > self.period:
            notes.append(
                f"The deadline of {self.deadline * 1000:g} ms is longer than the period, so "
                "packets count as in time that a real loop would get steps late. Lengthen the "
                "period, or model the wait with plant.delay."
            )
        return notes

    @cached_property
    def stored(self) -> StoredLink:
        columns = {(id(path.trace), path.column): path for path in self.played}

        def store(path: Drawn | Played) -> StoredPath:
            if isinstance(path, Played):
                place = list(columns).index((id(path.trace), path.column))
                return TracePath(trace=place, offset=path.offset)
            return ChainPath(
                transitions=path.chain.transitions.tolist(),
                loss=path.chain.loss.tolist(),
                start=path.chain.stationary().round(12).tolist(),
                delay=path.delay,
                jitter=path.jitter,
            )

        return StoredLink(
            shared=len(self.paths) == 1,
            deadline=self.deadline,
            paths=list(map(store, self.paths)),
            traces=[pack_trace(path.fates(self.period).tobytes()) for path in columns.values()],
        )

    def _late(self, path: Drawn) -> float:
        """P(delay > deadline), for a normal delay."""
        if not path.jitter:
            return float(path.delay > self.deadline)
        return math.erfc((self.deadline - path.delay) / path.jitter / math.sqrt(2)) / 2


def plan_link(spec: ChannelSpec, k: int, period: float) -> LinkPlan:
    return _plan(spec, k, period) if spec.traces else _remembered(spec, k, period)


def _plan(spec: ChannelSpec, k: int, period: float) -> LinkPlan:
    return LinkPlan(k, tuple(_paths(spec, k)), period, spec.deadline or period)


_remembered = lru_cache(maxsize=32)(_plan)


def _paths(spec: ChannelSpec, k: int) -> list[Drawn | Played]:
    if spec.receive is not None:
        if max(spec.receive, default=0) > k:
            raise InputError(
                f"channel.receive names description {max(spec.receive)}; write 1 to {k}"
            )
        losses = [float(j + 1 not in spec.receive) for j in range(k)]
        return [Drawn(independent(loss), spec.delay, spec.jitter) for loss in losses]
    if spec.path:
        return _listed_paths(spec, k)
    path = _path(spec, spec.deadline, "channel.")
    if isinstance(path, Drawn):
        return [path] * (k if spec.paths == "separate" else 1)
    packets, columns = path.trace.lost.shape
    if columns == 1:
        separate = spec.paths == "separate"
        return [Played(path.trace, 0, j * packets // k) for j in range(k if separate else 1)]
    if columns != k or spec.paths == "shared":
        raise InputError(
            f"{path.trace.path} has {columns} columns, one for each path; set code.descriptions = "
            f"{columns} and leave out channel.paths, or choose columns with --column "
            "(channel.column)"
        )
    return [Played(path.trace, j) for j in range(k)]


def _listed_paths(spec: ChannelSpec, k: int) -> list[Drawn | Played]:
    if len(spec.path) != k or spec.paths == "shared":
        raise InputError(
            f"there are {len(spec.path)} [[channel.path]] tables and {k} descriptions; "
            "give one for each, and leave out channel.paths"
        )
    if spec.delay or spec.jitter:
        raise InputError(
            "channel.delay and channel.jitter belong in each [[channel.path]]; move them"
        )
    paths = [
        _path(each, spec.deadline, f"channel.path[{j + 1}].") for j, each in enumerate(spec.path)
    ]
    for j, path in enumerate(paths):
        if isinstance(path, Played) and path.trace.lost.shape[1] > 1:
            raise InputError(
                f"{path.trace.path} has several columns; set channel.path[{j + 1}].column"
            )
    return paths


def _path(spec: PathSpec, deadline: float | None, prefix: str) -> Drawn | Played:
    if spec.trace is None:
        if any(getattr(spec, name) for name in TRACE_OPTIONS):
            raise InputError(
                f"{prefix}trace is missing, and other keys describe one; name the file"
            )
        return Drawn(chain_of(spec, prefix), spec.delay, spec.jitter)
    if spec.delay or spec.jitter:
        raise InputError(f"{prefix}delay and {prefix}jitter do not go with a trace; remove them")
    return Played(trace_of(spec, deadline))
