"""The decoder's estimate xd of the plant's state, of which the encoder keeps a copy.

Both ends run these functions on the same inputs, which is all that keeps them in agreement.
A step is `fuse`d at once, but `settle`d only when the next message tells whether its command
reached the plant in time.

The variance tracker is a finite automaton. Its *level* stands for the variance of v, moves by
the number of descriptions used, and selects the gain, the weight and the tables.
A code that does not adapt has a single level.
"""

from typing import NamedTuple

from common.linear import Matrix, Vector, add_dot, advance, dot

# After more commands than this have been missed in a row, both ends start again from rest.
RESTART_AFTER = 16


class Filters(NamedTuple):
    A: Matrix
    B: Matrix
    C: Matrix
    l: Matrix  # the Kalman gain on y
    c: Matrix  # v = c (xe - xd)
    K: Matrix  # u = K xd
    m: Matrix  # xd += m × weights × w; n rows for each level
    weights: Matrix  # a square block of rows for each level, and in it for each count
    transitions: list[list[int]]  # the next level, by level and count
    inputs: range
    outputs: range
    streams: range
    ack: bool
    hold: bool  # on total loss, use the last w again


class Estimate(NamedTuple):
    prior: Vector  # xd before this step's w
    posterior: Vector  # and after it
    u: Vector
    w: Vector
    last_w: Vector
    weighted: Vector  # scratch
    tracker: list[int]  # LEVEL, COUNT


LEVEL, COUNT = range(2)


def new_estimate(filters: Filters) -> Estimate:
    n, streams = len(filters.A), len(filters.streams)
    return Estimate(
        prior=[0.0] * n,
        posterior=[0.0] * n,
        u=[0.0] * len(filters.inputs),
        w=[0.0] * streams,
        last_w=[0.0] * streams,
        weighted=[0.0] * streams,
        tracker=[0, 0],
    )


def restart(filters: Filters, estimate: Estimate) -> None:
    """Back to rest."""
    for i in range(len(estimate.prior)):
        estimate.prior[i] = 0.0
    for s in filters.streams:
        estimate.last_w[s] = 0.0
    estimate.tracker[LEVEL] = 0


def fuse(filters: Filters, estimate: Estimate, count: int) -> None:
    """Take in `estimate.w`, made of `count` descriptions, and fill `estimate.u`."""
    prior, posterior, u, w, last_w, weighted, tracker = estimate
    streams, level, n = filters.streams, tracker[LEVEL], len(prior)
    if count == 0:
        for s in streams:
            w[s] = last_w[s] if filters.hold else 0.0
    block = (level * len(filters.transitions[level]) + count) * len(streams)
    for s in streams:
        weighted[s] = add_dot(-0.0, filters.weights[block + s], w, streams)
    for i in range(n):
        posterior[i] = add_dot(prior[i], filters.m[level * n + i], weighted, streams)
    for j in filters.inputs:
        u[j] = dot(filters.K[j], posterior)
    tracker[COUNT] = count


def settle(filters: Filters, estimate: Estimate, taken: bool) -> None:
    """Move to the next step. A command not taken counts as a total loss, with u = 0."""
    prior, posterior, u, w, last_w, _, tracker = estimate
    if not taken:
        for i in range(len(prior)):
            posterior[i] = prior[i]
        for j in filters.inputs:
            u[j] = 0.0
        tracker[COUNT] = 0
    advance(filters.A, filters.B, posterior, u, filters.inputs, prior)
    for s in filters.streams:
        last_w[s] = w[s] if taken else 0.0
    tracker[LEVEL] = filters.transitions[tracker[LEVEL]][tracker[COUNT]]
