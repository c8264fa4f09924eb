"""A code on a link: its steady state, the tracker's gains fitted to it, its tables and its rate."""

from dataclasses import dataclass, replace

import numpy as np

from lossyloop.analysis.jump import JumpSystem, Moments
from lossyloop.base.arrays import Floats
from lossyloop.coding.quantizer import Quantizer
from lossyloop.coding.tables import gaussian_tables
from lossyloop.coding.tracker import Tracker, fit_gains
from lossyloop.links.arrivals import Arrivals
from lossyloop.systems.error_system import ErrorSystem
from lossyloop.systems.loop import Loop

_RARE = 1e-3  # a level seen less often than this gets a narrow table
_WIDEST, _WIDEST_RARE = 4095, 63


@dataclass(frozen=True)
class CodedLoop:
    loop: Loop
    quantizer: Quantizer
    delta: float
    tracker: Tracker
    hold: bool

    def on(self, arrivals: Arrivals, variances: Floats | None = None) -> JumpSystem:
        """The jump system, for v of these variances by level and stream. Without, for very large v.

        That limit decides stability, since a small v cannot make the loop diverge.
        """
        return JumpSystem(
            self.loop, self.tracker, self.hold, arrivals, *self.noise(arrivals, variances)
        )

    def noise(self, arrivals: Arrivals, variances: Floats | None) -> tuple[Floats, Floats]:
        """The slopes and the variances of q, each of shape (levels, k + 1, streams)."""
        shape = self.tracker.variances.shape
        sigmas = np.full(shape, np.inf) if variances is None else np.sqrt(variances) / self.delta
        slopes, noise = self.quantizer.noise(sigmas.ravel(), arrivals.sets)
        return slopes.reshape(*shape, -1).mT, noise.reshape(*shape, -1).mT * self.delta**2


@dataclass(frozen=True)
class Prediction:
    variance: float | None  # None, like the next two, if the loop is not mean-square stable
    sum_rate: float | None
    signal_variances: Floats | None  # of each stream
    tables: list[list[int]]


def refine_tracker(coded: CodedLoop, system: ErrorSystem, arrivals: Arrivals) -> CodedLoop:
    """Fit each level's gains to the covariance that the level really has on this link."""
    for _ in range(2):
        tracker = coded.tracker
        moments = coded.on(arrivals, tracker.variances).moments()
        if moments is None:
            break
        shares = moments.shares.sum(axis=1)
        seen = shares > 1e-12
        covariances = moments.X.sum(axis=1) / np.where(seen, shares, 1)[:, None, None]
        covariances += system.news @ system.news.T
        fitted = fit_gains(tracker, system, covariances, *coded.noise(arrivals, tracker.variances))
        kept = {
            name: np.where(seen, getattr(fitted, name).T, getattr(tracker, name).T).T
            for name in ("m", "weights", "variances")
        }
        coded = replace(coded, tracker=replace(tracker, **kept))
    return coded


def predict(coded: CodedLoop, arrivals: Arrivals) -> Prediction:
    steady, tracker = _steady_state(coded, arrivals), coded.tracker
    if steady is None:
        probability = np.zeros((*tracker.variances.shape, 1))
        probability[0] = 1
        power = probability * tracker.variances[..., None]
    elif coded.loop.encoder.any():
        probability, power = steady[0].sampled_mixture()
    else:
        probability, power = steady[0].signal_mixture(steady[1])
    tables, rate = [], 0.0
    for each in np.ndindex(tracker.variances.shape):
        share, seen = probability[each].sum(), probability[each] > 1e-12
        weights, variances = np.ones(1), np.array([tracker.variances[each]])
        if seen.any():
            weights = probability[each][seen] / share
            variances = power[each][seen] / probability[each][seen]
        widest = _WIDEST if share > _RARE else _WIDEST_RARE
        sigmas = np.sqrt(variances) / coded.delta
        lengths, bits = gaussian_tables(coded.quantizer, weights, sigmas, widest)
        tables += lengths
        rate += share * bits
    if steady is None:
        return Prediction(None, None, None, tables)
    system, moments = steady
    signals = system.signal_power(moments.X, moments.shares).sum(axis=0)
    return Prediction(moments.variance, float(rate), signals, tables)


def _steady_state(coded: CodedLoop, arrivals: Arrivals) -> tuple[JumpSystem, Moments] | None:
    """Without dither the noise depends on the variance of v, so iterate to a fixed point."""
    system = coded.on(arrivals)
    moments = system.moments()
    if moments is None:
        return None
    for _ in range(20 if coded.quantizer.kind == "md" else 0):
        shares = moments.shares.sum(axis=1, keepdims=True)
        power = system.signal_power(moments.X, moments.shares)
        variances = np.where(shares > 1e-12, power / np.maximum(shares, 1e-12), np.inf)
        nearer = coded.on(arrivals, variances)
        if (refined := nearer.moments()) is None:
            break
        moved = nearer.signal_power(refined.X, refined.shares).sum(axis=0) / power.sum(axis=0)
        system, moments = nearer, refined
        if np.abs(moved - 1).max() < 1e-4:
            break
    return system, moments
