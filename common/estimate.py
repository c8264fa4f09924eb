"""The decoder's estimate xd of the plant's state, of which an encoder may keep a copy.

Both ends run these functions on the same inputs, which is all that keeps them in agreement.
A step is `fuse`d at once, but `settle`d only when the next message tells whether its command
reached the plant.

With a latency of N steps, xd is of the sample N steps ago. The inputs since then are known, so

    u(t) = K (Aᴺ xd + Σ Aⁱ B u(t - 1 - i)),   i < N.

The variance tracker is a finite automaton. Its *level* stands for the variance of v, moves by
the number of descriptions used, and selects the gain, the weight and the tables.
A code that does not adapt has a single level.
"""

from typing import NamedTuple

from common.linear import Matrix, Vector, add_dot, advance, clip, dot

# What the encoder knows of the decoder: all of it, what it would be without loss, or nothing.
FEEDBACKS = ("ack", "none", "standalone")
ACK, BLIND, STANDALONE = range(3)

# What the plant applies in a step without a command.
ON_MISS = ("zero", "hold", "predict")
ZERO, HOLD, PREDICT = range(3)

HORIZON = 16  # the steps for which a command's plan lasts
# After the ring has been silent for more steps than this, both ends start again from rest.
RESTART_AFTER = 16
LONGEST_LATENCY = 200  # steps


class Filters(NamedTuple):
    A: Matrix
    B: Matrix
    C: Matrix
    l: Matrix  # the Kalman gain on y
    c: Matrix  # v = c (xe - xd)
    K: Matrix  # u = K xd
    u_max: Vector  # at which that is clipped
    m: Matrix  # xd += m × weights × w; n rows for each level
    weights: Matrix  # a square block of rows for each level, and in it for each count
    transitions: list[list[int]]  # the next level, by level and count
    inputs: range
    outputs: range
    streams: range
    feedback: int
    hold: bool  # on total loss, use the last w again
    on_miss: int
    latency: int
    # From `common.lookahead`:
    ahead: Matrix
    taps: Matrix
    plan: Matrix


class Estimate(NamedTuple):
    prior: Vector  # xd before this step's w
    posterior: Vector  # and after it
    present: Vector  # that, carried over the latency
    u: Vector
    past: Vector  # the last latency + 1 inputs, oldest first
    w: Vector
    last_w: Vector
    weighted: Vector  # scratch
    tracker: list[int]  # LEVEL, COUNT, IDLE


LEVEL, COUNT, IDLE = range(3)  # IDLE counts the steps since a command was taken


def new_estimate(filters: Filters) -> Estimate:
    n, inputs, streams = len(filters.A), len(filters.inputs), len(filters.streams)
    return Estimate(
        prior=[0.0] * n,
        posterior=[0.0] * n,
        present=[0.0] * n,
        u=[0.0] * inputs,
        past=[0.0] * inputs * (filters.latency + 1),
        w=[0.0] * streams,
        last_w=[0.0] * streams,
        weighted=[0.0] * streams,
        tracker=[0, 0, 0],
    )


def restart(filters: Filters, estimate: Estimate) -> None:
    """Back to rest."""
    for i in range(len(estimate.prior)):
        estimate.prior[i] = 0.0
    for i in range(len(estimate.past)):
        estimate.past[i] = 0.0
    for s in filters.streams:
        estimate.last_w[s] = 0.0
    estimate.tracker[LEVEL] = 0


def fuse(filters: Filters, estimate: Estimate, count: int) -> None:
    """Take in `estimate.w`, made of `count` descriptions, and fill `estimate.u`."""
    prior, posterior, _, _, _, w, last_w, weighted, tracker = estimate
    streams, level, n = filters.streams, tracker[LEVEL], len(prior)
    if count == 0:
        for s in streams:
            w[s] = last_w[s] if filters.hold else 0.0
    block = (level * len(filters.transitions[level]) + count) * len(streams)
    for s in streams:
        weighted[s] = add_dot(-0.0, filters.weights[block + s], w, streams)
    for i in range(n):
        posterior[i] = add_dot(prior[i], filters.m[level * n + i], weighted, streams)
    _control(filters, estimate)
    tracker[COUNT] = count


def settle(filters: Filters, estimate: Estimate, taken: bool) -> None:
    """Move to the next step. A command not taken is a total loss, under the plant's fallback."""
    prior, posterior, _, u, past, w, last_w, _, tracker = estimate
    if taken:
        tracker[IDLE] = 0
    else:
        _undo(filters, estimate)
    kept = len(past) - len(u)
    for i in range(kept):
        past[i] = past[i + len(u)]
    for j in filters.inputs:
        past[kept + j] = u[j]
    advance(filters.A, filters.B, posterior, past, filters.inputs, prior)
    for s in filters.streams:
        last_w[s] = w[s] if taken else 0.0
    tracker[LEVEL] = filters.transitions[tracker[LEVEL]][tracker[COUNT]]


def _control(filters: Filters, estimate: Estimate) -> None:
    state = estimate.posterior
    if filters.latency:
        for i in range(len(state)):
            estimate.present[i] = dot(filters.ahead[i], state) + dot(filters.taps[i], estimate.past)
        state = estimate.present
    for j in filters.inputs:
        estimate.u[j] = clip(dot(filters.K[j], state), filters.u_max[j])


def _undo(filters: Filters, estimate: Estimate) -> None:
    """Forget this step's w, and put in u what the plant applied without it."""
    prior, posterior, _, u, past, _, _, _, tracker = estimate
    for i in range(len(prior)):
        posterior[i] = prior[i]
    tracker[COUNT] = 0
    tracker[IDLE] += 1
    on_miss = filters.on_miss if tracker[IDLE] <= HORIZON else ZERO
    if on_miss == PREDICT:
        _control(filters, estimate)
    else:
        for j in filters.inputs:
            u[j] = past[len(past) - len(u) + j] if on_miss == HOLD else 0.0
