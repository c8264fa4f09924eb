"""The search for the edge of a test that is costly."""

from collections.abc import Callable


def last_passing(passes: Callable[[int], bool], count: int, guess: int | None = None) -> int:
    """Return the last index under `count` that passes, or -1. It is quickest near the guess.

    >>> [last_passing(lambda i: i <= 6, 10, guess) for guess in (None, 0, 6, 9)]
    [6, 6, 6, 6]
    """
    low, high, stride = -1, count, 1
    at = (low + high) // 2 if guess is None else min(max(guess, 0), count - 1)
    while high - low > 1:
        low, high = (at, high) if passes(at) else (low, at)
        at = low + stride if high == count else high - stride
        if guess is None or (low >= 0 and high < count):
            at = (low + high) // 2
        at, stride = min(max(at, low + 1), high - 1), 2 * stride
    return low
