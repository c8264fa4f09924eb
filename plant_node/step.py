"""The plant's step, free of I/O and clocks: y out, u in."""

from typing import NamedTuple

from common.linear import Vector, dot
from common.messages import Sample
from common.plant_model import PlantModel
from common.randomness import gaussian

FALLBACK = 0.0  # the input when a command misses its period
MISSED, USED = range(2)


class PlantState(NamedTuple):
    x: Vector
    column: Vector  # [x; d; u] of the step under way
    e: Vector
    # What the next Sample tells of the last commands:
    counts: list[int]  # MISSED, USED
    applied: Vector


def new_plant(model: PlantModel) -> PlantState:
    return PlantState(
        x=list(model.x0),
        column=[0.0] * len(model.dynamics[0]),
        e=[0.0] * len(model.error),
        counts=[0, 0],
        applied=[0.0],
    )


def draw_disturbance(model: PlantModel, step: int, d: Vector) -> None:
    for j in range(len(d)):
        d[j] = gaussian(model.disturbance_key, step * len(d) + j)


def measure(model: PlantModel, state: PlantState, d: Vector) -> float:
    """Begin a step with this disturbance, and return y."""
    x, column = state.x, state.column
    for i in range(len(x)):
        column[i] = x[i]
    for j in range(len(d)):
        column[len(x) + j] = d[j]
    return dot(model.output, column)


def new_sample(state: PlantState, step: int, y: float) -> Sample:
    return Sample(step, state.counts[MISSED], y, state.counts[USED], state.applied[0])


def note_command(state: PlantState, ack: bool, taken: bool, used: int, applied: float) -> None:
    """End a step, whose command was `taken` in time or was not."""
    state.counts[MISSED] = 0 if taken else state.counts[MISSED] + 1
    if taken and ack:
        state.counts[USED], state.applied[0] = used, applied


def actuate(model: PlantModel, state: PlantState, u: float) -> float:
    """Apply u for one period, fill `state.e` and return |e|²."""
    x, column, e = state.x, state.column, state.e
    column[len(model.output)] = u
    for i in range(len(x)):
        x[i] = dot(model.dynamics[i], column)
    square = 0.0
    for i in range(len(e)):
        e[i] = value = dot(model.error[i], column)
        square += value * value
    return square


def is_lost(model: PlantModel, square: float) -> bool:
    return not square <= model.limit * model.limit
