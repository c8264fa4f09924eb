"""Random numbers that are a function of (seed, stream, counter), with no state to lose.

The generator is SplitMix64. Only integer arithmetic and IEEE 754's exactly rounded operations
are used, so Python, the simulator and C give the same bits. Every right shift is masked because
the simulator holds these words in signed integers.
"""

import math

DISTURBANCE, DITHER, LOSS, DELAY, BACK_LOSS, BACK_DELAY = range(6)

_WORD = 0xFFFFFFFFFFFFFFFF
_LN2 = 0.6931471805599453


def word(key: int, counter: int) -> int:
    """Return output number `counter`, from 0, of SplitMix64 seeded with `key`.

    >>> word(1234567, 0)
    6457827717110365317
    """
    z = (key + (counter + 1) * 0x9E3779B97F4A7C15) & _WORD
    z = ((z ^ (z >> 30 & 0x3FFFFFFFF)) * 0xBF58476D1CE4E5B9) & _WORD
    z = ((z ^ (z >> 27 & 0x1FFFFFFFFF)) * 0x94D049BB133111EB) & _WORD
    return z ^ (z >> 31 & 0x1FFFFFFFF)


def stream_key(seed: int, stream: int) -> int:
    """Return the key of one of a seed's streams. It has 63 bits, to fit a signed integer."""
    return word(seed, stream) & 0x7FFFFFFFFFFFFFFF


def uniform(key: int, counter: int) -> float:
    """Draw uniformly from [0, 1), using the word's top 53 bits."""
    return (word(key, counter) >> 11 & 0x1FFFFFFFFFFFFF) * 1.1102230246251565e-16


def gaussian(key: int, counter: int) -> float:
    """Draw a standard normal, by Marsaglia's polar method on the two halves of a word."""
    z = word(key, counter)
    while _point(z)[1] >= 1.0:
        z = word(z, 0)
    return _polar(z)


def fill_gaussian(key: int, first: int, out: list[float], count: int) -> None:
    """Fill `out` with so many draws of `gaussian`, from the counter `first` on.

    Compiled, this is several times as fast. All but 1% of the draws need at most three words, and
    with such a bound the processor can work on several draws at once.
    """
    for i in range(count):
        z = word(key, first + i)
        for _ in range(2):
            if _point(z)[1] >= 1.0:
                z = word(z, 0)
        out[i] = _polar(z) if _point(z)[1] < 1.0 else math.inf
    for i in range(count):
        if out[i] == math.inf:
            out[i] = gaussian(key, first + i)


def _point(z: int) -> tuple[float, float]:
    """Return a word's point in the square round 0: one coordinate, and its squared radius."""
    a = ((z >> 32 & 0xFFFFFFFF) - 2147483647.5) * 4.656612873077393e-10
    b = ((z & 0xFFFFFFFF) - 2147483647.5) * 4.656612873077393e-10
    return a, a * a + b * b


def _polar(z: int) -> float:
    a, s = _point(z)
    return a * math.sqrt(-2.0 * _log(s) / s)


def pick(cumulative: list[float], draw: float, low: int, high: int) -> int:
    """Return the first index from `low` whose running sum exceeds the draw, or else `high`."""
    while low < high:
        middle = low + high >> 1
        if draw < cumulative[middle]:
            high = middle
        else:
            low = middle + 1
    return low


def _log(x: float) -> float:
    """Return ln x to about 1e-10, alike on every machine, which the C library's log is not."""
    x, exponent = math.frexp(x)
    t = (x - 0.7071067811865476) / (x + 0.7071067811865476)
    s = t * t
    series = 1.0 + s * (1 / 3 + s * (1 / 5 + s * (1 / 7 + s * (1 / 9 + s * (1 / 11)))))
    return 2.0 * t * series + (exponent - 0.5) * _LN2
