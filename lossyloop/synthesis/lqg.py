"""The part of the design that a perfect link would need too: the gains K and l, and the floor."""

from dataclasses import dataclass

import numpy as np

from common.errors import InputError
from lossyloop.arrays import Floats
from lossyloop.synthesis.equations import Marginal, gramian_factor, regulator, tidy
from lossyloop.synthesis.plant import Plant
from lossyloop.synthesis.realization import balancing

# No pole of the loop comes nearer to the unit circle than this.
MARGIN = 5e-7


@dataclass(frozen=True)
class Model:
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


@dataclass(frozen=True)
class Lqg:
    """With ε = xe - xd, the variance of e is floor + E[(θ ε)²], and ε takes in `news` ν a step."""

    model: Model
    K: Floats  # a row
    l: Floats  # a column
    floor: float
    news: Floats
    theta: Floats
    min_snr: float
    notes: tuple[str, ...]


def design_lqg(plant: Plant) -> Lqg:
    model = _model(plant)
    A, B, G, C, H = model.A, model.B, model.G, model.C, model.H
    _check_modes(A, B, "unstabilizable: u (B2) cannot move")
    _check_modes(A.T, C.T, "undetectable: y (C2) does not show")
    if not (B.any() and C.any() and G.any()):
        raise InputError("plant.B1, plant.B2 or plant.C2 is all zeros; d and u must both reach y")
    try:
        K, cost = regulator(A, B, model.E, model.D, MARGIN)
    except Marginal as marginal:
        raise InputError(
            f"the best controller has a pole on the unit circle, at {show(marginal.pole)}: the "
            "plant has a zero there, or e does not show that mode; add a control weight, such as "
            "plant.effort = 0.01, or put the mode in plant.C1"
        ) from None
    l, notes = _kalman_gain(model)
    K, l = tidy(K), tidy(l)
    unseen = np.eye(len(A)) - l @ C
    error = gramian_factor(A @ unseen, np.hstack([G, A @ l @ H]))
    theta = K * np.linalg.norm(np.vstack([cost @ B, model.D]))
    parts = cost @ G, model.J, theta @ unseen @ error, theta @ l @ H
    floor = sum(float(np.sum(part**2)) for part in parts)
    news = l * np.linalg.norm(np.hstack([C @ error, H]))
    poles = np.abs(np.linalg.eigvals(plant.A))
    min_snr = max(0.0, float(np.prod(poles[poles > 1] ** 2)) - 1)
    return Lqg(model, K, l, floor, news, theta, round(min_snr, 11), notes)


def _model(plant: Plant) -> Model:
    held = plant.D21.any(axis=0) & (plant.B1.any(axis=0) | plant.D11.any(axis=0))
    extra = int(held.sum())
    A = np.pad(np.hstack([plant.A, plant.B1[:, held]]), ((0, extra), (0, 0)))
    B = np.pad(plant.B2, ((0, extra), (0, 0)))
    G = np.vstack([plant.B1 * ~held, np.eye(held.size)[held]])
    C, E = np.hstack([plant.C2, plant.D21[:, held]]), np.hstack([plant.C1, plant.D11[:, held]])
    # The units of u, d, y and e say nothing about the state's, so each is normalised first.
    scale = np.ones(len(A))
    for _ in range(3):
        inputs = np.hstack([_unit(matrix / scale[:, None]) for matrix in (B, G)])
        outputs = np.vstack([_unit(matrix * scale) for matrix in (C, E)])
        scale = scale * balancing(A / scale[:, None] * scale, inputs, outputs)
    down = scale[:, None]
    return Model(
        *(A / down * scale, B / down, G / down),
        *(C * scale, plant.D21 * ~held),
        *(E * scale, plant.D12, plant.D11 * ~held),
        np.pad(plant.x0, (0, extra)) / scale,
    )


def _unit(matrix: Floats) -> Floats:
    return matrix / (float(np.abs(matrix).max()) or 1.0)


def _check_modes(A: Floats, B: Floats, fault: str) -> None:
    for pole in np.linalg.eigvals(A):
        if abs(pole) > 1 - MARGIN:
            pencil = np.hstack([A - pole * np.eye(len(A)), _unit(B)])
            values = np.linalg.svd(pencil, compute_uv=False)
            if values[-1] < 1e-12 * max(values[0], 1):
                raise InputError(
                    f"the plant is {fault} its mode at {show(pole)}; check that matrix, or "
                    "whether a zero cancels this pole"
                )


def _kalman_gain(model: Model) -> tuple[Floats, tuple[str, ...]]:
    A, G, C, H = model.A, model.G, model.C, model.H
    notes: tuple[str, ...] = ()
    try:
        _, root = regulator(A.T, C.T, G.T, H.T, MARGIN)
    except Marginal as marginal:
        # Solving for a slightly faster plant moves the pole inside, at a cost of parts in 1e6.
        _, root = regulator(A.T / (1 - 2 * MARGIN), C.T, G.T, H.T, MARGIN / 4)
        notes = (
            f"The Kalman filter has a pole next to the unit circle, at {show(marginal.pole)}, so "
            "it forgets a wrong start very slowly. Some plant.sensor_noise mends that.",
        )
    seen = root @ C.T
    variance = float(np.sum(seen**2) + np.sum(H**2))
    if not variance:
        raise InputError("the disturbance never reaches y; check plant.B1 and plant.C2")
    return root.T @ seen / variance, notes


def show(z: complex) -> str:
    """A pole or zero, short."""
    real = z.real if abs(z.real) > 1e-12 else 0.0
    return f"{real:.6g}" if abs(z.imag) <= 1e-7 * abs(z) else f"{real:.6g}{z.imag:+.6g}j"
