import numpy as np
import pytest
from scipy import stats

import lossyloop
from common.codec.codes import ERASED
from lossyloop.links.arrivals import arrivals_of
from lossyloop.links.chain import independent
from lossyloop.links.commands import Commands
from lossyloop.simulation import ensemble as s
from lossyloop.simulation import lifetime
from lossyloop.simulation.walkers import fates_of
from tests.helpers import MILD, ROOT, blueprint_of, design_file, scenario, write_design
from tests.lossyloop.simulation.walkers import parts
from tests.lossyloop.verdict_cases import FIRST_ORDER, drifting, estimate


@pytest.mark.parametrize(
    ("u_max", "outage", "steps"),
    [
        (12, 0.1, 3551),
        pytest.param(15, 0.04, 1.12e5, marks=pytest.mark.slow),
        pytest.param(25, 0.008, 2.41e8, marks=pytest.mark.slow),
        (30, 0.001, 7.9e11),
    ],
)
def test_the_lifetimes_of_the_renewal_equation(u_max, outage, steps):
    found = estimate(scenario(FIRST_ORDER, {"plant.u_max": u_max, "channel.loss": outage}), 0.2)
    low, high = found.interval
    assert found.steps == pytest.approx(steps, rel=0.3)
    assert 1.01 < found.steps / low == pytest.approx(high / found.steps)
    assert high / low < 2
    assert (found.seconds, found.bound, found.beyond_recording) == (
        found.steps * 0.02,
        False,
        False,
    )
    assert 2.5 < found.outage < 3.5


def test_a_lost_command_counts_as_an_outage():
    link = {"channel.loss": 0, "channel.back.loss": 0.1, "plant.u_max": 12}
    assert estimate(scenario(FIRST_ORDER, link), 0.5).steps == pytest.approx(3551, rel=0.2)


@pytest.mark.parametrize(("y_max", "noise"), [(3, 0), (6.5, 1e-3)])
def test_a_gaussian_tail(y_max, noise):
    """y is white, so nothing warns of the step that passes the limit."""
    limit = {"channel.loss": 0, "plant.y_max": y_max, "plant.sensor_noise": noise}
    found = estimate(scenario(FIRST_ORDER, limit), 0.5)
    assert (found.steps, found.outage) == (pytest.approx(0.5 / stats.norm.sf(y_max), rel=0.1), 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("time_constant", "seeds", "widest"), [(1000, 20, 1.4), (30_000, 5, 10), (300_000, 2, np.inf)]
)
def test_a_slow_drift_to_the_limit(time_constant, seeds, widest):
    source, truth = drifting(time_constant)
    found = [estimate(source.replace({"seed": seed})) for seed in range(seeds)]
    held = sum(each.interval[0] < truth < (each.interval[1] or np.inf) for each in found)
    assert held >= stats.binom.ppf(0.01, seeds, 0.95)
    assert np.median([each.steps / each.interval[0] for each in found]) < widest


def test_a_loop_that_is_never_lost_gets_a_bound():
    found = estimate(scenario(MILD, {"plant.u_max": 50, "plant.y_max": 1000}), 0.5)
    assert (found.bound, found.interval, found.outage) == (True, (found.steps, None), None)
    assert 1e9 < found.steps <= 1e15


def parts_seen(half_way):
    """An ensemble that was at least half way to a limit for this share of the time."""
    _, _, ensemble = parts()
    ensemble.edges[:4], ensemble.visits[:4] = (0.1, 0.6, 0.8, 1), (1, half_way, 1e-30, 1e-30)
    return ensemble


def test_a_loop_fails_no_more_often_than_it_comes_half_way():
    lucky = np.outer([0] * 12 + [4e-12] * 4, np.ones(4))
    found = lifetime._lifetime(design_file(), lucky, parts_seen(1e-10), np.inf)
    assert (found.steps, found.interval[0]) == pytest.approx((1e12, 1e10))


def test_the_interval_of_even_and_of_skewed_batches():
    def factor(lost):
        found = lifetime._lifetime(design_file(), np.outer(lost, np.ones(4)), parts_seen(1), np.inf)
        return found.interval[1] / found.steps

    assert factor(1e-6 * np.array([0.9, 1.1] * 8)) == pytest.approx(
        np.exp(2.1314 * 0.1 / 15**0.5), rel=1e-3
    )
    assert factor(1e-6 * np.array([1e-3] * 12 + [4] * 4)) > 100


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "changes"),
    [
        ("pendulum", {"channel.burst": 60}),
        ("cart-pole", {"plant.disturbance": 13}),
        ("cart-pole", {"channel.burst": 50, "channel.deadline": "40ms", "channel.back.loss": 0.05}),
    ],
)
def test_it_agrees_with_brute_force(example, changes):
    source = lossyloop.load_scenario(ROOT / f"examples/{example}.toml", changes | {"steps": 10**8})
    file = write_design(blueprint_of(source))
    designs = (file.with_seed(seed) for seed in range(300))
    steps = np.mean([lossyloop.simulate(each, record=False).summary["steps"] for each in designs])
    assert estimate(source).steps == pytest.approx(steps, rel=0.25)


def test_the_links_transitions_begin_with_its_outages():
    arrivals = Commands(arrivals_of([independent(0.5)], 1), "predict").join(
        arrivals_of([independent(0.2)], 2)
    )
    fates = fates_of(arrivals, 2, 7, None)
    assert np.diff(fates.cumulative[0], prepend=0) == pytest.approx([0.02, 0.5, 0.16, 0.32])
    assert (fates.outage[0], list(fates.counts), fates.recorded) == (
        pytest.approx(0.52),
        [0, 3, 1, 2],
        7,
    )
    picked = [[s._pick(fates.sets[count], draw) for draw in (0.25, 0.75)] for count in range(4)]
    assert picked == [[0, 0], [1, 2], [3, 3], [ERASED] * 2]


def weighed(weights, bins):
    _, _, ensemble = parts()
    ensemble.counters[s.ALIVE], ensemble.counters[s.WANTED] = len(weights), 100
    ensemble.weights[: len(weights)], ensemble.marks[: len(weights), s.BIN] = weights, bins
    s._weigh(ensemble)
    assert ensemble.visits.tolist() == ensemble.masses.tolist()
    assert ensemble.masses[: max(bins) + 1].tolist() == pytest.approx(
        np.bincount(bins, ensemble.weights[: len(weights)])
    )
    return ensemble.weights[: len(weights)]


@pytest.mark.parametrize("weights", [[1.0, 0.7, 0.01], [1.5] + [1 / 16] * 8, [1 / 16] * 4])
def test_the_weights_are_kept_a_probability_distribution(weights):
    assert float(weighed(weights, list(range(len(weights)))).sum()) == pytest.approx(1, abs=1e-12)


def test_normalising_leaves_a_rare_walkers_weight_alone():
    assert weighed([1.0, 0.7, 0.1, 1e-6], [0, 0, 1, 2])[-1] == 1e-6


def test_the_longest_outage_counts_lost_commands():
    arrivals = Commands(arrivals_of([independent(0.5)], 1), "predict").join(
        arrivals_of([independent(0.2)], 1)
    )
    assert 0.6 ** lifetime._longest_outage(arrivals) == pytest.approx(1e-15, rel=1e-6, abs=0)
