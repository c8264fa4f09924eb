"""A SciPy or python-control system as a [plant] or a [controller], without importing either."""

import re
from typing import Any

import numpy as np

from common.errors import InputError
from lossyloop.base.state_space import from_transfer_matrix
from lossyloop.scenarios.schema import Table


def plant_table(system: Any) -> Table:
    """Convert a system to [plant]. An unspecified timebase (dt=None) leaves `domain` out."""
    if hasattr(system, "updfcn") and not hasattr(system, "A"):
        return _nonlinear(system) | _names(system)
    return _table(system, "plant") | _names(system)


def _nonlinear(system: Any) -> Table:
    from lossyloop.models.python import stored_system

    table = {"model": str(stored_system(system)), "domain": "z" if system.dt else "s"}
    sampled = system.dt and system.dt is not True
    return table | ({"dt": f"{tidy_period(float(system.dt))!r}s"} if sampled else {})


def controller_table(system: Any) -> Table:
    """Convert a system to [controller]. dt=None, as on a static gain, is taken as continuous."""
    as_polynomials = hasattr(system, "gain") and hasattr(system, "to_tf")
    table = _table(system.to_tf() if as_polynomials else system, "controller")
    names = {"B2": "B", "C2": "C", "D22": "D"}
    table = {"domain": "s"} | {names.get(key, key): value for key, value in table.items()}
    if table.get("A") != []:
        return table
    inputs, columns = np.shape(table["D"])
    return {"D" if columns > inputs else "kp": table["D"]}  # only D can have columns for r


def _table(system: Any, name: str) -> Table:
    if not hasattr(system, "dt"):
        raise InputError(
            f"{name} is a {type(system).__name__}; give a SciPy or python-control linear system"
        )
    try:
        table = _model(system)
        if name == "controller" and "num" in table and isinstance(table["num"][0], list):
            table = _realized(table["num"], table["den"], discrete=bool(system.dt))
    except InputError as error:
        raise InputError(str(error).replace("plant", name, 1)) from None
    if system.dt is not None or not hasattr(system, "ninputs"):
        table["domain"] = "z" if system.dt else "s"
    if system.dt and system.dt is not True:
        table["dt"] = f"{tidy_period(float(system.dt))!r}s"
    return table


def tidy_period(seconds: float) -> float:
    """Recover the decimal value of a period that was stored as a 32-bit float.

    >>> tidy_period(0.009999999776482582), tidy_period(1 / 60) == 1 / 60
    (0.01, True)
    """
    single = np.float32(seconds)
    return float(str(single)) if float(single) == seconds else seconds


def _model(system: Any) -> Table:
    if hasattr(system, "A"):
        return _matrices(system.A, system.B, system.C, system.D)
    if hasattr(system, "num"):
        if hasattr(system, "ninputs"):
            nums, dens = system.num, system.den
        else:  # SciPy's has one input, and one denominator for all its outputs
            nums = [[row] for row in np.atleast_2d(system.num)]
            dens = [[system.den]] * len(nums)
        if len(nums) == len(nums[0]) == 1:
            return {"num": np.ravel(nums[0][0]).tolist(), "den": np.ravel(dens[0][0]).tolist()}
        return {
            key: [[np.ravel(each).astype(float).tolist() for each in row] for row in rows]
            for key, rows in (("num", nums), ("den", dens))
        }
    if hasattr(system, "gain"):
        if np.ndim(system.gain):
            return _model(system.to_tf())
        roots = {
            name: [str(complex(z)) for z in getattr(system, name)] for name in ("zeros", "poles")
        }
        return roots | {"gain": float(system.gain)}
    raise InputError("plant is not a linear system; linearize it")


def _realized(nums: Any, dens: Any, discrete: bool) -> Table:
    """Return a matrix of transfer functions in state space, as a [controller] needs it."""
    if all(len(each) == 1 for row in (*nums, *dens) for each in row):
        return _matrices([], [], [], np.divide(nums, dens).reshape(len(nums), -1))
    return _matrices(*from_transfer_matrix(nums, dens, discrete))


def _matrices(*matrices: Any) -> Table:
    names = "A", "B2", "C2", "D22"
    return {name: np.asarray(x, float).tolist() for name, x in zip(names, matrices, strict=True)}


def _names(system: Any) -> Table:
    """Return python-control's signal labels, unless they are the defaults u[0] and y[0]."""
    labels = {f"{side}s": getattr(system, f"{side}_labels", []) for side in ("input", "output")}
    return {
        key: list(names)
        for key, names in labels.items()
        if not all(re.fullmatch(r"[uy]\[\d+\]", name) for name in names)
    }
