"""An export's own examples close the loop: the sketch in simavr, and the controller in QEMU."""

import re
import subprocess

import numpy as np
import pytest

from tests.helpers import LOSSYLOOP, promptly
from tests.lossyloop.export.bench import (
    ARDUINO,
    LOSS,
    RIGS,
    SIMAVR,
    build,
    build_rig,
    close_the_loop,
)
from tests.lossyloop.export.building import needs

pytestmark = [
    pytest.mark.slow,
    needs("cc", "avr-gcc", "arm-none-eabi-gcc", "qemu-system-arm"),
    pytest.mark.skipif(
        not (ARDUINO.exists() and SIMAVR.exists()),
        reason="needs arduino-core-avr and libsimavr-dev",
    ),
]


@pytest.mark.parametrize(("rig", "core"), [("near", "m4f"), ("far", "m3")])
def test_an_uno_and_a_cortex_hold_the_pendulum(tmp_path, rig, core):
    """The radio loses 10% each way, and is silent from 1.5 s to 3 s."""
    predicted = build(tmp_path, rig, core)
    run = close_the_loop(tmp_path, rig, core, 24, silent=(1.5, 3))
    assert run.lit[run.during(1, 1.5) | run.during(4)].all()
    assert not run.lit[run.during(2, 3)].any()
    assert not run.u[run.during(2, 3)].any()
    # The variance of 20 s has a standard error of about 15%.
    assert run.variance(4) == pytest.approx(predicted, rel=0.45)
    for flash, data, stack in run.sizes.values():
        assert flash <= 12_000
        assert data + stack <= 512
    assert 0 < run.frames[1] <= 16


def test_serve_holds_the_unos_pendulum_over_a_pseudo_terminal(start, here):
    """In real time. The radio loses 10% each way, and is silent from 1.5 s to 3 s."""
    design = build_rig(here, "far")
    (here / "design.json").write_text(design.text())
    arguments = "uno.elf", 44, *RIGS["far"][1], LOSS, 1.5, 3
    bench = start(*arguments, program=(*promptly(), "./bench"), stdin=subprocess.PIPE)
    port = bench.stdout.readline().strip()
    serve = start("serve", "design.json", "--listen", port, program=(*promptly(), LOSSYLOOP))
    assert any("listening on /dev/pts/" in line for line in serve.stderr)
    printed = bench.communicate("\n", timeout=200)[0]
    time, y, u, lit = np.array(
        [row.split() for row in re.findall("^step (.*)", printed, re.M)], float
    ).T
    assert not lit[(time > 2) & (time < 3)].any()
    assert lit[time > 4].mean() > 0.98  # a long stall of this machine is an outage too
    variance = np.mean((y**2 + (u / 100) ** 2)[time > 4])
    print(f"measured {variance:.3g}, predicted {design.stored.prediction.variance:.3g}")
    # The variance of 40 s has a standard error of about 11%.
    assert variance == pytest.approx(design.stored.prediction.variance, rel=0.45)
