"""The uplink or the downlink, with its deadline: what the channel plays and the analysis uses."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from common.design.link import TICKS
from common.design.stored import ChainPath, StoredLink, StoredPath, TracePath, pack_trace
from lossyloop.base.arrays import Flags, Floats
from lossyloop.links.arrivals import Arrivals, arrivals_of
from lossyloop.links.chain import Chain
from lossyloop.links.delays import TIE, RandomDelay
from lossyloop.links.paths import Drawn, Paths, Played


@dataclass(frozen=True)
class Direction:
    k: int  # packets a step
    paths: Paths
    deadline: float = math.inf
    doubt: int = 0  # as for `fit_gilbert`

    @cached_property
    def played(self) -> list[Played]:
        return [path for path in self.paths if isinstance(path, Played)]

    @property
    def has_delays(self) -> bool:
        return any(path.has_delays for path in self.paths)

    def late(self, deadlines: Floats) -> Floats:
        """Return, for each deadline, the share of arriving packets that would be late."""
        shares: Floats = np.mean([path.late(deadlines) for path in self.paths], axis=0)
        return shares

    def delays_passed_by(self, shares: Floats) -> Floats:
        """Return the delays that these shares of the packets exceed on the slowest path."""
        delays: Floats = np.max([path.delays_passed_by(shares) for path in self.paths], axis=0)
        return delays

    @cached_property
    def chains(self) -> list[Chain]:
        """A loss model for each path, fitted if it is a trace. Late packets count as lost."""
        return [path.chain_within(self.deadline, self.doubt) for path in self.paths]

    @cached_property
    def arrivals(self) -> Arrivals:
        return arrivals_of(self.chains, self.k)

    @cached_property
    def whole(self) -> Arrivals:
        """The same with one count for all the packets, and one for any fewer: a command's fate."""
        kernel, whole = self.arrivals.kernel, self.arrivals.sets[-1]
        kernel = np.array([kernel[:-1].sum(axis=0), kernel[-1]])
        return Arrivals(kernel, self.arrivals.states, np.array([1 - whole, whole]))

    @cached_property
    def loss(self) -> float:
        return float(np.mean([chain.mean_loss() for chain in self.chains]))

    @property
    def durations(self) -> list[float]:
        """The length of each trace, in steps."""
        return [len(path) * len(self.paths) / self.k for path in self.played]

    def lost(self, steps: int) -> Flags:
        """Flag the packets that the traces lose, by step. With a modelled path, flag none."""
        if len(self.played) < len(self.paths):
            return np.zeros((steps, self.k), bool)
        each = self.k // len(self.paths)
        columns = [np.roll(path.lost(self.deadline), -path.offset) for path in self.played]
        return np.hstack([np.resize(column, (steps, each)) for column in columns])

    def stored(self, span: float) -> StoredLink:
        """Convert for the design file. `span` is as in `Link`."""
        columns = {(id(path.trace), path.column): path for path in self.played}

        def store(path: Drawn | Played) -> StoredPath:
            if isinstance(path, Drawn):
                return self._stored_chain(path)
            place = list(columns).index((id(path.trace), path.column))
            return TracePath(trace=place, offset=path.offset)

        return StoredLink(
            shared=len(self.paths) == 1,
            deadline=self.deadline if self.deadline < math.inf else span,
            paths=list(map(store, self.paths)),
            traces=[pack_trace(p.fates(self.deadline, span).tobytes()) for p in columns.values()],
        )

    def _stored_chain(self, path: Drawn) -> ChainPath:
        delay = path.delay if self.deadline < math.inf else RandomDelay()
        cdf = []  # the channel computes a normal distribution itself
        if delay.shape != "normal":
            cdf = (1 - delay.beyond(np.linspace(0, self.deadline, TICKS + 1))).round(12).tolist()
        return ChainPath(
            transitions=path.chain.transitions.tolist(),
            loss=path.chain.loss.tolist(),
            start=path.chain.stationary().round(12).tolist(),
            delay=self.deadline if 0 < delay.mean - self.deadline <= TIE else delay.mean,
            jitter=delay.jitter,
            cdf=cdf,
        )
