"""What several test files need."""

import json
import shutil
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import lossyloop
from common.wire.messages import NODES
from lossyloop.api.sources import design_file_of
from lossyloop.evaluation.evaluation import Evaluation, evaluate

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests/lossyloop/cases"
LOSSYLOOP = str(Path(sys.executable).with_name("lossyloop"))

# A stable plant, which any gap leaves within bounds.
MILD = {"plant.num": [1], "plant.den": [1, -0.9], "loop.snr": 20}

CODES = {
    "md": {},
    "independent": {"code.kind": "independent", "code.step": 12},
    "repetition": {"code.kind": "repetition", "code.step": 4.2, "code.descriptions": 2},
}

# Loops that each have their own way to recover from missed steps.
RECOVERIES = {
    "ack": {"code.adaptive": True},
    "none": {"loop.feedback": "none", "code.kind": "independent"},
    "in flight": {
        "channel.netem": "delay 9ms 6ms",
        "channel.deadline": "16ms",
        "channel.back.loss": 0.02,
    },
    "standalone": {"code.standalone": True, "loop.on_miss": "hold"},
}


def scenario(*changes):
    """The built-in scenario with these dictionaries of changes."""
    return lossyloop.load_scenario(None, {k: v for change in changes for k, v in change.items()})


def designed(*changes):
    return lossyloop.design(scenario(*changes))


def design_file(*changes):
    return design_file_of(scenario(*changes))


def blueprint_of(source):
    return evaluate(source).blueprint


def write_design(blueprint):
    """Its design file, with the forecast."""
    return Evaluation(blueprint).file


def findings_of(design):
    """A Design's assessment and verdict, as records."""
    return design._assessment, design._verdict


def simulated(*changes):
    return lossyloop.simulate(scenario(*changes), record=False).summary


def address_flags(addresses):
    return [f"--address={name}={addresses[name]}" for name in NODES]


def finish(process, seconds=60):
    """A process's exit code, its JSON if it printed any, and its standard error."""
    out, err = process.communicate(timeout=seconds)
    assert "Traceback" not in err
    return process.returncode, json.loads(out) if out.startswith("{") else out, err


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def rows_in(folder):
    path = folder / "steps.csv"
    return path.read_bytes().count(b"\n") - 1 if path.exists() else 0


def nodes_of(launcher):
    """The process id of each node that this launcher started."""
    listing = subprocess.run(
        ["ps", "-ww", "-o", "pid=,args=", "--ppid", str(launcher.pid)],
        capture_output=True,
        text=True,
    )
    lines = listing.stdout.splitlines()
    return {n: int(line.split()[0]) for line in lines for n in NODES if f"-m {n}_node" in line}


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@cache
def promptly():
    """The words before a command that let it run ahead of other tests, where that is allowed."""
    words = ("chrt", "--rr", "1")
    allowed = (
        shutil.which("chrt")
        and not subprocess.run([*words, "true"], capture_output=True).returncode
    )
    return words if allowed else ()
