"""Translates Python source to IR, by running it on values of which only some are known.

What is known is computed at once, so a branch that a design never takes leaves no code. Every call
is inlined. The source may use numbers, arrays and tuples; `if`, `while`, and `for` over a range or
an array; and the functions in `arithmetic`. It may not allocate, raise or recurse.
"""

import ast
import builtins
import inspect
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

from lossyloop.compiler.arithmetic import (
    INSTRUCTIONS,
    OPERATORS,
    SUBSTITUTES,
    Instruction,
    load,
    store,
    truth,
)
from lossyloop.compiler.ir import (
    FLOAT,
    INT,
    Array,
    CFunction,
    Edge,
    Unsupported,
    Value,
    Variable,
    Writer,
    kind_of,
)

_COUNT = "the loop's count"  # a local name that no source can use


@dataclass(frozen=True)
class _Range:
    start: Value
    stop: Value
    step: Value


@dataclass
class _Loop:
    breaks: list[Edge] = field(default_factory=list)
    continues: list[Edge] = field(default_factory=list)


def call(ir: Writer, function: Any, *arguments: Value, **named: Value) -> Value:
    """Write the code of this call, and return its value."""
    if isinstance(function, type) and issubclass(function, tuple):
        return function(*arguments, **named)
    if inspect.isfunction(function):
        given = _signature(function).bind(*arguments, **named)
        given.apply_defaults()
        return _Call(ir, function, dict(given.arguments)).result()
    if isinstance(function, CFunction):
        (vector,) = arguments
        pointers = f"ptr {function.context.name}, ptr {vector.start.name}"
        return ir.assign(FLOAT, f"call double {function.address.name}({pointers}) nounwind")
    if function is len:
        return arguments[0].shape[0] if isinstance(arguments[0], Array) else len(*arguments)
    if isinstance(function, Instruction):
        return function(ir, *arguments)
    if not (function is range or function in INSTRUCTIONS or function in SUBSTITUTES):
        raise Unsupported(f"{getattr(function, '__name__', function)} cannot be called")
    if not any(isinstance(each, Variable | Array) for each in arguments):
        return function(*arguments, **named)
    if function is range:
        return _Range(*((0, *arguments, 1) if len(arguments) == 1 else (*arguments, 1)[:3]))
    if function in SUBSTITUTES:
        return call(ir, SUBSTITUTES[function], *arguments)
    return INSTRUCTIONS[function](ir, *arguments, **named)


_signature = cache(inspect.signature)


@cache
def _definitions(file: str) -> dict[str, ast.FunctionDef]:
    module = ast.parse(Path(file).read_bytes())
    return {node.name: node for node in module.body if isinstance(node, ast.FunctionDef)}


@cache
def _assigned(node: ast.AST) -> set[str]:
    names = (each for each in ast.walk(node) if isinstance(each, ast.Name))
    return {each.id for each in names if isinstance(each.ctx, ast.Store)}


def _unrolls(trips: int | None, blocks: int, sums: bool) -> bool:
    """Whether to write out a loop of so many blocks: if it is short, or is a plain sum.

    LLVM works on several rows of a matrix at once only if their loop is left, and has none inside.
    """
    if trips is None:
        return False
    return trips == 1 or (trips <= 6 and blocks < 30) or (sums and trips <= 128 and blocks < 3)


class _Call:
    """One call of a function. A statement's method returns whether the next can be reached."""

    def __init__(self, ir: Writer, function: Any, names: dict[str, Value]) -> None:
        self.ir, self.function, self.names = ir, function, names
        self.returns: list[Edge] = []
        self.loops: list[_Loop] = []

    def result(self) -> Value:
        code = self.function.__code__
        if self.run(_definitions(code.co_filename)[code.co_name].body):
            self.returns.append((self.ir.block, None))
        return self.ir.join(self.returns)

    def run(self, statements: Sequence[ast.stmt]) -> bool:
        for statement in statements:
            try:
                if not self.statement(statement):
                    return False
            except Exception as error:
                error.add_note(f"compiling {self.function.__code__.co_filename}:{statement.lineno}")
                raise
        return True

    def statement(self, node: ast.stmt) -> bool:
        match node:
            case ast.Assign(targets, source):
                value = self.value(source)
                for target in targets:
                    self.assign(target, value)
            case ast.AnnAssign(target, _, source) if source:
                self.assign(target, self.value(source))
            case ast.AugAssign(ast.Subscript(whole, part), op, source):
                array, index = self.value(whole), self.value(part)
                value = self.apply(op, load(self.ir, array, index), self.value(source))
                store(self.ir, array, index, value)
            case ast.AugAssign(target, op, source):
                self.assign(target, self.apply(op, self.value(target), self.value(source)))
            case ast.Expr(source):
                self.value(source)
            case ast.If(test, body, orelse):
                return self.branch(truth(self.ir, self.value(test)), body, orelse)
            case ast.While(test, _, []):
                return self.loop(node, lambda: self.value(test))
            case ast.For(_, source, _, []):
                return self.count(node, self.value(source))
            case ast.Return(source):
                value = self.value(source) if source else None
                self.returns.append((self.ir.block, value))
                return False
            case ast.Break() | ast.Continue():
                loop = self.loops[-1]
                (loop.breaks if isinstance(node, ast.Break) else loop.continues).append(self.edge())
                return False
            case ast.Pass():
                pass
            case _:
                raise Unsupported(f"this {type(node).__name__} statement cannot be compiled")
        return True

    def assign(self, target: ast.expr, value: Value) -> None:
        match target:
            case ast.Name(name):
                self.names[name] = value
            case ast.Tuple(parts):
                for part, each in zip(parts, value, strict=True):
                    self.assign(part, each)
            case ast.Subscript(whole, part):
                store(self.ir, self.value(whole), self.value(part), value)
            case _:
                raise Unsupported(f"{ast.unparse(target)} cannot be assigned")

    def edge(self) -> Edge:
        return self.ir.block, dict(self.names)

    def meet(self, edges: list[Edge]) -> bool:
        if edges:
            self.names = self.ir.join(edges)
        return bool(edges)

    def branch(self, condition: Value, *bodies: list[ast.stmt]) -> bool:
        if not isinstance(condition, Variable):
            return self.run(bodies[not condition])
        before, edges = self.names, []
        for block, body in zip(self.ir.fork(condition), bodies, strict=True):
            self.ir.block, self.names = block, dict(before)
            if self.run(body):
                edges.append(self.edge())
        return self.meet(edges)

    def count(self, node: ast.For, over: Value) -> bool:
        """Run a `for` loop. A step that is not known must be positive."""
        if isinstance(over, range) and not over:
            return True
        span = _Range(0, over.shape[0], 1) if isinstance(over, Array) else over
        beyond = operator.gt if isinstance(span.step, int) and span.step < 0 else operator.lt
        counter = f"{_COUNT} {len(self.loops)}"
        self.names[counter] = span.start

        def begin() -> None:
            count = self.names[counter]
            step = self.ir.text(span.step, INT)
            self.names[counter] = self.ir.assign(INT, f"add nsw i64 {count.name}, {step}")
            self.assign(node.target, count if span is over else load(self.ir, over, count))

        def test() -> Value:
            return call(self.ir, beyond, self.names[counter], span.stop)

        known = all(isinstance(each, int) for each in (span.start, span.stop, span.step))
        trips = len(range(span.start, span.stop, span.step)) if known else None
        return self.loop(node, test, (counter, begin), trips)

    def loop(
        self,
        node: ast.For | ast.While,
        test: Callable[[], Value],
        counting: tuple[str, Callable[[], None]] | None = None,
        trips: int | None = None,
    ) -> bool:
        """Run a loop. A number that it changes keeps the kind that it had before."""
        ir, loop, entry, head = self.ir, _Loop(), self.edge(), self.ir.new_block()
        changing, blocks = {}, len(ir.blocks)
        for name in sorted(_assigned(node).union(counting[:1] if counting else ())):
            if isinstance(old := self.names.pop(name, None), Variable | int | float):
                changing[name] = self.names[name] = ir.variable(kind_of(old))
        ir.block = head
        if isinstance(condition := truth(ir, test()), Variable):
            ir.block, done = ir.fork(condition)
            loop.breaks.append((done, dict(self.names)))
        elif not condition:
            loop.breaks.append(self.edge())
        self.loops.append(loop)
        if counting:
            counting[1]()
        if condition and self.run(node.body):
            loop.continues.append(self.edge())
        self.loops.pop()
        edges = [entry, self.edge()] if self.meet(loop.continues) else [entry]
        for name, variable in changing.items():
            ir.choose(variable, head, [(block, names[name]) for block, names in edges])
        sums = any(variable.kind == FLOAT for variable in changing.values())
        hint = "full" if _unrolls(trips, len(ir.blocks) - blocks, sums) else "disable"
        for (block, _), hints in zip(edges, ("", ir.loop_hint(hint)), strict=False):
            block.lines.append(f"br label %{head.label}{hints}")
        reached = self.meet(loop.breaks)
        if counting:
            self.names.pop(counting[0], None)
        return reached

    def apply(self, op: ast.AST, *operands: Value) -> Value:
        if type(op) not in OPERATORS:
            raise Unsupported(f"the operator {type(op).__name__} cannot be compiled")
        return call(self.ir, OPERATORS[type(op)], *operands)

    def value(self, node: ast.expr) -> Value:
        match node:
            case ast.Name(name):
                return self.look_up(name)
            case ast.Constant(constant):
                return constant
            case ast.Attribute(whole, name):
                return getattr(self.value(whole), name)
            case ast.Subscript(whole, part):
                array, index = self.value(whole), self.value(part)
                return array[index] if isinstance(array, tuple) else load(self.ir, array, index)
            case ast.BinOp(left, op, right):
                return self.apply(op, self.value(left), self.value(right))
            case ast.UnaryOp(op, operand):
                return self.apply(op, self.value(operand))
            case ast.Call(ast.Attribute(number, "bit_length")):
                return call(self.ir, int.bit_length, self.value(number))
            case ast.Call(function, arguments, keywords):
                given = list(map(self.value, arguments))
                named = {str(each.arg): self.value(each.value) for each in keywords}
                return call(self.ir, self.value(function), *given, **named)
            case ast.Tuple(parts):
                return tuple(map(self.value, parts))
            case ast.IfExp(test, body, orelse):
                ways = partial(self.value, body), partial(self.value, orelse)
                return self.either(truth(self.ir, self.value(test)), *ways)
            case ast.BoolOp(op, parts):
                return self.shortcut(isinstance(op, ast.And), parts)
            case ast.Compare(left, ops, rights):
                return self.compare(self.value(left), ops, rights)
        raise Unsupported(f"{ast.unparse(node)} cannot be compiled")

    def look_up(self, name: str) -> Value:
        if name in self.names:
            return self.names[name]
        if name in self.function.__code__.co_varnames:
            raise Unsupported(f"{name} is not assigned on every path to here")
        module = self.function.__globals__
        return module[name] if name in module else getattr(builtins, name)

    def either(self, condition: Value, *ways: Callable[[], Value]) -> Value:
        if not isinstance(condition, Variable):
            return ways[not condition]()
        edges = []
        for block, way in zip(self.ir.fork(condition), ways, strict=True):
            self.ir.block = block
            value = way()
            edges.append((self.ir.block, value))
        return self.ir.join(edges)

    def shortcut(self, every: bool, parts: list[ast.expr]) -> Value:
        """Return the value of `and` if `every`, and else of `or`."""
        first = self.value(parts[0])
        if len(parts) == 1:
            return first
        condition, rest = truth(self.ir, first), partial(self.shortcut, every, parts[1:])
        decided = not every if condition is first else first
        ways = rest, lambda: decided
        return self.either(condition, *ways[:: 1 if every else -1])

    def compare(self, left: Value, ops: list[ast.cmpop], rights: list[ast.expr]) -> Value:
        holds = self.apply(ops[0], left, right := self.value(rights[0]))
        if len(ops) == 1:
            return holds
        return self.either(holds, partial(self.compare, right, ops[1:], rights[1:]), lambda: False)
