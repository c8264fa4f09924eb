"""The stabilizing codes: one value v to k integers, and any subset of them back to w.

    repetition   one dithered quantizer, sent k times
    independent  k quantizers, each with its own subtractive dither
    md           one fine quantizer without dither, whose cell b maps to k coarse integers

A set of descriptions is a bit mask: description j, from 0, is bit j.
"""

import math
from typing import NamedTuple

from common.huffman import Tables
from common.index_map import IndexMap, assign, invert
from common.randomness import uniform

KINDS = ("repetition", "independent", "md")
REPETITION, INDEPENDENT, MD = range(3)
MOST_DESCRIPTIONS = 8

# Beyond this many Δ from zero the loop is lost, and a word would outgrow 63 bits.
LARGEST_INDEX = 1 << 34


class Code(NamedTuple):
    kind: int
    k: int
    phi: IndexMap
    centroids: bool  # decode part of a tuple to the mean of the cells that fit it
    delta: float  # the quantizer's step Δ
    dither_key: int
    tables: Tables  # table level × k + j codes description j at a level of the tracker


def draw_dither(code: Code, step: int, dither: list[float]) -> None:
    """The step's dither for each description, in units of Δ."""
    if code.kind != MD:
        for j in range(code.k):
            source = j if code.kind == INDEPENDENT else 0
            dither[j] = uniform(code.dither_key, step * MOST_DESCRIPTIONS + source) - 0.5


def quantize(code: Code, v: float, dither: list[float], indices: list[int]) -> bool:
    """Fill `indices` with v's descriptions. False if v is out of all range."""
    x = v / code.delta
    if not abs(x) < LARGEST_INDEX - 1:
        return False
    if code.kind == MD:
        assign(code.phi, math.floor(x + 0.5), indices)
    else:
        for j in range(code.k):
            indices[j] = math.floor(x + dither[j] + 0.5)
    return True


def reconstruct(
    code: Code, indices: list[int], dither: list[float], arrived: int
) -> tuple[int, float]:
    """How many descriptions were used, and w. None are, if no v could have given them all."""
    count, total = 0, 0.0
    for j in range(code.k):
        if arrived >> j & 1:
            count += 1
            total += indices[j] - dither[j]
    if count == 0:
        return 0, 0.0
    x = total / count
    if code.kind == MD:
        x *= code.phi.ratio
        if count == code.k or code.centroids:
            found, x = invert(code.phi, indices, arrived)
            if not found:
                return 0, 0.0
    return count, x * code.delta
