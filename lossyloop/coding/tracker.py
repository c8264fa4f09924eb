"""The variance tracker that both ends run, as a finite automaton.

Given which descriptions arrived, the covariance of ε follows a Riccati recursion. Rounding the
variance of v to a geometric grid of *levels* turns that into table look-ups on integers, which
no rounding can put out of step, and which the jump-system analysis covers exactly.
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
    m: Floats  # the decoder's gain at each level: (levels, order, 1)
    weights: Floats  # on w: (levels, k + 1)
    transitions: Integers  # (levels, k + 1)
    variances: Floats  # of v: (levels,)


def fixed_tracker(m: Floats, k: int, variance: float) -> Tracker:
    """The paper's codes: one level, and w taken as it is."""
    transitions = np.zeros((1, k + 1), np.int64)
    return Tracker(m[None], np.ones((1, k + 1)), transitions, np.array([variance]))


def adaptive_tracker(system: ErrorSystem, noise: Floats, counts: Floats, most: int) -> Tracker:
    """By number of descriptions, `noise` is the variance of q and `counts` its probability."""
    A, c, news = system.A, system.c, system.news @ system.news.T

    def variance(P: Floats) -> float:
        return float((c @ P @ c.T).item())

    def following(P: Floats, count: int) -> Floats:
        if count:
            P = P - P @ c.T @ c @ P / (variance(P) + noise[count])
        return A @ (P + P.T) / 2 @ A.T + news

    settled = np.eye(len(A))
    for _ in range(200):
        settled = following(settled, len(noise) - 1)
    base = variance(settled)
    growth = variance(following(settled, 0)) / base
    spacing = math.log(max(growth ** (1 / _LEVELS_PER_LOSS), _FINEST))

    def rung(P: Floats) -> int:
        return min(max(round(math.log(variance(P) / base) / spacing), 0), most - 1)

    # Each rung stands for the covariance of the likeliest history that reaches it.
    typical: dict[int, Floats] = {}
    moves: dict[int, list[int]] = {}
    frontier = [(0.0, 0, settled)]
    while frontier:
        surprise, _, P = heapq.heappop(frontier)
        if (level := rung(P)) not in typical:
            after = [following(P, count) for count in range(len(noise))]
            typical[level], moves[level] = P, [rung(each) for each in after]
            for count, each in enumerate(after):
                rank = len(typical) * len(noise) + count
                heapq.heappush(frontier, (surprise - math.log(counts[count] + 1e-6), rank, each))
    rungs = sorted(typical)
    transitions = np.array([[rungs.index(to) for to in moves[level]] for level in rungs])
    tracker = Tracker(np.zeros(0), np.zeros(0), transitions, np.zeros(0))
    slopes = np.tile(np.arange(len(noise)) > 0, (len(rungs), 1)).astype(float)
    covariances = np.array([typical[level] for level in rungs])
    return fit_gains(tracker, system, covariances, slopes, noise)


def fit_gains(
    tracker: Tracker, system: ErrorSystem, covariances: Floats, slopes: Floats, noise: Floats
) -> Tracker:
    """The Kalman gains for these covariances of ε, when w = slope × v + noise."""
    crossed = covariances @ system.c.T
    variances = (system.c @ crossed)[:, 0]
    weights = slopes * variances / np.maximum(slopes**2 * variances + noise, 1e-300)
    m = system.basis @ crossed / variances[:, :, None]
    return replace(tracker, m=m, weights=weights, variances=variances[:, 0])
