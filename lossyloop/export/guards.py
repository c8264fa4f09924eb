"""The bounds by which the bare encoder and decoder know that they have gone astray."""

import numpy as np

from common.codec import codes
from common.codec.estimate import ACK
from common.design.file import DesignFile
from lossyloop.base.arrays import Floats
from lossyloop.export.c_text import Constant, reals
from lossyloop.results.result import unless_interrupted
from lossyloop.simulation.simulator import run_simulation

# An unstable plant's estimate is given up at so many times y's limit, u's limit or the code's step.
_FAR_Y, _FAR_U, _FAR_STREAM = 16, 256, 2.0**33
_UNSTABLE = 1 + 1e-4  # a repeated pole at 1 may come out a little above it
_STEPS = 1000  # simulated for the usual size of u
_COARSEST = 64  # the steps in which an actuator may cover its range


def far_rows(design: DesignFile) -> Floats:
    """Return rows that keep |row x| under 1, for each estimate x from which a loop can recover."""
    filters, model, n = design.filters, design.model, len(design.filters.A)
    if np.abs(np.linalg.eigvals(filters.A)).max() < _UNSTABLE:
        return np.zeros((0, n))
    step = np.inf if design.code.kind == codes.PLAIN else design.code.delta
    rows = [
        np.array(filters.C).T / (_FAR_Y * np.maximum(np.abs(model.y_min), model.y_max)),
        np.array(filters.K).T[:n] / (_FAR_U * np.maximum(np.abs(design.u_min), design.u_max)),
        np.array(filters.c).T / (_FAR_STREAM * step),
    ]
    return np.array([row for row in np.hstack(rows).T if row.any()]).reshape(-1, n)


def guard_constants(design: DesignFile, bits: int) -> list[Constant]:
    bounds: dict[str, Floats | list[float]] = {
        "y_min": design.model.y_min,
        "y_max": design.model.y_max,
    }
    if len(far := far_rows(design)):
        bounds["far"] = far
    if design.filters.feedback == ACK:
        bounds |= {"applied_min": design.u_min, "applied_max": design.u_max}
        bounds["tolerance"] = _tolerance(design)
    return [reals(f"ll_{name}", values, bits) for name, values in bounds.items()]


def _tolerance(design: DesignFile) -> Floats:
    """Return by how much the applied input may differ from the decoder's."""
    summary, signals = run_simulation(design.at_rest().with_steps(_STEPS), record=True)
    unless_interrupted(summary)
    assert signals
    usual = np.median(np.abs(signals.u).reshape(-1, len(design.inputs)), axis=0)
    span = np.subtract(design.u_max, design.u_min)
    return np.asarray(np.maximum(usual, np.where(span < np.inf, span / _COARSEST, 0.0)))
