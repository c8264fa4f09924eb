"""The optimal filters for a plant at an SNR, a rate or a target variance, checked."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import optimize

from common.codec.codes import MOST_STREAMS
from common.errors import InputError
from common.text import listed
from lossyloop.base.arrays import Floats
from lossyloop.base.cores import Shared
from lossyloop.base.equations import Unsolved, noise_over, radius, tidy
from lossyloop.formulas import rate
from lossyloop.links.ages import Ages
from lossyloop.scenarios.scenario import Control
from lossyloop.scenarios.schema import LoopSpec, PlantSpec
from lossyloop.synthesis.certificate import rate_bound
from lossyloop.synthesis.control import design_control
from lossyloop.synthesis.lqg import Lqg, NeedsSensorNoise, design_lqg, likely_cause
from lossyloop.synthesis.snr import spend_snr, thin, whitened
from lossyloop.synthesis.streams import Outages, streams_for
from lossyloop.systems.assembly import build_plant
from lossyloop.systems.error_system import ErrorSystem
from lossyloop.systems.loop import Gains
from lossyloop.systems.norms import StreamNorms, norms_of
from lossyloop.systems.plant import Plant
from lossyloop.systems.separated import separated_loop
from lossyloop.systems.stack import Stack

CERTIFIED_WITHIN = 1e-4  # bits a sample, and as a share of the variance

# Without a target, 1 + γ is this many times its least value, for each stream that the plant can
# have: 1.53 bits over the least rate, which is the paper's choice for its plant.
_DEFAULT_HEADROOM = 8.375
_OPTIMAL = Control()
_HIGHEST_SNR = 1e9  # of one stream
_NOISE_SHARES = np.logspace(-9, -2, 8)  # of y's response to a pulse of the disturbance
_MOST_GROWTH = 5  # powers of ten over the latency; rounding errors grow as the square


@dataclass(frozen=True, eq=False)
class Synthesis:
    plant: Plant
    lqg: Lqg
    snr: float  # Π(1 + γ_i) - 1
    error: ErrorSystem
    gains: Gains
    norms: StreamNorms
    # `error` itself, unless loop.streams leaves some streams out. None for a link's own streams,
    # which have the covariance of ε when a packet arrives on that link.
    optimum: ErrorSystem | None
    at_arrival: Floats | None = None

    @property
    def stack(self) -> Stack:
        return Stack(self.lqg.model, self.gains, self.error)

    @property
    def nominal_variance(self) -> float:
        return self.norms.total().variance(1.0)

    @Shared
    def rate_bound(self) -> float | None:
        """The least rate for the optimum's variance. An optimum that misses it is refused.

        It is None with a user's controller, integral action or a link's own streams.
        """
        if not (self.lqg.model.optimal and self.optimum):
            return None
        with _numerically_sound(self.plant):
            bound = rate_bound(self.optimum)
            if not abs(bound - rate(self.snr)) <= CERTIFIED_WITHIN:
                raise Unsolved
        return bound


def synthesize(
    spec: PlantSpec,
    period: float,
    loop: LoopSpec,
    latency: int = 0,
    control: Control = _OPTIMAL,
    ages: Ages | None = None,
) -> Synthesis:
    """Design the filters. Given the `ages` of a link's samples, choose the streams for it."""
    plant = plant_and_lqg(spec, period, control)[0]
    lqg = delayed_lqg(spec, period, latency, control)
    most = min(loop.streams or MOST_STREAMS, len(lqg.l) if ages else lqg.most_streams)
    outages = ages and Outages.like(ages, lqg.model.A)

    def variance(snr: float) -> float:
        if lqg.model.optimal and not outages:
            return lqg.floor + _limited(spend_snr(lqg, snr), lqg, most).cost()
        return _at_snr(plant, lqg, snr, most, outages).nominal_variance

    with _numerically_sound(plant):
        if loop.variance is None:
            snr = _target_snr(lqg, loop, most)
        else:
            snr = _snr_for_variance(lqg, loop.variance, most, variance)
        return _at_snr(plant, lqg, snr, most, outages)


@lru_cache(maxsize=64)
def plant_and_lqg(spec: PlantSpec, period: float, control: Control = _OPTIMAL) -> tuple[Plant, Lqg]:
    with _numerically_sound():
        plant = build_plant(spec, period)
    with _numerically_sound(plant):
        plant, lqg = _with_reliable_filter(plant, spec, period, control)
    if control.given and not lqg.theta.any():
        raise InputError("[controller] does nothing, so there is nothing to send; check its gains")
    if _is_futile(lqg):
        raise InputError(
            "feedback cannot lower this plant's variance, so there is nothing to send; "
            "check the plant's poles, plant.delay and plant.effort"
        )
    return plant, lqg


def _with_reliable_filter(
    plant: Plant, spec: PlantSpec, period: float, control: Control
) -> tuple[Plant, Lqg]:
    """Design for the plant, with the least further sensor noise that its Kalman filter needs.

    Without noise, that filter has a pole at each zero on the unit circle. Noise draws them inside.
    """
    pulse = np.linalg.norm(noise_over(len(plant.A), plant.C2, plant.A, plant.B1), axis=1)
    for share in _NOISE_SHARES:
        try:
            if control == _OPTIMAL:
                return plant, design_lqg(plant)
            return plant, design_control(plant, period, control)
        except NeedsSensorNoise:
            noise = [float(f"{each:.1g}") for each in np.maximum(spec.sensor_noise, share * pulse)]
        plant = build_plant(replace(spec, sensor_noise=tuple(noise)), period)
        note = (
            "With so little sensor noise, the Kalman filter would have poles next to the unit "
            f"circle. All figures are therefore for plant.sensor_noise = {listed(noise)}."
        )
        plant = replace(plant, notes=(*plant.notes, note))
    raise Unsolved


@lru_cache(maxsize=64)
def delayed_lqg(spec: PlantSpec, period: float, latency: int, control: Control = _OPTIMAL) -> Lqg:
    plant, lqg = plant_and_lqg(spec, period, control)
    fix = (
        "Use a shorter channel.deadline or a faster link; channel.losses_only = true ignores delays"
    )
    growth = latency * math.log10(max(radius(plant.A), 1.0))
    if growth > _MOST_GROWTH:
        raise InputError(
            f"no controller survives this link: over its latency of {latency} steps the plant's "
            f"state grows 1e{growth:.0f} times, and the limit is 1e{_MOST_GROWTH}. {fix}"
        )
    if _is_futile(delayed := lqg.delayed(latency)):
        raise InputError(
            f"after a latency of {latency} steps the plant has forgotten the sample, so there is "
            f"nothing to send. {fix}"
        )
    return delayed


def _is_futile(lqg: Lqg) -> bool:
    """Whether the estimation error costs nothing beside the floor, so no rate could help."""
    cost = float(np.linalg.norm(lqg.theta) * np.linalg.norm(lqg.innovations))
    return cost < 1e-9 * math.sqrt(lqg.floor)


_optimum = lru_cache(maxsize=64)(spend_snr)


@lru_cache(maxsize=64)
def _at_snr(plant: Plant, lqg: Lqg, snr: float, most: int, outages: Outages | None) -> Synthesis:
    optimum, at_arrival = None, None
    if outages:
        try:
            error, at_arrival = streams_for(lqg, outages, snr, most)
        except (ArithmeticError, np.linalg.LinAlgError):
            raise InputError(
                f"no {most} streams or fewer were found for this link at {rate(snr):.3g} bits; "
                "raise loop.streams, or change loop.rate"
            ) from None
        c, m = error.c @ error.projection, error.basis @ error.m
    else:
        system = _limited(best := _optimum(lqg, snr), lqg, most)
        error, c, m = whitened(system), system.c, system.m
        optimum = error if system is best else whitened(best)
    gains = Gains(l=lqg.l, c=tidy(c), m=tidy(m), K=lqg.K)
    # The whole loop, with the gains as they will be stored, must do what the reduced one says.
    whole = separated_loop(lqg.model, gains, lqg.latency)
    norms = norms_of(whole, gains.m)
    found = *norms.signal_variances(1.0), norms.total().variance(1.0)
    expected = *error.snrs, lqg.floor + error.cost()
    if lqg.model.optimal and not np.allclose(found, expected, CERTIFIED_WITHIN, 0):
        raise Unsolved
    return Synthesis(plant, lqg, snr, error, gains, norms, optimum, at_arrival)


def _limited(system: ErrorSystem, lqg: Lqg, most: int) -> ErrorSystem:
    if len(system.c) <= most:
        return system
    try:
        return thin(system, lqg, most)
    except Unsolved:
        task = "for integral action on each input" if lqg.model.loads else "to hold this plant"
        raise InputError(
            f"loop.streams = {most} is too few {task} at this rate; raise it, to "
            f"{len(system.c)} at most"
        ) from None


def _target_snr(lqg: Lqg, loop: LoopSpec, streams: int) -> float:
    least = lqg.min_snr
    default = round(_DEFAULT_HEADROOM ** min(streams, lqg.most_streams) * (1 + least) - 1, 9)
    snr = 4**loop.rate - 1 if loop.rate else loop.snr or default
    if snr > _HIGHEST_SNR**streams:
        raise InputError(
            f"{'loop.rate' if loop.rate else 'loop.snr'} asks for {rate(snr):.4g} bits, and "
            f"{streams} stream(s) can use {streams * rate(_HIGHEST_SNR):.4g}; lower it"
        )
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
    return snr


def _snr_for_variance(
    lqg: Lqg, variance: float, streams: int, at: Callable[[float], float]
) -> float:
    def snr(exponent: float) -> float:
        return lqg.min_snr + (1 + lqg.min_snr) * math.pow(10, exponent)

    def reached(exponent: float) -> float:
        return at(snr(exponent))

    if variance <= lqg.floor:
        raise InputError(
            f"loop.variance = {variance:g} is not above {lqg.floor:.6g}, the floor that a perfect "
            "link gives; raise it"
        )
    exponent, direction = 0, 1 if reached(0) > variance else -1
    while (reached(exponent + direction) > variance) == (direction > 0):
        exponent += direction
        if not -3 < exponent < 7 * streams:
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
def _numerically_sound(plant: Plant | None = None) -> Iterator[None]:
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            yield
    except (ArithmeticError, np.linalg.LinAlgError):
        if plant and (cause := likely_cause(plant)):
            raise InputError(f"no certified design was found: {cause}") from None
        raise InputError(
            "no certified design was found: the plant is too ill-conditioned, or the SNR too near "
            "its minimum; check the period, raise loop.snr, add plant.effort and "
            "plant.sensor_noise, or give a plant of high order as poles and zeros or in "
            "state-space form"
        ) from None
