"""A small loop and the arrays of its ensemble, uncompiled."""

import numpy as np

from lossyloop.evaluation.steady_state import hardest
from lossyloop.links.arrivals import arrivals_of
from lossyloop.links.chain import independent
from lossyloop.simulation import lifetime
from lossyloop.simulation.compiled import as_arrays, in_one_array
from lossyloop.simulation.ring import new_ring
from tests.helpers import blueprint_of, design_file, scenario

MATRICES = {"domain": "z", "A": 3, "B": 0.5, "C": 2, "effort": 1, "u_max": 8, "y_max": 10}
LOOP = {
    "plant": MATRICES,
    "loop": {"limit": 1e9},
    "code": {"kind": "independent", "descriptions": 2},
}


def arrays(loss=0.3, recorded=None, changes=None):
    design = design_file(LOOP, changes or {})
    names = "plant", "encoder", "decoder", "flight"
    ring, state = in_one_array(as_arrays(new_ring(design)), names)
    fates = lifetime._fates(arrivals_of([independent(loss)], 2), 2, recorded, None)
    (rest,) = hardest(blueprint_of(scenario(LOOP, changes or {})), design)
    return ring, fates, lifetime._ensemble(design, rest, state)


def parts(loss=0.3, recorded=None, changes=None):
    """For plain Python, whose integers the random numbers need. Only the plant's x is kept."""
    _, fates, ensemble = arrays(loss, recorded, changes)
    ring = new_ring(design_file(LOOP, changes or {}))
    marks, states = np.zeros((200, 5), object), np.zeros((200, 1))
    own = {"state": ring.plant.x, "rest": np.zeros(1), "counters": ensemble.counters.tolist()}
    return ring, fates, ensemble._replace(marks=marks, states=states, **own)
