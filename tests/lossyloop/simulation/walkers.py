"""A small loop and the arrays of its ensemble, uncompiled."""

import numpy as np

from lossyloop.evaluation.steady_state import hardest
from lossyloop.links.arrivals import arrivals_of
from lossyloop.links.chain import independent
from lossyloop.simulation.ring import new_ring
from lossyloop.simulation.walkers import fates_of, walkers_at
from tests.helpers import blueprint_of, design_file, scenario

MATRICES = {"domain": "z", "A": 3, "B": 0.5, "C": 2, "effort": 1, "u_max": 8, "y_max": 10}
LOOP = {
    "plant": MATRICES,
    "loop": {"limit": 1e9},
    "code": {"kind": "independent", "descriptions": 2},
}


def arrays(loss=0.3, recorded=None, changes=None):
    design = design_file(LOOP, changes or {})
    (rest,) = hardest(blueprint_of(scenario(LOOP, changes or {})), design)
    ring, ensemble = walkers_at(design, rest)
    return ring, fates_of(arrivals_of([independent(loss)], 2), 2, recorded, None), ensemble


def parts(loss=0.3, recorded=None, changes=None):
    """For plain Python, whose integers the random numbers need. Only the plant's x is kept."""
    _, fates, ensemble = arrays(loss, recorded, changes)
    ring = new_ring(design_file(LOOP, changes or {}))
    marks, states = np.zeros((200, 5), object), np.zeros((200, 1))
    own = {"state": ring.plant.x, "rest": np.zeros(1), "counters": ensemble.counters.tolist()}
    return ring, fates, ensemble._replace(marks=marks, states=states, **own)
