import pytest

import lossyloop
from lossyloop.api.sources import design_file_of
from lossyloop.compiler import binding
from lossyloop.simulation import simulator
from tests.helpers import ROOT, simulated

STORED = ROOT / "tests/stored/release-0.2.0/scenarios"
LATE = {"channel.delay": "25ms", "channel.jitter": "8ms", "channel.back.loss": 0.2}


@pytest.mark.parametrize(
    ("source", "changes"),
    [
        (STORED / "md.toml", {}),
        *(
            pytest.param(*each, marks=pytest.mark.thorough)
            for each in [
                (STORED / "independent.toml", {}),
                (STORED / "trace.toml", {}),
                (STORED / "pid.toml", {}),
                (STORED / "plain.toml", {}),
                (STORED / "plain.toml", {"controller.trigger": "arrival", **LATE}),
                (ROOT / "examples/batch-reactor.toml", {"loop.feedback": "none"}),
                (ROOT / "examples/cart-pole.toml", {"loop.actuate": "arrival", **LATE}),
            ]
        ),
    ],
)
def test_python_and_both_kinds_of_machine_code_agree_to_the_bit(monkeypatch, source, changes):
    design = design_file_of(lossyloop.load_scenario(source, changes)).with_steps(500)
    runs = [simulator.run_simulation(design, reference=design.scheduled)]
    for brief in (0, 1000):
        monkeypatch.setattr(simulator, "_BRIEF", brief)
        runs.append(simulator.run_simulation(design))
    figures = {(s.steps, s.digest, s.variance, s.sum_rate, s.entropy) for s, _ in runs}
    assert (len(figures), runs[0].summary.steps > 100) == (1, True)


def test_another_seed_link_or_quantizer_compiles_nothing(monkeypatch):
    first = simulated()["digest"]
    monkeypatch.setattr(binding, "address_of", pytest.fail)
    changes = {"seed": 7, "channel.loss": 0.2, "channel.burst": 2, "code.ratio": 5}
    assert simulated(changes | {"code.adaptive": True, "loop.rate": 4})["digest"] != first
