"""Sampling a plant whose inputs are late: by their dead times, and by the link.

Each input has a state for each earlier value that still acts. An input that is late by w + f
periods acts with its value of w + 1 steps ago until f into the period, and then with that of w.
"""

import math
from dataclasses import replace

import numpy as np

from common.errors import InputError
from lossyloop.base.arrays import Floats
from lossyloop.base.equations import square_root
from lossyloop.scenarios.schema import PlantSpec
from lossyloop.scenarios.values import Delay
from lossyloop.systems.plant import Plant
from lossyloop.systems.response import (
    Flow,
    Lane,
    Response,
    continuous_flow,
    integrate,
    quadrature,
    sampled_flow,
)

Ages = list[tuple[int, int]]  # the input and its age in steps, for each state of a delay

_HELD = (
    "The link's delay is no whole number of periods. The sampled plant is taken to be a continuous "
    "one behind a zero-order hold, which decides what a late input does."
)
_ROUNDED_UP = (
    "This sampled plant is no continuous one behind a zero-order hold, so an input that comes "
    'within a period acts from the next sample on. Give the model in "s" to do better.'
)


def in_periods(delay: Delay, period: float) -> float:
    """Convert a dead time to periods. A rounded period leaves no fraction."""
    samples = delay.samples + delay.seconds / period
    return float(round(samples)) if abs(samples - round(samples)) <= 5e-4 * samples else samples


def delay_states(lanes: tuple[Lane, ...], late: float = 0.0) -> Ages:
    """List the states that the dead times and this further delay need, in the plant's order."""
    parts, chains = Ages(), Ages()
    for j in sorted({lane.input for lane in lanes}):
        longest = round(max(lane.delay for lane in lanes if lane.input == j) + late, 9)
        parts += [(j, math.ceil(longest))] * bool(longest % 1)
        chains += [(j, age) for age in range(math.floor(longest), 0, -1)]
    return parts + chains


def sampled(plant: Plant, spec: PlantSpec, period: float, lanes: tuple[Lane, ...]) -> Plant:
    """Sample the plant as written, whose B2, D12 and D22 have a column for each lane."""
    late, n, inputs = spec.link_delay, len(plant.A), len(plant.inputs)
    if spec.domain == "s":
        flow = continuous_flow(plant.A, plant.B2, period)
        held = replace(plant, A=flow(1.0)[0], B1=integrate(plant.A, plant.B1, period)[1])
    else:
        (flow, found), held = sampled_flow(plant.A, plant.B2), plant
        if late % 1 or spec.any_time:
            held = replace(plant, notes=(*plant.notes, _HELD if found else _ROUNDED_UP))
        late = late if found else math.ceil(late)
    response = Response(flow, lanes, np.zeros(0), np.zeros(0), plant.C1, plant.D12, np.eye(0))
    if spec.cost == "continuous":
        held, response = _with_continuous_cost(plant, held, response, spec, period)

    # Each row below multiplies [x; the states of the delays; u].
    ages = delay_states(lanes, late)
    columns = {age: n + i for i, age in enumerate([*ages, *((j, 0) for j in range(inputs))])}
    width, errors = n + len(columns), len(held.C1)
    rows = np.pad(np.vstack([held.A, held.C1, held.C2]), ((0, 0), (0, len(columns))))
    direct = np.vstack([0 * plant.B2, held.D12, plant.D22])
    drive = np.zeros((inputs, width))
    for q, (j, dead_time) in enumerate(lanes):
        whole, part = divmod(round(dead_time + late, 9), 1)
        newer, either = response.from_input(part)[:, q], response.from_input(0.0)[:, q]
        oldest = columns[j, int(whole) + bool(part)]
        rows[: len(newer), columns[j, int(whole)]] += newer
        rows[: len(newer), oldest] += either - newer
        rows[:, oldest] += direct[:, q]
        drive[j, columns[j, int(whole)]] += 1 - part
        drive[j, oldest] += part
    shifts = np.eye(width)[[columns[j, age - 1] for j, age in ages]]
    (A, B2), (C1, D12), (C2, D22) = (
        np.hsplit(each, [width - inputs])
        for each in (np.vstack([rows[:n], shifts]), rows[n : n + errors], rows[n + errors :])
    )
    whole_plant = replace(
        held,
        A=A,
        B1=np.pad(held.B1, ((0, len(ages)), (0, 0))),
        B2=B2,
        C1=C1,
        C2=C2,
        D12=D12,
        D22=D22,
        x0=np.pad(plant.x0, (0, len(ages))),
        response=response,
        drive=drive,
    )
    if len(lanes) > inputs and spec.cost != "continuous":  # d passes the dead times, as u does
        whole_plant = replace(whole_plant, B1=B2, D11=D12, D21=D22)
    if not late:
        return whole_plant
    prompt = sampled(plant, replace(spec, link_delay=0.0, any_time=False), period, lanes)
    ahead = _ahead(flow, lanes, late, columns, n)[:, : len(A)]
    return replace(whole_plant, ahead=ahead, C2_ahead=prompt.C2 @ ahead)


def _ahead(
    flow: Flow, lanes: tuple[Lane, ...], late: float, columns: dict[tuple[int, int], int], n: int
) -> Floats:
    """Return the map to the state that the plant, without the link, has when u takes effect."""
    x = np.pad(flow(late)[0], ((0, 0), (0, len(columns))))
    for q, (j, dead_time) in enumerate(lanes):
        for age in (age for source, age in columns if source == j):
            start, end = np.clip(np.array([0, 1]) + dead_time + late - age, 0, late).tolist()
            x[:, columns[j, age]] += flow(late - start)[1][:, q] - flow(late - end)[1][:, q]
    return np.vstack([x, np.eye(x.shape[1])[[columns[age] for age in delay_states(lanes)]]])


def _with_continuous_cost(
    plant: Plant, held: Plant, response: Response, spec: PlantSpec, period: float
) -> tuple[Plant, Response]:
    """Make d white in continuous time, and |e|² the mean over the period.

    The noise within a period reaches e independently of all else, so a noise of its own stands in.
    """
    if spec.domain != "s":
        raise InputError('plant.cost = "continuous" needs a model in "s"; give one, or remove it')
    if plant.D11.any() or plant.D21.any():
        raise InputError(
            'with plant.cost = "continuous", white noise may not reach y or e directly; give '
            "plant.B1, or a plant with more poles than zeros"
        )
    switches = [(lane.delay + spec.link_delay) % 1 for lane in response.lanes]
    poles = np.linalg.eigvals(plant.A) * period
    times, weights = quadrature(poles, switches, 4 if spec.any_time else 1)
    everything = np.eye(len(times) * len(plant.C1))
    response = replace(response, times=times, roots=np.sqrt(weights), basis=everything)

    def inputs(starts: list[float]) -> list[Floats]:
        return [_unit_columns(response.from_input(start)[len(plant.A) :]) for start in starts]

    # Inputs at any time need only a thousandth of the precision that the others get.
    others = [1e-4 * each for each in inputs([i / 32 for i in range(32 * spec.any_time)])]
    state = _unit_columns(response.from_state())
    response = response.compressed(state, *inputs([0.0, *switches]), *others)
    pulses = [
        response.flow(time)[0] @ plant.B1 * math.sqrt(weight * period)
        for time, weight in zip(times, weights, strict=True)
    ]
    within = sum((1 - t) * np.sum((plant.C1 @ p) ** 2) for t, p in zip(times, pulses, strict=True))
    B1 = np.pad(square_root(np.hstack(pulses).T).T, ((0, 0), (0, 1)))
    C1 = np.pad(response.from_state(), ((0, 1), (0, 0)))
    D11, D21 = np.zeros((len(C1), B1.shape[1])), np.zeros((len(plant.C2), B1.shape[1]))
    D11[-1, -1], D12 = math.sqrt(within), np.zeros((len(C1), len(response.lanes)))
    return replace(held, B1=B1, C1=C1, D11=D11, D12=D12, D21=D21), response


def _unit_columns(matrix: Floats) -> Floats:
    unit: Floats = matrix / np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
    return unit
