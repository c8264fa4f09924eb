"""The gains c and m, which spend the SNR γ.

They minimise the cost of the error system (systems/error_system.py).
For a fixed c the best m is a Kalman gain, and for a fixed m the best c is a regulator's gain.
Improving each in turn never raises the cost. The certificate shows that the end is the optimum.
"""

import numpy as np

from lossyloop.base.arrays import Floats
from lossyloop.base.equations import Unsolved, stabilizing_gain, whitening
from lossyloop.synthesis.lqg import Lqg
from lossyloop.systems.error_system import ErrorSystem


def spend_snr(lqg: Lqg, snr: float) -> tuple[Floats, Floats, ErrorSystem]:
    """The optimal c and m, scaled so that σv² = γ, and the system in whitened coordinates."""
    system = _feasible_start(lqg, snr)
    change, stalls = np.inf, 0
    for _ in range(3000):
        last = system
        system = _improve_m(_improve_m(system, snr).transposed(), snr).transposed()
        root = system.covariance_root(snr)
        gain = np.sqrt(snr) / np.linalg.norm(system.c @ root)
        system = system.with_gains(system.c * gain, system.m / gain)
        previous, change = change, float(np.linalg.norm((system.c - last.c) @ root) / np.sqrt(snr))
        stalls += previous <= change < 1e-7
        if change < 1e-14 or stalls > 3:
            break
    return system.c, system.m, _whiten(system, snr)


def _feasible_start(lqg: Lqg, snr: float) -> ErrorSystem:
    """Filters of little effort, which need little more than the least SNR."""
    A, identity = lqg.model.A, np.eye(len(lqg.model.A))
    c = lqg.model.C / np.linalg.norm(lqg.model.C)
    for exponent in range(0, 26, 2):
        weight = 10.0**-exponent
        # The gain that stabilises A - m (c A) also stabilises A - (A m) c.
        m = -stabilizing_gain(A.T, (c @ A).T, weight).T
        system = ErrorSystem(
            A=A, news=lqg.news, theta=lqg.theta, c=c, m=m, basis=identity, projection=identity
        )
        if system.noise_gain() < lqg.min_snr + 0.9 * (snr - lqg.min_snr):
            return system
    raise Unsolved


def _improve_m(system: ErrorSystem, snr: float) -> ErrorSystem:
    root = system.covariance_root(snr)
    seen = system.c @ root
    if not seen.any():
        raise Unsolved
    return system.with_gains(system.c, root @ seen.T / np.sum(seen**2) * snr / (1 + snr))


def _whiten(system: ErrorSystem, snr: float) -> ErrorSystem:
    """Keep the states that ε excites and the cost feels, and give each unit variance."""
    root, adjoint = system.covariance_root(snr), system.transposed().covariance_root(snr)
    basis, projection = whitening(root, adjoint, 1e-7)
    return ErrorSystem(
        A=projection @ system.A @ basis,
        news=projection @ system.news,
        theta=system.theta @ basis,
        c=system.c @ basis,
        m=projection @ system.m,
        basis=basis,
        projection=projection,
    )
