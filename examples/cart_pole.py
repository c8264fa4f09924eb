"""A cart under a pole that can swing all the way round, as a plant.model.

x is the cart's position and speed, and the pole's angle from upright and its rate. u is a force.
"""

import math
from collections.abc import Mapping, Sequence

params = {"cart": 0.5, "pole": 0.2, "half_length": 0.3, "inertia": 0.006, "friction": 0.1}
GRAVITY = 9.8

Vector = Sequence[float]


def update(t: float, x: Vector, u: Vector, params: Mapping[str, float]) -> Vector:
    mass, arm = params["cart"] + params["pole"], params["pole"] * params["half_length"]
    turning = params["inertia"] + arm * params["half_length"]
    coupling, sine = arm * math.cos(x[2]), math.sin(x[2])
    force = u[0] - params["friction"] * x[1] - arm * x[3] ** 2 * sine
    torque, determinant = arm * GRAVITY * sine, mass * turning - coupling**2
    along = (turning * force + coupling * torque) / determinant
    return x[1], along, x[3], (coupling * force + mass * torque) / determinant


def output(t: float, x: Vector, u: Vector, params: Mapping[str, float]) -> Vector:
    return x[0], x[2]
