"""The lifetime of a design on its link, which is its mean time to failure."""

import math

from common.design.file import DesignFile
from common.text import YEAR
from lossyloop.base.arrays import runs
from lossyloop.base.progress import stage
from lossyloop.designer.blueprint import Blueprint
from lossyloop.evaluation.steady_state import hardest, settling_steps
from lossyloop.links.arrivals import Arrivals
from lossyloop.links.commands import Commands
from lossyloop.links.timed import TimedLink
from lossyloop.results.studies import PRECISE, Lifetime


@stage("estimating the mean time to failure")
def lifetime_on(
    blueprint: Blueprint,
    file: DesignFile,
    precision: float = PRECISE,
    *,
    link: TimedLink | None = None,
    uplink: Arrivals | None = None,
) -> Lifetime | None:
    """Estimate the lifetime at the set-point where it is shortest. Return None without limits.

    A trace stands as its fitted model. `link` and `uplink` replace the blueprint's.
    """
    if not file.limited:
        return None
    from lossyloop.simulation.lifetime import estimate_lifetime  # Numba

    link = link or blueprint.link
    arrivals, recorded = both_ways(link, blueprint.mode.told, uplink), None
    if link.played:
        outages = link.total_losses(math.ceil(max(link.durations)))
        recorded = int(runs(outages)[1].max(initial=0))
    settling, delays = settling_steps(blueprint), link.spread.seconds if link.spread else None
    found = [
        estimate_lifetime(file, point, settling, arrivals, recorded, precision, delays)
        for point in hardest(blueprint, file)
    ]
    # A weak bound at one set-point must not hide a short lifetime measured at another.
    return min(found, key=lambda each: (max(each.seconds, YEAR * each.bound), each.seconds))


def both_ways(link: TimedLink, told: bool, uplink: Arrivals | None = None) -> Arrivals:
    """Join the link's uplink, or another, with any downlink, as the ensemble takes them."""
    arrivals = uplink or link.uplink.arrivals
    if not link.downlink:
        return arrivals
    return Commands(link.downlink.whole, "predict", told=told).join(arrivals)
