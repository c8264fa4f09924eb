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
        """The jump system, for v of these variances by level. Without, for very large v.

        That limit decides stability, since a small v cannot make the loop diverge.
        """
        return JumpSystem(
            self.loop, self.tracker, self.hold, arrivals, *self.noise(arrivals, variances)
        )

    def noise(self, arrivals: Arrivals, variances: Floats | None) -> tuple[Floats, Floats]:
        variances = np.full(len(self.tracker.m), np.inf) if variances is None else variances
        slopes, noise = self.quantizer.noise(np.sqrt(variances) / self.delta, arrivals.sets)
        return slopes, noise * self.delta**2


@dataclass(frozen=True)
class Prediction:
    variance: float | None  # None, like the next two, if the loop is not mean-square stable
    sum_rate: float | None
    signal_variance: float | None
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
        probability = np.eye(len(tracker.m), 1)
        power = probability * tracker.variances[:, None]
    elif coded.loop.encoder.any():
        probability, power = steady[0].sampled_mixture()
    else:
        probability, power = steady[0].signal_mixture(steady[1])
    tables, rate = [], 0.0
    for level in range(len(tracker.m)):
        share, seen = probability[level].sum(), probability[level] > 1e-12
        weights, variances = np.ones(1), tracker.variances[level : level + 1]
        if seen.any():
            weights, variances = (
                probability[level, seen] / share,
                power[level, seen] / probability[level, seen],
            )
        widest = _WIDEST if share > _RARE else _WIDEST_RARE
        sigmas = np.sqrt(variances) / coded.delta
        lengths, bits = gaussian_tables(coded.quantizer, weights, sigmas, widest)
        tables += lengths
        rate += share * bits
    if steady is None:
        return Prediction(None, None, None, tables)
    system, moments = steady
    signal = system.signal_power(moments.X, moments.shares).sum()
    return Prediction(moments.variance, float(rate), float(signal), tables)


def _steady_state(coded: CodedLoop, arrivals: Arrivals) -> tuple[JumpSystem, Moments] | None:
    """Without dither the noise depends on the variance of v, so iterate to a fixed point."""
    system = coded.on(arrivals)
    moments = system.moments()
    if moments is None:
        return None
    for _ in range(20 if coded.quantizer.kind == "md" else 0):
        shares = moments.shares.sum(axis=1)
        power = system.signal_power(moments.X, moments.shares)
        variances = np.where(shares > 1e-12, power / np.maximum(shares, 1e-12), np.inf)
        nearer = coded.on(arrivals, variances)
        if (refined := nearer.moments()) is None:
            break
        change = abs(nearer.signal_power(refined.X, refined.shares).sum() / power.sum() - 1)
        system, moments = nearer, refined
        if change < 1e-4:
            break
    return system, moments
