"""Lyapunov and Riccati equations, in forms that stay sound when they are singular."""

import warnings

import numpy as np
from scipy import linalg

from lossyloop.base.arrays import Floats


class Unsolved(ArithmeticError):
    """No stable solution was found."""


class Marginal(Unsolved):
    """The best solution has a pole on the unit circle."""

    def __init__(self, pole: complex) -> None:
        self.pole = pole


def radius(A: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(A)).max())


def gramian(A: Floats, B: Floats) -> Floats:
    """X = A X A' + B B', as a sum of squares, so that it cannot lose definiteness."""
    factor = gramian_factor(A, B)
    return factor @ factor.T


def gramian_factor(A: Floats, B: Floats) -> Floats:
    """A square root of that X. Each pass doubles the number of terms in the sum."""
    root = B.reshape(len(A), -1)
    with np.errstate(all="ignore"):
        for _ in range(40):
            root = np.hstack([root, A @ root])
            if root.shape[1] > 4 * len(A):
                root = np.transpose(np.linalg.qr(root.T, mode="r"))
            A = A @ A
            size = np.abs(A).max()
            if size < 1e-18:
                return root
            if not size < 1e100:
                break
    raise Unsolved


def whitening(reached: Floats, seen: Floats, negligible: float) -> tuple[Floats, Floats]:
    """Balanced truncation, from square roots of the two Gramians: x ≈ basis z, z = projection x.

    States whose Hankel singular value is under `negligible` times the largest are dropped, and
    the rest get unit variance.
    """
    left, values, right = np.linalg.svd(seen.T @ reached, full_matrices=False)
    order = int(np.sum(values > negligible * values[0]))
    return reached @ right[:order].T, (seen @ left[:, :order] / values[:order]).T


def stabilizing_gain(A: Floats, B: Floats, weight: float = 1.0) -> Floats:
    """A K that makes A + B K stable, with less effort as `weight` falls."""
    try:
        with warnings.catch_warnings(action="ignore"):
            S = linalg.solve_discrete_are(A, B, weight * np.eye(len(A)), np.eye(1))
    except (np.linalg.LinAlgError, ValueError):
        raise Unsolved from None
    gain: Floats = -(B.T @ S @ A) / (1 + B.T @ S @ B)
    return gain


def regulator(A: Floats, B: Floats, C: Floats, D: Floats, margin: float) -> tuple[Floats, Floats]:
    """The stabilizing K that minimises Σ |C x + D K x|², and a square root of the cost matrix.

    Newton's method on the Riccati equation, which needs no weight on u. Every iterate is
    stabilizing; one that comes within `margin` of the unit circle raises Marginal.
    """
    size = np.linalg.norm(B)
    K = stabilizing_gain(A, B / size) / size
    change = np.inf
    for _ in range(200):
        poles = np.linalg.eigvals(A + B @ K)
        if np.abs(poles).max() > 1 + 1e-6:
            raise Unsolved
        if np.abs(poles).max() > 1 - margin:
            raise Marginal(complex(poles[np.argmax(np.abs(poles))]))
        root = gramian_factor((A + B @ K).T, (C + D @ K).T).T
        left, right = np.vstack([root @ B, D]), np.vstack([root @ A, C])
        if not left.any():
            return K, root
        better = -(left.T @ right) / (left.T @ left)
        previous, change = change, np.linalg.norm(better - K) * size / (1 + np.linalg.norm(A))
        if change < 1e-15 or previous <= change < 1e-4:
            return K, root
        K = better
    raise Unsolved


def tidy(vector: Floats) -> Floats:
    """Round to 36 bits, so that the last bits of another machine's LAPACK change no digest."""
    mantissa, exponent = np.frexp(vector)
    rounded = np.ldexp(np.round(mantissa * 2.0**36) / 2.0**36, exponent)
    return np.where(np.abs(vector) < 1e-14 * np.abs(vector).max(), 0.0, rounded)
