"""Matrix arithmetic as plain loops, so that the order of every sum is fixed.

Nodes pass lists, and the simulator passes arrays.
"""

Vector = list[float]
Matrix = list[list[float]]


def dot(row: Vector, x: Vector) -> float:
    total = 0.0
    for j in range(len(row)):
        total += row[j] * x[j]
    return total


def advance(A: Matrix, B: Vector, x: Vector, u: float, out: Vector) -> None:
    """out = A x + B u"""
    for i in range(len(x)):
        out[i] = dot(A[i], x) + B[i] * u
