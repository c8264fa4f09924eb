"""A blueprint round plants other than its model: its margins, and its variance with [actual]."""

from dataclasses import replace

import numpy as np

from common.errors import InputError
from lossyloop.analysis.jump import JumpSystem, Offsets, TooLarge
from lossyloop.analysis.margins import GainRange, Margins, margins_of, narrowed
from lossyloop.base.arrays import Floats
from lossyloop.base.equations import Unsolved
from lossyloop.base.progress import stage
from lossyloop.designer.blueprint import Blueprint
from lossyloop.links.commands import Commands
from lossyloop.systems.filter_model import FilterModel
from lossyloop.systems.loop import Loop
from lossyloop.systems.separated import separated_loop

# Of `JumpSystem.work`: for a figure, and for a check of the verdict's.
_MOST_WORK, _MOST_WORK_FOR_A_CHECK = 1e7, 1e8


@stage("finding the margins")
def margins(blueprint: Blueprint) -> Margins:
    found = margins_of(blueprint.lossless(), blueprint.link.period)
    return replace(found, gain_on_link=_gain_on_link(blueprint, found.gain))


def stable_on_link(
    blueprint: Blueprint,
    gain: float,
    plant: FilterModel | None = None,
    most_work: float = _MOST_WORK_FOR_A_CHECK,
) -> bool:
    """Whether the loop is stable both without loss and on its link, at this factor on its gain.

    The plant is the model unless another is given. Raise TooLarge if the answer is out of reach.
    """
    plant = plant or blueprint.modelled
    if blueprint.outgrows_link(plant.A):
        return False
    if blueprint.link.arrivals.counts[-1] == 1 and not plant.jitter:
        return blueprint.lossless(plant).is_stable_at(gain)
    loop = blueprint.around(plant.with_gain(gain)).loop
    commands = blueprint.commands and blueprint.commands.roughly
    system = _on_link(blueprint, loop, 1e-5, commands=commands, most_work=most_work)
    return bool(system and system.is_stable())


def actual_variance(
    blueprint: Blueprint, offsets: Offsets | None = None, commands: Commands | None = None
) -> float | None:
    """Return the variance of e round the plant that is simulated, or None if that is unstable.

    `commands` replaces the blueprint's downlink. Raise TooLarge if the answer is out of reach.
    """
    loop = blueprint.around(blueprint.simulated).loop
    system = _on_link(blueprint, loop, offsets=offsets, commands=commands)
    moments = system.moments() if system else None
    return moments.variance if moments else None


def _signal_loop(blueprint: Blueprint, scale: Floats | float = 1.0) -> Loop:
    """Return the loop round the model, with e = (y without its sensor noise, u) / scale."""
    stack = blueprint.stack
    if blueprint.separates:
        model = stack.model.showing_signals(scale)
        return separated_loop(model, stack.gains, blueprint.link.latency, not blueprint.strays)
    return blueprint.around(blueprint.modelled.showing_signals(scale)).loop


def signal_rms(blueprint: Blueprint) -> list[float] | None:
    """Return the rms of each y and then each u on the link, for the model at rest without limits.

    Return None if the loop is unstable, or too large to analyse.
    """
    if not blueprint.steady:
        return None
    try:
        # Scaled to one size, no signal is lost in the truncation for being in small units.
        scale = _signal_loop(blueprint).rms(blueprint.coded.tracker.settled())
        scale = np.where(scale > 0, scale, 1.0)
        system = _on_link(blueprint, _signal_loop(blueprint, scale), 1e-7)
        moments = system.moments() if system else None
    except (TooLarge, Unsolved):
        return None
    return (np.sqrt(moments.powers) * scale).tolist() if moments else None


def _gain_on_link(blueprint: Blueprint, within: GainRange) -> GainRange | None:
    if not blueprint.steady:
        return None
    try:
        return narrowed(within, lambda gain: stable_on_link(blueprint, gain, None, _MOST_WORK))
    except InputError:
        return None


def _on_link(
    blueprint: Blueprint,
    loop: Loop,
    negligible: float = 1e-9,
    offsets: Offsets | None = None,
    commands: Commands | None = None,
    most_work: float | None = None,
) -> JumpSystem | None:
    """Return the loop's jump system on the link, or None if it is unstable even without loss."""
    coded = replace(blueprint.coded, commands=commands or blueprint.commands)
    steady, settled = blueprint.steady, coded.tracker.settled()
    loop = loop if coded.commands else replace(loop, steering=None)
    if loop.lossless_radius(settled) >= 1:
        return None
    try:
        loop = loop.reduced(settled, list(coded.tracker.m), negligible)
    except Unsolved:
        raise TooLarge from None
    variances = steady.fitted_to if steady else None
    system = coded.on(blueprint.link.uplink.arrivals, variances, loop, offsets)
    if system.work > (most_work or _MOST_WORK):
        raise TooLarge
    return system
