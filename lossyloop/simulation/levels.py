"""The levels into which the ensemble sorts its scores, and the bound if no walker fails."""

from typing import Any

import numpy as np

from lossyloop.base.arrays import Floats
from lossyloop.simulation import ensemble as s

_GAUSSIAN, _FINE, _POWER_LAW = 14, 32, 25  # levels; the rest are for `close_gap`
_OUTLIER = 6  # times the median score
_TOP = 3.0  # the least score of the last edge
_GAP = 200  # times the weight of all the levels above
_BELOW = 0.9  # of a level's weight, under a new edge


def alive(ensemble: Any) -> tuple[Floats, Floats]:
    """Return each walker's score and weight."""
    first = ensemble.counters[s.FIRST]
    walkers = slice(first, first + ensemble.counters[s.ALIVE])
    return np.array(ensemble.scores[walkers]), np.array(ensemble.weights[walkers])


def first_edges(scores: Floats, slow: bool = False) -> Floats:
    """Return edges even in log probability: of a Gaussian tail, and beyond 7 σ of a power law.

    σ is the rms of these scores, without their outliers. If the lowest level were wider, a walker
    that has not recovered from an outage could fall into it, and be dropped among the many there.
    A `slow` walker crosses one edge again and again, so it gets levels too fine to split it.
    """
    usual = scores[scores <= _OUTLIER * np.median(scores)]
    count = _FINE if slow else _GAUSSIAN
    gaussian = (np.sqrt(np.mean(usual**2)) or 1e-3) * 7 * np.sqrt(np.arange(1, count + 1) / count)
    top = max(gaussian[-1] * np.exp(_POWER_LAW / 3), _TOP)
    edges = np.r_[gaussian[:-1], np.geomspace(gaussian[-1], top, _POWER_LAW + 1)]
    return np.pad(edges, (0, s.LEVELS - len(edges)), constant_values=np.inf)


def close_gap(ensemble: Any, negligible: float) -> bool:
    """Split the lowest level that almost no weight gets above. Return False if there is none.

    Away from rest, an outage can take the plant a long way and no further, as when a stable one
    falls back to rest. Only levels as fine as the noise lead on from there.
    """
    visits, edges = _visits(ensemble), np.asarray(ensemble.edges)
    above = np.cumsum(visits[::-1])[::-1] - visits
    gaps = np.flatnonzero((visits > _GAP * above) & (visits > negligible * visits.sum()))
    if not len(gaps) or edges[-2] < np.inf:
        return False
    scores, weights = alive(ensemble)
    there = edges.searchsorted(scores, "right") == gaps[0]
    if there.sum() > 1 / (1 - _BELOW):
        edge = np.quantile(scores[there], _BELOW, weights=weights[there], method="inverted_cdf")
        edges[:] = np.insert(edges[:-1], gaps[0], edge)
    return True


def least_lifetime(ensemble: Any, reach: float = np.inf) -> float:
    """Return a lower bound on the mean time to failure: 1 / P(the top two levels reached).

    If the scores are still only `reach` times their settled size, all levels from there on count.
    """
    visits = _visits(ensemble)
    beyond = visits[np.asarray(ensemble.edges) > reach].sum()
    return float(visits.sum() / max(visits[visits > 0][-2:].sum(), beyond))


def _visits(ensemble: Any) -> Floats:
    visits: Floats = np.array(ensemble.visits).reshape(s.SURPRISES, s.LEVELS).sum(axis=0)
    return visits
