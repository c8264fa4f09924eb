"""The lifetime of a design on its link."""

import math

from common.design_file import DesignFile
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
    return estimate_lifetime(file, arrivals, recorded, precision)
