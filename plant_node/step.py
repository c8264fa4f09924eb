"""The plant's step, free of I/O and clocks: y out, u in."""

from typing import NamedTuple

from common.linear import dot
from common.model import Model
from common.randomness import gaussian


class PlantState(NamedTuple):
    x: list[float]
    d: list[float]
    e: list[float]
    following: list[float]  # scratch for the next x


def new_plant(model: Model) -> PlantState:
    return PlantState(
        list(model.x0), [0.0] * len(model.D21), [0.0] * len(model.D12), list(model.x0)
    )


def measure(model: Model, state: PlantState, step: int) -> float:
    """Draw the step's disturbance and return y."""
    d = state.d
    for j in range(len(d)):
        d[j] = gaussian(model.disturbance_key, step * len(d) + j)
    return dot(model.C2, 0, state.x) + dot(model.D21, 0, d)


def actuate(model: Model, state: PlantState, u: float) -> float:
    """Apply u for one period, fill `state.e` and return |e|²."""
    x, d, e, following = state
    square = 0.0
    for i in range(len(e)):
        e[i] = dot(model.C1, i, x) + dot(model.D11, i, d) + model.D12[i] * u
        square += e[i] * e[i]
    for i in range(len(x)):
        following[i] = dot(model.A, i, x) + dot(model.B1, i, d) + model.B2[i] * u
    for i in range(len(x)):
        x[i] = following[i]
    return square


def is_lost(model: Model, square: float) -> bool:
    return not square <= model.limit * model.limit
