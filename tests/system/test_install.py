import json
import subprocess
import sys
import tomllib

import pytest

import lossyloop
from tests.helpers import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def without_this_tree(monkeypatch):
    monkeypatch.delenv("PYTHONPATH")


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_clean_install_runs_from_anywhere(tmp_path, source):
    if source == "wheel":
        subprocess.run(
            [sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT], check=True
        )
    package = next(tmp_path.glob("*.whl"), f"git+{ROOT.as_uri()}")
    environment, folder = tmp_path / "an environment", tmp_path / "my own work"
    subprocess.run([sys.executable, "-m", "venv", environment], check=True)
    subprocess.run([environment / "bin/pip", "install", "--quiet", package], check=True)
    folder.mkdir()
    (folder / "common.py").write_text("raise SystemExit('the wrong module')")

    def command(*arguments):
        return subprocess.run(
            [environment / "bin/lossyloop", *arguments], cwd=folder, capture_output=True, text=True
        )

    run = command("run", "--clock=lockstep", "--json", "--out=first run")
    assert json.loads(run.stdout)["digest"] == lossyloop.simulate().digest
    assert (folder / "first run/report.html").exists()
    assert json.loads(command("simulate", "--json").stdout)["digest"] == lossyloop.simulate().digest
    assert command("export", "--out=c").returncode == 0
    subprocess.run(["make", "check"], cwd=folder / "c", check=True)
    missing = command("run", "--device=serial")
    assert (missing.returncode, 'pip install ".[serial]"' in missing.stderr) == (2, True)


def test_the_lowest_versions_allowed_do_the_main_job(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [
        each
        for name, group in project["optional-dependencies"].items()
        if name != "dev"
        for each in group
    ]
    lowest = [each.replace(">=", "==") for each in project["dependencies"] + extras]
    assert all("==" in each for each in lowest)
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    subprocess.run([tmp_path / "env/bin/pip", "install", "--quiet", ROOT, *lowest], check=True)

    def command(*arguments):
        program = tmp_path / "env/bin/lossyloop"
        return json.loads(subprocess.check_output([program, *arguments, "--json"], cwd=tmp_path))

    link = ROOT / "examples/pendulum.toml", "--trace", ROOT / "examples/synthetic-ping.log"
    assert command("design")["nominal_variance"] == pytest.approx(0.678341, rel=2e-6)
    assert command("tune", *link, "--rate=6", "--write=tuned.toml")["sum_rate"] <= 6
    run = command("run", "tuned.toml", "--clock=lockstep", "--out=r")
    assert run["digest"] == command("simulate", "tuned.toml")["digest"]
    assert (tmp_path / "r/report.html").exists()
    assert len(command("sweep", "--over=channel.loss=0,0.1", "--out=s")["rows"]) == 2
    script = "import distributed, serial, lossyloop; lossyloop.design().filters('control')"
    subprocess.run([tmp_path / "env/bin/python", "-c", script], cwd=tmp_path, check=True)
