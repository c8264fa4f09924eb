"""The parts of a design file, checked and laid out for the step functions."""

import math
from itertools import pairwise

from common.channels import MOST_CHANNELS, is_label
from common.codec import codes, randomness
from common.codec.codes import Code
from common.codec.estimate import FEEDBACKS, ON_MISS, Filters
from common.codec.huffman import build_tables
from common.codec.index_map import LARGEST_RATIO, build_map
from common.codec.linear import Matrix, Vector, dot
from common.codec.lookahead import over_latency, through_outage
from common.codec.schedule import Schedule
from common.design.plant_model import PlantModel
from common.design.sizes import require, sized, sized_matrix, within
from common.design.stored import StoredCode, StoredController, StoredDesign

MOST_SUBSTEPS = 4096


def build_model(stored: StoredDesign) -> PlantModel:
    plant = stored.plant
    n, noises, errors = len(plant.A), len(plant.B1[0]) if plant.B1 else 0, len(plant.C1)
    require(min(n, noises, errors) > 0, "the plant needs a state, a disturbance and an error")
    inputs = within(len(plant.inputs), "the number of inputs", 1, MOST_CHANNELS)
    outputs = within(len(plant.outputs), "the number of outputs", 1, MOST_CHANNELS)
    for channel in plant.inputs + plant.outputs:
        require(is_label(channel.name) and is_label(channel.unit), "a name or unit is not plain")
    to_x, to_e, peaks = _set_point_and_load_columns(stored)
    u_min, u_max = _limits(plant.u_min, plant.u_max, "u", inputs)
    y_min, y_max = _limits(plant.y_min, plant.y_max, "y", outputs)
    return PlantModel(
        dynamics=_side_by_side(
            sized_matrix(plant.A, "A", n, n),
            sized_matrix(plant.B1, "B1", n, noises),
            sized_matrix(plant.B2, "B2", n, inputs),
            to_x,
        ),
        error=_side_by_side(
            sized_matrix(plant.C1, "C1", errors, n),
            sized_matrix(plant.D11, "D11", errors, noises),
            sized_matrix(plant.D12, "D12", errors, inputs),
            to_e,
        ),
        output=_side_by_side(
            sized_matrix(plant.C2, "C2", outputs, n),
            sized_matrix(plant.D21, "D21", outputs, noises),
        ),
        noises=noises,
        inputs=range(inputs),
        outputs=range(outputs),
        x0=sized(plant.x0, "x0", n),
        limit=plant.limit,
        peaks=peaks,
        u_min=u_min,
        u_max=u_max,
        y_min=y_min,
        y_max=y_max,
        disturbance_key=randomness.stream_key(stored.seeds.disturbance, randomness.DISTURBANCE),
    )


def check_nonlinear(stored: StoredDesign) -> None:
    if not (part := stored.nonlinear):
        return
    plant, inputs = stored.plant, len(stored.plant.inputs)
    order = within(len(part.B), "the model's order", 1, len(plant.A))
    sized_matrix(part.B, "the model's B", order, inputs)
    sized_matrix(part.drive, "drive", inputs, len(plant.A) + inputs)
    sized_matrix(part.weights, "the model's weights", len(plant.C1), len(plant.outputs))
    sized_matrix(part.D, "the model's D", len(plant.outputs), inputs)
    within(part.cost, "cost", 1, 1 << 20)
    sized(part.u, "the model's u", inputs)
    sized(part.y, "the model's y", len(plant.outputs))
    sized(part.disturbance, "the model's disturbance", inputs)
    require(len(part.kept) == order * bool(part.x), "kept has the wrong size")
    for state in part.kept:
        within(state, "kept", 0, len(part.x) - 1)
    within(part.substeps, "substeps", 1, MOST_SUBSTEPS)
    within(part.lead_in, "lead_in", 0, 1 << 20)


def _set_point_and_load_columns(stored: StoredDesign) -> tuple[Matrix, Matrix, Vector]:
    """Return the columns that multiply [r; 1] in the next x and in e, and the model's `peaks`."""
    plant, reference, load = stored.plant, stored.reference, stored.load
    n, errors = len(plant.A), len(plant.C1)
    to_x: Matrix = [[] for _ in range(n)]
    to_e: Matrix = [[] for _ in range(errors)]
    peaks: Vector = []
    if reference:
        count = within(len(reference.outputs), "the number of set-points", 1, len(plant.outputs))
        for output in reference.outputs:
            within(output, "outputs", 0, len(plant.outputs) - 1)
        sized_matrix(reference.y, "y", len(plant.outputs), count)
        sized_matrix(reference.u, "u", len(plant.inputs), count)
        to_e = [[-each for each in row] for row in sized_matrix(reference.e, "e", errors, count)]
        peaks = sized(reference.peaks, "peaks", count)
    if load:
        sized(load.y, "the load's y", len(plant.outputs))
        u = sized(load.u, "the load's u", len(plant.inputs))
        B2 = sized_matrix(plant.B2, "B2", n, len(u))
        to_x = [[0.0] * len(peaks) + [dot(row, u)] for row in B2]
        to_e = _side_by_side(to_e, [[each] for each in sized(load.e, "the load's e", errors)])
    return to_x, to_e, peaks


def build_schedule(stored: StoredDesign) -> Schedule:
    if not (reference := stored.reference):
        return Schedule([0], [[]])
    steps = reference.steps
    rising = all(first < second for first, second in pairwise(steps))
    require(steps[:1] == [0] and rising, "the reference's steps must rise from 0")
    within(steps[-1], "the reference's steps", 0, 1 << 50)
    count = len(reference.outputs)
    return Schedule(steps, sized_matrix(reference.values, "values", len(steps), count))


def _limits(
    least: Vector | None, most: Vector | None, signal: str, channels: int
) -> tuple[Vector, Vector]:
    """Return the lower and the upper limits. One of an input's may be 0."""
    upper = [math.inf] * channels if most is None else sized(most, f"{signal}_max", channels)
    lower = [-each for each in upper] if least is None else sized(least, f"{signal}_min", channels)
    for low, high in zip(lower, upper, strict=True):
        require(high > 0 or (signal == "u" and low < high == 0), f"{signal}_max must be positive")
        require(low < 0 or (signal == "u" and low == 0), f"{signal}_min must be negative")
    return lower, upper


def _side_by_side(*blocks: Matrix) -> Matrix:
    return [[value for row in rows for value in row] for rows in zip(*blocks, strict=True)]


def build_filters(stored: StoredDesign, model: PlantModel, code: Code, horizon: int) -> Filters:
    part, on_miss = stored.filters, ON_MISS.index(stored.on_miss)
    n, inputs, outputs = len(part.A), len(model.inputs), len(model.outputs)
    streams, counts = len(code.streams), code.k + 1
    levels = len(code.tables.half) // code.per_level if code.per_level else len(part.transitions)
    require(levels > 0, "the tracker needs a level")
    require(n > 0, "the filters need a state")
    for row in part.transitions:
        for level in row:
            within(level, "transitions", 0, levels - 1)
    by_level = sized_matrix(part.weights, "weights", levels, counts)
    blocks = [block for row in by_level for block in row]
    A, B = sized_matrix(part.A, "A", n, n), sized_matrix(part.B, "B", n, inputs)
    K, onward_A, onward_B = _with_controller(stored, sized_matrix(part.K, "K", inputs, n))
    coded_alone = part.feedback == "standalone" and code.kind != codes.PLAIN
    ahead, taps = over_latency(A, B, stored.latency)
    u_min, u_max = _limits(part.u_min, part.u_max, "u", inputs)
    return Filters(
        A=A,
        B=B,
        C=sized_matrix(part.C, "C", outputs, n),
        l=sized_matrix(part.l, "l", n, outputs),
        c=sized_matrix(part.c, "c", streams, n),
        K=K,
        u_min=u_min,
        u_max=u_max,
        m=[row for m in sized(part.m, "m", levels) for row in sized_matrix(m, "m", n, streams)],
        weights=[row for each in blocks for row in sized_matrix(each, "weights", streams, streams)],
        transitions=sized_matrix(part.transitions, "transitions", levels, counts),
        inputs=model.inputs,
        outputs=model.outputs,
        streams=code.streams,
        feedback=FEEDBACKS.index(part.feedback),
        hold=part.on_loss == "hold",
        on_miss=on_miss,
        horizon=horizon,
        latency=stored.latency,
        set_points=len(model.peaks),
        nominal=coded_alone and bool(model.peaks),
        onward_A=onward_A,
        onward_B=onward_B,
        ahead=ahead,
        taps=taps,
        plan=through_outage(onward_A, onward_B, K),
    )


def _with_controller(stored: StoredDesign, K: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """Return K, A and B for the whole state s = [x̂; z; r]."""
    A, B, inputs = stored.filters.A, stored.filters.B, len(K)
    own = stored.controller or StoredController(K=[[]] * inputs, A=[], B=[])
    held = len(stored.reference.outputs) if stored.reference else 0
    size = len(A) + len(own.A) + held
    return (
        _side_by_side(K, sized_matrix(own.K, "the controller's K", inputs, size - len(A))),
        [
            *(row + [0.0] * (size - len(A)) for row in A),
            *sized_matrix(own.A, "the controller's A", len(own.A), size),
            *([float(i == j) for j in range(size)] for i in range(size - held, size)),
        ],
        B + sized_matrix(own.B, "the controller's B", len(own.A), inputs) + [[0.0] * inputs] * held,
    )


def build_code(part: StoredCode, streams: int, seed: int, standalone: bool) -> Code:
    require(part.kind in codes.KINDS, f"kind must be one of {', '.join(codes.KINDS)}")
    kind = codes.KINDS.index(part.kind)
    k = within(part.descriptions, "descriptions", 1, codes.MOST_DESCRIPTIONS)
    ratio = within(part.ratio, "ratio", 1, LARGEST_RATIO)
    within(streams, "the number of rows of c", 1, codes.MOST_STREAMS)
    require(part.step > 0, "step must be positive")
    require(kind != codes.PLAIN or (k == 1 and standalone), "a plain link has one packet a step")
    tables = [[1, 1]] * streams if kind == codes.PLAIN else part.tables  # unused if plain
    require(tables and len(tables) % (streams * k) == 0, "tables has the wrong size")
    for row in sized_matrix(part.map, "map", ratio**2 if kind == codes.MD else 0, k):
        for index in row:
            within(index, "map", -1000, 999)
    return Code(
        kind=kind,
        k=k,
        streams=range(streams),
        phi=build_map(k, ratio, part.map, part.centroids),
        centroids=part.centroids,
        delta=part.step,
        dither_key=randomness.stream_key(seed, randomness.DITHER),
        tables=build_tables(tables),
        per_level=0 if standalone else streams * k,
    )
