"""The paths of the uplink and the downlink. Each is a random model or a column of a trace."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from common.design.link import LATE, LOST, TICKS
from common.errors import InputError
from lossyloop.base.arrays import Flags, Floats, Integers
from lossyloop.links.chain import Chain, chain_of, fit_gilbert, independent
from lossyloop.links.delays import RandomDelay
from lossyloop.links.pace import by_the_clock, shares_one_fate
from lossyloop.links.recording import Trace, trace_of
from lossyloop.scenarios.schema import TRACE_OPTIONS, ChannelSpec, DirectionSpec, PathSpec


@dataclass(frozen=True)
class Drawn:
    """A path whose losses and delays are drawn from a model."""

    chain: Chain
    delay: RandomDelay

    @property
    def has_delays(self) -> bool:
        return bool(self.delay.mean or self.delay.jitter)

    def late(self, deadlines: Floats) -> Floats:
        """Return, for each deadline, the share of arriving packets that would be late."""
        return self.delay.beyond(deadlines)

    def delays_passed_by(self, shares: Floats) -> Floats:
        return self.delay.exceeded_with(shares)

    def chain_within(self, deadline: float, doubt: int = 0) -> Chain:
        return self.chain.with_late(float(self.delay.beyond(deadline)))


@dataclass(frozen=True)
class Played:
    """A path that replays one column of a trace, from an offset."""

    trace: Trace
    column: int = 0
    offset: int = 0
    picks: Integers | None = None  # with pace = "time": the recorded packet for each one played
    together: int = 1  # so many packets in a row share one fate

    def __len__(self) -> int:
        return len(self.trace.lost if self.picks is None else self.picks)

    @property
    def has_delays(self) -> bool:
        return bool(self._delays.any())

    def late(self, deadlines: Floats) -> Floats:
        in_time = np.searchsorted(self._delays, deadlines.astype(np.float32), "right")
        return 1 - in_time / len(self._delays)

    def delays_passed_by(self, shares: Floats) -> Floats:
        return np.quantile(self._delays, 1 - shares, method="higher").astype(float)

    def lost(self, deadline: float) -> Flags:
        lost, delay = self.trace.lost[:, self.column], self.trace.delay
        if delay is not None:
            lost = lost | (delay[:, self.column] > np.float32(deadline))
        return lost if self.picks is None else lost[self.picks]

    def chain_within(self, deadline: float, doubt: int = 0) -> Chain:
        """Fit a two-state chain to the trace, with late packets counted as lost."""
        fitted = fit_gilbert(self.lost(deadline)[:: self.together], doubt)
        return replace(fitted, together=self.together > 1)

    def fates(self, deadline: float, span: float) -> NDArray[np.uint8]:
        """Encode each packet as the design file's byte: LOST, LATE, or its delay in ticks."""
        fates = self.trace.lost[:, self.column] * np.uint8(LOST)
        if self.trace.delay is not None and deadline < np.inf:
            seconds = self.trace.delay[:, self.column]
            ticks = np.round(np.clip(np.nan_to_num(seconds) / span, 0, 1) * TICKS)
            late = seconds > np.float32(deadline)
            fates = np.where(np.isnan(seconds), LOST, np.where(late, LATE, ticks)).astype(np.uint8)
        return fates if self.picks is None else fates[self.picks]

    @cached_property
    def _delays(self) -> NDArray[np.float32]:
        """The recorded delays in rising order, or a single 0 if there are none."""
        if self.trace.delay is None or not np.isfinite(self.trace.delay[:, self.column]).any():
            return np.zeros(1, np.float32)
        delays = self.trace.delay[:, self.column]
        return np.sort(delays[~np.isnan(delays)])


_Path = TypeVar("_Path", bound=Drawn | Played)
Paths = tuple[Drawn | Played, ...]  # one that all of a step's packets share, or one for each


def uplink_paths(spec: ChannelSpec, k: int, period: float) -> Paths:
    if spec.receive is not None:
        if max(spec.receive, default=0) > k:
            raise InputError(
                f"channel.receive names description {max(spec.receive)}; write 1 to {k}"
            )
        losses = [float(j + 1 not in spec.receive) for j in range(k)]
        return tuple(Drawn(independent(loss), _delay(spec)) for loss in losses)
    separate = spec.paths == "separate"
    if spec.path:
        return tuple(_paced(path, spec.pace, period, 1, "channel.") for path in _listed(spec, k))
    path = _path(spec, "channel.")
    if isinstance(path, Drawn):
        return (path,) * (k if separate else 1)
    columns = path.trace.lost.shape[1]
    each = k if columns == 1 and not separate else 1
    played = _paced(path, spec.pace, period, each, "channel.")
    if columns == 1:
        return tuple(replace(played, offset=j * len(played) // k) for j in range(k // each))
    if columns != k or spec.paths == "shared":
        raise InputError(
            f"{path.trace.path} has {columns} columns, one for each path; set code.descriptions = "
            f"{columns} and leave out channel.paths, or choose columns with --column "
            "(channel.column)"
        )
    return tuple(replace(played, column=j) for j in range(k))


def downlink_path(spec: DirectionSpec, pace: str | None, period: float, k: int) -> Drawn | Played:
    """Build the downlink's path, for k packets a step. By default it has the uplink's `pace`."""
    prefix = "channel.back."
    return _paced(_single(spec, prefix), spec.pace or pace, period, k, prefix)


def _listed(spec: ChannelSpec, k: int) -> list[Drawn | Played]:
    if len(spec.path) != k or spec.paths == "shared":
        raise InputError(
            f"there are {len(spec.path)} [[channel.path]] tables and {k} descriptions; "
            "give one for each, and leave out channel.paths"
        )
    if spec.delay or spec.jitter or spec.corrupt:
        raise InputError(
            "channel.delay, jitter and corrupt belong in each [[channel.path]]; move them"
        )
    return [_single(each, f"channel.path[{j + 1}].") for j, each in enumerate(spec.path)]


def _single(spec: PathSpec, prefix: str) -> Drawn | Played:
    path = _path(spec, prefix)
    if isinstance(path, Played) and path.trace.lost.shape[1] > 1:
        raise InputError(f"{path.trace.path} has several columns; set {prefix}column")
    return path


def _path(spec: PathSpec, prefix: str) -> Drawn | Played:
    if spec.trace is None:
        if any(getattr(spec, name) for name in ("interval", *TRACE_OPTIONS)):
            raise InputError(
                f"{prefix}trace is missing, and other keys describe one; name the file"
            )
        if spec.distribution != "normal" and not spec.jitter and not spec.delay:
            raise InputError(f"{prefix}distribution is that of a jitter; add {prefix}jitter")
        return Drawn(chain_of(spec, prefix), _delay(spec))
    if spec.delay or spec.jitter or spec.corrupt:
        raise InputError(f"{prefix}delay, jitter and corrupt do not go with a trace; remove them")
    return Played(trace_of(spec, None))


def _delay(spec: PathSpec) -> RandomDelay:
    return RandomDelay(spec.delay, spec.jitter, spec.distribution if spec.jitter else "normal")


def _paced(path: _Path, pace: str | None, period: float, each: int, prefix: str) -> _Path:
    if pace != "time" or not isinstance(path, Played):
        return path
    picks = by_the_clock(path.trace, period, each, prefix)
    return replace(path, picks=picks, together=each if shares_one_fate(path.trace, period) else 1)
