"""The four nodes' steps joined without sockets. Plain Python, which `compiled` hands to Numba."""

from typing import NamedTuple

from channel_node.step import ChannelState, transmit
from common.codes import Code, draw_dither
from common.estimate import COUNT, LEVEL, Filters, W, settle
from common.link import Link
from common.model import Model
from decoder_node.step import DecoderState, decode
from encoder_node.step import EncoderState, acknowledge, encode
from plant_node.step import PlantState, actuate, draw_disturbance, is_lost, measure

RUNNING, PAST_LIMIT, OUT_OF_RANGE = range(3)


class Outputs(NamedTuple):
    """A block's signals, a row for each step, and counts that run on from block to block."""

    d: list[list[float]]
    y: list[float]
    e: list[list[float]]
    square: list[float]
    u: list[float]
    arrived: list[int]
    bits: list[int]
    words: list[int]  # scratch
    distortion: list[float]  # Σ (w - v)², by count
    received: list[int]  # steps, by count
    indices: list[int]  # for each table, how often each index occurs, clipped at ±half
    half: int


def run_block(
    model: Model,
    filters: Filters,
    code: Code,
    link: Link,
    plant: PlantState,
    encoder: EncoderState,
    channel: ChannelState,
    decoder: DecoderState,
    out: Outputs,
    first: int,
    steps: int,
) -> tuple[int, int]:
    """Returns how many steps were completed, and why no more."""
    k, words, half, estimate = code.k, out.words, out.half, decoder.estimate
    # In a loop of their own, the draws overlap in the processor and cost a third as much.
    for row in range(steps):
        draw_disturbance(model, first + row, out.d[row])
    for row in range(steps):
        step = first + row
        y = measure(model, plant, out.d[row])
        draw_dither(code, step, encoder.dither)
        in_range, v = encode(filters, code, encoder, y, words)
        if not in_range:
            return row, OUT_OF_RANGE
        arrived, _ = transmit(link, channel, step)
        bits, table = 0, estimate.tracker[LEVEL] * k
        for j in range(k):
            bits += words[j].bit_length() - 1
            index = min(max(encoder.indices[j], -half), half)
            out.indices[(table + j) * (2 * half + 1) + half + index] += 1
            words[j] *= arrived >> j & 1
            decoder.dither[j] = encoder.dither[j]
        used, u = decode(filters, code, decoder, words)
        out.distortion[estimate.tracker[COUNT]] += (estimate.values[W] - v) ** 2
        out.received[estimate.tracker[COUNT]] += 1
        square = actuate(model, plant, u)
        settle(filters, estimate, True)
        acknowledge(filters, code, encoder, True, used, u)
        out.y[row], out.square[row], out.u[row] = y, square, u
        out.arrived[row], out.bits[row] = used, bits
        for i in range(len(plant.e)):
            out.e[row][i] = plant.e[i]
        if is_lost(model, square):
            return row + 1, PAST_LIMIT
    return steps, RUNNING
