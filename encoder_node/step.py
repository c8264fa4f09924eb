"""The encoder's step, free of I/O and clocks: y in, k words out."""

from typing import NamedTuple

from common.codes import Code, quantize, reconstruct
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
from common.huffman import write
from common.linear import advance, dot
from common.messages import Sample


class EncoderState(NamedTuple):
    prior: list[float]  # xe before this step's y
    posterior: list[float]  # and after it
    copy: Estimate  # of the decoder's
    dither: list[float]  # of the last step encoded, like the indices
    indices: list[int]
    last: list[int]  # that step, or -1


def new_encoder(filters: Filters, code: Code) -> EncoderState:
    n = len(filters.B)
    return EncoderState(
        prior=[0.0] * n,
        posterior=[0.0] * n,
        copy=new_estimate(filters),
        dither=[0.0] * code.k,
        indices=[0] * code.k,
        last=[-1],
    )


def encode(
    filters: Filters,
    code: Code,
    state: EncoderState,
    sample: Sample,
    dither: list[float],
    words: list[int],
) -> tuple[bool, float]:
    """Close the steps before the sample's, and fill `words`. Returns if v was in range, and v."""
    step, missed, y, used, applied = sample
    skipped = step - state.last[0] - 1
    if missed > RESTART_AFTER:
        restart(state.copy)
        for i in range(len(state.prior)):
            state.prior[i] = 0.0
    else:
        if state.last[0] >= 0:
            _acknowledge(filters, code, state, missed == skipped, used, applied)
        for _ in range(skipped):
            _coast(filters, state)
    state.last[0] = step
    for j in range(code.k):
        state.dither[j] = dither[j]
    return _describe(filters, code, state, y, words)


def _describe(
    filters: Filters, code: Code, state: EncoderState, y: float, words: list[int]
) -> tuple[bool, float]:
    """xe += l (y - C xe), and v = c (xe - xd), quantized and entropy-coded."""
    prior, posterior, copy, dither, indices, _ = state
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


def _acknowledge(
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


def _coast(filters: Filters, state: EncoderState) -> None:
    """Pass a step for which the plant sent no sample, and applied no input."""
    for i in range(len(state.prior)):
        state.posterior[i] = state.prior[i]
    advance(filters.A, filters.B, state.posterior, 0.0, state.prior)
    settle(filters, state.copy, False)
