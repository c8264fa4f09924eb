import math

import numpy as np
import pytest

from lossyloop.simulation import ensemble as s
from lossyloop.simulation import levels
from tests.lossyloop.simulation.walkers import parts


def test_a_bound_is_from_the_two_highest_levels_reached():
    _, _, ensemble = parts()
    ensemble.visits[[0, 1, 3, s.LEVELS + 3]] = 990, 6, 3, 1
    assert levels.least_lifetime(ensemble) == 100


@pytest.mark.parametrize("size", [0.1, 1e-9])
def test_the_levels_rise_from_the_usual_score_to_past_the_limit_whatever_an_outlier(size):
    edges = levels.first_edges(np.full(4, size))
    used = edges[np.isfinite(edges)]
    assert size < used[0] < 2 * size
    assert (np.diff(used) > 0).all()
    assert used[-1] > 1
    assert len(used) < len(edges)  # room for splitting levels later
    assert levels.first_edges(size * np.array([1, 1, 1, 1, 100])) == pytest.approx(edges)


@pytest.mark.parametrize(
    ("visits", "walkers", "edges"),
    [
        ((1, 1e-2, 4e-5), 20, [1, 1.8, 2, 3]),
        ((1, 1e-2, 4e-5), 10, [1, 2, 3, math.inf]),
        ((1, 1e-2, 1e-4), 20, None),
    ],
)
def test_a_level_from_which_little_gets_higher_is_split(visits, walkers, edges):
    """Its walkers' scores are 1, 1.04, ..., and the last weighs as much as four."""
    _, _, ensemble = parts()
    ensemble.edges[:3], ensemble.visits[:3], ensemble.counters[s.ALIVE] = (1, 2, 3), visits, walkers
    ensemble.scores[:20], ensemble.weights[19] = [*(1 + 0.04 * np.arange(19)), 1.8], 4
    assert levels.close_gap(ensemble, 1e-3) == bool(edges)
    assert ensemble.edges[:4].tolist() == (edges or [1, 2, 3, math.inf])


def test_a_bound_counts_the_levels_that_would_reach_the_limit_once_spread_out():
    _, _, ensemble = parts()
    ensemble.edges[:4], ensemble.visits[:4] = (0.1, 0.2, 0.3, 0.4), (900, 90, 9, 1)
    assert [levels.least_lifetime(ensemble, reach) for reach in (0.9, 0.15)] == [100, 10]
