"""The squared H2 norms of the loop without losses, in which the paper states its results."""

from dataclasses import dataclass

import numpy as np

from lossyloop.base.arrays import Floats
from lossyloop.base.equations import gramian_factor
from lossyloop.systems.loop import Loop


@dataclass(frozen=True)
class Norms:
    noise_to_v: float  # ‖S - 1‖²
    disturbance_to_v: float  # ‖L_y P21 S‖²
    noise_to_e: float  # ‖P12 F S‖²
    disturbance_to_e: float  # ‖P11 + P12 K (1 - P22 K)⁻¹ P21‖²

    def signal_variance(self, noise: float) -> float:
        """σv², for quantization noise of variance σq²."""
        return self.disturbance_to_v + self.noise_to_v * noise

    def variance(self, noise: float) -> float:
        """σe², likewise."""
        return self.disturbance_to_e + self.noise_to_e * noise

    def noise_at(self, snr: float) -> float:
        """The σq² at which σv² / σq² is γ."""
        return self.disturbance_to_v / (snr - self.noise_to_v)


def norms_of(loop: Loop, m: Floats) -> Norms:
    order = len(loop.advance)
    following, e = loop.closed(m, 1.0)
    v, entry = loop.signal @ loop.measure, (loop.decoder + loop.encoder) @ m
    from_d = gramian_factor(following[:, :order], following[:, order:])
    from_q = gramian_factor(following[:, :order], loop.advance @ entry)

    def power(*parts: Floats) -> float:
        return sum(float(np.sum(part**2)) for part in parts)

    return Norms(
        noise_to_v=power(v[:, :order] @ from_q),
        disturbance_to_v=power(v[:, :order] @ from_d, v[:, order:]),
        noise_to_e=power(e[:, :order] @ from_q, loop.output @ entry),
        disturbance_to_e=power(e[:, :order] @ from_d, e[:, order:]),
    )
