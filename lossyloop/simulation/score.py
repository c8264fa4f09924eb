"""How near a plant is to failure: the largest of a few linear functions of its state.

The score only steers where the ensemble spends its effort. A poor one widens the interval.
"""

import contextlib
import math
import warnings
from dataclasses import dataclass

import numpy as np

from common.design.file import DesignFile
from lossyloop.base.arrays import Floats
from lossyloop.base.equations import regulator, with_least_weight
from lossyloop.systems.equilibrium import Equilibrium

_AHEAD = (2, 6, 16, 40, 100)  # steps
_LEAST_ROOM = 1e-6
_NONE = 1e100  # stands for a limit that is not given
_RESCUE = 8  # standard deviations by which future disturbances might still bring a mode back


@dataclass(frozen=True)
class Gauges:
    """Each reads `rows` (x - the equilibrium's x) + `steady` [its y; its u]."""

    rows: Floats
    steady: Floats
    ends: Floats  # the readings at the upper and the lower limit
    fatal: Floats  # beyond this distance from the equilibrium, the plant cannot recover

    def taken(self, point: Equilibrium) -> Floats:
        """Return the gauges' readings at the equilibrium itself."""
        readings: Floats = self.steady @ np.concatenate([point.y, point.u])
        return readings

    def sides(self, point: Equilibrium) -> Floats:
        """Return for each gauge: row · x at the equilibrium, the room above and below, `fatal`."""
        rooms = np.maximum((self.ends - self.taken(point)[:, None]) * [1, -1], _LEAST_ROOM)
        return np.column_stack([self.rows @ point.x, rooms, self.fatal])


def gauges_of(design: DesignFile) -> Gauges:
    """Build gauges for y and e, now and later under an ideal regulator, and each unstable mode.

    A mode's limit is the size from which no input within the limits brings it back.
    """
    plant, model = design.stored.plant, design.model
    A, B, C1, C2, D12 = map(np.array, (plant.A, plant.B2, plant.C1, plant.C2, plant.D12))
    limits = np.column_stack([model.y_max, model.y_min])
    nearer = np.abs(limits).min(axis=1, keepdims=True)
    now = np.vstack([C2 / nearer, C1 / model.limit])
    held = np.pad(np.diag(1 / nearer[:, 0]), ((0, len(C1)), (0, len(B.T))))
    limits = np.vstack([limits / np.minimum(nearer, _NONE), [[1, -1]] * len(C1)])
    near = np.abs(now).max(axis=1) > 1e-3 * np.abs(now).max()
    rows = [now[near]]
    with (
        contextlib.suppress(ArithmeticError, np.linalg.LinAlgError),
        warnings.catch_warnings(action="ignore"),
    ):
        closed = A + B @ regulator(A, B, *with_least_weight(A, B, C1, D12), 1e-9)[0]
        rows += [now[near] @ np.linalg.matrix_power(closed, steps) for steps in _AHEAD]
    steady, fatal = [held[near]] * len(rows), [math.inf] * (near.sum() * len(rows))
    ends = [limits[near]] * len(rows)
    least, most = np.clip([design.u_min, design.u_max], -_NONE, _NONE)
    one_sided = (most == _NONE) & (least > -_NONE)
    poles, modes = np.linalg.eig(A.T)
    for pole, mode in zip(poles, modes.T, strict=True):
        # Only a mode that keeps its sign can escape an input that has no upper limit.
        keeps_sign = pole.imag == 0 and pole.real > 0
        reach = np.where(one_sided & keeps_sign, np.where(least, -least, 1), (most - least) / 2)
        if abs(pole) > 1 + 1e-6 and (pull := np.abs(mode @ B) @ reach):
            row = mode * (abs(pole) - 1) / pull
            by_u = np.r_[np.zeros(len(C2)), row @ B / (1 - pole)]
            rows.append(np.array([row.real, row.imag]))
            steady.append(np.array([by_u.real, by_u.imag]))
            if keeps_sign:
                pulls = np.sort(by_u[len(C2) :].real * [least, most], axis=0).sum(axis=1)
                ends.append(np.array([pulls[::-1]] * 2))
            else:
                middle = by_u[len(C2) :] @ (least + most) / 2
                ends.append(np.add.outer([middle.real, middle.imag], [1, -1]))
            rescue = _RESCUE * np.linalg.norm(row @ plant.B1) / math.sqrt(abs(pole) ** 2 - 1)
            fatal += [
                np.ptp(ends[-1][0]) + rescue
            ] * 2  # u can differ from a steady one by its range
    if design.stored.nonlinear:  # which may come back from where its linearization cannot
        fatal = [math.inf] * len(fatal)
    sizes = np.abs(np.vstack(rows)).max(axis=1)
    kept = sizes > 1e-9 * sizes.max()
    return Gauges(*(np.concatenate(each)[kept] for each in (rows, steady, ends, [fatal])))
