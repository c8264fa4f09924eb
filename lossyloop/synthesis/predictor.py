"""The linear predictor that a standalone encoder subtracts from its signal, to save bits.

Let σ be a stream's signal c (xe - r), and W(z) the filter that whitens it. Sending W σ takes the
fewest bits for a given step, but the decoder then has σ with the noise q / W, and feels a loss
for longer. So each W(z / ρ) of a short list, from none at all to the whole, is scaled until it has
the variance of e that no prediction has, and the one that then takes the fewest bits wins.

The choice rests on one Kalman gain for i.i.d. outages. The analysis of its outcome does not.
"""

import contextlib
import math
import warnings
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
from scipy import linalg, optimize

from lossyloop.base.arrays import Floats
from lossyloop.base.cache import remembered
from lossyloop.base.equations import Unsolved, gramian_factor
from lossyloop.synthesis.filters import Synthesis
from lossyloop.synthesis.lqg import Lqg
from lossyloop.systems.error_system import ErrorSystem
from lossyloop.systems.separated import sent_loop
from lossyloop.systems.stack import Stack, with_prediction

_ORDER = 2
_RADII = (0.3, 0.6, 0.8, 0.9, 0.96, 0.99)  # ρ
_UNNOTICED = 0.002  # the share of the floor that a prediction may add to the variance
_MOST_OCTAVES = 8
_WORTH_IT = 0.03  # bits in each description


@lru_cache(maxsize=256)
def standalone_stack(synthesis: Synthesis, outage: float) -> Stack:
    """Return the filters with the best predictor, for a link with this share of outages."""
    plain = synthesis.stack
    with (
        contextlib.suppress(ArithmeticError, np.linalg.LinAlgError, ValueError),
        warnings.catch_warnings(action="ignore"),
    ):
        if (taps := _best_taps(plain, synthesis.lqg, outage)) is not None:
            return with_prediction(plain, np.array([[float(f"{x:.5g}") for x in t] for t in taps]))
    return plain


@remembered
def _best_taps(plain: Stack, lqg: Lqg, outage: float) -> Floats | None:
    lagged = _autocovariances(plain, lqg.latency)

    def bits(taps: Floats) -> float:
        return float(np.sum(np.log2(1 + np.einsum("is,sij,js->s", taps, lagged, taps))) / 2)

    whitening = np.linalg.solve(lagged, np.eye(_ORDER + 1, 1))[..., 0].T
    whitening /= whitening[0]
    best, fewest = None, bits(np.eye(_ORDER + 1, 1) + 0 * whitening) - _WORTH_IT
    target, scale, last = _cost(plain.error, outage) + _UNNOTICED * lqg.floor, 1.0, math.inf
    for radius in _RADII:
        taps = whitening * radius ** np.arange(_ORDER + 1)[:, None]
        try:
            scale = _scale_for(with_prediction(plain, taps).error, outage, target, scale)
        except Unsolved:
            break
        if (needed := bits(scale * taps)) > last:
            break
        if (last := needed) < fewest:
            best, fewest = scale * taps, needed
    return best


def _autocovariances(plain: Stack, latency: int) -> Floats:
    """Return E[σ(t - i) σ(t - j)] without loss, of shape (streams, order + 1, order + 1)."""
    streams = len(plain.gains.c)
    stack = with_prediction(plain, np.eye(_ORDER + 1, 1) * np.ones(streams))
    loop = sent_loop(stack, latency, linalg.block_diag(plain.gains.c, np.eye(_ORDER * streams)))
    order, m = len(loop.advance), stack.gains.m
    following, e = loop.closed(m, 1.0)
    entries = np.hstack([following[:, order:], loop.advance @ loop.decoder @ m])
    root = np.hstack([e[:, :order] @ gramian_factor(following[:, :order], entries), e[:, order:]])
    by_stream = root.reshape(_ORDER + 1, streams, -1).transpose(1, 0, 2)
    return by_stream @ by_stream.mT


def _scale_for(error: ErrorSystem, outage: float, target: float, guess: float) -> float:
    """Return the factor on c at which the cost equals the target."""

    @cache
    def excess(exponent: float) -> float:
        return math.log(_cost(replace(error, c=error.c * 2**exponent), outage) / target)

    low = high = math.log2(guess)
    while excess(high) > 0:
        low, high = high, high + 2
        if high > _MOST_OCTAVES:
            raise Unsolved
    while excess(low) <= 0:
        low, high = low - 2, low
        if low < -_MOST_OCTAVES:
            raise Unsolved
    return float(2 ** optimize.brentq(excess, low, high, xtol=0.01))


def _cost(error: ErrorSystem, outage: float) -> float:
    """Return E|θ ε⁺|² under the best fixed gain, for q of unit variance.

    With V = c P c', outages of probability p act as a noise of R = (I + p V) / (1 - p).
    """
    A, c, innovations = error.A, error.c, error.innovations @ error.innovations.T
    V, cost = np.diag(error.snrs), math.inf
    for _ in range(30):
        R = (np.eye(len(c)) + outage * V) / (1 - outage)
        P = linalg.solve_discrete_are(A.T, c.T, innovations, (R + R.T) / 2)
        V, previous = c @ P @ c.T, cost
        after = P - P @ c.T @ np.linalg.solve(V + R, c @ P)
        cost = float(np.trace(error.theta @ after @ error.theta.T))
        if not outage or abs(cost / previous - 1) < 3e-3:
            return cost
    raise Unsolved
