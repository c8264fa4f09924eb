"""Writes one function in LLVM's intermediate representation (IR), as text.

A *value* is a `Variable` or an `Array`, which are known only when the code runs; a Python object,
which is known now; or a tuple of values. Each variable is assigned once, so where paths meet,
`join` makes a new one for whatever differs between them.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

BOOL, INT, FLOAT, POINTER = "i1", "i64", "double", "ptr"
_WIDTHS = BOOL, INT, FLOAT  # each converts to those after it, as in Python's arithmetic
_WIDENING = {(BOOL, INT): "zext", (BOOL, FLOAT): "uitofp", (INT, FLOAT): "sitofp"}

Value = Any


class Unsupported(TypeError):
    """The source is outside the part of Python that can be compiled."""


@dataclass(frozen=True)
class Variable:
    kind: str
    name: str


@dataclass(frozen=True)
class Array:
    element: str  # INT, FLOAT, or "i8" for bytes
    alias: str  # metadata that tells LLVM which arrays cannot overlap this one
    start: Variable
    shape: tuple[Value, ...]
    strides: tuple[Value, ...]  # in elements


@dataclass(frozen=True)
class CFunction:
    """A pointer to a `double f(void *context, double *vector)`, which is called with the vector.

    It may read and write any array, but that vector only through its argument.
    """

    address: Value
    context: Value
    owner: object = field(default=None, compare=False)  # keeps both alive


@dataclass
class Block:
    label: str
    lines: list[str] = field(default_factory=list)


Edge = tuple[Block, Value]  # a block that has yet to jump, and the value that it carries


def kind_of(*values: Value) -> str:
    """Return the narrowest kind that holds all these numbers."""
    kinds = set()
    for value in values:
        if not isinstance(value, Variable | int | float):
            raise Unsupported(f"a number is needed, not {type(value).__name__}")
        known = BOOL if isinstance(value, bool) else INT if isinstance(value, int) else FLOAT
        kinds.add(value.kind if isinstance(value, Variable) else known)
    return kinds.pop() if len(kinds) == 1 else max(kinds, key=_WIDTHS.index)


def like(record: tuple[Any, ...], values: Any) -> tuple[Any, ...]:
    """Return the values as a tuple of the same type as `record`, which may be a named one."""
    return tuple.__new__(type(record), values)


class Writer:
    def __init__(self) -> None:
        self.blocks: list[Block] = []
        self._declarations: dict[str, str] = {}
        self._metadata: list[str] = []
        self._names = 0
        self.block = self.new_block()

    def new_block(self) -> Block:
        self.blocks.append(Block(f"b{len(self.blocks)}"))
        return self.blocks[-1]

    def variable(self, kind: str) -> Variable:
        self._names += 1
        return Variable(kind, f"%v{self._names}")

    def write(self, line: str) -> None:
        self.block.lines.append(line)

    def assign(self, kind: str, instruction: str) -> Variable:
        result = self.variable(kind)
        self.write(f"{result.name} = {instruction}")
        return result

    def text(self, value: Value, kind: str) -> str:
        """Return a number as an operand of this kind. Integers wrap at 64 bits."""
        own = kind_of(value)
        if own != kind and (own, kind) not in _WIDENING:
            raise Unsupported(f"{own} does not fit where {kind} was")
        if isinstance(value, Variable):
            if own != kind:
                value = self.assign(kind, f"{_WIDENING[own, kind]} {own} {value.name} to {kind}")
            return str(value.name)
        if kind == FLOAT:
            return "0x" + struct.pack(">d", value).hex()
        return str((value + (1 << 63)) % (1 << 64) - (1 << 63))

    def call(self, name: str, kind: str, *arguments: tuple[str, Value]) -> Variable:
        """Call one of LLVM's own functions, on arguments that are each a kind and a value."""
        kinds = ", ".join(each for each, _ in arguments)
        self._declarations[name] = f"declare {kind} @{name}({kinds})"
        listed = ", ".join(f"{each} {self.text(value, each)}" for each, value in arguments)
        return self.assign(kind, f"call {kind} @{name}({listed})")

    def fork(self, condition: Variable) -> tuple[Block, Block]:
        """End the block, and return those for a true and for a false condition."""
        yes, no = self.new_block(), self.new_block()
        self.write(f"br i1 {condition.name}, label %{yes.label}, label %{no.label}")
        return yes, no

    def join(self, edges: Sequence[Edge]) -> Value:
        """Go on where these edges meet, and return the value of whichever was taken."""
        if len(edges) == 1:
            self.block, value = edges[0]
            return value
        blocks, meeting = [block for block, _ in edges], self.new_block()
        value = self._merge(meeting, blocks, [value for _, value in edges])
        for block in blocks:
            block.lines.append(f"br label %{meeting.label}")
        self.block = meeting
        return value

    def choose(self, result: Variable, meeting: Block, edges: Sequence[Edge]) -> None:
        """Assign `result` at the start of `meeting`, by the edge that led there."""
        choices = []
        for self.block, value in edges:
            choices.append(f"[{self.text(value, result.kind)}, %{self.block.label}]")
        meeting.lines.insert(0, f"{result.name} = phi {result.kind} {', '.join(choices)}")

    def _merge(self, meeting: Block, blocks: list[Block], values: Sequence[Value]) -> Value:
        first = values[0]
        if all(value is first for value in values):
            return first
        if isinstance(first, dict):  # local names, of which only those on every path remain
            names = [name for name in first if all(name in each for each in values)]
            return {n: self._merge(meeting, blocks, [each[n] for each in values]) for n in names}
        if all(isinstance(value, tuple) for value in values):
            parts = zip(*values, strict=True)
            return like(first, [self._merge(meeting, blocks, part) for part in parts])
        if all(isinstance(value, Array) and value.element == first.element for value in values):
            alias = first.alias if all(value.alias == first.alias for value in values) else ""
            layouts = [(value.start, value.shape, value.strides) for value in values]
            return Array(first.element, alias, *self._merge(meeting, blocks, layouts))
        result = self.variable(kind_of(*values))
        if len(set(map(repr, values))) == 1:  # not by ==, which takes -0.0 for 0.0
            return first
        self.choose(result, meeting, list(zip(blocks, values, strict=True)))
        return result

    def loop_hint(self, hint: str) -> str:
        """Return what ends a loop's jump back, to tell LLVM how to unroll it."""
        own = self.metadata(f'!"llvm.loop.unroll.{hint}"')
        name = f"!{len(self._metadata)}"
        self._metadata.append(f"{name} = distinct !{{{name}, {own}}}")
        return f", !llvm.loop {name}"

    def metadata(self, content: str) -> str:
        self._metadata.append(f"!{len(self._metadata)} = !{{{content}}}")
        return f"!{len(self._metadata) - 1}"

    def module(self, signature: str) -> str:
        lines = [line for block in self.blocks for line in (f"{block.label}:", *block.lines)]
        rest = *self._declarations.values(), *self._metadata
        return "\n".join([f"define {signature} {{", *lines, "}", *rest])
