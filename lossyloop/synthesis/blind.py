"""Filters for an encoder that never learns of losses.

Let everything be lost with probability P. The decoder's w is then (1 - P) × what was sent, plus
an error η that is uncorrelated from step to step. So the loop has the second moments of a linear
one, with the inputs n (the plant's noise), q (the noise of all k descriptions) and η. With a_b the
squared H2 norm from input a to output b, and `extra` the mean further noise of partial arrivals:

    σv² = n_v + q_v σq² + η_v ση²
    ση² = P (1 - P) (σv² + σq²) + extra
    σe² = n_e + q_e σq² + η_e ση²

The first two give ση², which is finite while P (1 - P) η_v < 1. BFGS minimises ln σe² over the
gains (l, c, m, K), from those for `ack`, raising P in stages that each start from a stable loop.
The optimum is local, and has no certificate.
"""

import math
from dataclasses import astuple, dataclass
from functools import lru_cache

import numpy as np
from scipy import optimize

from lossyloop.base.arrays import Floats
from lossyloop.base.equations import Unsolved, gramian, radius, tidy
from lossyloop.synthesis.filters import Synthesis
from lossyloop.synthesis.lqg import MARGIN
from lossyloop.systems.loop import Gains, whole_loop
from lossyloop.systems.norms import norms_of

_STAGES = 25
_UNSTABLE = 1e3  # stands for the logarithm of an infinite variance


@dataclass(frozen=True)
class _Problem:
    start: Synthesis
    noise: float  # of all k descriptions together
    extra: float  # the mean further noise of the sets that arrive
    outage: float  # P

    def gains(self, x: Floats) -> Gains:
        """x, of shape (4 n,), holds l, c, m and K, each over the norm that it has for `ack`."""
        parts = zip(x.reshape(4, -1), astuple(self.start.gains), strict=True)
        return Gains(*(part.reshape(old.shape) * np.linalg.norm(old) for part, old in parts))

    def system(self, x: Floats) -> Floats:
        """The mean loop M = [A B; C D], from [ξ; n; q; η] to [ξ'; v; e]. ξ has 4 n entries."""
        gains = self.gains(x)
        loop = whole_loop(self.start.lqg.model, gains, ack=False)
        following, e = loop.closed(gains.m, 1 - self.outage)
        decoder = loop.decoder @ gains.m
        entries = np.hstack([decoder * (1 - self.outage) + loop.encoder @ gains.m, decoder])
        states = np.vstack([following, loop.signal @ loop.measure, e])
        return np.hstack(
            [states, np.vstack([loop.advance, 0 * loop.signal, loop.output]) @ entries]
        )

    def log_variance(self, norms: Floats) -> float:
        """ln σe², from the norms [[n_v, q_v, η_v], [n_e, q_e, η_e]].

        The code's Δ assumes that σv² = γ for σq² = 1, so its noises are in units of
        n_v / (γ - q_v).
        """
        (n_v, q_v, eta_v), (n_e, q_e, eta_e) = norms
        flicker = self.outage * (1 - self.outage)
        if flicker * eta_v >= 1 or q_v >= self.start.snr:
            return _UNSTABLE
        unit = n_v / (self.start.snr - q_v)
        q, extra = self.noise * unit, self.extra * unit
        eta = (flicker * (n_v + q_v * q + q) + extra) / (1 - flicker * eta_v)
        return math.log(n_e + q_e * q + eta_e * eta)

    def cost(self, x: Floats) -> tuple[float, Floats]:
        """ln σe², and its gradient in x.

        With X the Gramian reached from an input and Y that seen at an output, the norm between
        them has the derivative 2 diag(Y, I) M diag(X, I) in M, where each I covers only that
        input or output.
        """
        system, order = self.system(x), len(x)
        A, B, C = system[:order, :order], system[:order, order:], system[order:, :order]
        inputs = slice(order, -2), slice(-2, -1), slice(-1, None)
        outputs = slice(order, order + 1), slice(order + 1, None)
        if radius(A) > 1 - MARGIN:
            return _UNSTABLE, 0 * x
        try:
            reached = [gramian(A, system[:order, columns]) for columns in inputs]
            seen = [gramian(A.T, system[rows, :order].T) for rows in outputs]
        except Unsolved:
            return _UNSTABLE, 0 * x
        # For each norm, the covariance of [ξ; inputs] and the weight on [ξ'; outputs].
        right = [
            _bordered(X, columns, order + B.shape[1])
            for X, columns in zip(reached, inputs, strict=True)
        ]
        left = [_bordered(Y, rows, order + len(C)) for Y, rows in zip(seen, outputs, strict=True)]
        norms = np.array(
            [[np.sum(system[rows] @ X * system[rows]) for X in right] for rows in outputs]
        )
        value = self.log_variance(norms)
        if value == _UNSTABLE:
            return value, 0 * x
        slope = np.zeros_like(system)
        for i, j in np.ndindex(2, 3):
            lower = norms.copy()
            lower[i, j] *= 1 - 1e-7
            weight = (value - self.log_variance(lower)) / max(norms[i, j] * 1e-7, 1e-300)
            slope += 2 * weight * left[i] @ system @ right[j]
        # The system is linear in each single parameter, so these differences are exact.
        return value, np.array(
            [np.sum(slope * (self.system(x + e) - system)) for e in np.eye(order)]
        )


def _bordered(block: Floats, ones: slice, size: int) -> Floats:
    """A square matrix with `block` at its top left, and 1 on the diagonal at `ones`."""
    diagonal = np.zeros(size)
    diagonal[ones] = 1
    matrix = np.diag(diagonal)
    matrix[: len(block), : len(block)] = block
    return matrix


def blind_gains(start: Synthesis, noise: float, extra: float, outage: float) -> Gains:
    """The gains for this P, or, if none are stable there, for the highest P that was reached."""
    # The optimum hardly moves with the noise, so codes of similar steps share one search.
    noise, extra = (8.0 ** round(math.log(x, 8)) if x > 1e-12 else 0.0 for x in (noise, extra))
    return _search(start, noise, extra, outage)


@lru_cache(maxsize=256)
def _search(start: Synthesis, noise: float, extra: float, outage: float) -> Gains:
    x = np.concatenate([gain.ravel() / np.linalg.norm(gain) for gain in astuple(start.gains)])
    problem, reached = _Problem(start, noise, extra, 0.0), 0.0
    for _ in range(_STAGES):
        limit = _stable_up_to(problem, x, outage)
        if limit < reached * 1.002:
            break
        reached = limit
        problem = _Problem(start, noise, extra, limit if limit == outage else 0.98 * limit)
        x = _improve(problem, x, 200 if limit == outage else 30)
        if limit == outage:
            break
    l, c, m, K = astuple(problem.gains(x))
    try:
        norms = norms_of(whole_loop(start.lqg.model, problem.gains(x), ack=False), m)
    except Unsolved:  # stable only thanks to the losses, which is no use
        return start.gains
    if norms.noise_to_v >= start.snr:
        return start.gains
    scale = 1 / math.sqrt(norms.noise_at(start.snr))
    return Gains(l=tidy(l), c=tidy(c * scale), m=tidy(m / scale), K=tidy(K))


def _improve(problem: _Problem, x: Floats, iterations: int) -> Floats:
    values: list[float] = []

    def stop_when_settled(intermediate_result: optimize.OptimizeResult) -> None:
        values.append(intermediate_result.fun)
        if len(values) > 10 and values[-11] - values[-1] < 1e-3:
            raise StopIteration

    options = {"maxiter": iterations}
    found = optimize.minimize(
        problem.cost, x, jac=True, method="BFGS", callback=stop_when_settled, options=options
    )
    return np.asarray(found.x)


def _stable_up_to(problem: _Problem, x: Floats, outage: float) -> float:
    """The highest P, up to `outage`, at which the gains x hold. By bisection of its logarithm."""

    def stable(p: float) -> bool:
        return _Problem(problem.start, problem.noise, problem.extra, p).cost(x)[0] < _UNSTABLE

    low, high = problem.outage, outage
    if stable(high):
        return high
    for _ in range(14):
        middle = math.sqrt(max(low, high * 1e-6) * high)
        low, high = (middle, high) if stable(middle) else (low, middle)
    return low
