"""The plant's step, free of I/O and clocks: y out, u in."""

from typing import NamedTuple

from common.linear import Vector, dot
from common.model import Model
from common.randomness import gaussian


class PlantState(NamedTuple):
    x: Vector
    column: Vector  # [x; d; u] of the step under way
    e: Vector


def new_plant(model: Model) -> PlantState:
    return PlantState(list(model.x0), [0.0] * len(model.dynamics[0]), [0.0] * len(model.error))


def draw_disturbance(model: Model, step: int, d: Vector) -> None:
    for j in range(len(d)):
        d[j] = gaussian(model.disturbance_key, step * len(d) + j)


def measure(model: Model, state: PlantState, d: Vector) -> float:
    """Begin a step with this disturbance, and return y."""
    x, column, _ = state
    for i in range(len(x)):
        column[i] = x[i]
    for j in range(len(d)):
        column[len(x) + j] = d[j]
    return dot(model.output, column)


def actuate(model: Model, state: PlantState, u: float) -> float:
    """Apply u for one period, fill `state.e` and return |e|²."""
    x, column, e = state
    column[len(model.output)] = u
    for i in range(len(x)):
        x[i] = dot(model.dynamics[i], column)
    square = 0.0
    for i in range(len(e)):
        e[i] = value = dot(model.error[i], column)
        square += value * value
    return square


def is_lost(model: Model, square: float) -> bool:
    return not square <= model.limit * model.limit
