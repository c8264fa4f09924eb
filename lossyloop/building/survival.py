"""The lifetime of a design on its link."""

import math

from common.design_file import DesignFile
from lossyloop.base.arrays import runs
from lossyloop.building.blueprint import Blueprint
from lossyloop.building.holding import hardest, settling_steps
from lossyloop.links.arrivals import Arrivals
from lossyloop.links.commands import Commands
from lossyloop.links.plan import LinkPlan
from lossyloop.results.studies import PRECISE, Lifetime


def lifetime_on(
    blueprint: Blueprint,
    file: DesignFile,
    precision: float = PRECISE,
    *,
    plan: LinkPlan | None = None,
    forward: Arrivals | None = None,
) -> Lifetime | None:
    """At the set-points where it is shortest. None without limits.

    A trace stands as its fitted model. `plan` replaces the link, and `forward` its way out.
    """
    if not file.limited:
        return None
    from lossyloop.simulation.lifetime import estimate_lifetime  # Numba

    plan = plan or blueprint.plan
    arrivals, recorded = forward or plan.forward.arrivals, None
    if plan.back:
        arrivals = Commands(plan.back.chains[0], "predict").join(arrivals)
    if plan.played:
        outages = plan.total_losses(math.ceil(max(plan.durations)))
        recorded = int(runs(outages)[1].max(initial=0))
    settling = settling_steps(blueprint)
    found = [
        estimate_lifetime(file, point, settling, arrivals, recorded, precision)
        for point in hardest(blueprint, file)
    ]
    return min(found, key=lambda lifetime: lifetime.steps)
