"""Runs a block of steps and counts its totals. Plain Python, which can be compiled."""

from typing import NamedTuple

from common.codec.codes import ERASED, first_table
from common.codec.estimate import COUNT, LEVEL
from common.codec.randomness import fill_gaussian
from common.codec.schedule import Schedule, look_up
from lossyloop.simulation.ring import Happened, Ring, fate, run_step
from plant_node.step import is_lost

RUNNING, PAST_LIMIT, OUT_OF_RANGE = range(3)


class Outputs(NamedTuple):
    """A block's signals, a row for each step, and counts that run on from block to block."""

    d: list[float]  # with its rows end to end
    y: list[list[float]]
    e: list[list[float]]
    square: list[float]
    u: list[list[float]]
    r: list[list[float]]
    arrived: list[int]  # and ERASED
    times: list[list[float]]  # `Ring.times`
    bits: list[int]
    distortion: list[float]  # Σ |w - v|², by count
    received: list[int]  # steps, by count
    indices: list[int]  # for each table, how often each index occurs, clipped at ±half
    half: int
    this_d: list[float]  # scratch


SIGNALS = "y", "e", "square", "u", "r", "arrived", "times", "bits"  # with a row for each step


def run_block(
    ring: Ring, schedule: Schedule, out: Outputs, first: int, steps: int
) -> tuple[int, int]:
    """Run these steps. Return how many were completed, and RUNNING or the reason for stopping."""
    code, half, estimate = ring.code, out.half, ring.decoder.estimate
    # In loops of their own, the draws overlap in the processor and cost far less.
    noises, d = ring.model.noises, out.this_d
    fill_gaussian(ring.model.disturbance_key, first * noises, out.d, steps * noises)
    for row in range(steps):
        out.arrived[row] = fate(ring, first + row)
        out.times[row][0], out.times[row][1] = ring.times[0], ring.times[1]
    for row in range(steps):
        if ring.filters.set_points:
            look_up(schedule, first + row, ring.r)
            for j in range(len(ring.r)):
                out.r[row][j] = ring.r[j]
        in_time = Happened(
            True, True, out.arrived[row], False, out.times[row][0], out.times[row][1]
        )
        for j in range(noises):
            d[j] = out.d[row * noises + j]
        in_range, used, square = run_step(ring, first + row, d, in_time)
        if not in_range:
            return row, OUT_OF_RANGE
        erased = out.arrived[row] & ERASED
        undone = ring.timing.told and erased > 0
        bits, count = 0, used if ring.timing.plain else 0 if undone else estimate.tracker[COUNT]
        for s in code.streams:
            table = first_table(code, estimate.tracker[LEVEL], s)
            for j in range(code.k):
                bits += ring.sent[s][j].bit_length() - 1
                index = min(max(ring.encoder.indices[s][j], -half), half)
                out.indices[(table + j) * (2 * half + 1) + half + index] += 1
            out.distortion[count] += ((0.0 if undone else estimate.w[s]) - ring.encoder.v[s]) ** 2
        out.received[count] += 1
        out.square[row], out.arrived[row], out.bits[row] = square, used | erased, bits
        for j in ring.model.outputs:
            out.y[row][j] = ring.plant.y[j]
        for j in ring.model.inputs:
            out.u[row][j] = ring.u[j]
        for i in range(len(ring.plant.e)):
            out.e[row][i] = ring.plant.e[i]
        if is_lost(ring.model, square, ring.plant.y, ring.plant.allowance[0]):
            return row + 1, PAST_LIMIT
    return steps, RUNNING
