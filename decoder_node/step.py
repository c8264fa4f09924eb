"""The decoder's step, free of I/O and clocks: the words that arrived in, u out."""

from typing import NamedTuple

from common.codes import LARGEST_INDEX, Code, reconstruct
from common.estimate import (
    LEVEL,
    RESTART_AFTER,
    Estimate,
    Filters,
    fuse,
    new_estimate,
    restart,
    settle,
)
from common.huffman import read


class DecoderState(NamedTuple):
    estimate: Estimate
    indices: list[int]
    last: list[int]  # the last step decoded, or -1


def new_decoder(filters: Filters, code: Code) -> DecoderState:
    return DecoderState(new_estimate(filters), [0] * code.k, [-1])


def decode(
    filters: Filters,
    code: Code,
    state: DecoderState,
    step: int,
    missed: int,
    dither: list[float],
    words: list[int],
) -> tuple[int, float]:
    """Close the steps before this one, and return the set of descriptions used, and u.

    A word of 0 is erased, and a corrupt one goes unused.
    """
    estimate, indices, last = state
    skipped = step - last[0] - 1
    if missed > RESTART_AFTER:
        restart(estimate)
    else:
        if last[0] >= 0:
            settle(filters, estimate, missed == skipped)
        for _ in range(skipped):
            settle(filters, estimate, False)
    last[0] = step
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
