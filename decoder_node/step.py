"""The decoder's step, free of I/O and clocks: the words that arrived in, u out."""

from typing import NamedTuple

from common.codes import LARGEST_INDEX, Code, reconstruct
from common.estimate import LEVEL, Estimate, Filters, fuse, new_estimate
from common.huffman import read


class DecoderState(NamedTuple):
    estimate: Estimate
    dither: list[float]
    indices: list[int]


def new_decoder(filters: Filters, code: Code) -> DecoderState:
    return DecoderState(new_estimate(filters), [0.0] * code.k, [0] * code.k)


def decode(
    filters: Filters, code: Code, state: DecoderState, words: list[int]
) -> tuple[int, float]:
    """The set of descriptions used, and u. A word of 0 is erased; a corrupt one goes unused."""
    estimate, dither, indices = state
    level = estimate.tracker[LEVEL]
    used = 0
    for j in range(code.k):
        if words[j]:
            valid, index = read(code.tables, level * code.k + j, words[j])
            if valid and abs(index) <= LARGEST_INDEX:
                indices[j] = index
                used |= 1 << j
    count, w = reconstruct(code, indices, dither, used)
    return used if count else 0, fuse(filters, estimate, count, w)
