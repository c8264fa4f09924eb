"""An export's examples, built for an Uno and a Cortex-M, and run together in their emulators."""

import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import lossyloop
from tests.helpers import design_file
from tests.lossyloop.export.building import CORTEX, HERE, PENDULUM, WARNINGS, figure

ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
SIMAVR = Path("/usr/include/simavr")
TIMED = "ll_sensor_step", "ll_actuator_receive", "ll_actuator_poll"
QEMU = "qemu-system-arm -display none -monitor none -serial none -nic none -semihosting"
RIG = PENDULUM | {"plant.u_max": 30, "plant.sensor_noise": 3e-4}  # with the converter's rounding
LOSS = 0.1
IN_THE_BOARDS = 0.003  # seconds of a link's delay that go on computing and on the serial lines


def both_ways(delay, jitter, deadline):
    link = {"netem": f"delay {delay}ms {jitter}ms loss {LOSS:.0%}", "deadline": f"{deadline}ms"}
    changes = RIG | {"channel": link | {"back": link}}
    return changes, (delay / 1000 - IN_THE_BOARDS, jitter / 1000)


# Each is a scenario, with the delay and the jitter of its radio.
RIGS = {
    "direct": (RIG | {"code.standalone": True}, (0, 0)),
    "near": both_ways(3, 0.2, 4.5),
    "far": both_ways(20, 4, 30),
}


@dataclass(frozen=True)
class Run:
    seconds: np.ndarray
    y: np.ndarray
    u: np.ndarray
    lit: np.ndarray  # whether the actuator said LL_OK
    sizes: dict  # by side: the bytes of flash, of static data and of stack
    frames: tuple  # the longest sample and command
    cycles: dict  # by function: the mean of a call, and the most

    def variance(self, since, until=np.inf):
        return np.mean((self.y**2 + (self.u / 100) ** 2)[self.during(since, until)])

    def during(self, since, until=np.inf):
        return (since < self.seconds) & (self.seconds < until)


def run(folder, *words):
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=300)
    assert not done.returncode, f"{words[0]} gave {done.returncode}: {done.stderr[-3000:]}"
    return done.stdout


def build_uno(folder, *more):
    """With the Arduino IDE's flags, from a sketch's folder that is filled as uno.ino says."""
    sketch, core = folder / "uno", ARDUINO / "cores/arduino"
    sketch.mkdir(exist_ok=True)
    for file in (*folder.glob("ll*.[ch]"), folder / "examples/slip.h", folder / "examples/uno.ino"):
        shutil.copy(file, sketch)
    flags = "-mmcu=atmega328p -DF_CPU=16000000L -Os -flto -ffunction-sections -fdata-sections"
    flags = [*flags.split(), "-DDECIMAL_DIG=9", f"-I{core}", f"-I{ARDUINO}/variants/standard"]
    c = ["avr-gcc", *flags, "-std=gnu11", "-c"]
    cpp = ["avr-g++", *flags, "-std=gnu++11", "-fno-exceptions", "-fno-threadsafe-statics", "-c"]
    parts = "main abi Print Stream HardwareSerial HardwareSerial0"
    run(sketch, *cpp, "-w", *(core / f"{name}.cpp" for name in parts.split()))
    run(sketch, *c, "-w", *(core / f"{n}.c" for n in ("wiring", "wiring_analog", "wiring_digital")))
    run(sketch, *c, "-w", core / "hooks.c")
    run(sketch, *c, "-Wall", "-Wextra", "-Werror", *more, *sketch.glob("*.c"))
    run(sketch, *cpp, "-Wall", "-Werror", "-include", "Arduino.h", "-xc++", "uno.ino")
    objects = sorted(sketch.glob("*.o"))
    run(folder, "avr-gcc", *flags, "-Wl,--gc-sections", *objects, "-lm", "-ouno.elf")


def build_cortex(folder, core):
    flags = ["arm-none-eabi-gcc", *CORTEX[core][0].split(), "-Os", "-ffunction-sections"]
    flags += ["-fdata-sections", "-flto", "-I."]
    run(folder, *flags, *WARNINGS.split(), "-std=c99", "-c", "examples/controller.c")
    linking = "-Wl,--gc-sections,-e,reset,-u,vectors,--section-start=.vectors=0"
    sources = "controller.o", HERE / "boards/mps2.c", *sorted(folder.glob("*.c"))
    run(folder, *flags, "-nostdlib", linking, *sources, "-lgcc", "-ocortex.elf")


def build_rig(folder, rig):
    """Build the Uno and its bench, and return the design."""
    design = design_file(RIGS[rig][0])
    lossyloop.export_c(design, folder, prefix="ll", floats=True, steps=100)
    build_uno(folder)
    bench = HERE / "boards/bench.c"
    run(folder, "cc", "-O2", f"-I{SIMAVR}", bench, "-lsimavr", "-lelf", "-lm", "-obench")
    return design


def build(folder, rig, core):
    """Return the predicted variance of e, which is the angle with a hundredth of u."""
    design = build_rig(folder, rig)
    build_cortex(folder, core)
    for pipe in ("up", "down"):
        os.mkfifo(folder / pipe)
    return design.stored.prediction.variance


def close_the_loop(folder, rig, core, seconds, silent=(0, 0)):
    """Only those functions are timed that the linker did not merge into the sketch."""
    listed = re.findall(r"(\w+) \w (\w+)", run(folder, "avr-nm", "uno.elf"))
    symbols = {name: address for address, name in listed}
    timed = [name for name in TIMED if name in symbols]
    arguments = map(str, (seconds, *RIGS[rig][1], LOSS, *silent, *map(symbols.get, timed)))
    command = [*QEMU.split(), "-M", CORTEX[core][1], "-kernel", "cortex.elf"]
    with subprocess.Popen(
        command, cwd=folder, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as cortex:
        try:
            output = run(folder, "./bench", "uno.elf", *arguments)
        finally:
            cortex.kill()
    steps = np.array([line.split() for line in re.findall("^step (.*)", output, re.M)], float)
    sizes = {}
    for side, tool in (("uno", "avr-size"), ("cortex", "arm-none-eabi-size")):
        text, data, bss = map(int, run(folder, tool, f"{side}.elf").splitlines()[1].split()[:3])
        sizes[side] = text + data, data + bss, int(figure(output, f"{side}_stack"))
    counts = re.findall(r"^timed (\d+) (\d+) (\d+)", output, re.M)
    return Run(
        *steps.T[:3],
        lit=steps[:, 3] > 0,
        sizes=sizes,
        frames=(int(figure(output, "sample")), int(figure(output, "command"))),
        cycles={
            name: (int(total) / int(calls), int(most))
            for name, (calls, total, most) in zip(timed, counts, strict=True)
        },
    )
