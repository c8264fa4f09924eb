"""The plant's step, free of I/O and clocks: y out, u in."""

from typing import NamedTuple

from common.codec.codes import ERASED
from common.codec.estimate import HORIZON
from common.codec.linear import Given, Vector, clip, dot
from common.codec.randomness import gaussian
from common.design.plant_model import PlantModel

# The steps in a row without an answer from the ring; the last answer's set of descriptions; the
# steps since a command was taken; and how many steps that command planned.
MISSED, USED, IDLE, PLANNED = range(4)


class PlantState(NamedTuple):
    x: Vector
    allowance: Vector  # one number: what the set-points so far have added to the limit on |e|
    column: Vector  # [x; d; u; r; 1] of the step under way
    y: Vector
    e: Vector
    counts: list[int]  # MISSED, USED, IDLE, PLANNED
    applied: Vector  # at the last answer
    plan: Vector
    remainder: Vector  # for `nonlinear`: what the linearization leaves out of y, and then the time


def new_plant(model: PlantModel, nonlinear: bool = False) -> PlantState:
    signals = len(model.x0) + model.noises + len(model.inputs) + len(model.peaks)
    return PlantState(
        x=list(model.x0),
        allowance=[0.0],
        column=[0.0] * signals + [1.0],
        y=[0.0] * len(model.outputs),
        e=[0.0] * len(model.error),
        counts=[0, 0, 0, 0],
        applied=[0.0] * len(model.inputs),
        plan=[0.0] * len(model.inputs) * HORIZON,
        remainder=[0.0] * (len(model.outputs) + 1) * nonlinear,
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


def aim(model: PlantModel, state: PlantState, r: Given) -> None:
    """Set the step's set-points, against which e is measured."""
    allowance = 0.0
    for j in range(len(r)):
        state.column[len(state.column) - 1 - len(r) + j] = r[j]
        allowance += model.peaks[j] * abs(r[j])
    state.allowance[0] = max(state.allowance[0], allowance)


def play_plan(model: PlantModel, state: PlantState, u: Vector) -> bool:
    """Fill u for a step without a command. Once the plan has run out, use 0 and return False."""
    idle = state.counts[IDLE]
    planned = idle < state.counts[PLANNED]
    for j in model.inputs:
        u[j] = state.plan[idle * len(u) + j] if planned else 0.0
    return planned


def note_command(
    model: PlantModel, state: PlantState, ack: bool, answered: bool, used: int, applied: Given
) -> None:
    """Update the counts at the end of a step. `answered` says whether the ring was in time."""
    counts = state.counts
    counts[MISSED] = 0 if answered else counts[MISSED] + 1
    counts[IDLE] = 0 if answered and used != ERASED else counts[IDLE] + 1
    if answered and ack:
        counts[USED] = used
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


def limit_input(model: PlantModel, u: Vector) -> None:
    for j in model.inputs:
        u[j] = clip(u[j], model.u_min[j], model.u_max[j])


def is_lost(model: PlantModel, square: float, y: Given, allowance: float = 0.0) -> bool:
    limit = model.limit + allowance
    lost = not square <= limit * limit
    for j in model.outputs:
        lost |= (y[j] < model.y_min[j]) | (y[j] > model.y_max[j])
    return lost
