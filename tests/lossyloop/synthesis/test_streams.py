import numpy as np
import pytest

import lossyloop
from common.errors import InputError
from lossyloop.designer.notes import run_notes
from tests.helpers import CASES, blueprint_of, scenario
from tests.lossyloop.control_cases import PID, servo
from tests.lossyloop.link_cases import SINOPOLI

NEAR = CASES / "near-the-limit.toml"
FLOOR = 5.17916e-5  # of that case, from a separate prototype
LINK = {"loop.streams_for": "link"}


def near(*changes):
    return lossyloop.load_scenario(NEAR, {k: v for each in changes for k, v in each.items()})


def test_near_the_limit_the_links_own_streams_replace_unstable_ones():
    found = blueprint_of(near())
    assert found.prediction.variance == pytest.approx(FLOOR, rel=1e-3)
    assert np.log2(1 + found.synthesis.error.snrs).sum() / 2 == pytest.approx(12, abs=1e-3)
    assert "chosen for its outages" in run_notes(found)[-1]
    assert not blueprint_of(near({"loop.streams_for": "lossless"})).steady


@pytest.mark.parametrize("burst", [4, 12])
def test_a_design_that_is_stable_or_hopeless_keeps_its_streams(burst):
    found = blueprint_of(near({"channel.burst": burst}))
    assert (len(found.gains.c), run_notes(found)) == (1, [])


def test_more_bits_bring_the_variance_down_to_the_floor():
    excess = [
        blueprint_of(near(LINK, {"loop.rate": rate})).prediction.variance / FLOOR - 1
        for rate in (0.5, 1, 2, 4)
    ]
    assert excess == sorted(excess, reverse=True)
    assert 0 < excess[-1] < 0.01


@pytest.mark.parametrize("code", [{}, {"adaptive": True}, {"standalone": True}])
def test_sinopolis_example_holds_up_to_its_critical_loss(code):
    """Its pole at 1.25 allows any loss under 1 - 1 / 1.25² = 64%."""
    table = SINOPOLI | {"code": {"descriptions": 1} | code}
    for loss, stable in ((0.639, True), (0.641, False)):
        found = blueprint_of(lossyloop.load_scenario(table, LINK | {"channel.loss": loss}))
        assert bool(found.steady) == stable


@pytest.mark.thorough
def test_sinopolis_example_holds_by_default_or_by_the_fix():
    base = lossyloop.load_scenario(SINOPOLI, {"channel.loss": 0.635, "code.descriptions": 1})
    assert lossyloop.design(base.replace({"code.standalone": True})).stable
    assert lossyloop.design(base).to_dict()["verdict"]["mend"] == LINK


@pytest.mark.thorough
@pytest.mark.parametrize(
    "changes",
    [
        {"code.standalone": False},
        {"code.descriptions": 2, "channel.paths": "separate", "channel.loss": 0.5},
        {"channel.delay": "25ms", "channel.back.loss": 0.1},
        {"loop.streams": 1},
    ],
)
def test_a_simulation_has_the_predicted_variance_and_bits(changes):
    source = near(LINK, {"channel.burst": 3, "loop.rate": 4, "steps": 2 * 10**6}, changes)
    design, run = lossyloop.design(source), lossyloop.simulate(source, record=False)
    assert run.variance == pytest.approx(design.variance, rel=0.02)
    assert run.sum_rate == pytest.approx(design.sum_rate, abs=0.15)


@pytest.mark.thorough
def test_they_serve_a_users_controller_too():
    link = {"channel.loss": 0.3, "channel.burst": 8, "loop.rate": 6, "code.descriptions": 1}
    source = servo(PID, LINK, link, {"steps": 2 * 10**6})
    run = lossyloop.simulate(source, record=False)
    assert run.variance == pytest.approx(lossyloop.design(source).variance, rel=0.03)


def test_one_stream_is_too_few_for_two_equal_poles():
    plant = {"domain": "z", "A": "[1.2 0; 0 1.2]", "B": "eye(2)", "C": "eye(2)"}
    with pytest.raises(InputError, match=r"raise loop\.streams"):
        blueprint_of(lossyloop.load_scenario({"plant": plant}, LINK | {"loop.streams": 1}))


@pytest.mark.parametrize("key", [{"loop.feedback": "none"}, {"loop.on_loss": "hold"}])
def test_they_need_a_decoder_that_predicts_through_a_loss(key):
    with pytest.raises(InputError, match="streams_for"):
        blueprint_of(scenario(LINK, key))


@pytest.mark.thorough
def test_two_streams_of_one_output_are_reported_and_run_by_the_nodes(cli):
    assert "SNR of each stream" in cli("design", NEAR, "--verbose", "--out=page.html").out
    flags = NEAR, "--steps=300", "--json"
    run = cli("run", *flags, "--clock=lockstep", "--out=run").json
    assert run["digest"] == cli("simulate", *flags).json["digest"]
    assert cli("replay", "run").code == 0
