"""The encoder's step, free of I/O and clocks: `catch_up`, and then `encode` y into words.

A standalone encoder is this one with its copy of xd, and the input, left at 0. What remains is a
stable filter of y alone, or with set-points of y less the response in `common.codec.nominal`.
"""

from typing import NamedTuple

from common.codec.codes import ERASED, Code, first_table, quantize, reconstruct_all, to_codeword
from common.codec.estimate import (
    ACK,
    BLIND,
    LEVEL,
    RESTART_AFTER,
    STANDALONE,
    Estimate,
    Filters,
    copy_tail,
    fuse,
    new_estimate,
    restart,
    settle,
)
from common.codec.linear import Given, Vector, add_dot, advance, clear, dot
from common.codec.nominal import Nominal, new_nominal, restart_nominal, step_nominal


class EncoderState(NamedTuple):
    prior: Vector  # xe before this step's y
    posterior: Vector  # and after it
    copy: Estimate  # of the decoder's
    nominal: Nominal
    innovation: Vector  # scratch
    # Of the last step encoded, the lists by stream and then by description:
    y: Vector
    v: Vector
    dither: list[list[float]]
    indices: list[list[int]]
    last: list[int]  # that step, or -1


def new_encoder(filters: Filters, code: Code) -> EncoderState:
    n = len(filters.A)
    return EncoderState(
        prior=[0.0] * n,
        posterior=[0.0] * n,
        copy=new_estimate(filters),
        nominal=new_nominal(filters, 0),
        innovation=[0.0] * len(filters.outputs),
        y=[0.0] * len(filters.outputs),
        v=[0.0] * len(code.streams),
        dither=[[0.0] * code.k for _ in code.streams],
        indices=[[0] * code.k for _ in code.streams],
        last=[-1],
    )


def catch_up(
    filters: Filters,
    code: Code,
    state: EncoderState,
    step: int,
    missed: int,
    used: int,
    applied: Given,
) -> None:
    """Close the steps before this one, using what its Sample says about them."""
    skipped = step - state.last[0] - 1
    if missed > RESTART_AFTER:
        restart(state.copy)
        restart_nominal(state.nominal)
        clear(state.prior)
    elif filters.feedback == STANDALONE:
        _advance_standalone(filters, state, skipped, missed == skipped)
    else:
        if state.last[0] >= 0:
            _acknowledge(filters, code, state, missed == skipped, used, applied)
        for _ in range(skipped):
            _coast(filters, state)
    state.last[0] = step


def aim(state: EncoderState, r: Given) -> None:
    """Set the step's set-points, after `catch_up`. They are first used when the step is closed."""
    copy_tail(r, state.copy.present)
    copy_tail(r, state.nominal.s)


def encode(
    filters: Filters,
    code: Code,
    state: EncoderState,
    y: Given,
    dither: list[list[float]],
    words: list[list[int]],
) -> bool:
    """Fill `words`, from xe += l (y - C xe) and v = c (xe - xd). Return whether v is in range."""
    _, posterior, copy, nominal, _, last_y, v, own_dither, indices, _ = state
    for j in filters.outputs:
        last_y[j] = y[j] - nominal.y[j]
    correct(filters, state)
    for s in code.streams:
        c, total = filters.c[s], 0.0
        for i in range(len(posterior)):
            total += c[i] * (posterior[i] - copy.prior[i])
        v[s] = total
        if not quantize(code, total, dither[s], indices[s]):
            return False
        table = first_table(code, copy.tracker[LEVEL], s)
        for j in range(code.k):
            own_dither[s][j] = dither[s][j]
            words[s][j] = to_codeword(code, table + j, indices[s][j])
    return True


def correct(filters: Filters, state: EncoderState) -> None:
    """Fill the posterior from the prior and `state.y`."""
    prior, innovation = state.prior, state.innovation
    for j in filters.outputs:
        innovation[j] = state.y[j] - dot(filters.C[j], prior)
    for i in range(len(prior)):
        state.posterior[i] = add_dot(prior[i], filters.l[i], innovation, filters.outputs)


def _advance_standalone(
    filters: Filters, state: EncoderState, skipped: int, answered: bool
) -> None:
    """Close a standalone encoder's last step. The last y stands in for each that was skipped."""
    for passed in range(skipped + 1):
        if passed:
            correct(filters, state)
        for i in range(len(state.prior)):
            state.prior[i] = dot(filters.A[i], state.posterior)
        if filters.nominal:
            step_nominal(filters, state.nominal, answered and not passed)


def _acknowledge(
    filters: Filters, code: Code, state: EncoderState, answered: bool, used: int, applied: Given
) -> None:
    """Close the last step. Without feedback, assume that all of it arrived and was applied."""
    copy = state.copy
    if filters.feedback == BLIND:
        answered, used = True, (1 << code.k) - 1
    fuse(filters, copy, reconstruct_all(code, state.indices, state.dither, used, copy.w))
    settle(filters, copy, answered and used != ERASED)
    if filters.feedback == ACK and answered:
        for j in filters.inputs:
            copy.u[j] = applied[j]
    advance(filters.A, filters.B, state.posterior, copy.u, filters.inputs, state.prior)


def _coast(filters: Filters, state: EncoderState) -> None:
    """Advance through a step for which the plant sent no sample, and so got no command."""
    for i in range(len(state.prior)):
        state.posterior[i] = state.prior[i]
    settle(filters, state.copy, False)
    advance(filters.A, filters.B, state.posterior, state.copy.u, filters.inputs, state.prior)
