"""The decoder's estimate xd of the plant's state, of which the encoder keeps a copy.

Both ends run these functions on the same inputs, which is all that keeps them in agreement.
A step is `fuse`d at once, but `settle`d only when the next message tells whether its command
reached the plant in time.

The variance tracker is a finite automaton. Its *level* stands for the variance of v, moves by
the number of descriptions used, and selects the gain, the weight and the tables.
A code that does not adapt has a single level.
"""

from typing import NamedTuple

from common.linear import Matrix, Vector, advance

# After more commands than this have been missed in a row, both ends start again from rest.
RESTART_AFTER = 16


class Filters(NamedTuple):
    A: Matrix
    B: Vector
    C: Vector
    l: Vector  # the Kalman gain on y
    c: Vector  # v = c (xe - xd)
    K: Vector  # u = K xd
    m: Matrix  # xd += m × weight × w; one row a level
    weights: Matrix  # by level, then by number of descriptions used
    transitions: list[list[int]]  # the next level, likewise
    ack: bool
    hold: bool  # on total loss, use the last w again


class Estimate(NamedTuple):
    prior: Vector  # xd before this step's w
    posterior: Vector  # and after it
    values: Vector  # U, W, LAST_W
    tracker: list[int]  # LEVEL, COUNT


U, W, LAST_W = range(3)
LEVEL, COUNT = range(2)


def new_estimate(filters: Filters) -> Estimate:
    n = len(filters.B)
    return Estimate([0.0] * n, [0.0] * n, [0.0] * 3, [0] * 2)


def restart(estimate: Estimate) -> None:
    """Back to rest."""
    for i in range(len(estimate.prior)):
        estimate.prior[i] = 0.0
    estimate.values[LAST_W], estimate.tracker[LEVEL] = 0.0, 0


def fuse(filters: Filters, estimate: Estimate, count: int, w: float) -> float:
    """Take in w, made of `count` descriptions, and return the command u."""
    prior, posterior, values, tracker = estimate
    if count == 0 and filters.hold:
        w = values[LAST_W]
    m, weighted = filters.m[tracker[LEVEL]], filters.weights[tracker[LEVEL]][count] * w
    u = 0.0
    for i in range(len(prior)):
        posterior[i] = value = prior[i] + m[i] * weighted
        u += filters.K[i] * value
    values[U], values[W], tracker[COUNT] = u, w, count
    return u


def settle(filters: Filters, estimate: Estimate, taken: bool) -> None:
    """Move to the next step. A command not taken counts as a total loss, with u = 0."""
    prior, posterior, values, tracker = estimate
    if not taken:
        for i in range(len(prior)):
            posterior[i] = prior[i]
        values[U], values[W], tracker[COUNT] = 0.0, 0.0, 0
    advance(filters.A, filters.B, posterior, values[U], prior)
    values[LAST_W] = values[W]
    tracker[LEVEL] = filters.transitions[tracker[LEVEL]][tracker[COUNT]]
