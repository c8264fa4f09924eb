"""The encoder's step, free of I/O and clocks: y in, k words out."""

from typing import NamedTuple

from common.codes import Code, quantize, reconstruct
from common.estimate import LEVEL, Estimate, Filters, fuse, new_estimate, settle
from common.huffman import write
from common.linear import advance, dot


class EncoderState(NamedTuple):
    prior: list[float]  # xe before this step's y
    posterior: list[float]  # and after it
    copy: Estimate  # of the decoder's
    dither: list[float]
    indices: list[int]


def new_encoder(filters: Filters, code: Code) -> EncoderState:
    n = len(filters.B)
    return EncoderState([0.0] * n, [0.0] * n, new_estimate(filters), [0.0] * code.k, [0] * code.k)


def encode(
    filters: Filters, code: Code, state: EncoderState, y: float, words: list[int]
) -> tuple[bool, float]:
    """Fill `words`, using the dither in the state. Returns whether v was in range, and v."""
    prior, posterior, copy, dither, indices = state
    innovation = y - dot(filters.C, prior)
    v = 0.0
    for i in range(len(prior)):
        posterior[i] = prior[i] + filters.l[i] * innovation
        v += filters.c[i] * (posterior[i] - copy.prior[i])
    if not quantize(code, v, dither, indices):
        return False, v
    for j in range(code.k):
        words[j] = write(code.tables, copy.tracker[LEVEL] * code.k + j, indices[j])
    return True, v


def acknowledge(
    filters: Filters, code: Code, state: EncoderState, taken: bool, used: int, applied: float
) -> None:
    """Close the last step. Without feedback, assume that all of it arrived and was applied."""
    copy = state.copy
    if not filters.ack:
        taken, used = True, (1 << code.k) - 1
    count, w = reconstruct(code, state.indices, state.dither, used)
    u = fuse(filters, copy, count, w)
    settle(filters, copy, taken)
    if filters.ack:
        u = applied if taken else 0.0
    advance(filters.A, filters.B, state.posterior, u, state.prior)


def coast(filters: Filters, state: EncoderState) -> None:
    """Pass a step for which the plant sent no sample, and applied no input."""
    for i in range(len(state.prior)):
        state.posterior[i] = state.prior[i]
    advance(filters.A, filters.B, state.posterior, 0.0, state.prior)
    settle(filters, state.copy, False)
