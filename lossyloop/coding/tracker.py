"""The variance tracker that the encoder and the decoder both run, as a finite automaton.

Given which descriptions arrived, the covariance of ε follows a Riccati recursion. The variance of
v, summed over its streams, is rounded to a geometric grid of *levels*. That turns the recursion
into integer table look-ups, so floating-point error cannot make the two ends disagree, and the
jump-system analysis covers it exactly.
"""

import heapq
import math
from dataclasses import dataclass, replace

import numpy as np

from lossyloop.base.arrays import Floats, Integers
from lossyloop.systems.error_system import ErrorSystem

MOST_LEVELS = 25
_LEVELS_PER_LOSS = 8  # one total loss raises the level by this many
_FINEST = 1.1  # the least ratio of one level's variance to the next


@dataclass(frozen=True)
class Tracker:
    m: Floats  # the decoder's gain at each level: (levels, order, streams)
    weights: Floats  # on w: (levels, k + 1, streams, streams)
    transitions: Integers  # (levels, k + 1)
    variances: Floats  # of v: (levels, streams)

    @property
    def settled_level(self) -> int:
        """The steady-state level while every description arrives."""
        level = 0
        for _ in self.transitions:
            level = int(self.transitions[level, -1])
        return level

    def settled(self) -> Floats:
        """Return the steady-state gain on w while every description arrives."""
        gain: Floats = self.m[self.settled_level] @ self.weights[self.settled_level, -1]
        return gain


def fixed_tracker(m: Floats, k: int, variances: Floats) -> Tracker:
    """Build the tracker of the paper's codes, which has one level and does not weight w."""
    transitions = np.zeros((1, k + 1), np.int64)
    return Tracker(
        m[None], np.tile(np.eye(len(variances)), (1, k + 1, 1, 1)), transitions, variances[None]
    )


def adaptive_tracker(
    system: ErrorSystem, noise: Floats, counts: Floats, most: int, at_arrival: Floats | None = None
) -> Tracker:
    """Build a tracker with up to `most` levels.

    For each number of descriptions, `noise` has the variance of q and `counts` its probability.
    Given the covariance of ε `at_arrival` under unit noise, every level starts with its gain,
    which is stable on the link at any noise.
    """
    A, c, innovations = system.A, system.c, system.innovations @ system.innovations.T
    noises = noise[:, None, None] * np.eye(len(c))

    def variance(P: Floats) -> float:
        return float(np.trace(c @ P @ c.T))

    def propagate(P: Floats, count: int) -> Floats:
        if count:
            seen = c @ P
            P = P - P @ c.T @ np.linalg.solve(seen @ c.T + noises[count], seen)
        return A @ (P + P.T) / 2 @ A.T + innovations

    settled = np.eye(len(A))
    for _ in range(200):
        settled = propagate(settled, len(noise) - 1)
    base = variance(settled)
    growth = variance(propagate(settled, 0)) / base
    spacing = math.log(max(growth ** (1 / _LEVELS_PER_LOSS), _FINEST))

    def level_of(P: Floats) -> int:
        return min(max(round(math.log(variance(P) / base) / spacing), 0), most - 1)

    # Each level stands for the covariance of the likeliest history that reaches it.
    typical: dict[int, Floats] = {}
    successors: dict[int, list[int]] = {}
    frontier = [(0.0, 0, settled)]
    while frontier:
        surprise, _, P = heapq.heappop(frontier)
        if (level := level_of(P)) not in typical:
            after = [propagate(P, count) for count in range(len(noise))]
            typical[level], successors[level] = P, [level_of(each) for each in after]
            for count, each in enumerate(after):
                rank = len(typical) * len(noise) + count
                heapq.heappush(frontier, (surprise - math.log(counts[count] + 1e-6), rank, each))
    levels = sorted(typical)
    transitions = np.array([[levels.index(to) for to in successors[level]] for level in levels])
    tracker = Tracker(np.zeros(0), np.zeros(0), transitions, np.zeros(0))
    alike = np.ones((len(levels), len(noise), len(c)))
    slopes = alike * (np.arange(len(noise)) > 0)[:, None]
    covariances = np.array([typical[level] for level in levels])
    if at_arrival is not None:
        return fit_gains(tracker, system, 0 * covariances + at_arrival, slopes, alike)
    return fit_gains(tracker, system, covariances, slopes, alike * noise[:, None])


def fit_gains(
    tracker: Tracker, system: ErrorSystem, covariances: Floats, slopes: Floats, noise: Floats
) -> Tracker:
    """Give the tracker the Kalman gains for these covariances P of ε, where w = α v + q.

    With V = c P c':   m = P c' V⁻¹,   weights = V α (α V α + var q)⁻¹.
    The `slopes` α and the `noise` var q are diagonal, and given as (levels, k + 1, streams).
    """
    crossed = covariances @ system.c.T
    V = system.c @ crossed
    cov_vw = V[:, None] * slopes[..., None, :]
    silent = ~slopes.any(axis=2, keepdims=True)  # nothing arrived, so any noise gives no weight
    diagonal = np.maximum(noise + silent, 1e-300)[..., None] * np.eye(len(system.c))
    received = slopes[..., None] * cov_vw + diagonal
    return replace(
        tracker,
        m=system.basis @ np.linalg.solve(V, crossed.mT).mT,
        weights=np.linalg.solve(received, cov_vw.mT).mT.astype(float),
        variances=np.diagonal(V, axis1=1, axis2=2),
    )
