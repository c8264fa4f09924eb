"""The decoder's step, free of I/O and clocks: `catch_up`, and then `decode` words into u."""

from typing import NamedTuple

from common.codes import LARGEST_INDEX, Code, first_table, reconstruct_all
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
    indices: list[list[int]]  # by stream and description
    last: list[int]  # the last step decoded, or -1


def new_decoder(filters: Filters, code: Code) -> DecoderState:
    return DecoderState(new_estimate(filters), [[0] * code.k for _ in code.streams], [-1])


def catch_up(filters: Filters, state: DecoderState, step: int, missed: int) -> None:
    """Close the steps before this one, of which the last `missed` had no command."""
    estimate, _, last = state
    skipped = step - last[0] - 1
    if missed > RESTART_AFTER:
        restart(filters, estimate)
    else:
        if last[0] >= 0:
            settle(filters, estimate, missed == skipped)
        for _ in range(skipped):
            settle(filters, estimate, False)
    last[0] = step


def decode(
    filters: Filters,
    code: Code,
    state: DecoderState,
    dither: list[list[float]],
    words: list[list[int]],
) -> int:
    """Fill the estimate's u, and return the set of descriptions used.

    A word of 0 is erased. A description with a corrupt word in any stream goes unused.
    """
    estimate, indices, _ = state
    used = (1 << code.k) - 1
    for s in code.streams:
        table, whole = first_table(code, estimate.tracker[LEVEL], s), 0
        for j in range(code.k):
            if words[s][j]:
                valid, index = read(code.tables, table + j, words[s][j])
                if valid and abs(index) <= LARGEST_INDEX:
                    indices[s][j] = index
                    whole |= 1 << j
        used &= whole
    count = reconstruct_all(code, indices, dither, used, estimate.w)
    fuse(filters, estimate, count)
    return used if count else 0
