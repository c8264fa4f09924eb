"""Compiled arithmetic gives what Python gives, to the last bit."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
import pytest

from lossyloop.compiler.binding import bind

WHOLE = [0, 1, -1, 2, -2, 7, -7, 12, -12, 63, 1 << 30, -(1 << 30) - 1]
REAL = [0.0, -0.0, 0.5, -0.5, 1.5, 2.5, -2.5, 0.1, -7.3, 3e9, 5e-324, -1e-310, 2.0**-1022]
ODD = [math.inf, -math.inf, math.nan, 1.7e308]


class Pair(NamedTuple):
    values: np.ndarray


def whole(pair):
    a, b = pair.values[0], pair.values[1]
    return a + b, a - b, a * b, a & b | a ^ ~b, a << (b & 15), a >> (b & 63), -a, abs(a) ** 2


def division(pair):
    a, b = pair.values[0], pair.values[1]
    if not b:
        return abs(a).bit_length(), 0, 0, 0, 0.0
    quotient, rest = divmod(a, b)
    return a // b, a % b, quotient, rest, a / b


def order(pair):
    a, b = pair.values[0], pair.values[1]
    return a < b, a <= b, a == b, a != b, a >= b, a > b, not a, -1 < a <= b


def choice(pair):
    a, b = pair.values[0], pair.values[1]
    return min(a, b), max(a, b), max(b, a, a), a and b, a or b, abs(a), -a, a * b + a


def flags(pair):
    a, b = pair.values[0] > 0, bool(pair.values[1])
    return a + b, a & b, a | b, a ^ b, -a, a << 3, a * 2.5, int(a) - float(b)


def rounding(pair):
    a, b = pair.values[0], pair.values[1]
    scaled = math.ldexp(a, int(b) % 9)
    return int(a), round(a), math.floor(a), math.ceil(a), scaled, math.copysign(a, b)


def functions(pair):
    a, b = abs(pair.values[0]), pair.values[1]
    return math.sqrt(a), math.log(a + 1), math.exp(-a), (a + 1) ** min(b, 3.0)


def parts(pair):
    return math.frexp(pair.values[0])


@pytest.mark.parametrize(
    ("function", "values"),
    [
        *((each, WHOLE) for each in (whole, division, order, choice, flags)),
        *((each, REAL + ODD) for each in (order, choice, flags, parts)),
        *((each, REAL) for each in (rounding, functions)),
    ],
)
@pytest.mark.parametrize("brief", [False, True])
def test_every_result_is_pythons(function, values, brief):
    pair = Pair(np.array(values[:2]))
    compiled = bind(function, pair, brief=brief)
    for each in product(values, repeat=2):
        pair.values[:] = each
        expected = [int(v) if isinstance(v, bool) else v for v in function(Pair(list(each)))]
        assert list(map(repr, compiled())) == list(map(repr, expected)), each


def scrambled(z):
    return z * 0xBF58476D1CE4E5B9


def test_integers_wrap_at_64_bits():
    assert bind(scrambled)(1 << 40 | 5) % 2**64 == scrambled(1 << 40 | 5) % 2**64
