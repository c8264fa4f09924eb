"""Designs of every kind, and the compilers that their exports are built with."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

import lossyloop
from tests.helpers import CODES, scenario

HERE = Path(__file__).parent
WARNINGS = (
    "-Wall -Wextra -Wpedantic -Wconversion -Wsign-conversion -Wshadow -Wdouble-promotion -Wundef "
    "-Wcast-qual -Wstrict-prototypes -Wmissing-prototypes -Wvla -Werror"
)
SANITIZERS = "-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
PARTIES = "actuator", "clock", "controller", "frame", "sensor"  # the files of each interface
BARE = "decoder", "encoder", "packet"
CORTEX = {
    "m3": ("-mcpu=cortex-m3 -mthumb", "mps2-an385"),
    "m4f": ("-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16", "mps2-an386"),
}

PENDULUM = {"plant": {"preset": "pendulum"}, "period": "10ms", "code": {}, "loop": {}}
SERVO = PENDULUM | {"plant": {"preset": "servo", "u_max": 6}}
REACTOR = PENDULUM | {"plant": {"preset": "batch-reactor"}}
PID = {"controller": {"kp": 4, "ki": 4, "kd": 0.1}}
MOVES = {"reference": {"steps": [["1s", 2], ["9s", 0]], "ramps": [["4s", "7s", -1]]}}
BACK = {"channel.back.loss": 0.2, "channel.back.burst": 6}
TOLD = {"loop.command_ack": True}
# Shorter bursts: with so little actuator to spare, 40 commands lost in a row can end the reactor.
AT_LIMIT = {"plant.u_max": 12, "channel.back.burst": 3}
LATE = {"channel.netem": "delay 25ms 10ms loss 10%", "channel.deadline": "40ms"}
ACTUAL = {"actual.gain": 0.8, "actual.load": 1}
PLAIN = {"code.kind": "plain", "loop.timeout": "20ms"}
DESIGNS = {
    "paper": {},
    "independent": CODES["independent"] | {"channel.loss": 0.3},
    "repetition": CODES["repetition"],
    "adaptive": {"code.adaptive": True, "channel.loss": 0.3},
    "eight": PENDULUM | {"code.descriptions": 8, "code.kind": "md", "channel.loss": 0.6},
    "blind": TOLD | {"loop.feedback": "none", "channel.loss": 0.04, "channel.back.loss": 0.0005},
    "held": PENDULUM | BACK | {"loop.on_loss": "hold", "loop.on_miss": "hold"},
    "standalone": TOLD
    | {"code.standalone": True, "channel.back.loss": 0.02, "loop.on_miss": "zero"},
    "untold": PENDULUM | BACK | {"channel.frame": 8},
    "latency": PENDULUM | LATE | BACK | {"code.kind": "independent"},
    "several": REACTOR | BACK | TOLD | {"code.adaptive": True, "code.kind": "independent"},
    "for-link": REACTOR | BACK | {"loop.streams_for": "link", "loop.rate": 14, "channel.burst": 4},
    "escapes": {"plant.x0": [1e6], "loop.limit": 1e12},
    "lopsided": SERVO | PID | MOVES | BACK | {"plant.u_min": -0.5},
    "one-sided": SERVO | PID | BACK | {"plant": {"preset": "servo", "u_min": 0, "load": -0.2}},
    "pid": SERVO | PID | MOVES | BACK | TOLD | ACTUAL,
    "pid-untold": SERVO | PID | MOVES | BACK | ACTUAL,
    "set-points": REACTOR | LATE | BACK | TOLD | AT_LIMIT | {"reference.steps": [["1s", 1, 2]]},
    "plain": SERVO | PID | MOVES | BACK | {"code.kind": "plain"},
    "triggered": SERVO
    | PID
    | MOVES
    | PLAIN
    | {"controller.trigger": "arrival", "channel.loss": 0.3},
    "plain-late": SERVO
    | PID
    | BACK
    | LATE
    | PLAIN
    | {"loop.actuate": "deadline", "controller.kd": 0},
    "timeout": SERVO | PID | MOVES | BACK | TOLD | {"loop.timeout": "30ms", "channel.delay": "4ms"},
}


def needs(*tools):
    return pytest.mark.skipif(not all(map(shutil.which, tools)), reason=f"needs {', '.join(tools)}")


def exported(folder, name, steps, **options):
    """With the library's own prefix. Returns what `export_c` does."""
    design = lossyloop.design(scenario(DESIGNS[name], {"steps": steps}))
    return lossyloop.export_c(design, folder, **{"prefix": "ll", "steps": steps} | options)


def make(folder, *words, fails=False):
    done = subprocess.run(
        ["make", "-s", *words], cwd=folder, capture_output=True, text=True, timeout=300
    )
    assert bool(done.returncode) == fails, done.stdout + done.stderr[-3000:]
    return done.stdout


def on_cortex(core):
    """The variables with which make builds for that core, and runs under QEMU."""
    flags, board = CORTEX[core]
    linking = f"{HERE / 'cortex.c'} --specs=rdimon.specs -Wl,--section-start=.vectors=0"
    qemu = f"qemu-system-arm -M {board} -nographic -monitor none -serial none -nic none"
    return [
        "CC=arm-none-eabi-gcc",
        "SIZE=arm-none-eabi-size",
        f"TARGET={flags}",
        f"LDFLAGS={linking}",
        f"RUN={qemu} -icount shift=0 -semihosting -kernel",
    ]


def flash_on_cortex(folder, core, without=PARTIES):
    """Of the library as it is linked, with all that it calls but the floating-point routines."""
    make(folder, "all", *on_cortex(core))
    objects = sorted(str(each) for each in folder.glob("*.o") if each.stem[3:] not in without)
    flags = [*CORTEX[core][0].split(), "-nostdlib", "-Wl,-e,0,-Map=map"]
    subprocess.run(
        ["arm-none-eabi-gcc", *flags, *objects, "-lgcc", "-o", "all"], cwd=folder, check=True
    )
    placed = (folder / "map").read_text().partition("Linker script and memory map")[2]
    sections = re.findall(
        r"^ \.(?:text|rodata|data|ARM\.ex)\S*\s+0x\w+ +(0x\w+) (\S+)", placed, re.M
    )
    return sum(int(size, 16) for size, file in sections if not re.search(r"\(\w*[ds]f\w*\.o", file))


def figure(output, name):
    return float(re.search(rf"^{name} ([\d.]+)", output, re.M)[1])


STEPS = 100_000
ARM = needs("make", "arm-none-eabi-gcc", "qemu-system-arm")


def assert_states_fit(output, memory):
    sizes = re.search(r"state (\d+) bytes for the encoder, (\d+)", output).groups()
    assert list(map(int, sizes)) == [memory["encoder_ram"], memory["decoder_ram"]]
