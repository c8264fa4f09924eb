from dataclasses import replace

import numpy as np
import pytest

import lossyloop
from common.design.file import build_design
from lossyloop.api.sources import design_file_of
from tests.helpers import design_file, scenario
from tests.lossyloop.link_cases import PENDULUM, delays
from tests.lossyloop.multivariable_cases import TABLE, published, reactor


def test_nothing_is_used_early(tmp_path):
    """Sample 40's packets can count from step 44, and so can the command of step 44."""

    def inputs(out, back):
        files = delays(tmp_path, out), delays(tmp_path, back, "back.csv")
        channel = {
            "trace": files[0],
            "deadline": "35ms",
            "back": {"trace": files[1], "deadline": "5ms"},
        }
        return design_file(PENDULUM, {"channel": channel, "steps": 60})

    out, back = [1] * 300, [1] * 100
    usual = inputs(out, back)

    def first_change(out, back):
        other = inputs(out, back).stored
        design = build_design(replace(usual.stored, link=other.link, back=other.back))
        runs = [lossyloop.simulate(each).signals for each in (usual, design)]
        return [
            np.flatnonzero(getattr(runs[0], x) != getattr(runs[1], x))[:1].tolist() for x in "uy"
        ]

    assert first_change(out[:120] + [34] * 3 + out[123:], back) == [[], []]
    assert first_change(out[:120] + [36] * 3 + out[123:], back) == [[44], [45]]
    assert first_change([*out[:121], -1, *out[122:]], back) == [[44], [45]]
    assert first_change(out, [*back[:44], 6, *back[45:]]) == [[44], [45]]


def test_a_disturbance_is_answered_only_after_the_latency():
    quiet = {"plant.sensor_noise": 0, "plant.disturbance": 1e-9, "plant.x0": [1e-4, 0]}
    run = lossyloop.simulate(
        scenario(PENDULUM, quiet, {"channel": {"deadline": "50ms"}, "steps": 9})
    )
    assert (run.signals.u != 0).tolist() == [False] * 5 + [True] * 4
    assert (run.summary["loss"], run.summary["received"]) == (0, [5, 0, 0, 4])
    assert "with a latency of 5 steps" in str(run)


@pytest.mark.slow
@pytest.mark.parametrize("name", TABLE)
def test_their_processes_and_their_simulation_agree(name):
    design = lossyloop.design(published(name, {"channel.loss": 0.1, "steps": 300}))
    assert lossyloop.run(design, clock="lockstep").digest == lossyloop.simulate(design).digest


COARSE = {"loop.rate": 2.5, "channel.loss": 0.3}  # so that the code matters
MODES = [
    {"code.kind": "independent"},
    {"code.kind": "repetition", "code.descriptions": 2},
    {"code.kind": "md", "code.ratio": 3, "code.step": 0.7},
    {"code.kind": "independent", "code.adaptive": True, "code.step": 12},
    {"code.kind": "md", "code.ratio": 3, "code.step": 0.7, "code.adaptive": True},
    {"code.kind": "independent", "loop.on_loss": "hold", "channel.burst": 2},
    {"code.kind": "independent", "loop.feedback": "none", "code.descriptions": 2},
    {"code.kind": "independent", "loop.streams": 1},
    {"code.kind": "independent", "code.descriptions": 1, "loop.streams_for": "link"},
]


@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.thorough
def test_every_mode_is_predicted_and_gives_one_digest(mode):
    design = lossyloop.design(reactor(COARSE, mode, {"steps": 10**6}))
    found, result = design.to_dict(), lossyloop.simulate(design, record=False)
    assert found["variance"] > 1.03 * found["floor_variance"]
    assert result.variance == pytest.approx(design.variance, rel=0.008)
    assert result.sum_rate == pytest.approx(design.sum_rate, rel=0.01)
    assert found["certified"] == (found["filters"] == "optimal" and len(found["streams"]) == 2)
    short = design_file_of(design).with_steps(300)
    run, simulation = lossyloop.run(short, clock="lockstep"), lossyloop.simulate(short)
    assert (run.digest, run.sum_rate) == (simulation.digest, simulation.sum_rate)
