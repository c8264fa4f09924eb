"""How near a plant is to being lost: the largest of a few linear functions of its state.

The score only steers where the swarm spends its effort. A poor one widens the interval.
"""

import contextlib
import warnings

import numpy as np

from common.design_file import DesignFile
from lossyloop.base.arrays import Floats
from lossyloop.base.equations import regulator, with_least_weight

_AHEAD = (2, 6, 16, 40, 100)  # steps


def score_rows(design: DesignFile) -> Floats:
    """Rows r with |r · x| = 1 at a limit.

    They are y and e, now and as an ideal controller would have them later; and each unstable mode
    over the size from which no input within the limits brings it back.
    """
    plant, model = design.stored.plant, design.model
    A, B, C1, C2, D12 = map(np.array, (plant.A, plant.B2, plant.C1, plant.C2, plant.D12))
    now = np.vstack([C2 / np.array(model.y_max)[:, None], C1 / model.limit])
    now = now[np.abs(now).max(axis=1) > 1e-3 * np.abs(now).max()]
    rows = [now]
    with (
        contextlib.suppress(ArithmeticError, np.linalg.LinAlgError),
        warnings.catch_warnings(action="ignore"),
    ):
        closed = A + B @ regulator(A, B, *with_least_weight(A, B, C1, D12), 1e-9)[0]
        rows += [now @ np.linalg.matrix_power(closed, steps) for steps in _AHEAD]
    poles, modes = np.linalg.eig(A.T)
    for pole, mode in zip(poles, modes.T, strict=True):
        if abs(pole) > 1 + 1e-6 and (pull := np.abs(mode @ B) @ np.minimum(design.u_max, 1e100)):
            rows.append(np.array([mode.real, mode.imag]) * (abs(pole) - 1) / pull)
    sizes = np.abs(np.vstack(rows)).max(axis=1)
    kept: Floats = np.vstack(rows)[sizes > 1e-9 * sizes.max()]
    return kept
