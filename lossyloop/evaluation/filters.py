"""A design's filters as they are shown to a user: gains, systems and polynomials."""

from dataclasses import replace

from lossyloop.base.arrays import Floats
from lossyloop.base.state_space import System
from lossyloop.designer.blueprint import Blueprint
from lossyloop.systems.loop import Gains
from lossyloop.systems.transfer import polynomials, standalone_functions, transfer_functions

Polynomials = dict[str, tuple[Floats, Floats]]


def filter_gains(blueprint: Blueprint) -> Gains:
    """Return the nominal gains, or those at which a tracker that is fitted to the link settles."""
    gains, settled = blueprint.stack.gains, blueprint.coded.tracker.settled()
    return (
        replace(gains, m=settled) if blueprint.mode.standalone or blueprint.mode.for_link else gains
    )


def filter_systems(blueprint: Blueprint) -> dict[str, System]:
    model, gains = blueprint.stack.model, filter_gains(blueprint)
    if blueprint.mode.standalone:
        return standalone_functions(model, gains, blueprint.link.latency)
    return transfer_functions(model, gains)


def filter_polynomials(blueprint: Blueprint) -> Polynomials:
    """Return F, L_w and L_y for the paper's kind of loop, with one input, output and stream."""
    lqg = blueprint.synthesis.lqg
    if lqg.latency or blueprint.mode.plain or not lqg.model.optimal:
        return {}
    if len(lqg.K) > 1 or len(lqg.model.C) > 1 or len(blueprint.gains.c) > 1:
        return {}
    systems = filter_systems(blueprint)
    return {name: polynomials(systems[name]) for name in ("F", "L_w", "L_y")}
