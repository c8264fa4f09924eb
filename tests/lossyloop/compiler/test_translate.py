"""Compiled statements do what Python's do, and what cannot be compiled is refused by its line."""

from typing import NamedTuple

import numpy as np
import pytest

from lossyloop.compiler.binding import bind
from lossyloop.compiler.ir import Unsupported


class Data(NamedTuple):
    rows: np.ndarray
    other: np.ndarray
    few: range


class Found(NamedTuple):
    place: int
    value: float


def data():
    return Data(np.arange(12.0).reshape(3, 4) % 5, -np.arange(8.0).reshape(2, 4), range(2))


def search(data, least, start=0):
    for i in range(start, len(data.rows)):
        for value in data.rows[i]:
            if value >= least:
                return Found(value=value, place=i)
    return Found(-1, 0)


def returns_early(data, n):
    return search(data, n).place, search(data, least=n, start=2).value


def breaks_and_continues(data, n):
    total, steps = 0.0, 0
    for i in range(n, -1, -2):
        if i == 3:
            continue
        while True:
            steps += 1
            if steps % 3 == 0:
                break
        if total > 6:
            break
        total += i
    return total, steps


def swaps(data, n):
    a, b = 0, 1
    while n > 0:
        a, b, n = b, a + b, n - 1
    return a, b


def chooses_an_array(data, n):
    rows = data.rows
    if n % 2:
        rows = data.other
    for j in data.few:
        rows[1][j] += data.other[1][0] + len(rows)
    return data.rows[1][1], data.other[1][1]


def bump(data):
    data.rows[0][0] += 1
    return data.rows[0][0]


def stops_short(data, n):
    first = n > 2 and bump(data) > 0
    second = n > 4 or bump(data) > 9
    return first, second, 3 < n < bump(data) + 3, bump(data) if n else 0


@pytest.mark.parametrize(
    "function", [returns_early, breaks_and_continues, swaps, chooses_an_array, stops_short]
)
def test_control_flows_as_in_python(function):
    compiled, plain = bind(function, data()), data()
    for n in range(9):
        assert compiled(n) == function(plain, n)


def allocates(n):
    return [n]


def counts_from_the_end(data, n):
    return data.other[-1][n]


def turns_real(n):
    total = 0
    for _ in range(n):
        total += 0.5
    return total


def stores_a_float(data, n):
    data[0][n] = 0.5


def may_not_assign(n):
    if n:
        data = 1
    return data


def prints(n):
    print(n)


@pytest.mark.parametrize(
    ("function", "records", "why"),
    [
        (allocates, [], r"\[n\] cannot be compiled"),
        (counts_from_the_end, [data()], "only from its start"),
        (turns_real, [], "double does not fit where i64 was"),
        (stores_a_float, [(np.zeros(2, np.int64),)], "double does not fit where i64 was"),
        (may_not_assign, [], "data is not assigned on every path"),
        (prints, [], "print cannot be called"),
    ],
)
def test_what_would_differ_from_python_is_refused_with_its_place(function, records, why):
    with pytest.raises(Unsupported, match=why) as refusal:
        bind(function, *records)
    assert f"compiling {__file__}:" in refusal.value.__notes__[0]
