import numpy as np
import pytest
from scipy import stats

import lossyloop
from common.text import YEAR
from lossyloop.api.design import file_of
from lossyloop.evaluation.lifetime import lifetime_on
from lossyloop.evaluation.steady_state import settling_steps, spreading_steps
from lossyloop.simulation import lifetime
from lossyloop.simulation.simulator import run_simulation
from tests.helpers import CASES, blueprint_of, scenario
from tests.lossyloop.control_cases import LAG, LATE, PENDULUM, PID, PLAIN, servo
from tests.lossyloop.control_cases import PLAIN as PLAIN_LINK
from tests.lossyloop.made_up import lifetime as life_of
from tests.lossyloop.made_up import recording
from tests.lossyloop.steady_state_cases import AT_3, BLIND, BURSTS, built, first_order, thorough
from tests.lossyloop.verdict_cases import FIRST_ORDER, estimate

LEANING = PENDULUM | {"reference.ramps": [[0, "2s", 0.3]]}


def life(*changes, precision=0.12):
    return lifetime_on(*built(*changes), precision)


@thorough
@pytest.mark.parametrize("held", [{"reference.steps": [[0, -4]]}, {"plant.load": 4}])
def test_the_lifetime_where_noise_alone_passes_the_nearer_limit(held):
    """y is white, about ±4."""
    found = life(first_order(1e-6, y_max=9), held)
    assert found.steps == pytest.approx(1 / stats.norm.sf(5), rel=0.15)


@thorough
@pytest.mark.parametrize(
    ("limits", "held"),
    [
        ({"y_min": -5}, {}),
        ({"y_min": -5, "y_max": 9}, {}),
        ({"y_min": -9, "y_max": 5}, {}),
        ({"y_min": -7, "y_max": 11}, {"reference.steps": [[0, 4], ["1s", -2], ["2s", 0]]}),
    ],
)
def test_the_lifetime_where_the_limits_of_y_differ(limits, held):
    """y is white, and comes within five standard deviations of one limit."""
    found = life(first_order(1e-6, **limits), held)
    assert found.steps == pytest.approx(1 / stats.norm.sf(5), rel=0.15)


@thorough
@pytest.mark.parametrize(
    "limits", [{"u_min": -8}, {"u_min": -8, "u_max": 30}, {"u_min": -30, "u_max": 8}]
)
def test_the_lifetime_with_a_weak_side_is_that_of_brute_force(limits):
    blueprint, file = built(
        first_order(2, y_max=100, **limits), {"channel.loss": 0.1, "steps": 10**6}
    )
    steps = [run_simulation(file.with_seed(seed)).summary.steps for seed in range(300)]
    assert lifetime_on(blueprint, file).steps == pytest.approx(np.mean(steps), rel=0.2)


@thorough
@pytest.mark.parametrize(
    ("on_miss", "loss", "run"), [("zero", 0.01, 3), ("predict", 0.2, 19), ("hold", 0.2, 19)]
)
def test_the_lifetime_where_a_run_of_lost_commands_drops_u(on_miss, loss, run):
    """Without u, y goes from 1 to 1.1, 1.21 and 1.33."""
    plant = first_order(1.1, y_max=1.32, disturbance=1e-6)
    link = {"channel.back.loss": loss, "loop.on_miss": on_miss, "reference.steps": [[0, 1]]}
    found = life(plant, link)
    assert found.steps == pytest.approx(1 / ((1 - loss) * loss**run), rel=0.2)
    assert found.outage == pytest.approx(run, abs=1.1)


@thorough
def test_a_stable_plant_that_falls_back_to_rest_is_not_lost():
    found = lossyloop.design(servo(LAG, AT_3, PID, BURSTS, {"plant.y_max": 6})).to_dict()
    assert (found["verdict"]["status"], found["lifetime"]["bound"]) == ("holds", True)


@thorough
def test_the_batch_reactor_is_lost_at_its_set_points_and_not_at_rest():
    reactor = {
        "plant": {"preset": "batch-reactor", "u_max": 12},
        "channel.netem": "delay 25ms 10ms loss 10%",
        "channel.deadline": "40ms",
        "channel.back": {"loss": 0.2, "burst": 6},
    }
    assert life(reactor, precision=0.5).seconds > 1e7
    # Sixty simulations lasted 222,000 steps on average.
    assert 5e4 < life(reactor, {"reference.steps": [["1s", 1, 2]]}).steps < 1e6


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {},
        BLIND,
        PLAIN | {"controller": {"kp": 100, "ki": 150, "kd": 15}, "loop.timeout": "160ms"},
        LATE | {"reference": {"integral": True}, "plant.load": -6},
    ],
    ids=["ack", "blind", "plain", "load"],
)
def test_the_lifetime_agrees_with_brute_force(changes):
    loop = LEANING, {"channel.back": {"loss": 0.05, "burst": 6}, "steps": 10**7}, changes
    blueprint, file = built(*loop)
    steps = [run_simulation(file.with_seed(seed)).summary.steps for seed in range(200)]
    settled = [each - 300 for each in steps if each > 300]  # the ramp is no part of the lifetime
    assert lifetime_on(blueprint, file).steps == pytest.approx(np.mean(settled), rel=0.25)


@pytest.mark.parametrize(("longest", "beyond"), [(2, True), (6, False)])
def test_it_says_when_it_rests_on_longer_outages_than_were_recorded(tmp_path, longest, beyond):
    (tmp_path / "t").write_text(("0\n" * 30 + "1\n") * 50 + "1\n" * (longest - 1))
    link = {"channel.trace": tmp_path / "t", "plant.u_max": 30}
    assert estimate(scenario(FIRST_ORDER, link), 0.5).beyond_recording == beyond


def test_without_limits_there_is_none():
    assert estimate(scenario()) is None


@pytest.mark.parametrize(
    ("lives", "decides"),
    [
        ([life_of(60, bound=True), life_of(600)], 1),
        ([life_of(950 * YEAR), life_of(60, bound=True)], 1),
        ([life_of(9 * YEAR, bound=True), life_of(2 * YEAR)], 1),
        ([life_of(60), life_of(600)], 0),
    ],
)
def test_a_weak_bound_at_one_set_point_hides_no_short_life_at_another(monkeypatch, lives, decides):
    monkeypatch.setattr("lossyloop.evaluation.lifetime.hardest", lambda *_: lives)
    monkeypatch.setattr(lifetime, "estimate_lifetime", lambda _, point, *__: point)
    assert estimate(scenario(FIRST_ORDER)) == lives[decides]


def test_the_longest_recorded_outage_may_be_the_downlinks(tmp_path):
    link = {
        "channel.trace": recording(tmp_path / "up", *[30, 1] * 50),
        "channel.back.trace": recording(tmp_path / "down", 1700, 8, 50),
        "plant.u_max": 30,
    }
    assert not estimate(scenario(FIRST_ORDER, link), 0.5).beyond_recording


@pytest.mark.thorough
@pytest.mark.parametrize("code", [{"code.descriptions": 1}, PLAIN_LINK], ids=["coded", "plain"])
def test_the_lifetime_with_a_pid_is_that_of_brute_force(code):
    """One estimate's interval is up to 50% either way, so this takes the mean rate of six."""
    scenario = servo(PID, code, {"plant.y_max": 0.3, "channel.loss": 0.2, "steps": 10**6})
    file = file_of(lossyloop.design(scenario))
    lives = [run_simulation(file.with_seed(seed)).summary.steps for seed in range(300)]
    rates = [1 / estimate(scenario.replace({"seed": seed})).steps for seed in range(1, 7)]
    assert 1 / np.mean(rates) == pytest.approx(np.mean(lives), rel=0.25)


@thorough
def test_the_interval_from_a_short_recording_holds_the_true_links_lifetime(tmp_path):
    """The renewal equation gives 3,551 steps at 10% loss. The fits alone are far apart."""
    random, found = np.random.default_rng(0), []
    for i in range(10):
        np.savetxt(trace := tmp_path / str(i), random.random(400) < 0.1, "%d")
        found.append(estimate(scenario(FIRST_ORDER, {"channel.trace": trace, "plant.u_max": 12})))
    assert sum(each.fitted and each.interval[0] < 3551 < each.interval[1] for each in found) >= 9
    assert sum(abs(np.log(each.steps / 3551)) > 0.3 for each in found) >= 4


@thorough
def test_a_long_recording_leaves_little_doubt(tmp_path):
    np.savetxt(tmp_path / "t", np.random.default_rng(0).random(300_000) < 0.1, "%d")
    found = estimate(scenario(FIRST_ORDER, {"channel.trace": tmp_path / "t", "plant.u_max": 12}))
    assert 2500 < found.interval[0] < 3551 < found.interval[1] < 5000


@thorough
def test_slow_tanks_that_never_come_near_a_limit_last_for_years():
    assert estimate(lossyloop.load_scenario(CASES / "slow-tanks.toml")).least_seconds > YEAR


def test_a_slow_mode_that_noise_does_not_reach_is_no_part_of_the_spreading():
    plant = {"domain": "z", "A": [[0.5, 0], [0, 0.9999]], "B": [[1], [1e-9]], "C": [[1, 1]]}
    blueprint = blueprint_of(scenario({"plant": plant | {"effort": 1}, "code": {}}))
    assert spreading_steps(blueprint) < 20 < 10_000 < settling_steps(blueprint)
