import shutil
import subprocess

import numpy as np
import pytest

import lossyloop
from tests.helpers import ROOT, address_flags, finish


@pytest.mark.parametrize(
    ("device", "words"),
    [
        ("absent.py:Rig", "absent.py"),
        ("pathlib:Path", "no method read"),
        ("os:abort", "its process has ended"),
        ("Rig", "FILE.py:CLASS"),
    ],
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
