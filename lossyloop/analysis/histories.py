"""The distribution of the coded signal, from sampled histories of losses.

Given such a history the signal is Gaussian, and its covariance follows from the jump system's
matrices. So it is a mixture of Gaussians, to which the Huffman tables are fitted. Each function
returns the probability and E[v² 1{·}] of each class of variances, of shape (1, streams, classes).
"""

import bisect

import numpy as np

from lossyloop.analysis.jump import JumpSystem
from lossyloop.base.arrays import Floats
from lossyloop.base.equations import gramian, radius

_SAMPLES = 10_000
_SETTLING, _LONGEST_OUTAGE = 20, 200  # steps; a history settles for at least a mean outage
_LENGTH, _MOST_HISTORIES = 6, 128  # a history's length is in such settling times


def blind_mixture(system: JumpSystem) -> tuple[Floats, Floats]:
    """Sample the mixture of v along one long history, since a blind encoder feels a loss late."""
    kernel, order, generator = system.arrivals.kernel, system.order, np.random.default_rng(0)
    cumulative, state = _cumulative(kernel).tolist(), int(np.argmax(system.arrivals.states))
    modes = [(A, A.T.copy(), B @ B.T) for A, B in zip(system.A[0], system.B[0], strict=True)]
    X, history = np.zeros((order, order)), []
    for draw in generator.random(min(_SAMPLES, _SAMPLES * 400 // order**2)).tolist():
        count, state = divmod(bisect.bisect_left(cumulative[state], draw), len(kernel[0]))
        A, transposed, innovations = modes[count]
        history.append(X := A.dot(X).dot(transposed) + innovations)
    v, noise = system.v[:, :order], np.sum(system.v[:, order:] ** 2, axis=1)
    return _classes(np.sum(v @ np.array(history[len(history) // 20 :]) * v, axis=2) + noise)


def sent_mixture(system: JumpSystem, level: int) -> tuple[Floats, Floats]:
    """Sample the mixture of the system's e along short histories, from no loss at this level."""
    arrivals, generator = system.arrivals, np.random.default_rng(0)
    cumulative, innovations = _cumulative(arrivals.kernel), system.B @ system.B.mT
    noise = np.sum(system.D**2, axis=3)
    histories = min(max(_MOST_HISTORIES * 144 // system.order**2, 8), _MOST_HISTORIES)
    full = len(arrivals.kernel) - len(arrivals.misses) - 1
    X = gramian(system.A[level, full], system.B[level, full])
    levels, variances = np.full(histories, level), []
    states = np.cumsum(arrivals.states)[:-1].searchsorted((np.arange(histories) + 0.5) / histories)
    # Each stratum of the draws occurs once, so rare counts are as frequent as they should be.
    outage = 1 / max(1 - radius(arrivals.kernel[0]), 1 / _LONGEST_OUTAGE)
    settling = max(round(outage), _SETTLING)
    strata = generator.permutation(_LENGTH * settling * histories).reshape(-1, histories, 1)
    for draws in (strata + 0.5) / strata.size:
        transitions = np.sum(cumulative[states, :-1] < draws, axis=1)
        counts, states = np.divmod(transitions, len(arrivals.states))
        A, C = system.A[levels, counts], system.C[levels, counts]
        variances.append(np.sum(C @ X * C, axis=2) + noise[levels, counts])
        X, levels = A @ X @ A.mT + innovations[levels, counts], system.transitions[levels, counts]
    return _classes(np.concatenate(variances[settling:]))


def _cumulative(kernel: Floats) -> Floats:
    """Return, for each state, the running sums over the pairs (count, next state)."""
    return np.cumsum(kernel.transpose(1, 0, 2).reshape(len(kernel[0]), -1), axis=1)


def _classes(sizes: Floats) -> tuple[Floats, Floats]:
    """Bin these variances by octave. They have a column for each stream."""
    bins = np.log2(sizes / sizes.min(axis=0)).astype(int)
    width = bins.max() + 1
    counts = [np.bincount(each, None, width) for each in bins.T]
    powers = [np.bincount(*each, width) for each in zip(bins.T, sizes.T, strict=True)]
    return np.array([counts]) / len(sizes), np.array([powers]) / len(sizes)
