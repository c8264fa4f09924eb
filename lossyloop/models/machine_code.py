"""Compiles a model's functions with Numba, so that the compiled loop can call them.

Each becomes a `double f(void *context, double *vector)`. The vector is [t; x; u; the result], and
the return value is 0 unless the function raised. The context is a record, whose fields cost
nothing to read.
"""

import types
import warnings
from functools import lru_cache
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic, models, overload, overload_method, register_model

from lossyloop.models.interface import Function

_OPTIONS = {"error_model": "numpy"}


class _Parameters(numba.types.Record):  # type: ignore[misc]
    """A record with `get`. On Numba's own class, its attributes may be asked first, and raise."""


register_model(_Parameters)(models.RecordModel)


def _reader(kind: np.dtype[Any]) -> Any:
    """Return a compiled function from the address of a record of this kind to its parameters."""
    record = numba.from_dtype(kind)
    fields = [(name, field._asdict()) for name, field in record.fields.items()]
    own = _Parameters(fields, record.size, record.aligned)

    def cast(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(own))

    return intrinsic(lambda _typing, address: (own(address), cast))


def as_record(context: dict[Any, Any]) -> Any:
    """Return an array of one record, with every entry of the context that is numbers."""
    values = {"": np.zeros(())}
    for name, given in context.items():
        plain = isinstance(given, int | float | list | tuple | np.ndarray | np.number)
        if plain and isinstance(name, str) and name:
            with warnings.catch_warnings(action="ignore"):
                value = np.array(given, object)
            if all(isinstance(each, int | float | np.number) for each in value.flat):
                values[name] = np.asarray(given)
    fields = [(name or " ", value.dtype, value.shape) for name, value in values.items()]
    return np.array([tuple(values.values())], np.dtype(fields, align=True))


@lru_cache(maxsize=32)
def compiled(function: Function, kind: np.dtype[Any], n: int, m: int, size: int) -> Any:
    """Return the function for n states, m inputs and a result of this size; or why that fails."""
    try:
        with warnings.catch_warnings(action="ignore"):
            inner, read = _jitted(function, {}), _reader(kind)

            @numba.cfunc("float64(voidptr, CPointer(float64))", **_OPTIONS)  # type: ignore[untyped-decorator]
            def entry(context: Any, pointer: Any) -> float:
                vector = numba.carray(pointer, 1 + n + m + size)
                x, u, result = vector[1 : 1 + n], vector[1 + n : 1 + n + m], vector[1 + n + m :]
                try:
                    _store(inner(vector[0], x, u, read(context)), result)
                except Exception:
                    return 1.0
                return 0.0

        return entry
    except Exception as error:  # of any kind, since Numba has read code that is not ours
        lines = [line.strip(" \x1b[01m") for line in str(error).splitlines()]
        return next((line for line in lines if line and "nopython" not in line), "")[:120]


def _jitted(value: Any, done: dict[Any, Any]) -> Any:
    """Return a plain function compiled, with the plain functions that it calls. Keep all else."""
    if not isinstance(value, types.FunctionType) or value.__module__.startswith(("numpy", "scipy")):
        return value
    if value not in done:
        names, cells = dict(value.__globals__), [types.CellType() for _ in value.__closure__ or ()]
        copy = types.FunctionType(
            value.__code__, names, value.__name__, value.__defaults__, tuple(cells)
        )
        done[value] = numba.njit(**_OPTIONS)(copy)
        for name in _names_in(value.__code__) & set(names):
            names[name] = _jitted(names[name], done)
        for cell, own in zip(cells, value.__closure__ or (), strict=True):
            cell.cell_contents = _jitted(own.cell_contents, done)
    return done[value]


def _names_in(code: types.CodeType) -> set[str]:
    inner = (each for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*map(_names_in, inner))


def _store(value: Any, result: Any) -> None:
    result[:] = np.ravel(value)


@overload(_store)  # type: ignore[untyped-decorator]
def _store_compiled(value: Any, result: Any) -> Any:
    def of_a_number(value: Any, result: Any) -> None:
        result[0] = value

    def of_a_matrix(value: Any, result: Any) -> None:
        _store(value.ravel(), result)

    def of_a_row(value: Any, result: Any) -> None:
        if len(value) != len(result):
            raise ValueError
        for i in range(len(result)):
            result[i] = value[i]

    if isinstance(value, numba.types.Number):
        return of_a_number
    return of_a_row if getattr(value, "ndim", 1) == 1 else of_a_matrix


@overload_method(_Parameters, "get", prefer_literal=True)  # type: ignore[untyped-decorator]
def _get(record: Any, name: Any, default: Any = None) -> Any:
    """Let `params.get("mass", 1)` read a record, as it would a dictionary."""
    if not isinstance(name, numba.types.StringLiteral):
        return None
    key = name.literal_value

    def present(record: Any, name: Any, default: Any = None) -> Any:
        return record[key]

    def absent(record: Any, name: Any, default: Any = None) -> Any:
        return default

    return present if key in record.fields else absent
