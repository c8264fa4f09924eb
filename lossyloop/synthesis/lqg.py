"""The part of the design that a perfect link would need too: the gains K and l, and the floor."""

from dataclasses import dataclass

import numpy as np

from common.errors import InputError
from common.text import root_text
from lossyloop.base.arrays import Floats
from lossyloop.base.equations import Marginal, gramian_factor, regulator, tidy
from lossyloop.systems.filter_model import FilterModel, filter_model, normalized
from lossyloop.systems.plant import Plant

# No pole of the loop comes nearer to the unit circle than this.
MARGIN = 5e-7


@dataclass(frozen=True)
class Lqg:
    """With ε = xe - xd, the variance of e is floor + E[(θ ε)²], and ε takes in `news` ν a step."""

    model: FilterModel
    K: Floats  # a row
    l: Floats  # a column
    floor: float
    news: Floats
    theta: Floats
    min_snr: float
    notes: tuple[str, ...]


def design_lqg(plant: Plant) -> Lqg:
    """With S the regulator's cost matrix and P the covariance of x - xe after y:

    θ' θ  = K' (B' S B + D' D) K
    floor = tr(G' S G) + tr(J' J) + θ P θ'
    news  = l × the standard deviation of the innovation y - C xe
    """
    model = filter_model(plant)
    A, B, G, C, H = model.A, model.B, model.G, model.C, model.H
    _check_modes(A, B, "unstabilizable: u (B2) cannot move")
    _check_modes(A.T, C.T, "undetectable: y (C2) does not show")
    if not (B.any() and C.any() and G.any()):
        raise InputError("plant.B1, plant.B2 or plant.C2 is all zeros; d and u must both reach y")
    try:
        K, cost = regulator(A, B, model.E, model.D, MARGIN)
    except Marginal as marginal:
        raise InputError(
            f"the best controller has a pole on the unit circle, at {root_text(marginal.pole)}: "
            "the plant has a zero there, or e does not show that mode; add a control weight, such "
            "as plant.effort = 0.01, or put the mode in plant.C1"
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
    return Lqg(
        model=model,
        K=K,
        l=l,
        floor=floor,
        news=news,
        theta=theta,
        min_snr=round(min_snr, 11),
        notes=notes,
    )


def _check_modes(A: Floats, B: Floats, fault: str) -> None:
    for pole in np.linalg.eigvals(A):
        if abs(pole) > 1 - MARGIN:
            pencil = np.hstack([A - pole * np.eye(len(A)), normalized(B)])
            values = np.linalg.svd(pencil, compute_uv=False)
            if values[-1] < 1e-12 * max(values[0], 1):
                raise InputError(
                    f"the plant is {fault} its mode at {root_text(pole)}; check that matrix, or "
                    "whether a zero cancels this pole"
                )


def _kalman_gain(model: FilterModel) -> tuple[Floats, tuple[str, ...]]:
    A, G, C, H = model.A, model.G, model.C, model.H
    notes: tuple[str, ...] = ()
    try:
        _, root = regulator(A.T, C.T, G.T, H.T, MARGIN)
    except Marginal as marginal:
        # Solving for a slightly faster plant moves the pole inside, at a cost of parts in 1e6.
        _, root = regulator(A.T / (1 - 2 * MARGIN), C.T, G.T, H.T, MARGIN / 4)
        notes = (
            f"The Kalman filter has a pole next to the unit circle, at "
            f"{root_text(marginal.pole)}, so it forgets a wrong start very slowly. Some "
            "plant.sensor_noise mends that.",
        )
    seen = root @ C.T
    variance = float(np.sum(seen**2) + np.sum(H**2))
    if not variance:
        raise InputError("the disturbance never reaches y; check plant.B1 and plant.C2")
    return root.T @ seen / variance, notes
