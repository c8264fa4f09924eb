"""The paper's transfer functions: u = F w, v = L_w z⁻¹ w + L_y y, and S = w / q."""

import numpy as np

from lossyloop.base.arrays import Floats
from lossyloop.base.state_space import System
from lossyloop.systems.filter_model import FilterModel
from lossyloop.systems.loop import Gains


def transfer_functions(model: FilterModel, gains: Gains) -> dict[str, System]:
    """State-space matrices by name. L takes z⁻¹ w and then y."""
    A, B, C, n = model.A, model.B, model.C, len(model.A)
    l, c, m, K = gains.l, gains.c, gains.m, gains.K
    controlled, unseen = A + B @ K, np.eye(n) - l @ C
    # The encoder, with state (xe, xd). It takes w a step late, so w enters one step on.
    encoder = np.block([[A @ unseen, B @ K], [0 * A, controlled]])
    v, from_w = np.hstack([c @ unseen, -c]), np.vstack([B @ K @ m, controlled @ m])
    from_y = np.vstack([A @ l, 0 * l])
    return {
        "F": (controlled, controlled @ m, K, K @ m),
        "L": (encoder, np.hstack([encoder @ from_w, from_y]), v, np.hstack([v @ from_w, c @ l])),
        "L_w": (encoder, encoder @ from_w, v, v @ from_w),
        "L_y": (A @ unseen, A @ l, c @ unseen, c @ l),
        "S": (A - A @ m @ c, -A @ m, c, np.eye(len(c))),
    }


def polynomials(system: System) -> tuple[Floats, Floats]:
    """The numerator and the denominator, in falling powers of z, for one input and output."""
    A, B, C, D = system
    den = np.poly(A).real
    num = np.poly(A - B @ C).real + (D.item() - 1) * den
    num, den = np.where(np.abs(num) < 1e-9 * np.abs(num).max(), 0, num), den.round(9)
    length = int(np.flatnonzero(np.abs(num) + np.abs(den))[-1]) + 1  # common factors of z cancel
    return num[:length], den[:length].astype(float)
