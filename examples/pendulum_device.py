"""A nonlinear pendulum on a cart, in the loop that was designed for its linearization.

lossyloop run examples/pendulum.toml --device examples/pendulum_device.py:Pendulum
"""

import math
import random

GRAVITY_OVER_LENGTH = 19.62  # 1/s², for 0.5 m
STRONGEST = 30.0  # rad/s², all that the cart's motor gives
SUBSTEPS = 10


class Pendulum:
    """Options come from --device-option, as text."""

    def __init__(self, angle: str = "0.02", period: str = "0.01") -> None:
        self.angle, self.speed, self.period = float(angle), 0.0, float(period)
        self.random = random.Random(1)

    def read(self) -> float:
        return self.angle + self.random.gauss(0, 1e-4)

    def apply(self, u: float) -> float:
        """A model moves on by one period here. Real hardware would only set its actuator."""
        u = max(-STRONGEST, min(STRONGEST, u))
        push, dt = u + self.random.gauss(0, 1), self.period / SUBSTEPS
        for _ in range(SUBSTEPS):
            acceleration = GRAVITY_OVER_LENGTH * math.sin(self.angle) + push * math.cos(self.angle)
            self.angle += self.speed * dt + acceleration * dt * dt / 2
            self.speed += acceleration * dt
        return u
