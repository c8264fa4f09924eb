"""The plant in the form for which the filters are designed."""

from dataclasses import dataclass

import numpy as np

from lossyloop.base.arrays import Floats
from lossyloop.systems.plant import Plant
from lossyloop.systems.realization import balancing


@dataclass(frozen=True)
class FilterModel:
    """The plant as the filters see it, driven by white noise n of unit variance.

        x' = A x + B u + G n,   y = C x + H n,   e = E x + D u + J n

    The state is rescaled, and holds any part of d that reaches y and something else at once,
    so that H n is independent of G n and J n.
    """

    A: Floats
    B: Floats
    G: Floats
    C: Floats
    H: Floats
    E: Floats
    D: Floats
    J: Floats
    x0: Floats


def filter_model(plant: Plant) -> FilterModel:
    held = plant.D21.any(axis=0) & (plant.B1.any(axis=0) | plant.D11.any(axis=0))
    extra = int(held.sum())
    A = np.pad(np.hstack([plant.A, plant.B1[:, held]]), ((0, extra), (0, 0)))
    B = np.pad(plant.B2, ((0, extra), (0, 0)))
    G = np.vstack([plant.B1 * ~held, np.eye(held.size)[held]])
    C, E = np.hstack([plant.C2, plant.D21[:, held]]), np.hstack([plant.C1, plant.D11[:, held]])
    # The units of u, d, y and e say nothing about the state's, so each is normalised first.
    scale = np.ones(len(A))
    for _ in range(3):
        inputs = np.hstack([normalized(matrix / scale[:, None]) for matrix in (B, G)])
        outputs = np.vstack([normalized(matrix * scale) for matrix in (C, E)])
        scale = scale * balancing(A / scale[:, None] * scale, inputs, outputs)
    down = scale[:, None]
    return FilterModel(
        A=A / down * scale,
        B=B / down,
        G=G / down,
        C=C * scale,
        H=plant.D21 * ~held,
        E=E * scale,
        D=plant.D12,
        J=plant.D11 * ~held,
        x0=np.pad(plant.x0, (0, extra)) / scale,
    )


def normalized(matrix: Floats) -> Floats:
    """Scaled so that its largest entry has size 1, unless all are 0."""
    return matrix / (float(np.abs(matrix).max()) or 1.0)
