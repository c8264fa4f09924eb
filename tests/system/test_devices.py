import os
import pty
import shutil
import signal
import subprocess
import threading
import tty

import numpy as np
import pytest

import lossyloop
from tests.helpers import MILD, ROOT, address_flags, designed, finish, nodes_of, scenario, until

LOGGED = """
import time

class Rig:
    def __init__(self, fault="none"):
        self.fault, self.reads, self.log = fault, 0, open("log", "w", buffering=1)
        print("a device may print")

    def read(self):
        self.reads += 1
        if self.reads < 20 or self.fault == "none":
            return 0.5
        if self.fault == "hang":
            print("hanging", file=self.log)
            time.sleep(600)
        return {"nan": float("nan"), "huge": 1e9}[self.fault]

    def apply(self, u):
        print(u, file=self.log)

    def close(self):
        print("closed", file=self.log)
"""


@pytest.fixture
def rig(start, here):
    (here / "rig.py").write_text(LOGGED)
    (here / "log").touch()
    designed(MILD, {"period": "10ms"}).write("design.json")

    def run(fault, steps):
        flags = "--device=rig.py:Rig", f"--device-option=fault={fault}", "--safe-input=-1.5"
        return start("run", "design.json", "--json", f"--steps={steps}", *flags)

    return run


def log(here):
    return (here / "log").read_text().split()


@pytest.mark.parametrize(
    ("fault", "code", "reason"),
    [
        ("none", 0, ""),
        ("nan", 1, "read() failed: ValueError: it returned nan"),
        ("other", 1, "KeyError"),
        ("hang", 1, "read() failed: it did not return in time"),
        ("huge", 3, "step"),
    ],
)
def test_the_device_gets_the_safe_input_however_it_ends(rig, here, fault, code, reason):
    ended, summary, _ = finish(rig(fault, 100))
    assert (ended, reason in summary["reason"]) == (code, True)
    assert log(here)[-2:] == ["-1.5", "closed"]


@pytest.mark.parametrize(
    ("fault", "victim"), [("none", "launcher"), ("none", "decoder"), ("hang", "launcher")]
)
def test_and_when_a_process_is_killed(rig, here, fault, victim):
    launcher = rig(fault, 10**6)
    until(lambda: "hanging" in log(here) if fault == "hang" else len(log(here)) > 5)
    os.kill(nodes_of(launcher).get(victim, launcher.pid), signal.SIGKILL)
    assert until(lambda: log(here)[-2:] == ["-1.5", "closed"], seconds=5)


@pytest.mark.parametrize(
    ("device", "words"),
    [("absent.py:Rig", "absent.py"), ("pathlib:Path", "no method read"), ("Rig", "FILE.py:CLASS")],
)
def test_a_device_that_cannot_start(cli, device, words):
    answer = cli("run", "--device", device)
    assert (answer.code, words in answer.err) == (2, True)


def test_the_nonlinear_pendulum_recovers_through_saturation_and_replays(here):
    pendulum = lossyloop.load_scenario(ROOT / "examples/pendulum.toml", {"steps": 4000})
    device = f"{ROOT}/examples/pendulum_device.py:Pendulum"
    result = lossyloop.run(
        pendulum, clock="lockstep", device=device, device_options={"angle": "0.4"}, out="r"
    )
    assert np.abs(result.signals.u).max() > 30
    linear = lossyloop.simulate(pendulum.replace({"steps": 10**5})).signals.y
    assert np.std(result.signals.y[500:]) == pytest.approx(np.std(linear), rel=0.2)
    assert lossyloop.replay("r")["confirmed"]


def test_a_serial_device_over_a_pseudo_terminal():
    leader, follower = pty.openpty()
    tty.setraw(follower)
    inputs = []

    def firmware():
        y = 100.0
        with open(leader, "r+b", buffering=0, closefd=False) as line:
            while len(inputs) <= 200:
                request = line.readline()
                if request == b"y?\n":
                    line.write(b"%r\r\n" % y)
                else:
                    inputs.append(float(request.removeprefix(b"u=")))
                    y = 0.9 * y + inputs[-1]

    thread = threading.Thread(target=firmware, daemon=True)
    thread.start()
    options = {"port": os.ttyname(follower), "timeout": "10"}
    result = lossyloop.run(
        scenario(MILD, {"steps": 200}),
        clock="lockstep",
        device="serial",
        device_options=options,
        safe_input=0.25,
    )
    thread.join(10)
    os.close(leader)
    os.close(follower)
    assert (result.status, len(inputs), inputs[-1]) == ("ok", 201, 0.25)
    assert inputs[0] == pytest.approx(-90, rel=0.1)
    assert abs(inputs[-2]) < 2


@pytest.mark.parametrize(
    "source",
    [ROOT / "examples/plant.c", *ROOT.glob("tests/stored/release-*/plant.c")],
    ids=lambda path: path.parent.name,
)
def test_the_plant_in_c_follows_the_simulator_bit_for_bit(start, addresses, source):
    if (
        not shutil.which("cc")
        or subprocess.run(
            ["cc", "-E", "-include", "zmq.h", "-"], input=b"", capture_output=True
        ).returncode
    ):
        pytest.skip("needs a C compiler and libzmq's headers")
    flags = ["-std=c11", "-Wall", "-Wextra", "-Werror", "-ffp-contract=off"]
    subprocess.run(["cc", *flags, source, "-o", "plant", "-lzmq", "-lm"], check=True)
    launcher = start("run", "--external=plant", "--json", *address_flags(addresses))
    code, printed, _ = finish(
        start(addresses["plant"], addresses["encoder"], 500, program=("./plant",))
    )
    expected = lossyloop.simulate()
    assert (code, [float(line.split()[2]) for line in printed.splitlines()]) == (
        0,
        expected.signals.u.tolist(),
    )
    code, summary, told = finish(launcher)
    assert (code, summary["sum_rate"], summary["received"]) == (
        0,
        expected.sum_rate,
        expected.summary["received"],
    )
    assert addresses["encoder"] in told
