"""From sequence numbers in the order of arrival to packets in the order of sending."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from common.errors import InputError
from lossyloop.traces.limits import MAX_REORDERING, MAX_SEQUENCE_JUMP, check_packets
from lossyloop.traces.reading import Notes

_COUNTER_MODULI = (2**8, 2**12, 2**16, 2**32)
_SUSPECT_LAG = 10  # a repeat this far behind may be a restart


def find_modulus(numbers: NDArray[np.int64]) -> int | None:
    """Return where the counter wraps, if it ever falls from near a usual top to near zero."""
    top, fall = int(numbers.max()), -int(np.diff(numbers).min(initial=0))
    return next((m for m in _COUNTER_MODULI if top < m and 8 * fall > 7 * m), None)


def unwrap(
    numbers: NDArray[np.int64], modulus: int | None, where: Callable[[int], str], notes: Notes
) -> NDArray[np.int64]:
    """Continue the count past each wrap. `where` names the place of an entry, for messages."""
    steps = shortest_steps(numbers, modulus) if modulus else np.diff(numbers)
    for wrong, problem in (
        (steps > MAX_SEQUENCE_JUMP, f"beyond the limit of {MAX_SEQUENCE_JUMP:,} ahead"),
        (steps < -MAX_REORDERING, f"beyond the limit of {MAX_REORDERING:,} back"),
    ):
        if wrong.any():
            at = int(wrong.argmax()) + 1
            raise InputError(
                f"{where(at)}: the sequence number jumps from {numbers[at - 1]} to {numbers[at]}, "
                f"{problem}; correct it, or split the file there if the counter restarted"
            )
    unwrapped = np.cumsum(np.concatenate((numbers[:1], steps)))
    if (unwrapped != numbers).any():
        notes.understood.append(f"sequence numbers wrap at {modulus}")
    return unwrapped


def shortest_steps(numbers: NDArray[np.int64], modulus: int) -> NDArray[np.int64]:
    """Return the step to each number from the one before, the shorter way round."""
    half = modulus // 2
    steps: NDArray[np.int64] = (np.diff(numbers) + half) % modulus - half
    return steps


def place(
    numbers: NDArray[np.int64], seconds: NDArray[np.float32], notes: Notes
) -> NDArray[np.float32]:
    """Return the shortest delay of every number from the least to the greatest, NaN if none.

    `seconds` has a row for each entry of `numbers`, and a column for each path.
    """
    offsets = numbers - numbers.min()
    shape = int(offsets.max()) + 1, seconds.shape[1]
    check_packets(shape[0] * shape[1])
    placed = np.full(shape, np.nan, np.float32)
    np.fmin.at(placed, offsets, seconds)
    _note_disorder(offsets[~np.isnan(seconds).all(axis=1)], notes)
    return placed


def _note_disorder(arrivals: NDArray[np.int64], notes: Notes) -> None:
    lag = np.maximum.accumulate(arrivals) - arrivals
    is_repeat = np.ones(len(arrivals), np.bool_)
    is_repeat[np.unique(arrivals, return_index=True)[1]] = False
    if duplicates := np.count_nonzero(is_repeat):
        notes.understood.append(f"duplicates dropped: {duplicates:,}")
    if late := np.count_nonzero(lag[~is_repeat]):
        notes.understood.append(f"packets put back in order: {late:,}")
    if (lag[is_repeat] >= _SUSPECT_LAG).any():
        notes.warnings.append(
            "old sequence numbers come again and are dropped as duplicates; "
            "if the counter restarted, split the file there"
        )
