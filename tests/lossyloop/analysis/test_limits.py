"""Reference values are the paper's, a separate prototype's, or closed forms."""

import pytest

import lossyloop
from tests.helpers import CASES, MILD, designed
from tests.lossyloop.paper_cases import BLIND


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


def test_the_loss_limit_is_where_the_radius_first_reaches_1():
    found = lossyloop.design(CASES / "loss-limit.toml").to_dict()
    assert found["loss_limit"] == pytest.approx(0.86, abs=0.01)
    assert (found["verdict"]["status"], found["verdict"]["mend"]) == (
        "lost",
        {"loop.streams_for": "link"},
    )
