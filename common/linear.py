"""Matrix arithmetic as plain loops, so that the order of every sum is fixed.

Matrices are flat, row after row. Nodes pass lists and the simulator passes arrays.
"""


def dot(matrix: list[float], row: int, x: list[float]) -> float:
    """One row of the matrix times x."""
    n = len(x)
    total = 0.0
    for j in range(n):
        total += matrix[row * n + j] * x[j]
    return total


def advance(A: list[float], B: list[float], x: list[float], u: float, out: list[float]) -> None:
    """out = A x + B u"""
    for i in range(len(x)):
        out[i] = dot(A, i, x) + B[i] * u
