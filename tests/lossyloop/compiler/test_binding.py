import ctypes
from typing import NamedTuple

import numpy as np
import pytest

from lossyloop.compiler import binding
from lossyloop.compiler.binding import bind, pointer_to
from lossyloop.compiler.ir import CFunction, Unsupported


class Sum(NamedTuple):
    values: np.ndarray
    gain: float
    first: int


def total(record):
    found = 0.0
    for i in range(record.first, len(record.values)):
        found += record.values[i] * record.gain
    return found


@pytest.fixture
def modules(monkeypatch):
    modules, original = [], binding.address_of
    monkeypatch.setattr(binding, "address_of", lambda *a: modules.append(a) or original(*a))
    binding._compiled.cache_clear()
    return modules


def test_only_a_size_or_an_integer_that_is_not_varying_compiles_again(modules):
    records = [Sum(np.ones(3), 2.0, 0), Sum(np.arange(3.0), 3.0, 0), Sum(np.ones(5), 1.0, 1)]
    assert [bind(total, each)() for each in records] == [6, 9, 4]
    assert len(modules) == 2
    varying = {"Sum.values", "Sum.first"}
    assert [bind(total, each, varying=varying)() for each in records] == [6, 9, 4]
    assert len(modules) == 3


def absorb(state, vector):
    state[0] += vector[1]
    return -vector[0]


def twice(step, state, vector):
    state[0] = 1.0
    return step(vector) + step(vector), state[0]


def test_a_function_behind_a_pointer_is_changed_without_compiling_its_caller_again(modules):
    state, vector = np.zeros(1), np.array([2.0, 3.0])
    assert bind(twice, pointer_to(absorb, state, size=2), state, vector)() == (-4, 7)

    @ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_ssize_t, ctypes.POINTER(ctypes.c_double))
    def foreign(context, vector):
        state[0] *= vector[1]
        return context

    pointer = CFunction(ctypes.cast(foreign, ctypes.c_void_p).value, 5)
    assert bind(twice, pointer, state, vector)() == (10, 9)
    assert len(modules) == 2


def through_the_whole(whole, part):
    part[0] = 1.0
    whole[2] = 0
    return part[0]


def test_an_array_may_be_part_of_another_but_not_straddle_its_end():
    whole = np.ones(4, np.int64)
    assert bind(through_the_whole, whole, whole[2:].view(float))() == 0
    with pytest.raises(Unsupported, match="overlap in part"):
        bind(through_the_whole, whole[:3], whole[2:].view(float))
