"""The decoder's step, free of I/O and clocks: `catch_up`, and then `decode` words into u."""

from typing import NamedTuple

from common.codes import LARGEST_INDEX, Code, first_table, reconstruct_all
from common.estimate import (
    HOLD,
    LEVEL,
    PREDICT,
    RESTART_AFTER,
    STANDALONE,
    Estimate,
    Filters,
    fuse,
    new_estimate,
    restart,
    settle,
)
from common.huffman import read
from common.linear import Vector, advance, clip, dot
from decoder_node.standalone import Omitted, follow_input, new_omitted, subtract_known


class Scratch(NamedTuple):
    x: Vector
    following: Vector
    u: Vector


class DecoderState(NamedTuple):
    estimate: Estimate
    omitted: Omitted  # for standalone packets
    indices: list[list[int]]  # by stream and description
    last: list[int]  # STEP, ERASURE
    scratch: Scratch


STEP, ERASURE = range(2)  # the last step handled, or -1; and whether its command was erased


def new_decoder(filters: Filters, code: Code) -> DecoderState:
    indices = [[0] * code.k for _ in code.streams]
    scratch = Scratch([0.0] * len(filters.A), [0.0] * len(filters.A), [0.0] * len(filters.inputs))
    return DecoderState(new_estimate(filters), new_omitted(filters), indices, [-1, 0], scratch)


def catch_up(filters: Filters, state: DecoderState, step: int, missed: int, erased: bool) -> None:
    """Close the steps before this one, of which the last `missed` had no answer in time.

    If this step's command is to be `erased`, that is kept until the next step.
    """
    estimate, omitted, _, last, _ = state
    skipped = step - last[STEP] - 1
    if missed > RESTART_AFTER:
        restart(filters, estimate)
        for i in range(len(omitted.r)):
            omitted.r[i] = 0.0
    else:
        for passed in range(0 if last[STEP] >= 0 else 1, skipped + 1):
            settle(filters, estimate, not passed and missed == skipped and not last[ERASURE])
            if filters.feedback == STANDALONE:
                follow_input(filters, omitted, estimate)
    last[STEP], last[ERASURE] = step, erased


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
    estimate, omitted, indices, _, _ = state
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
    if filters.feedback == STANDALONE:
        subtract_known(filters, omitted, estimate)
    fuse(filters, estimate, count)
    return used if count else 0


def write_plan(filters: Filters, state: DecoderState, plan: Vector) -> None:
    """The inputs to apply if no command follows the one just decoded."""
    estimate, inputs = state.estimate, len(filters.inputs)
    if filters.on_miss == HOLD:
        for i in range(len(plan)):
            plan[i] = estimate.u[i % inputs]
    elif filters.on_miss == PREDICT:
        x = estimate.present if filters.latency else estimate.posterior
        for i in range(len(plan)):
            plan[i] = dot(filters.plan[i], x)
        for j in filters.inputs:
            peak = abs(estimate.u[j])
            for i in range(j, len(plan), inputs):
                peak = max(peak, abs(plan[i]))
            if peak >= filters.u_max[j]:
                _plan_step_by_step(filters, state, x, plan)
                return


def _plan_step_by_step(filters: Filters, state: DecoderState, start: Vector, plan: Vector) -> None:
    """Slower than the gains of `common.lookahead`, but right when the input is clipped."""
    x, following, u = state.scratch
    for i in range(len(x)):
        x[i] = start[i]
    for j in filters.inputs:
        u[j] = state.estimate.u[j]
    for first in range(0, len(plan), len(u)):
        advance(filters.A, filters.B, x, u, filters.inputs, following)
        x, following = following, x
        for j in filters.inputs:
            plan[first + j] = u[j] = clip(dot(filters.K[j], x), filters.u_max[j])
