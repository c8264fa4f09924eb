"""A nonlinear cart and pole with two sensors, in the loop designed for its linearization.

lossyloop run examples/cart-pole.toml --device examples/cart_pole_device.py:CartPole
"""

import math
import random

CART, POLE = 0.5, 0.2  # kg
HALF_LENGTH = 0.3  # m
INERTIA = 0.006  # kg m², of the pole about its middle
FRICTION = 0.1  # N s/m
GRAVITY = 9.8  # m/s²
STRONGEST = 20.0  # N
SUBSTEPS = 10


class CartPole:
    """Options come from --device-option, as text."""

    def __init__(self, angle: str = "0.05", period: str = "0.01") -> None:
        self.position, self.speed = 0.0, 0.0
        self.angle, self.spin, self.period = float(angle), 0.0, float(period)
        self.random = random.Random(1)

    def read(self) -> list[float]:
        return [self.position + self.random.gauss(0, 5e-4), self.angle + self.random.gauss(0, 1e-3)]

    def apply(self, u: float) -> float:
        """A model moves on by one period here. Real hardware would only set its actuator."""
        u = max(-STRONGEST, min(STRONGEST, u))
        push, dt = u + self.random.gauss(0, 0.2), self.period / SUBSTEPS
        arm, turning = POLE * HALF_LENGTH, INERTIA + POLE * HALF_LENGTH**2
        for _ in range(SUBSTEPS):
            coupling = arm * math.cos(self.angle)
            force = push - FRICTION * self.speed - arm * self.spin**2 * math.sin(self.angle)
            torque = arm * GRAVITY * math.sin(self.angle)
            determinant = (CART + POLE) * turning - coupling**2
            along = (turning * force + coupling * torque) / determinant
            around = (coupling * force + (CART + POLE) * torque) / determinant
            self.position += self.speed * dt + along * dt * dt / 2
            self.angle += self.spin * dt + around * dt * dt / 2
            self.speed += along * dt
            self.spin += around * dt
        return u
