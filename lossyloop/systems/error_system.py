"""The error ε = xe - xd between the two ends' estimates, when the encoder knows what arrived.

With white ν of unit variance, and noise q of variance σv²/γ:

    v = c ε,   ε⁺ = ε - m (v + q),   ε' = A ε⁺ + news ν,   cost = E[(θ ε⁺)²]
"""

from dataclasses import dataclass, replace

import numpy as np

from lossyloop.base.arrays import Floats
from lossyloop.base.equations import Unsolved, gramian_factor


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
        return replace(
            self, A=self.A.T, news=self.theta.T, theta=self.news.T, c=self.m.T, m=self.c.T
        )

    def with_gains(self, c: Floats, m: Floats) -> "ErrorSystem":
        return replace(self, c=c, m=m)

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
