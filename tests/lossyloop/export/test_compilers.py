"""The exported C against the simulator, under real compilers and on an emulated Cortex-M."""

import re
import subprocess

import pytest

import lossyloop
from tests.helpers import scenario
from tests.lossyloop.export.building import (
    DESIGNS,
    HERE,
    MOVES,
    PID,
    SANITIZERS,
    SERVO,
    WARNINGS,
    exported,
    figure,
    flash_on_cortex,
    make,
    needs,
    on_cortex,
)

STEPS = 100_000
STANDALONE = "standalone", "latency", "set-points", "plain"
ARM = needs("make", "arm-none-eabi-gcc", "qemu-system-arm")


def assert_states_fit(output, memory):
    sizes = re.search(r"state (\d+) bytes for the encoder, (\d+)", output).groups()
    assert list(map(int, sizes)) == [memory["encoder_ram"], memory["decoder_ram"]]


@needs("make", "cc")
@pytest.mark.parametrize(
    "name",
    [
        name if name in ("paper", "set-points") else pytest.param(name, marks=pytest.mark.thorough)
        for name in DESIGNS
    ],
)
def test_make_check(tmp_path, name):
    found = exported(tmp_path, name, 3000)
    output = make(tmp_path, "check", "CFLAGS=-O0")
    assert f"steps 3000\ndigest {found['digest']}" in output
    assert_states_fit(output, found["memory"])


@pytest.mark.slow
@ARM
@needs("gcc", "clang")
@pytest.mark.parametrize("name", DESIGNS)
def test_the_simulators_digest_everywhere(tmp_path, name):
    found = exported(tmp_path, name, STEPS)
    digest = lossyloop.simulate(scenario(DESIGNS[name], {"steps": STEPS}), record=False).digest
    checked = f"CFLAGS=-O1 {WARNINGS} {SANITIZERS}"
    for build in (
        ["CC=gcc", checked],
        ["CC=clang", checked],
        [*on_cortex("m3"), f"CFLAGS=-Os {WARNINGS}"],
    ):
        output = make(tmp_path, "clean", "check", *build)
        assert f"steps {STEPS}\ndigest {digest}" in output
        assert_states_fit(output, found["memory"])
    assert found["memory"]["tables"] < flash_on_cortex(tmp_path, "m3") <= found["memory"]["flash"]


@pytest.mark.slow
@needs("make", "gcc", "clang")
@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_no_flags_short_of_fast_math_change_the_digest(tmp_path, compiler):
    """GNU C fuses multiplies and adds where the processor can."""
    exported(tmp_path, "pid", 3000)
    make(tmp_path, "check", f"CC={compiler}", f"CFLAGS=-std=gnu17 -O3 -march=native {WARNINGS}")
    make(tmp_path, "clean", "all", f"CC={compiler}", "CFLAGS=-ffast-math", fails=True)


@pytest.mark.slow
@ARM
def test_the_papers_design_fits_a_small_microcontroller(tmp_path):
    memory = exported(tmp_path, "paper", 100)["memory"]
    assert flash_on_cortex(tmp_path, "m3") <= 8192
    assert memory["encoder_ram"] + memory["decoder_ram"] <= 256
    _, data, bss = make(tmp_path, "size", *on_cortex("m3")).splitlines()[-1].split()[:3]
    assert data == bss == "0"


@pytest.mark.slow
@ARM
@pytest.mark.parametrize("name", STANDALONE)
def test_floats_cost_little(tmp_path, name):
    found = exported(tmp_path, name, STEPS, floats=True)
    here = make(tmp_path, "check", f"CFLAGS=-O1 {WARNINGS} {SANITIZERS}")
    there = make(tmp_path, "clean", "check", *on_cortex("m4f"), f"CFLAGS=-Os {WARNINGS}")
    assert here == there
    assert figure(here, "variance") == pytest.approx(1, abs=0.02)
    assert_states_fit(there, found["memory"])
    assert flash_on_cortex(tmp_path, "m4f") <= found["memory"]["flash"]


@pytest.mark.slow
@needs("make", "gcc")
@pytest.mark.parametrize("name", ["paper", "adaptive", "several", "latency", "plain"])
def test_a_million_spoilt_packets_do_no_harm(tmp_path, name):
    found = exported(tmp_path, name, 150_000)
    build = f"CHECK={HERE / 'spoilt.c'} check/digest.c", "TARGET=-I."
    for forged in ("", "-DFORGED"):
        (tmp_path / "check/check").unlink(missing_ok=True)
        output = make(tmp_path, "check", *build, f"CFLAGS=-O1 {SANITIZERS} {forged}")
        assert found["digest"] in output
        assert figure(output, "spoilt") > 1e6
        assert figure(output, "accepted") > 1000 if forged else figure(output, "accepted") == 0


@pytest.mark.slow
@needs("make", "g++", "avr-g++", "simavr")
def test_two_designs_in_c_plus_plus_give_the_same_on_an_uno(tmp_path):
    """Its int has 16 bits, and its RAM 2 KB."""
    exported(tmp_path / "left", "latency", 100, prefix="left", floats=True)
    multiple = scenario(SERVO, PID, MOVES, {"code.standalone": True, "code.kind": "md"})
    lossyloop.export_c(multiple, tmp_path / "right", prefix="Right", floats=True, steps=100)
    uno, said = "-mmcu=atmega328p", []
    for tools, target, emulator in (
        ("", "", ""),
        ("avr-", uno, "simavr -m atmega328p -f 16000000"),
    ):
        flags = f"-Os {target} -Wall -Wextra -Werror"
        for side in ("left", "right"):
            make(tmp_path / side, "clean", "all", f"CC={tools}gcc", f"CFLAGS=-std=gnu11 {flags}")
        compiler = f"{tools}g++ -std=c++11 -Wpedantic -I. {flags}".split()
        sources = HERE / "sketch.cpp", *tmp_path.glob("*/*.o")
        subprocess.run([*compiler, *sources], cwd=tmp_path, check=True)
        command = [*emulator.split(), tmp_path / "a.out"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=60)
        said.append(re.search(r"used \d+ refused \d+ hash \w+", done.stdout + done.stderr)[0])
    assert said[0] == said[1]
    assert said[0].startswith("used 237 refused 120")
    exported(tmp_path / "doubles", "latency", 100)
    make(tmp_path / "doubles", "CC=avr-gcc", f"TARGET={uno}", fails=True)
