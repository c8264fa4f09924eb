"""Python's operators and built-in functions in IR, with the same result to the last bit.

The differences are that integers wrap at 64 bits, and that nothing raises: an index is not checked
and may not be negative, a float may be divided by zero, and an integer may not.
"""

import ast
import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from lossyloop.compiler.ir import (
    BOOL,
    FLOAT,
    INT,
    POINTER,
    Array,
    Unsupported,
    Value,
    Variable,
    Writer,
    kind_of,
)

OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul},
    **{ast.Div: operator.truediv, ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod},
    **{ast.BitAnd: operator.and_, ast.BitOr: operator.or_, ast.BitXor: operator.xor},
    **{ast.LShift: operator.lshift, ast.RShift: operator.rshift, ast.Pow: operator.pow},
    **{ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.Lt: operator.lt, ast.LtE: operator.le},
    **{ast.Gt: operator.gt, ast.GtE: operator.ge},
    **{ast.Not: operator.not_, ast.USub: operator.neg, ast.Invert: operator.invert},
}


def truth(ir: Writer, value: Value) -> Value:
    if isinstance(value, Variable):
        return value if value.kind == BOOL else _compare("ne", "une", ir, value, 0)
    kind_of(value)
    return bool(value)


def element(ir: Writer, array: Value, index: Value) -> Array:
    """Return a row of a matrix, or an entry of a vector as an array without a shape."""
    if not isinstance(array, Array) or (not isinstance(index, Variable) and index < 0):
        raise Unsupported("only an array can be indexed here, and only from its start")
    offset = _binary("mul nsw", "", INT, ir, index, array.strides[0]).name
    place = f"getelementptr inbounds {array.element}, ptr {array.start.name}, i64 {offset}"
    start = ir.assign(POINTER, place)
    return Array(array.element, array.alias, start, array.shape[1:], array.strides[1:])


def load(ir: Writer, array: Value, index: Value) -> Value:
    at = element(ir, array, index)
    if at.shape:
        return at
    value = ir.assign(at.element, f"load {at.element}, ptr {at.start.name}{at.alias}")
    return ir.assign(INT, f"zext i8 {value.name} to i64") if at.element == "i8" else value


def store(ir: Writer, array: Value, index: Value, value: Value) -> None:
    at = element(ir, array, index)
    if at.shape:
        raise Unsupported("a row can be assigned only entry by entry")
    ir.write(f"store {at.element} {ir.text(value, at.element)}, ptr {at.start.name}{at.alias}")


def _binary(whole: str, real: str, least: str, ir: Writer, a: Value, b: Value) -> Variable:
    """Apply the instruction for whole numbers or that for floats, in at least the `least` kind."""
    kind = kind_of(a, b, Variable(least, ""))
    if kind == FLOAT and not real:
        raise Unsupported("this takes integers only")
    name = real if kind == FLOAT else whole
    return ir.assign(kind, f"{name} {kind} {ir.text(a, kind)}, {ir.text(b, kind)}")


def _compare(whole: str, real: str, ir: Writer, a: Value, b: Value) -> Variable:
    return Variable(BOOL, _binary(f"icmp {whole}", f"fcmp {real}", INT, ir, a, b).name)


def _select(ir: Writer, condition: Variable, a: Value, b: Value) -> Variable:
    kind = kind_of(a, b)
    choices = f"{kind} {ir.text(a, kind)}, {kind} {ir.text(b, kind)}"
    return ir.assign(kind, f"select i1 {condition.name}, {choices}")


def _extreme(whole: str, real: str, ir: Writer, *values: Value) -> Value:
    """Keep the first value unless a later one beats it, as Python does with a NaN too."""
    if len(values) < 2:
        raise Unsupported("min and max take two numbers or more")
    return reduce(lambda a, b: _select(ir, _compare(whole, real, ir, b, a), b, a), values)


def _real(name: str, ir: Writer, *values: Value) -> Variable:
    return ir.call(f"llvm.{name}.f64", FLOAT, *((FLOAT, value) for value in values))


def _whole(rounding: str, ir: Writer, value: Value) -> Value:
    if kind_of(value) != FLOAT:
        return Variable(INT, ir.text(value, INT))
    rounded = _real(rounding, ir, value) if rounding else value
    whole = ir.assign(INT, f"fptosi double {rounded.name} to i64")
    return ir.assign(INT, f"freeze i64 {whole.name}")  # too large a float gives just some integer


def _negative(ir: Writer, value: Variable) -> Variable:
    if value.kind == FLOAT:
        return ir.assign(FLOAT, f"fneg double {value.name}")
    return _binary("sub", "", INT, ir, 0, value)


def _absolute(ir: Writer, value: Variable) -> Variable:
    if value.kind == FLOAT:
        return _real("fabs", ir, value)
    return ir.call("llvm.abs.i64", INT, (INT, value), (BOOL, False))


def _power(ir: Writer, base: Value, exponent: Value) -> Variable:
    if exponent == 2:
        return _binary("mul", "fmul", INT, ir, base, base)
    if kind_of(base, exponent) != FLOAT:
        raise Unsupported("an integer can only be squared")
    return _real("pow", ir, base, exponent)


def _bit_length(ir: Writer, value: Variable) -> Variable:
    zeros = ir.call("llvm.ctlz.i64", INT, (INT, value), (BOOL, False))
    return _binary("sub", "", INT, ir, 64, zeros)


def _ldexp(ir: Writer, value: Value, exponent: Value) -> Variable:
    short = ir.assign("i32", f"trunc i64 {ir.text(exponent, INT)} to i32")
    return ir.call("llvm.ldexp.f64.i32", FLOAT, (FLOAT, value), ("i32", short))


def _recast(kind: str, to: str, ir: Writer, value: Value) -> Variable:
    return ir.assign(to, f"bitcast {kind} {ir.text(value, kind)} to {to}")


# Each of these takes the writer, and then the function's arguments.
INSTRUCTIONS: dict[Any, Callable[..., Value]] = {
    operator.add: partial(_binary, "add", "fadd", INT),
    operator.sub: partial(_binary, "sub", "fsub", INT),
    operator.mul: partial(_binary, "mul", "fmul", INT),
    operator.truediv: partial(_binary, "", "fdiv", FLOAT),
    operator.and_: partial(_binary, "and", "", BOOL),
    operator.or_: partial(_binary, "or", "", BOOL),
    operator.xor: partial(_binary, "xor", "", BOOL),
    operator.lshift: partial(_binary, "shl", "", INT),
    operator.rshift: partial(_binary, "ashr", "", INT),
    operator.eq: partial(_compare, "eq", "oeq"),
    operator.ne: partial(_compare, "ne", "une"),
    operator.lt: partial(_compare, "slt", "olt"),
    operator.le: partial(_compare, "sle", "ole"),
    operator.gt: partial(_compare, "sgt", "ogt"),
    operator.ge: partial(_compare, "sge", "oge"),
    operator.not_: lambda ir, value: _compare("eq", "oeq", ir, value, 0),
    operator.invert: lambda ir, value: _binary("xor", "", INT, ir, value, -1),
    operator.neg: _negative,
    operator.pow: _power,
    abs: _absolute,
    min: partial(_extreme, "slt", "olt"),
    max: partial(_extreme, "sgt", "ogt"),
    bool: truth,
    float: lambda ir, value: Variable(FLOAT, ir.text(value, FLOAT)),
    int: partial(_whole, ""),
    round: partial(_whole, "roundeven"),
    math.floor: partial(_whole, "floor"),
    math.ceil: partial(_whole, "ceil"),
    int.bit_length: _bit_length,
    math.ldexp: _ldexp,
    **{each: partial(_real, each.__name__) for each in (math.sqrt, math.exp, math.log)},
    math.copysign: partial(_real, "copysign"),
}


class Instruction(partial[Value]):
    """What Python has no name for. Only compiled code can call it, and leaves out the writer."""


_quotient = Instruction(_binary, "sdiv", "", INT)
_to_bits = Instruction(_recast, FLOAT, INT)
_from_bits = Instruction(_recast, INT, FLOAT)


def _divmod(a: int, b: int) -> tuple[int, int]:
    quotient = _quotient(a, b)  # rounded towards 0, where Python rounds down
    rest = a - quotient * b
    over = (rest != 0) & (rest ^ b < 0)
    return quotient - over, rest + b * over


def _floor_divide(a: int, b: int) -> int:
    return divmod(a, b)[0]


def _modulo(a: int, b: int) -> int:
    return divmod(a, b)[1]


def _frexp(x: float) -> tuple[float, int]:
    tiny = abs(x) < 2.0**-1022
    bits = _to_bits(x * 2.0**64 if tiny else x)
    exponent = (bits >> 52 & 0x7FF) - 1022 - 64 * tiny
    fraction = _from_bits(bits & ~(0x7FF << 52) | 1022 << 52)
    return (fraction, exponent) if (x != 0) & (abs(x) < math.inf) else (x, 0)


# These are compiled in place of the functions that they stand for.
SUBSTITUTES: dict[Any, Callable[..., Any]] = {
    divmod: _divmod,
    operator.floordiv: _floor_divide,
    operator.mod: _modulo,
    math.frexp: _frexp,
}
