"""The gains c and m, which spend the SNR γ.

With ε = xe - xd, and noise q of variance σv²/γ:

    v = c ε,   ε⁺ = ε - m (v + q),   ε' = A ε⁺ + news ν,   cost = E[(θ ε⁺)²]

For a fixed c the best m is a Kalman gain, and for a fixed m the best c is a regulator's gain.
Improving each in turn never raises the cost. The certificate shows that the end is the optimum.
"""

from dataclasses import dataclass

import numpy as np

from lossyloop.arrays import Floats
from lossyloop.synthesis.equations import Unsolved, gramian_factor, stabilizing_gain, whitening
from lossyloop.synthesis.lqg import Lqg


@dataclass(frozen=True)
class ErrorSystem:
    """The system above. Its state z stands for ε = basis z, and z = projection ε."""

    A: Floats
    news: Floats
    theta: Floats
    c: Floats
    m: Floats
    basis: Floats
    projection: Floats

    def transposed(self) -> "ErrorSystem":
        """The adjoint, whose covariance is the cost's sensitivity and whose m is c."""
        return ErrorSystem(self.A.T, self.theta.T, self.news.T, self.m.T, self.c.T, *self._bases())

    def with_gains(self, c: Floats, m: Floats) -> "ErrorSystem":
        return ErrorSystem(self.A, self.news, self.theta, c, m, *self._bases())

    def _bases(self) -> tuple[Floats, Floats]:
        return self.basis, self.projection

    def noise_gain(self) -> float:
        """‖S - 1‖², the variance of v for each unit of q's."""
        closed = self.A - self.A @ self.m @ self.c
        return float(np.sum((self.c @ gramian_factor(closed, self.A @ self.m)) ** 2))

    def covariance_root(self, snr: float) -> Floats:
        """A square root of the covariance of ε, before w."""
        closed = self.A - self.A @ self.m @ self.c
        signal, noise = (gramian_factor(closed, g) for g in (self.news, self.A @ self.m))
        headroom = snr - float(np.sum((self.c @ noise) ** 2))
        if headroom <= 0:
            raise Unsolved
        return np.hstack([signal, noise * np.sqrt(np.sum((self.c @ signal) ** 2) / headroom)])

    def cost(self, snr: float) -> float:
        root = self.covariance_root(snr)
        signal = self.theta @ (root - self.m @ self.c @ root)
        noise = self.theta @ self.m * np.linalg.norm(self.c @ root)
        return float(np.sum(signal**2) + np.sum(noise**2) / snr)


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
        system = ErrorSystem(A, lqg.news, lqg.theta, c, m, identity, identity)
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
        projection @ system.A @ basis,
        projection @ system.news,
        system.theta @ basis,
        system.c @ basis,
        projection @ system.m,
        basis,
        projection,
    )
