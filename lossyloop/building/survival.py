"""The lifetime of a design on its link."""

import math
from dataclasses import replace

import numpy as np

from common.design_file import DesignFile, build_design
from common.linear import Vector
from common.set_points import held_at
from lossyloop.base.arrays import runs
from lossyloop.links.arrivals import Arrivals
from lossyloop.links.commands import Commands
from lossyloop.links.plan import LinkPlan
from lossyloop.results.studies import PRECISE, Lifetime


def lifetime_on(
    plan: LinkPlan, file: DesignFile, precision: float = PRECISE, forward: Arrivals | None = None
) -> Lifetime | None:
    """None without limits. A trace stands as its fitted model. `forward` replaces the way out."""
    if not file.limited:
        return None
    from lossyloop.simulation.lifetime import estimate_lifetime  # Numba

    arrivals, recorded = forward or plan.forward.arrivals, None
    if plan.back:
        arrivals = Commands(plan.back.chains[0], "predict").join(arrivals)
    if plan.played:
        outages = plan.total_losses(math.ceil(max(plan.durations)))
        recorded = int(runs(outages)[1].max(initial=0))
    return estimate_lifetime(at_hardest(file), arrivals, recorded, precision)


def at_hardest(file: DesignFile) -> DesignFile:
    """At rest, with only the room that its most demanding set-points and its load leave.

    The room is cut on both sides, which errs towards a shorter life.
    """
    if not (file.limited and (file.tracked or file.stored.load)):
        return file.at_rest()
    held = [held_at(file, r) for r in file.schedule.values]
    y, u = (np.abs(each).max(axis=0) for each in zip(*held, strict=True))
    stored = file.at_rest().stored

    def less(limits: Vector | None, taken: Vector) -> Vector | None:
        return limits and [max(a - b, 1e-6 * a) for a, b in zip(limits, taken, strict=True)]

    plant = replace(
        stored.plant, u_max=less(stored.plant.u_max, u), y_max=less(stored.plant.y_max, y)
    )
    filters = replace(stored.filters, u_max=less(stored.filters.u_max, u))
    return build_design(replace(stored, plant=plant, filters=filters))
