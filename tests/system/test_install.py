import json
import subprocess
import sys

import pytest

import lossyloop
from tests.helpers import ROOT

pytestmark = pytest.mark.slow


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
    assert not list(environment.rglob("*.nbi")), "compiled code was cached inside the install"
    missing = command("run", "--device=serial")
    assert (missing.returncode, 'pip install ".[serial]"' in missing.stderr) == (2, True)
