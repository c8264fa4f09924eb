"""The link floor: the least variance that any code and any controller can have on a link.

No code does better than packets that each hold the sensor's whole estimate, exactly (Gupta, Spanos,
Hassibi and Murray, 2007). The optimal controller then lacks only the innovations since the newest
sample that has reached the actuator:

    link floor = floor + Σ P(age > j) |θ Aʲ innovations|²
"""

import math
from dataclasses import replace

import numpy as np

from common.errors import InputError
from lossyloop.base.equations import Unsolved
from lossyloop.links.ages import Ages
from lossyloop.links.timed import TimedLink
from lossyloop.scenarios.schema import PlantSpec
from lossyloop.synthesis.filters import plant_and_lqg


def link_floor(plant: PlantSpec, link: TimedLink) -> float | None:
    """Return the floor at this link's packets and deadline, which may be infinite.

    Where u acts on arrival, every packet is taken to be as quick as the quickest. Return None if
    the plant has no optimal controller, which only a user's own controller lets pass.
    """
    late = round(float(link.spread.delays[0]), 6) - link.latency if link.spread else link.fraction
    try:
        lqg = plant_and_lqg(replace(plant, link_delay=late), link.period)[1]
    except InputError:
        return None
    lqg, ages = lqg.delayed(link.latency), Ages.of(link.uplink.arrivals)
    if link.downlink:
        ages = ages.then(Ages.of(link.downlink.arrivals))
    if ages.outgrown_by(lqg.model.A):
        return math.inf
    try:
        unheard = ages.unheard(lqg.model.A, lqg.innovations @ lqg.innovations.T)
    except Unsolved:
        return math.inf
    return lqg.floor + float(np.sum(lqg.theta @ unheard * lqg.theta))
