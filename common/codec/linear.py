"""Matrix arithmetic as plain loops, so that the order of every sum is fixed.

Nodes pass lists, and the simulator passes arrays.
"""

from collections.abc import Sequence

Vector = list[float]
Given = Sequence[float]  # a vector that is only read
Matrix = list[list[float]]


def dot(row: Vector, x: Vector) -> float:
    """Return row · x. Entries of x beyond the row's length are ignored."""
    total = 0.0
    for j in range(len(row)):
        total += row[j] * x[j]
    return total


def add_dot(total: float, row: Vector, x: Vector, channels: range) -> float:
    for j in channels:
        total += row[j] * x[j]
    return total


def advance(A: Matrix, B: Matrix, x: Vector, u: Vector, inputs: range, out: Vector) -> None:
    """out = A x + B u"""
    for i in range(len(x)):
        out[i] = add_dot(dot(A[i], x), B[i], u, inputs)


def clear(x: Vector) -> None:
    for i in range(len(x)):
        x[i] = 0.0


def clip(value: float, least: float, most: float) -> float:
    return most if value > most else least if value < least else value
