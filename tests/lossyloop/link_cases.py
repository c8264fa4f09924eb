"""Loops on links that delay or lose packets, in either direction."""

import numpy as np

import lossyloop
from lossyloop.designer.mode import timings_for
from lossyloop.scenarios.scenario import specs_of
from tests.helpers import MILD, scenario

PENDULUM = {"period": "10ms", "plant.preset": "pendulum", "code": {}, "loop.snr": 100}
FLOORS = {0: 1.97087e-5, 2: 2.67482e-5, 5: 4.14807e-5, 20: 2.63079e-4}
STANDALONE_PENDULUM = {
    "period": "10ms",
    "plant.preset": "pendulum",
    "code": {"standalone": True},
    "loop.snr": 8,
}
TOLD = {"loop.command_ack": True}
LOOPS = {
    "ack": TOLD,
    "adaptive": TOLD | {"code.adaptive": True},
    "held w": TOLD | {"loop.on_loss": "hold"},
    "blind": TOLD | {"loop.feedback": "none", "loop.design_loss": 0},
    "latency": TOLD | {"channel.deadline": "40ms"},
    "not told": {"channel.deadline": "40ms"},
}


def plans(channel, changes=()):
    return timings_for(specs_of(scenario(PENDULUM, {"channel": channel}, dict(changes)))).coarse


def delays(folder, milliseconds, name="t.csv"):
    rows = list(enumerate(milliseconds, 2))  # not the rows' own numbers, which would prove nothing
    np.savetxt(folder / name, rows, ["%d", "%g"], header="seq delay_ms", comments="")
    return folder / name


def erasures(*changes):
    return ~lossyloop.simulate(scenario(MILD, *changes)).signals.arrived


def write(path, rows):
    np.savetxt(path, rows, "%d")
    return path


# Sinopoli and others (2004), with an input and a weight for each state.
SINOPOLI = {
    "plant": {"domain": "z", "A": "[1.25 1 0; 0 0.9 7; 0 0 0.6]", "B": "eye(3)", "C": "[1 0 2]"}
    | {"disturbance": 20**0.5, "sensor_noise": 2.5**0.5, "Q": "eye(3)", "R": "eye(3)"}
}
