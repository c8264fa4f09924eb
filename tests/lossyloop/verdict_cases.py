"""Loops whose margins, lifetimes and verdicts are tested."""

from lossyloop.evaluation.lifetime import lifetime_on
from lossyloop.results.studies import Lifetime
from tests.helpers import blueprint_of, designed, write_design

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
