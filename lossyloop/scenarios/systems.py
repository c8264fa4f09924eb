"""A SciPy or python-control system as a [plant] table, without importing either library."""

from typing import Any

from common.errors import InputError
from lossyloop.scenarios.schema import Table


def plant_table(system: Any) -> tuple[Table, float | None]:
    """The table, and the system's sampling period if it states one."""
    import numpy as np  # not at the top, where it would slow --help

    if not hasattr(system, "dt"):
        raise InputError(
            f"plant is a {type(system).__name__}; give a SciPy or python-control linear system"
        )
    table: Table = {"domain": "z" if system.dt else "s"}
    if hasattr(system, "A"):
        matrices = {"A": system.A, "B2": system.B, "C2": system.C, "D22": system.D}
        table |= {name: np.asarray(value, float).tolist() for name, value in matrices.items()}
    elif hasattr(system, "num"):
        inputs, outputs = getattr(system, "ninputs", 1), getattr(system, "noutputs", 1)
        if (inputs, outputs) != (1, 1) or np.squeeze(system.num).ndim > 1:
            raise InputError("the plant has several inputs or outputs; u and y must be scalar")
        table |= {"num": np.ravel(system.num).tolist(), "den": np.ravel(system.den).tolist()}
    elif hasattr(system, "gain"):
        table |= {name: [str(complex(z)) for z in getattr(system, name)] for name in _ROOTS}
        table["gain"] = float(system.gain)
    else:
        raise InputError("plant is not a linear system; linearize it, or run it as a device")
    return table, float(system.dt) if system.dt and system.dt is not True else None


_ROOTS = ("zeros", "poles")
