import math
from pathlib import Path

import numpy as np
import pytest

import lossyloop
from lossyloop.api.sources import design_file_of
from lossyloop.results.stored_run import read_run
from lossyloop.watch.runs import stored_view
from lossyloop.watch.twin import plain_design
from tests.helpers import MILD, ROOT, design_file
from tests.plant_node.test_tap import steer


def servo(changes):
    one = {"steps": 300, "channel.burst": None, "channel.loss": 0.2}
    return lossyloop.load_scenario(ROOT / "examples/servo-pid.toml", one | changes)


def beside(scenario, changes):
    steer(design_file_of(scenario), changes)
    found = stored_view(read_run(Path("r"))).window(1000, None, 0, 0)
    return found, {name: np.array(found["signals"][name][0]) for name in ("y", "plain_y")}


@pytest.mark.thorough
@pytest.mark.parametrize(
    "link",
    [
        {"code.descriptions": 2},
        {"channel.back.loss": 0.1},
        {"channel.delay": "14ms"},
        {"channel.delay": "4ms", "channel.jitter": "1ms", "channel.deadline": "9ms"},
    ],
    ids=str,
)
def test_it_is_the_simulated_plain_link_where_both_draw_the_same_losses(here, link):
    _, signals = beside(servo(link), {})
    plain = lossyloop.simulate(servo(link).replace({"code": {"kind": "plain"}}))
    assert signals["plain_y"][:298] == pytest.approx(np.ravel(plain.signals.y)[:298], abs=1e-12)
    assert np.abs(signals["plain_y"] - signals["y"])[:298].max() > 0.01


def test_it_gets_the_cut_and_starts_again_after_a_failure(here):
    """In the cut the plain link's controller acts on a stale sample, and the code predicts."""
    scenario = servo({"channel.loss": 0, "loop.timeout": None, "steps": 190})
    found, signals = beside(scenario, {52: {"kind": "cut", "steps": 100}})
    failures = np.flatnonzero(np.isnan(signals["plain_y"]))
    assert (found["failures"], np.abs(signals["y"]).max() < 3) == (len(failures), True)
    failed = failures[0]
    assert 52 < failed < 152
    assert signals["plain_y"][failed - 1 : failed + 2 : 2] == pytest.approx([3, 0], abs=0.4)
    assert math.isfinite(signals["plain_y"][-1])


def test_only_a_code_under_a_users_controller_has_one():
    assert plain_design(design_file(MILD)) == ""
    assert plain_design(design_file_of(servo({"code": {"kind": "plain"}}))) == ""
