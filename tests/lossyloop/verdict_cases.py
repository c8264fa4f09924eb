"""Loops whose margins, lifetimes and verdicts are tested."""

import numpy as np
from scipy import integrate, special

from lossyloop.evaluation.lifetime import lifetime_on
from lossyloop.results.studies import Lifetime
from tests.helpers import blueprint_of, designed, scenario, write_design

FIRST_ORDER = {
    "plant": {"domain": "z", "num": [1], "den": [1, -2], "effort": 0, "y_max": 100},
    "loop.snr": 1e6,
    "code": {"descriptions": 1},
}
PENDULUM = {"period": "10ms", "plant.preset": "pendulum", "code": {}, "channel.loss": 0}
GENTLE = {
    "plant.num": [1],
    "plant.den": [1, -1.5],
    "loop.snr": 100,
    "code": {"kind": "independent"},
}


def drifting(time_constant):
    """Return a slow plant, and its Ornstein-Uhlenbeck exit time from ±4 σ after Siegmund."""
    pole, gain = 1 - 1 / time_constant, 0.1 / time_constant
    sigma = (1 - pole**2) ** -0.5
    plant = {"domain": "z", "A": pole + gain, "B": 1, "C": 1, "y_max": 4 * sigma}
    loop = {"controller.K": [gain], "loop.snr": 100, "channel.loss": 0}
    area = integrate.quad(
        lambda z: np.exp(z * z / 2) * special.erf(z / 2**0.5), 0, 4 + 0.5826 / sigma
    )
    truth = time_constant * (np.pi / 2) ** 0.5 * area[0]
    return scenario(FIRST_ORDER, {"plant": plant}, loop), truth


def estimate(source, precision=0.12):
    blueprint = blueprint_of(source)
    return lifetime_on(blueprint, write_design(blueprint), precision)


def judged(*changes):
    return designed(*changes).to_dict()["verdict"]


def life(seconds, spread=2, **changes):
    steps, figures = seconds / 0.02, {"bound": False, "outage": 3.2, "beyond_recording": False}
    figures["interval"] = (
        (steps, None) if changes.get("bound") else (steps / spread, steps * spread)
    )
    return Lifetime(steps=steps, seconds=seconds, **figures | changes)
