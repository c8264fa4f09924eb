"""Streams that are chosen for a link's outages, and carry as much of the state as pays.

The streams that are best without loss tell the decoder only what u needs now. After an outage it
also lacks the rest of the state, and through the next one it must predict from what it has. So
this design follows ε from one arrival to the next, g steps on. With P and S its covariance and its
cost to go after an arrival, and N and Θ those of one step:

    P⁻ = E[Aᵍ P Aᵍ'] + E Σ Aʲ N Aʲ',   X = E[Aᵍ' S Aᵍ] + E Σ Aʲ' Θ Aʲ,   j < g

With P⁻ = R R' and R' X R = U diag(μ) U', each direction D = R U whose μ is above a water level λ
gets a stream, of SNR μ / λ - 1. At a high rate that is every state that matters, and the variance
is the link floor.

The choice takes the link as a Gilbert model. The analysis of its outcome does not.
"""

import math
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np
from scipy import optimize

from lossyloop.base.arrays import Floats
from lossyloop.base.equations import Unsolved, gramian_factor, radius, regulator, whitening
from lossyloop.links.ages import Ages
from lossyloop.synthesis.lqg import Lqg
from lossyloop.systems.error_system import ErrorSystem

_NEAREST = 0.99999  # P(an outage goes on) × |λ|², for a link that the plant outgrows
_MOST_ROUNDS, _SETTLED = 300, 1e-4
_HASTE = 1.001  # on the growth between arrivals, so that no mode near the unit circle goes unsent
_FURTHEST = 200  # of ln λ from its first guess


@dataclass(frozen=True)
class Outages:
    """A Gilbert model of the steps in which nothing arrives."""

    begin: float  # the probability of one after an arrival
    go_on: float  # and after another

    @classmethod
    def like(cls, ages: Ages, A: Floats) -> "Outages":
        """Match the persistence of these outages, and their sum as this plant grows in them."""
        growth, persistence = max(radius(A), 1.0) ** 2, radius(ages.onward)
        go_on = min(persistence, _NEAREST / growth)
        onward = ages.onward * (growth * go_on / (persistence or 1.0))
        total = ages.start @ np.linalg.solve(np.eye(len(onward)) - onward, ages.onward.sum(axis=1))
        share = min(float(total) * (1 - growth * go_on), 1 / (2 - go_on))
        return cls(float(f"{share * (1 - go_on) / (1 - share):.3g}"), round(go_on, 9))


@dataclass(frozen=True, eq=False)
class _Gaps:
    """The equations above, on the balanced states that matter. Matrices are flattened."""

    system: ErrorSystem  # without streams
    carry: Floats  # E[Aᵍ ⊗ Aᵍ]
    noise: Floats  # E Σ Aʲ N Aʲ'
    weight: Floats  # E Σ Aʲ' Θ Aʲ


def streams_for(lqg: Lqg, outages: Outages, snr: float, most: int) -> tuple[ErrorSystem, Floats]:
    """Return up to `most` streams for these outages, and the covariance P⁻ of ε at an arrival.

    The system is that without loss, under its Kalman gain. There Π(1 + γ_i) = 1 + snr.
    """
    gaps = _gaps(lqg, outages)

    @cache
    def at(level: float) -> tuple[Floats, Floats]:
        return _water_filled(gaps, math.exp(level), most)

    @cache
    def excess(level: float) -> float:
        try:
            spent = _lossless(gaps.system, at(level)[0]).rate
        except Unsolved:  # so high a level leaves an unstable mode unsent
            spent = 0.0
        return spent - math.log2(1 + snr) / 2

    low = high = first = math.log(gaps.weight @ gaps.noise) - math.log1p(snr)
    while excess(low) < 0:
        low, high = low - 4, low
        if low < first - _FURTHEST:
            raise Unsolved
    while excess(high) >= 0:
        low, high = high, high + 4
        if high > first + _FURTHEST:
            raise Unsolved
    c, covariance = at(level := optimize.brentq(excess, low, high, xtol=1e-5))
    if abs(excess(level)) > 0.01:
        raise Unsolved
    return _lossless(gaps.system, c), covariance


@lru_cache(maxsize=4)
def _gaps(lqg: Lqg, outages: Outages) -> _Gaps:
    A, (begin, go_on) = lqg.model.A, (outages.begin, outages.go_on)
    faded = A * math.sqrt(max(go_on, 0.99 / max(radius(A), 1.0) ** 2))
    reached, seen = gramian_factor(faded, lqg.innovations), gramian_factor(faded.T, lqg.theta.T)
    basis, projection = whitening(reached, seen, 1e-9)
    balance = np.sqrt(np.linalg.norm(seen.T @ basis, axis=0))
    basis, projection = basis / balance, projection * balance[:, None]
    A, innovations, theta = projection @ A @ basis, projection @ lqg.innovations, lqg.theta @ basis
    step, same = np.kron(A, A), np.eye(A.size)
    later = begin * np.linalg.solve(same - go_on * step, step)  # Σ P(g > j) Aʲ ⊗ Aʲ, from j = 1
    return _Gaps(
        ErrorSystem(
            A=A,
            innovations=innovations,
            theta=theta,
            c=A[:0],
            m=A[:, :0],
            snrs=np.zeros(0),
            basis=basis,
            projection=projection,
        ),
        carry=_HASTE * step @ ((1 - begin) * same + (1 - go_on) * later),
        noise=(same + later) @ (innovations @ innovations.T).ravel(),
        weight=(theta.T @ theta).ravel() @ (same + later),
    )


def _water_filled(gaps: _Gaps, level: float, most: int) -> tuple[Floats, Floats]:
    """Iterate the equations at this water level. Return c, for q of unit variance, and P⁻."""
    shape = gaps.system.A.shape
    # Slow modes take too long to rise to the level, and swing about it unless the steps are halved.
    P = S = math.sqrt(level) * np.eye(shape[0])
    last = np.zeros(shape[0])
    for _ in range(_MOST_ROUNDS):
        R = _root((gaps.carry @ P.ravel() + gaps.noise).reshape(shape))
        Y = _root((S.ravel() @ gaps.carry + gaps.weight).reshape(shape))
        V, sizes, U = np.linalg.svd(Y.T @ R)
        sent = (sizes**2 > level) & (np.arange(len(sizes)) < most)
        left = np.where(sent, math.sqrt(level) / np.maximum(sizes, 1e-150), 1.0)  # √(λ / μ)
        after, to_go = R @ U.T * left, Y @ V * left
        P, S = (P + after @ after.T) / 2, (S + to_go @ to_go.T) / 2
        if not sizes[0] < 1e60:
            raise Unsolved
        if np.allclose(sizes, last, _SETTLED, _SETTLED * math.sqrt(level)):
            break
        last = sizes
    return (Y @ V * np.sqrt((1 - left**2) / level)).T[sent], R @ R.T


def _root(square: Floats) -> Floats:
    values, axes = np.linalg.eigh(square)
    root: Floats = axes * np.sqrt(np.maximum(values, 0.0))
    return root


def _lossless(system: ErrorSystem, c: Floats) -> ErrorSystem:
    """Turn these streams so that they are independent without loss, and give their Kalman gain."""
    if not (streams := len(c)):
        raise Unsolved
    noises = system.innovations.shape[1]
    entry = np.pad(system.innovations.T, ((0, streams), (0, 0)))
    root = regulator(system.A.T, c.T, entry, np.eye(noises + streams, streams, -noises), 0.0)[1].T
    turn, sizes, V = np.linalg.svd(c @ root, full_matrices=False)
    return replace(system, c=turn.T @ c, m=root @ V.T * (sizes / (1 + sizes**2)), snrs=sizes**2)
