"""Where a plant comes to rest, for given values of some of its outputs."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from lossyloop.base.arrays import Floats
from lossyloop.systems.filter_model import FilterModel

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Targets:
    """Each has a column for each set-point."""

    x: Floats
    u: Floats
    y: Floats
    e: Floats


def targets_of(model: FilterModel, tracked: list[int], u_max: tuple[float, ...] = ()) -> Targets:
    """x = A x + B u, with the tracked outputs nearest to r, and then the least |u / u_max|."""
    n, moved = len(model.A), model.A - np.eye(len(model.A))
    units = max(float(np.abs(moved).max()), 1e-6) / _sizes(model.B.T)  # of u, to be as large as x
    x, u = np.split(linalg.null_space(np.hstack([moved, model.B * units]), 1e-12), [n])
    u, sizes = u * units[:, None], _sizes(model.C[tracked])[:, None]
    left, values, right = np.linalg.svd(model.C[tracked] @ x / sizes)
    rank = int(np.sum(values > _NEGLIGIBLE))
    mix, free = right[:rank].T / values[:rank] @ left[:, :rank].T / sizes.T, right[rank:].T
    weighted = u / np.array(u_max or [1.0])[:, None]
    if np.abs(u / units[:, None] @ free).max(initial=0) > _NEGLIGIBLE:
        mix = mix - free @ np.linalg.lstsq(weighted @ free, weighted @ mix, _NEGLIGIBLE)[0]
    x, u = x @ mix, u @ mix
    # An integrator rests without input, and rounding should not say otherwise.
    largest = np.abs(np.vstack([x, u / units[:, None]])).max(axis=0) * 1e-11
    x, u = x * (np.abs(x) > largest), u * (np.abs(u / units[:, None]) > largest)
    return Targets(x, u, model.C @ x, model.E @ x + model.D @ u)


def _sizes(rows: Floats) -> Floats:
    sizes = np.linalg.norm(rows, axis=1)
    return np.where(sizes > 0, sizes, 1.0)
