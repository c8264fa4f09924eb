"""How far e swings: after an outage, from the initial state, under a load, and in a move."""

import math
from collections.abc import Sequence

import numpy as np

from lossyloop.base.arrays import Floats
from lossyloop.base.equations import gramian_factor
from lossyloop.systems.filter_model import FilterModel
from lossyloop.systems.loop import Loop
from lossyloop.systems.mismatch import loop_around
from lossyloop.systems.stack import Stack

_RECOVERY = 500  # steps in which to look for the peak


def outage_excursion(loop: Loop, m: Floats, noise: float, steps: int) -> float | None:
    """The peak rms of e when a settled loop loses everything for so many steps, with w = 0.

    None if it is beyond all range.
    """
    order = len(loop.advance)

    def mode(arrives: float) -> tuple[Floats, Floats]:
        following, e = loop.closed(m, arrives)
        entry = (loop.decoder * arrives + loop.encoder) @ m * math.sqrt(noise)
        return np.hstack([following, loop.advance @ entry]), np.hstack([e, loop.output @ entry])

    lost, normal = mode(0.0), mode(1.0)
    root = gramian_factor(normal[0][:, :order], normal[0][:, order:])
    X, peak = np.eye(normal[0].shape[1]), 0.0
    X[:order, :order] = root @ root.T
    for step in range(min(steps, 100_000) + _RECOVERY):
        following, e = lost if step < min(steps, 100_000) else normal
        peak = max(peak, float(np.trace(e @ X @ e.T)))
        if max(peak, X.max()) > 1e200:
            return None
        X[:order, :order] = following @ X @ following.T
    return math.sqrt(peak)


def initial_excursion(loop: Loop, m: Floats, x0: Floats) -> float:
    """The peak |e| as the loop, without noise or loss, recovers from x0."""
    order = len(loop.advance)
    following, e = (matrix[:, :order] for matrix in loop.closed(m, 1.0))
    state, peak = np.pad(x0, (0, order - len(x0))), 0.0
    for _ in range(_RECOVERY if x0.any() else 0):
        state, peak = following @ state, max(peak, float(np.linalg.norm(e @ state)))
    return peak


def load_excursion(plant: FilterModel, stack: Stack, load: Sequence[float]) -> float:
    """The peak |e| as the loop, without noise or loss, meets this constant at its inputs."""
    if not load:
        return 0.0
    around = loop_around(plant, stack, blind=False, latency=0)
    following, e = (each[:, : len(around.entry)] for each in around.loop.closed(stack.gains.m, 1.0))
    return float(step_peaks(following, around.entry @ np.c_[list(load)], e, 0.0)[0])


def step_peaks(A: Floats, B: Floats, C: Floats, D: Floats | float) -> Floats:
    """The largest size of the output after a unit step at each input."""
    state, peaks = 0 * B, np.zeros(B.shape[1])
    for _ in range(_RECOVERY):
        state, peaks = A @ state + B, np.maximum(peaks, np.linalg.norm(C @ state + D, axis=0))
    return peaks
