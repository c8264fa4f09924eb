"""What the design file says of the plant, in the paper's symbols.

x(i+1) = A x + B1 d + B2 u
e(i)   = C1 x + D11 d + D12 u
y(i)   = C2 x + D21 d
"""

from typing import NamedTuple


class Model(NamedTuple):
    A: list[float]
    B1: list[float]
    B2: list[float]
    C1: list[float]
    C2: list[float]
    D11: list[float]
    D12: list[float]
    D21: list[float]
    x0: list[float]
    limit: float  # the loop is lost when |e| passes this
    disturbance_key: int
