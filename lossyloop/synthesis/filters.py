"""The optimal filters for a plant at an SNR, a rate or a target variance, checked."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import optimize

from common.errors import InputError
from lossyloop.base.equations import Unsolved, tidy
from lossyloop.formulas import rate
from lossyloop.scenarios.schema import LoopSpec, PlantSpec
from lossyloop.synthesis.certificate import rate_bound
from lossyloop.synthesis.lqg import Lqg, design_lqg
from lossyloop.synthesis.snr import spend_snr
from lossyloop.systems.error_system import ErrorSystem
from lossyloop.systems.loop import Gains, whole_loop
from lossyloop.systems.norms import Norms, norms_of
from lossyloop.systems.plant import Plant, build_plant

CERTIFIED_WITHIN = 1e-4  # bits a sample, and as a share of the variance

# Without a target, 1 + γ is this many times its least value: 1.53 bits over the least rate,
# which is the paper's choice for its plant.
_DEFAULT_HEADROOM = 8.375


@dataclass(frozen=True, eq=False)
class Synthesis:
    plant: Plant
    lqg: Lqg
    snr: float
    error: ErrorSystem
    gains: Gains
    norms: Norms

    @property
    def nominal_variance(self) -> float:
        return self.norms.variance(1.0)

    @cached_property
    def rate_bound(self) -> float:
        """The bound at the nominal variance. Refuses filters that do not meet it."""
        with _numerically_sound():
            bound = rate_bound(self.error, self.snr)
            if not abs(bound - rate(self.snr)) <= CERTIFIED_WITHIN:
                raise Unsolved
        return bound


def synthesize(spec: PlantSpec, period: float, loop: LoopSpec) -> Synthesis:
    _, lqg = plant_and_lqg(spec, period)
    with _numerically_sound():
        return _at_snr(spec, period, _target_snr(lqg, loop))


@lru_cache(maxsize=8)
def plant_and_lqg(spec: PlantSpec, period: float) -> tuple[Plant, Lqg]:
    with _numerically_sound():
        plant = build_plant(spec, period)
        lqg = design_lqg(plant)
    if np.linalg.norm(lqg.theta) * np.linalg.norm(lqg.news) < 1e-9 * math.sqrt(lqg.floor):
        raise InputError(
            "feedback cannot lower this plant's variance, so there is nothing to send; "
            "check the plant's poles, plant.delay and plant.effort"
        )
    return plant, lqg


@lru_cache(maxsize=64)
def _at_snr(spec: PlantSpec, period: float, snr: float) -> Synthesis:
    plant, lqg = plant_and_lqg(spec, period)
    c, m, error = spend_snr(lqg, snr)
    gains = Gains(l=lqg.l, c=tidy(c), m=tidy(m), K=lqg.K)
    # The whole loop, with the gains as they will be stored, must do what the reduced one says.
    norms = norms_of(whole_loop(lqg.model, gains, ack=True), gains.m)
    found = norms.signal_variance(1.0), norms.variance(1.0)
    if not np.allclose(found, (snr, lqg.floor + error.cost(snr)), rtol=CERTIFIED_WITHIN, atol=0):
        raise Unsolved
    return Synthesis(plant, lqg, snr, error, gains, norms)


def _target_snr(lqg: Lqg, loop: LoopSpec) -> float:
    least = lqg.min_snr
    default = round(_DEFAULT_HEADROOM * (1 + least) - 1, 9)
    if loop.variance is not None:
        return _snr_for_variance(lqg, loop.variance)
    if loop.rate is not None and loop.rate <= rate(least):
        raise InputError(
            f"loop.rate = {loop.rate:g} is not above the plant's least rate of "
            f"{rate(least):.6g} bits; raise it, to {rate(default):.3g} say"
        )
    if loop.snr is not None and loop.snr <= least:
        raise InputError(
            f"loop.snr = {loop.snr:g} is not above the plant's minimum of {least:.6g}; "
            f"raise it, to {default:.3g} say"
        )
    return 4**loop.rate - 1 if loop.rate else loop.snr or default


def _snr_for_variance(lqg: Lqg, variance: float) -> float:
    def snr(exponent: float) -> float:
        return lqg.min_snr + (1 + lqg.min_snr) * math.pow(10, exponent)

    def reached(exponent: float) -> float:
        return lqg.floor + spend_snr(lqg, snr(exponent))[2].cost(snr(exponent))

    if variance <= lqg.floor:
        raise InputError(
            f"loop.variance = {variance:g} is not above {lqg.floor:.6g}, the floor that a perfect "
            "link gives; raise it"
        )
    exponent, direction = 0, 1 if reached(0) > variance else -1
    while (reached(exponent + direction) > variance) == (direction > 0):
        exponent += direction
        if not -3 < exponent < 7:
            raise InputError(
                f"loop.variance = {variance:g} is out of reach; the nearest is "
                f"{reached(exponent):.8g}, at an SNR of {snr(exponent):.6g}, so give loop.snr "
                "instead"
            )
    found = optimize.brentq(
        lambda x: math.log(reached(x) / variance), exponent, exponent + direction, xtol=1e-8
    )
    return float(f"{snr(found):.8g}")


@contextmanager
def _numerically_sound() -> Iterator[None]:
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            yield
    except (ArithmeticError, np.linalg.LinAlgError):
        raise InputError(
            "no certified design was found: the plant is too ill-conditioned, or the SNR too near "
            "its minimum; check the period, raise loop.snr, add plant.effort and "
            "plant.sensor_noise, or give a "
            "plant of high order as poles and zeros or in state-space form"
        ) from None
