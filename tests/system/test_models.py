"""A plant that is a model, through the command: in the four processes, stored, and misbehaving."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import lossyloop
from tests.helpers import ROOT, finish, until
from tests.lossyloop.export.building import needs
from tests.lossyloop.models.forms import MUJOCO, built

pytestmark = pytest.mark.thorough

EXAMPLE = ROOT / "examples/cart-pole-model.toml"
SCENARIO = """[plant]
model = "{}"
{}
u_max = 20
y_max = 9
"""
LAG = """import ctypes, os, pathlib, time
pathlib.Path("ran").touch()
def update(t, x, u, params):
    if t > 1:
        {}
    return [u[0] - x[0]]
"""


def write(here, fault):
    (here / "lag.py").write_text(LAG.format(fault))
    (here / "s.toml").write_text(SCENARIO.format("lag.py", ""))
    return "s.toml"


def leftovers(here):
    """The processes that work in this folder."""
    found = subprocess.run(["pgrep", "-f", "lossyloop|_node"], capture_output=True, text=True)
    return [
        each
        for each in map(int, found.stdout.split())
        if each != os.getpid() and works_in(each, here)
    ]


def works_in(process, folder):
    try:
        return Path(f"/proc/{process}/cwd").readlink() == folder
    except OSError:
        return False


@pytest.mark.parametrize(
    "more", [{}, {"channel.netem": "delay 9ms 3ms", "loop.actuate": "arrival"}]
)
def test_lockstep_gives_the_simulators_digest(more):
    scenario = lossyloop.load_scenario(EXAMPLE, {"plant.x0": [0, 0, 0.25, 0], "steps": 300} | more)
    run, simulated = lossyloop.run(scenario, clock="lockstep"), lossyloop.simulate(scenario)
    assert (run.status, run.digest) == ("ok", simulated.digest)
    assert simulated.summary["neglected"] > 0.01


@pytest.mark.parametrize("remote", [False, True])
def test_a_run_replays_only_when_told_to_run_the_model(cli, start, here, remote):
    cli("design", write(here, "x[0] += 0"), "--set", "code.standalone=true", "--write", "d.json")
    flags = []
    if remote:
        far = start("serve", "d.json", "--listen", "127.0.0.1:0")
        flags = "--controller", next(s for s in far.stderr if "listening" in s).split()[-1]
    assert finish(start("run", "d.json", "--steps", 80, "--out", "run", *flags))[0] == 0
    (here / "ran").unlink()
    assert finish(start("report", "run"))[0] == 0
    assert lossyloop.open_run("run").summary["steps"] == 80
    code, _, said = finish(start("replay", "run"))
    assert (code, "add --run-model" in said, (here / "ran").exists()) == (2, True, False)
    assert finish(start("replay", "run", "--run-model"))[1].startswith("Confirmed")
    (here / "lag.py").write_text(LAG.format("pass"))
    assert "has changed since this design was made" in cli("replay", "run", "--run-model").err


FAULTS = {
    "raise ValueError('too hot')": "raised ValueError: too hot at line 5 of lag.py",
    "assert time.time() < 0, 'too hot'": "raised AssertionError: too hot at line 5 of lag.py",
    "ctypes.string_at(0)": "crashed (segmentation fault) at line 5",
    "time.sleep(1000)": "did not return within 10 s at line 5",
    "while x[0] == x[0]: pass": "did not return within 10 s",
}


@pytest.mark.parametrize("command", ["simulate", "run --clock lockstep --patience 60"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_model_that_misbehaves_ends_the_command_with_its_line(start, here, fault, command):
    code, _, said = finish(start(*command.split(), write(here, fault), "--json"), 120)
    assert (code, f"the model lag.py {FAULTS[fault]}" in said) == (1, True), said
    until(lambda: not leftovers(here))


def test_a_model_that_ends_the_process_is_named(start, here):
    code, _, said = finish(start("simulate", write(here, "os._exit(0)")))
    assert (code, "the model lag.py ended the process" in said) == (1, True)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_no_process_outlives_a_command_that_is_ended_inside_its_model(start, here, number):
    command = start("simulate", write(here, "pathlib.Path('inside').touch(); time.sleep(1000)"))
    until((here / "inside").exists)
    command.send_signal(number)
    assert finish(command)[0] == (130 if number == signal.SIGTERM else -number)
    until(lambda: not leftovers(here))


@pytest.mark.parametrize("command", ["simulate", "run --clock lockstep"])
def test_a_value_that_is_no_number_is_a_loop_that_diverged(start, here, command):
    code, summary, _ = finish(start(*command.split(), write(here, "x[0] = 1e999"), "--json"))
    assert (code, summary["steps"] in (50, 51)) == (3, True)
    assert summary["reason"].startswith("the model's y was no number")


def test_a_model_that_has_used_numba_itself_is_compiled_too(cli, here):
    (here / "own.py").write_text(
        "import numba\n"
        "pole = numba.njit(lambda: 2.0)()\n"
        "def update(t, x, u, params):\n"
        "    return [params.get('pole', pole) * x[0] + u[0]]\n"
    )
    answer = cli("simulate", "--set", "plant.model=own.py", "--json", "--steps", 60)
    assert (answer.code, [each for each in answer.json["warnings"] if "Numba" in each]) == (0, [])


def test_a_model_that_numba_cannot_compile_runs_with_a_note_and_prints_to_standard_error(cli, here):
    answer = cli("simulate", write(here, "print('warm')"), "--json", "--steps", 60)
    assert "warm" in answer.err
    assert any("Numba cannot compile lag.py" in each for each in answer.json["warnings"])


@needs("cc")
@pytest.mark.parametrize(
    ("fault", "says"),
    [("fails", "raised RuntimeError: a call of the FMU failed"), ("crashes", "crashed (aborted)")],
)
def test_an_fmu_that_misbehaves(start, here, fault, says):
    scenario = SCENARIO.format(built("fmu2", here).name, f"params = {{ {fault} = 1.5 }}")
    (here / "s.toml").write_text(scenario)
    code, _, said = finish(start("simulate", "s.toml"))
    assert (code, f"the model pole2.fmu {says}" in said) == (1, True), said


@pytest.mark.parametrize(
    ("name", "module", "extra"), [("a.xml", "mujoco", "mujoco"), ("a.fmu", "fmpy", "fmu")]
)
def test_a_missing_extra_says_what_to_install(here, name, module, extra):
    (here / name).touch()
    code = f"import sys; sys.modules['{module}'] = None; from lossyloop.cli.main import main; "
    code += f"sys.exit(main(['design', '--set', 'plant.model={name}']))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, f'pip install ".[{extra}]"' in done.stderr) == (2, True)


@pytest.mark.slow
def test_from_a_mujoco_file_with_ranges_to_a_verdict_in_two_commands(cli, here):
    ranged = MUJOCO.format("").replace('damping="0.1"', 'damping="0.1" range="-1 1"')
    ranged = ranged.replace('"0 -1 0"', '"0 -1 0" range="-45 45"').replace("RK4", "Euler")
    (here / "pole.xml").write_text(ranged.replace("<motor", '<motor ctrlrange="-10 10"'))
    assert cli("init", "--model", "pole.xml").code == 0
    found = cli("design", "scenario.toml", "--json").json
    assert (found["u_max"], found["y_max"]) == ([10], pytest.approx([0.98, 0.77], abs=0.001))
    assert (found["verdict"]["status"], found["model"]["file"]) == ("holds", "pole.xml")
    assert found["tolerates"]["outage"] > 0.2


def test_a_sweep_goes_over_a_parameter(here):
    (here / "lag.py").write_text("def update(t, x, u, p):\n    return u - p['rate'] * x")
    plant = {"model": "lag.py", "params": {"rate": 1}}
    scenario = lossyloop.load_scenario({"plant": plant, "steps": 100_000, "channel": {"loss": 1}})
    rows = lossyloop.sweep(scenario, {"plant.params.rate": [2, 8]})
    # With every packet lost, this is white noise that is held for 20 ms, through a lag.
    assert [row["variance"] for row in rows] == pytest.approx([0.01 / 2, 0.01 / 8], rel=0.15)
