import math

import numpy as np
import pytest

import lossyloop
from lossyloop.designer.writer import write_design
from lossyloop.simulation.simulator import run_simulation
from tests.helpers import CASES, MILD, blueprint_of, scenario
from tests.lossyloop.control_cases import PID, servo

# 1/(z - 1.2) without effort: a sample that is n steps old leaves 1 + 1.44 + ... + 1.44ⁿ.
SCALAR = {"plant.num": [1], "plant.den": [1, -1.2], "loop.snr": 1e4, "code.descriptions": 1}
ONE = {"code": {"kind": "independent", "descriptions": 1}}


def floor_of(*changes):
    return blueprint_of(scenario(SCALAR, ONE, *changes)).link_floor


# From a separate prototype.
@pytest.mark.parametrize(
    ("preset", "period", "loss", "burst", "latency", "floor"),
    [
        ("pendulum", 10, 0.3, 4, 0, 2.61228e-5),
        ("pendulum", 10, 0.3, 8, 0, 5.17916e-5),
        ("pendulum", 10, 0.1, 3, 6, 5.04792e-5),
        ("cart-pole", 10, 0.3, 6, 0, 1.24687e-4),
        ("cart-pole", 10, 0.2, 4, 10, 3.62143e-4),
        ("batch-reactor", 50, 0.3, 3, 0, 0.165166),
    ],
)
def test_the_floors_of_the_presets(preset, period, loss, burst, latency, floor):
    channel = {"loss": loss, "burst": burst, "delay": f"{latency * period}ms"}
    table = {"period": f"{period}ms", "plant": {"preset": preset}, "channel": channel} | ONE
    assert blueprint_of(lossyloop.load_scenario(table)).link_floor == pytest.approx(floor, rel=1e-5)


@pytest.mark.parametrize("loss", [0, 0.3, 0.9999 / 1.44])
def test_under_independent_loss_the_floor_is_a_geometric_series(loss):
    assert floor_of({"channel.loss": loss}) == pytest.approx(1 / (1 - 1.44 * loss))
    two = {"channel.loss": loss**0.5, "code": {"kind": "independent", "descriptions": 2}}
    assert floor_of(two) == pytest.approx(1 / (1 - 1.44 * loss))


def test_where_the_plant_outgrows_the_outages_there_is_none():
    assert floor_of({"channel.loss": 1.0001 / 1.44}) == math.inf
    assert floor_of({"channel.back.loss": 0.7, "loop.command_ack": True}) == math.inf
    found = lossyloop.design(scenario(SCALAR, ONE, {"channel.loss": 0.7})).to_dict()
    assert found["link_floor"] is None


def test_with_nothing_arriving_it_is_the_open_loop():
    dead = blueprint_of(scenario(MILD, ONE, {"channel.loss": 1}))
    assert dead.link_floor == pytest.approx(1 / (1 - 0.81))


def test_over_two_lossy_directions_the_controller_relays_its_newest_sample():
    steps, rng = np.arange(10**6), np.random.default_rng(0)

    def newest(loss):
        return np.maximum.accumulate(np.where(rng.random(len(steps)) < loss, 0, steps))

    ages = steps - newest(0.3)[newest(0.2)]
    counted = np.mean((1.44 ** (ages + 1) - 1) / 0.44)
    links = {"channel.loss": 0.3, "channel.back.loss": 0.2}
    assert floor_of(links) == pytest.approx(counted, rel=0.01)


def test_a_users_controller_is_measured_against_the_optimal_one():
    link = {"channel.loss": 0.3}
    optimal, own = (blueprint_of(servo(each, link)) for each in ({}, PID))
    assert own.link_floor == optimal.link_floor < optimal.steady.variance < own.steady.variance


@pytest.mark.thorough
def test_design_says_what_the_link_costs_any_code(cli):
    flags = CASES / "near-the-limit.toml", "--set=channel.burst=4"
    assert cli("design", *flags, "--json").json["link_floor"] == pytest.approx(2.61228e-5, rel=1e-5)
    # Over a perfect link the variance is 1.97087e-5.
    words = " ".join(cli("design", *flags).out.split())
    assert "any code has at least 1.33 times the variance of a perfect link" in words


def random_scenario(seed):
    rng = np.random.default_rng(seed)
    n, inputs, outputs = rng.integers(1, [5, 3, 3])
    A = rng.normal(size=(n, n))
    A *= rng.uniform(0.7, 1.25) / np.abs(np.linalg.eigvals(A)).max()
    plant = {"A": A, "B": rng.normal(size=(n, inputs)), "C": rng.normal(size=(outputs, n))}
    channel = {"loss": rng.uniform(0, 0.25), "burst": rng.uniform(1.4, 2)}
    channel |= [{}, {"delay": "20ms"}, {"back": {"loss": 0.1}}][seed % 3]
    code = [{}, {"adaptive": True}, {"standalone": True}, {"kind": "plain"}][seed % 4]
    code = {
        "kind": str(rng.choice(["independent", "md"])),
        "descriptions": 1 + seed % 5 // 3,
    } | code
    loop = {"rate": rng.uniform(3, 9), "streams_for": str(rng.choice(["lossless", "link"]))}
    return lossyloop.load_scenario(
        {"plant": plant | {"domain": "z", "sensor_noise": 0.1, "effort": 0.3}, "steps": 200_000}
        | {"channel": channel, "loop": loop | {"command_ack": bool(seed % 2)}}
        | {"code": {"kind": "plain"} if code["kind"] == "plain" else code}
    )


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(each, marks=pytest.mark.thorough) for each in range(4, 36))]
)
def test_no_design_is_predicted_or_simulated_below_the_floor(seed):
    blueprint = blueprint_of(random_scenario(seed))
    assert (blueprint.prediction.variance or math.inf) >= blueprint.link_floor
    if seed >= 4:
        run = run_simulation(write_design(blueprint, certify=False)).summary
        low, high = run.variance_interval or (0, math.inf)
        assert high + (high - low) / 2 >= blueprint.link_floor  # four standard errors
