"""Reference values are the paper's, a separate prototype's, or closed forms."""

import functools

import numpy as np
import pytest

from lossyloop.coding.quantizer import Quantizer
from tests.helpers import CODES, MILD, designed, simulated

PAPER_CODES = [
    (
        {"code.kind": "independent", "code.descriptions": 2, "code.step": 4},
        7.16,
        [0.6517, 0.6838, 0.7858, 1.8474],
    ),
    (CODES["independent"], 7.07, [0.9177, 0.9457, 0.9892, 1.1896]),
    ({"code.descriptions": 2, "code.ratio": 3, "code.step": 1.33}, 7.08, [0.6103, 0.66, 0.78, 1.9]),
    ({}, 7.13, [0.6113, 0.687, 0.780]),
]
BLIND = {"loop.feedback": "none"}
FINE = {"code.kind": "independent", "code.step": 6}


@pytest.mark.parametrize(("code", "rate", "variances"), PAPER_CODES)
def test_the_four_stabilizing_codes(code, rate, variances):
    for loss, variance in zip((0, 0.05, 0.1, 0.2), variances, strict=False):
        tolerance = 1e-4 if "code.kind" in code else 0.01
        assert designed(code, {"channel.loss": loss}).variance == pytest.approx(
            variance, rel=tolerance
        )
    assert designed(code, {"channel.loss": 0}).sum_rate == pytest.approx(rate, abs=0.01)


@pytest.mark.parametrize(
    ("changes", "radius"),
    [
        ({"channel.loss": 0.38}, 0.87838),
        ({"channel.loss": 0.39}, 0.94953),
        ({"channel.loss": 0.40}, 1.02442),
        ({"channel.paths": "separate", "channel.burst": 1.25}, 0.3250),
        ({"channel.paths": "separate", "channel.burst": 2}, 2.000),
    ],
)
def test_spectral_radii(changes, radius):
    found = designed(changes).to_dict()
    assert found["spectral_radius"] == pytest.approx(radius, abs=5e-5)
    assert found["stable"] == (radius < 1) == (found["variance"] is not None)


@pytest.mark.parametrize(
    ("changes", "limit"),
    [
        ({}, 0.3968),
        ({"code.descriptions": 2}, 0.2499),
        (BLIND | {"loop.design_loss": 0}, 442 ** (-1 / 3)),
        (MILD, 1),
    ],
)
def test_loss_limits(changes, limit):
    assert designed(changes).to_dict()["loss_limit"] == pytest.approx(limit, abs=1e-4)


def test_the_loss_limit_of_a_link_with_bursts_is_where_it_fails():
    bursts = BLIND | {"loop.design_loss": 0, "channel.burst": 1.2}
    limit = designed(bursts, {"channel.loss": 0.02}).to_dict()["loss_limit"]
    assert designed(bursts, {"channel.loss": 0.99 * limit}).stable
    assert not designed(bursts, {"channel.loss": 1.01 * limit}).stable


def test_bursts_deny_what_iid_loss_promises():
    found = designed({"channel.burst": 2}).to_dict()
    assert (found["bursts_deny_stability"], found["loss_limit"]) == (True, 0)


def test_the_blind_design_holds_where_reuse_fails():
    link = {"channel.loss": 0.155}
    found = designed(BLIND, link).to_dict()
    assert found["stable"]
    assert 0.155 < found["loss_limit"] <= 241 ** (-1 / 3)
    assert not designed(BLIND, link, {"loop.design_loss": 0}).stable


def test_the_tail_index_with_feedback():
    assert designed().to_dict()["tail_index"] == pytest.approx(np.log(1000) / np.log(4))
    assert designed(MILD).to_dict()["tail_index"] is None


@pytest.mark.parametrize("loss", [0.015, 0.025])
@pytest.mark.thorough
def test_the_sampled_tail_index_passes_4_where_the_fourth_moment_fails(loss):
    blueprint = designed(BLIND, FINE, {"loop.design_loss": 0, "channel.loss": loss})._blueprint
    lost, arrived = (blueprint.whole.closed(blueprint.gains.m, w)[0][:6, :6] for w in (0, 1))
    fourth = sum(
        p * functools.reduce(np.kron, [A] * 4) for p, A in ((loss**3, lost), (1 - loss**3, arrived))
    )
    bounded = np.abs(np.linalg.eigvals(fourth)).max() < 1
    assert (blueprint.tail_index > 4) == bounded == (loss < 0.02)


@pytest.mark.parametrize(
    "changes",
    [
        CODES["independent"],
        CODES["repetition"] | {"channel.loss": 0.03},
        {"code.kind": "independent", "code.descriptions": 8, "code.step": 10, "channel.loss": 0.4},
        {},
        {"code.map": "optimal"},
        {"code.descriptions": 5, "code.ratio": 5, "channel.loss": 0.2},
        {"channel.receive": [1]},
        {"channel.receive": [2, 3]},
        {"loop.on_loss": "hold"},
        {"code.adaptive": True},
        {"code.adaptive": True, "code.ratio": 3, "code.map": "optimal", "code.step": 3.4},
        FINE | {"code.adaptive": True},
        FINE | BLIND | {"channel.loss": 0.01},
        BLIND | {"channel.loss": 0.01},
        MILD | FINE | BLIND | {"channel.loss": 0.5, "loop.on_loss": "hold"},
        MILD | FINE | {"channel.loss": 0.3, "channel.burst": 8},
        MILD
        | {
            "channel.state": "5% 30% 20% 40% 2%",
            "channel.paths": "separate",
            "code.adaptive": True,
        },
        FINE | {"channel.delay": "15ms", "channel.jitter": "3ms", "channel.loss": 0.05},
    ],
    ids=str,
)
@pytest.mark.thorough
def test_prediction_and_simulation_agree(changes):
    found = simulated(changes, {"steps": 2_000_000})
    predicted = found["predicted"]
    assert (predicted["tail_index"] or np.inf) > 4
    assert found["variance"] == pytest.approx(
        predicted["variance"], rel=0.01 if "code.kind" in changes else 0.02
    )
    assert found["sum_rate"] == pytest.approx(predicted["sum_rate"], rel=0.01)
    assert found["loss"] == pytest.approx(predicted["loss"], abs=0.003)


@pytest.mark.parametrize(
    ("k", "ratio", "published", "noise"),
    [
        (2, 3, False, [1.750]),
        (2, 3, True, [1.750]),
        (2, 5, False, [13.083]),
        (3, 3, False, [1.417, 0.417]),
        (3, 3, True, [1.417, 0.417]),
        (3, 5, False, [4.750, 1.417]),
        (3, 7, False, [10.083, 3.083]),
        (3, 7, True, [11.988, 3.655]),
    ],
)
def test_the_noise_of_the_maps(k, ratio, published, noise):
    quantizer = Quantizer("md", k, ratio, published)
    found = quantizer.by_count(np.ones(1 << k)) @ quantizer.noise_of_sets()
    assert found[1:] == pytest.approx([*noise, 1 / 12], abs=5e-4)


@pytest.mark.parametrize(("k", "ratio"), [(2, 5), (3, 7), (4, 9), (8, 15)])
def test_the_optimal_map_is_balanced(k, ratio):
    singles = Quantizer("md", k, ratio).noise_of_sets()[1 << np.arange(k)]
    assert singles.max() / singles.min() < 1.05


@pytest.mark.parametrize(
    ("code", "needed"),
    [(row[0], needed) for row, needed in zip(PAPER_CODES, [1, 2, 1, 2], strict=True)]
    + [(FINE | {"code.step": 30}, None)],
)
def test_the_least_number_of_descriptions_that_stabilizes(code, needed):
    assert designed(code).to_dict()["code"]["needed"] == needed


@pytest.mark.parametrize("kind", ["independent", "md"])
@pytest.mark.parametrize(("k", "needed"), [(2, 1), (3, 2), (4, 2)])
def test_a_step_is_chosen_with_the_margin_asked_for(kind, k, needed):
    code = designed(
        {"code": {"kind": kind, "descriptions": k, "needed": needed, "margin_db": 1}}
    ).to_dict()["code"]
    assert (code["needed"], code["margin_db"]) == (needed, pytest.approx(1, abs=0.01))


def test_a_code_too_coarse_to_predict_is_warned_of():
    coarse = MILD | {"code.descriptions": 2, "code.ratio": 5, "code.step": 4}
    assert "approximate" in simulated(coarse)["warnings"][0]
    assert "approximate" in designed(coarse).to_dict()["notes"][0]


def test_an_integrator_that_gets_nothing_is_not_stable():
    assert not designed({"plant.num": [1], "plant.den": [1, -1], "channel.loss": 1}).stable
