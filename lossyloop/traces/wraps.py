"""Unwraps a sequence counter. Timestamps show how many wraps an outage hides."""

from typing import NamedTuple

import numpy as np

from lossyloop.base.arrays import Floats, Integers
from lossyloop.traces.clock import pace_of
from lossyloop.traces.reading import Notes, Times

NEAR = 10  # numbers; a fall of less than this may be a few packets sent or logged twice
SMALL_COUNTER = 4096  # an outage can outlast half of its cycle
USUAL = (2**8, 2**12, 2**16, 2**32)  # any other modulus must be seen to wrap without an outage
_POSSIBLE = sorted([*(2**bits for bits in range(4, 33)), 100, 1000, 10_000])
_LONGEST_UNTIMED = 256  # packets lost across a wrap that nothing else confirms


class Unwrapped(NamedTuple):
    numbers: Integers
    modulus: int | None
    expected: Floats | None  # the packets that fit in each wait, if there is a clock


def unwrap(numbers: Integers, moments: Times, modulus: int | None, notes: Notes) -> Unwrapped:
    steps, waits, top = np.diff(numbers), np.diff(moments), int(numbers.max())
    usual, expected = next((m for m in USUAL if top < m), 0), None
    if len(steps) < 3 or not (pace := pace_of(numbers, moments)):
        if usual and usual + steps.min(initial=0) < min(usual / 8, _LONGEST_UNTIMED):
            modulus = modulus or usual
        adjusted = shortest_steps(numbers, modulus) if modulus else steps
    else:
        expected = np.where(np.isfinite(waits), waits / pace.interval, steps).clip(-1e15, 1e15)
        slack = 2 * pace.noise + 2
        for m in [m for m in _POSSIBLE if top < m][:2]:
            if ((steps + m < NEAR) & (np.abs(steps + m - expected) <= slack)).any():
                modulus = modulus or m
        adjusted = _by_the_clock(steps, expected, slack, modulus or usual or 2**62, bool(modulus))
        if not modulus and (adjusted <= -NEAR).any():  # the guess must explain every fall
            adjusted = steps
        modulus = modulus or (usual if (adjusted != steps).any() else None)
    if (adjusted != steps).any():
        notes.understood.append(f"sequence numbers wrap at {modulus}")
    return Unwrapped(np.cumsum(np.concatenate((numbers[:1], adjusted))), modulus, expected)


def shortest_steps(numbers: Integers, modulus: int) -> Integers:
    """Return the differences between successive numbers, as the smallest modulo `modulus`."""
    steps: Integers = (np.diff(numbers) + modulus // 2) % modulus - modulus // 2
    return steps


def _by_the_clock(
    steps: Integers, expected: Floats, slack: float, modulus: int, known: bool
) -> Integers:
    """Add to each step as many wraps as fit in its wait, where count and clock then agree."""
    fitted = steps + modulus * np.round((expected - steps) / modulus).astype(np.int64)
    # A restart would hardly come just before a large counter's end.
    share = np.where((steps < 0) & (modulus > SMALL_COUNTER), 0.5, 0.1 if known else 0.03)
    leeway = np.minimum(share * np.abs(expected), modulus / (2 if known else 8))
    # Over a step of one, whole cycles must fit exactly; else the wait is left to count as silence.
    fits = np.abs(fitted - expected) <= slack + np.where(steps == 1, -1.5, leeway)
    # A late packet crosses a known wrap too, and so may one that has no timestamp.
    crosses = (np.abs(steps) > modulus - NEAR) | ((expected == steps) & (steps < -modulus // 2))
    crosses &= (steps < 0) | (expected < modulus / 2)
    crosses |= (steps < 0) & (expected > slack + NEAR) & (modulus <= SMALL_COUNTER)
    trusted = (
        fits
        & (fitted != steps)
        & (known | (steps < 0).any() | (steps == 0))
        & (2 * slack < modulus + 4)
    )
    return np.where(trusted, fitted, steps - np.sign(steps) * modulus * (crosses & known))
