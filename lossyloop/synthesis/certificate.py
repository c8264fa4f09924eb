"""The least rate at which any causal code can reach a given variance, by semidefinite program.

This is the directed-information bound of Tanaka, Mohajerin Esfahani and Mitter:

    minimise ½ log det(A P A' + W) - ½ log det P   over  P ⪯ A P A' + W,  θ P θ' ≤ cost

Here W = news news' has rank one. With P = R X R' and (a, b) the unit null vector of
G = [A R, news], the ratio of determinants is det(G G') (a' X⁻¹ a + b²) / det(R)². So the
program needs no logarithm, and A may be singular.
"""

import warnings

import numpy as np

from lossyloop.base.equations import Unsolved
from lossyloop.systems.error_system import ErrorSystem


def rate_bound(system: ErrorSystem, snr: float) -> float:
    """Bits a sample, at the cost that the system reaches. R only scales the program."""
    import cvxpy  # a second of start-up, which sweeps and tuning mostly do without

    n = len(system.A)
    seen = system.c / np.linalg.norm(system.c)
    R = np.eye(n) - (1 - 1 / np.sqrt(1 + snr)) * seen.T @ seen
    G = np.hstack([system.A @ R, system.news])
    _, values, right = np.linalg.svd(G)
    a, b = right[-1:, :n], right[-1, n]
    weight = system.theta @ R / np.sqrt(system.cost(snr))

    X, t = cvxpy.Variable((n, n), symmetric=True), cvxpy.Variable((1, 1))
    growth = G[:, :n] @ X @ G[:, :n].T + system.news @ system.news.T - R @ X @ R.T
    unit = a / (np.linalg.norm(a) or 1.0)
    constraints = [
        cvxpy.bmat([[t, unit], [unit.T, X]]) >> 0,
        (growth + growth.T) / 2 >> 0,
        weight @ X @ weight.T <= 1,
    ]
    problem = cvxpy.Problem(cvxpy.Minimize(t[0, 0]), constraints)
    try:
        with warnings.catch_warnings(action="ignore"):
            problem.solve(solver=cvxpy.CLARABEL)
    except cvxpy.SolverError:
        raise Unsolved from None
    # The caller compares the result with the filters' own rate, which an inaccurate one fails.
    if problem.status not in (cvxpy.OPTIMAL, cvxpy.OPTIMAL_INACCURATE):
        raise Unsolved
    ratio = problem.value * np.sum(a**2) + b**2
    return float(np.log2(ratio) / 2 + np.sum(np.log2(values)) + np.log2(1 + snr) / 2)
