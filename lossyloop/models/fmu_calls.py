"""`update` and `output` through an FMU's own C functions, in a form that Numba can compile.

A context has the `instance`; the references to `set`, which are of x and then u, and to `get`,
which are of x and then y; and the values `to_set` and `to_get`. For model exchange, x is in none.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

from lossyloop.base.arrays import Floats
from lossyloop.models.interface import Context, Function

_POINTER, _SIZE, _REAL, _INT = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_double, ctypes.c_int
_NAMES = {
    True: "fmi2SetReal fmi2GetReal fmi2DoStep fmi2SetTime fmi2SetContinuousStates "
    "fmi2GetDerivatives",
    False: "fmi3SetFloat64 fmi3GetFloat64 fmi3DoStep fmi3SetTime fmi3SetContinuousStates "
    "fmi3GetContinuousStateDerivatives",
}
_WARNING = 1  # the worst status after which an FMU can go on
_INSTANT = 1e-12  # of a period: a step that only brings the outputs up to date
_ELAPSED, _FRESH = range(2)  # of the context's `clock`; the second says that it has just stepped


def functions(fmu: Any, second: bool, exchange: bool) -> tuple[Function, Function]:
    """`second` says that the FMU is of version 2."""
    found = (getattr(fmu.dll, name, None) for name in _NAMES[second].split())
    addresses = tuple(ctypes.cast(each or 0, _POINTER).value or 0 for each in found)
    return (_exchanging if exchange else _stepping)(addresses, second)


def _check(status: int) -> None:
    if status > _WARNING:
        raise RuntimeError("a call of the FMU failed")


def _variables(address: int, second: bool) -> Callable[[int, Any, Floats], None]:
    """Return the function at this address that sets or gets real variables."""
    if second:
        two = ctypes.CFUNCTYPE(_INT, _POINTER, _POINTER, _SIZE, _POINTER)(address)
        return lambda it, references, values: _check(
            two(it, references.ctypes, len(references), values.ctypes)
        )
    three = ctypes.CFUNCTYPE(_INT, _POINTER, _POINTER, _SIZE, _POINTER, _SIZE)(address)
    return lambda it, references, values: _check(
        three(it, references.ctypes, len(references), values.ctypes, len(values))
    )


def _step(address: int, second: bool) -> Callable[[int, float, float, Floats], None]:
    if second:
        two = ctypes.CFUNCTYPE(_INT, _POINTER, _REAL, _REAL, _INT)(address)
        return lambda it, time, length, flags: _check(two(it, time, length, 1))
    three = ctypes.CFUNCTYPE(_INT, _POINTER, _REAL, _REAL, _INT, *[_POINTER] * 4)(address)
    return lambda it, time, length, flags: _check(
        three(it, time, length, 1, flags.ctypes, flags.ctypes, flags.ctypes, flags.ctypes)
    )


@cache
def _stepping(addresses: tuple[int, ...], second: bool) -> tuple[Function, Function]:
    put, get = (_variables(each, second) for each in addresses[:2])
    step = _step(addresses[2], second)

    def advance(x: Floats, u: Floats, own: Context, seconds: float) -> Floats:
        own["to_set"][: len(x)] = x
        own["to_set"][len(x) :] = u
        put(own["instance"], own["set"], own["to_set"])
        if seconds:
            step(own["instance"], own["clock"][_ELAPSED], seconds, own["flags"])
            own["clock"][_ELAPSED] += seconds
        get(own["instance"], own["get"], own["to_get"])
        return own["to_get"]  # type: ignore[no-any-return]

    def update(t: float, x: Floats, u: Floats, own: Context) -> Floats:
        own["clock"][_FRESH] = 1
        return advance(x, u, own, own["period"])[: len(x)]

    def output(t: float, x: Floats, u: Floats, own: Context) -> Floats:
        values: Floats = own["to_get"]
        fresh, own["clock"][_FRESH] = own["clock"][_FRESH] > 0, 0
        for i in range(len(x)):
            fresh &= values[i] == x[i]
        if not fresh:
            advance(x, u, own, _INSTANT * own["period"] * min(len(x), 1))
        return values[len(x) :]

    return update, output


@cache
def _exchanging(addresses: tuple[int, ...], second: bool) -> tuple[Function, Function]:
    put, get = (_variables(each, second) for each in addresses[:2])
    set_time = ctypes.CFUNCTYPE(_INT, _POINTER, _REAL)(addresses[3])
    set_states, slopes = (
        ctypes.CFUNCTYPE(_INT, _POINTER, _POINTER, _SIZE)(a) for a in addresses[4:]
    )

    def place(t: float, x: Floats, u: Floats, own: Context) -> None:
        _check(set_time(own["instance"], t))
        _check(set_states(own["instance"], x.ctypes, len(x)))
        put(own["instance"], own["set"], u)

    def update(t: float, x: Floats, u: Floats, own: Context) -> Floats:
        place(t, x, u, own)
        _check(slopes(own["instance"], x.ctypes, len(x)))
        return x

    def output(t: float, x: Floats, u: Floats, own: Context) -> Floats:
        place(t, x, u, own)
        get(own["instance"], own["get"], own["to_get"])
        return own["to_get"]  # type: ignore[no-any-return]

    return update, output
