"""What each release stored opens in this one. The samples are never rewritten."""

import shutil

import lossyloop
from tests.helpers import ROOT

STORED = ROOT / "tests/stored"


def test_scenario_version_1():
    found = lossyloop.design(STORED / "scenario-1.toml").to_dict()
    assert (found["code"]["descriptions"], found["code"]["adaptive"], found["stable"]) == (
        2,
        True,
        True,
    )


def test_design_version_1():
    assert (
        lossyloop.simulate(STORED / "design-1.json").digest
        == "fc7cba7b3ce1126b3747836bf926ed3cdd57f9e18c43b6c65f16aa64452e997e"
    )


def test_run_version_1(tmp_path):
    run = lossyloop.open_run(STORED / "run-1")
    assert (run.status, len(run.signals.u), run.signals.on_time.all()) == ("ok", 80, False)
    assert lossyloop.replay(STORED / "run-1")["confirmed"]
    assert (
        "held for all 80 steps"
        in lossyloop.report(STORED / "run-1", tmp_path / "r.html").read_text()
    )


def test_sweep_version_1(tmp_path):
    rows = lossyloop.open_sweep(STORED / "sweep-1")
    assert [row["status"] for row in rows] == ["ok", "diverged"]
    copy = shutil.copytree(STORED / "sweep-1", tmp_path / "sweep")
    scenario = lossyloop.load_scenario(None, {"steps": 1000})
    assert lossyloop.sweep(scenario, {"channel.loss": [0.1, 0.9]}, out=copy) == rows
