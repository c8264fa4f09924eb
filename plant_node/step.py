"""The plant's step, free of I/O and clocks: y out, u in."""

from typing import NamedTuple

from common.linear import Given, Vector, dot
from common.plant_model import PlantModel
from common.randomness import gaussian

MISSED, USED = range(2)


class PlantState(NamedTuple):
    x: Vector
    column: Vector  # [x; d; u] of the step under way
    y: Vector
    e: Vector
    # What the next Sample tells of the last commands:
    counts: list[int]  # MISSED, USED
    applied: Vector


def new_plant(model: PlantModel) -> PlantState:
    return PlantState(
        x=list(model.x0),
        column=[0.0] * len(model.dynamics[0]),
        y=[0.0] * len(model.outputs),
        e=[0.0] * len(model.error),
        counts=[0, 0],
        applied=[0.0] * len(model.inputs),
    )


def draw_disturbance(model: PlantModel, step: int, d: Vector) -> None:
    for j in range(len(d)):
        d[j] = gaussian(model.disturbance_key, step * len(d) + j)


def measure(model: PlantModel, state: PlantState, d: Vector) -> None:
    """Begin a step with this disturbance, and fill `state.y`."""
    x, column = state.x, state.column
    for i in range(len(x)):
        column[i] = x[i]
    for j in range(len(d)):
        column[len(x) + j] = d[j]
    for j in model.outputs:
        state.y[j] = dot(model.output[j], column)


def note_command(
    model: PlantModel, state: PlantState, ack: bool, taken: bool, used: int, applied: Given
) -> None:
    """End a step, whose command was `taken` in time or was not."""
    state.counts[MISSED] = 0 if taken else state.counts[MISSED] + 1
    if taken and ack:
        state.counts[USED] = used
        for j in model.inputs:
            state.applied[j] = applied[j]


def actuate(model: PlantModel, state: PlantState, u: Given) -> float:
    """Apply u for one period, fill `state.e` and return |e|²."""
    x, column, e = state.x, state.column, state.e
    for j in model.inputs:
        column[len(x) + model.noises + j] = u[j]
    for i in range(len(x)):
        x[i] = dot(model.dynamics[i], column)
    square = 0.0
    for i in range(len(e)):
        e[i] = value = dot(model.error[i], column)
        square += value * value
    return square


def is_lost(model: PlantModel, square: float) -> bool:
    return not square <= model.limit * model.limit
