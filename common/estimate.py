"""The decoder's estimate xd of the plant's state, of which the encoder keeps a copy.

Both ends run these functions on the same inputs, which is all that keeps them in agreement.
A step is `fuse`d at once, but `settle`d only when the next message tells whether its command
reached the plant in time.

The variance tracker is a finite automaton. Its *level* stands for the variance of v, moves by
the number of descriptions used, and selects the gain, the weight and the tables.
A code that does not adapt has a single level.
"""

from typing import NamedTuple

from common.linear import advance, dot

# After more commands than this have been missed in a row, both ends start again from rest.
RESTART_AFTER = 16


class Filters(NamedTuple):
    A: list[float]
    B: list[float]
    C: list[float]
    l: list[float]  # the Kalman gain on y
    c: list[float]  # v = c (xe - xd)
    K: list[float]  # u = K xd
    m: list[float]  # xd += m × weight × w; one row a level
    weights: list[float]  # by level, then by number of descriptions used
    transitions: list[int]  # the next level, likewise
    counts: int  # k + 1
    ack: bool
    hold: bool  # on total loss, use the last w again


class Estimate(NamedTuple):
    prior: list[float]  # xd before this step's w
    posterior: list[float]  # and after it
    values: list[float]  # U, W, LAST_W
    tracker: list[int]  # LEVEL, COUNT


U, W, LAST_W = range(3)
LEVEL, COUNT = range(2)


def new_estimate(filters: Filters) -> Estimate:
    n = len(filters.B)
    return Estimate([0.0] * n, [0.0] * n, [0.0] * 3, [0] * 2)


def fuse(filters: Filters, estimate: Estimate, count: int, w: float) -> float:
    """Take in w, made of `count` descriptions, and return the command u."""
    prior, posterior, values, tracker = estimate
    if count == 0 and filters.hold:
        w = values[LAST_W]
    n, level = len(prior), tracker[LEVEL]
    weighted = filters.weights[level * filters.counts + count] * w
    for i in range(n):
        posterior[i] = prior[i] + filters.m[level * n + i] * weighted
    u = dot(filters.K, 0, posterior)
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
    tracker[LEVEL] = filters.transitions[tracker[LEVEL] * filters.counts + tracker[COUNT]]
