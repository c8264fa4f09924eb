"""The plant as a scenario writes it: a transfer function or matrices, not yet sampled."""

from dataclasses import replace

import numpy as np

from common.errors import InputError
from lossyloop.base.arrays import Floats
from lossyloop.scenarios.schema import PlantSpec
from lossyloop.scenarios.values import GivenMatrix
from lossyloop.systems.plant import Plant
from lossyloop.systems.realization import cancelled_integrators, from_polynomials, from_roots
from lossyloop.systems.response import Lane
from lossyloop.systems.sampling import in_periods
from lossyloop.systems.transfer_matrix import elements_of, from_elements

_CANCELLED = (
    "plant.num and plant.den share a factor s, which was cancelled. If it stands for a real state, "
    "such as a cart's position, that state is left to drift."
)
_TAKEN_AS_SAMPLED = (
    "plant.A is taken as sampled, because plant.domain is missing, but it looks continuous. "
    'Write domain = "s" if it is, or "z" if not.'
)


def written_plant(spec: PlantSpec, period: float) -> tuple[Plant, tuple[Lane, ...]]:
    """Return the plant, and the input and the dead time of each column of its B2."""
    if spec.num is spec.den is None and spec.poles is None:
        plant = _from_matrices(spec)
        if spec.at_rest:
            plant = replace(plant, notes=spec.at_rest.notes)
        if spec.at_rest and not spec.at_rest.stored.kept:  # its state is none that a user knows
            plant = replace(plant, own_state=None, from_transfer_function=True)
    elif spec.domain is None:
        raise InputError('plant.domain is missing; write "z", "z^-1" or "s"')
    elif is_matrix(spec):
        elements = elements_of(spec)
        delays = _delays(spec, len(elements), len(elements[0]), period)
        return from_elements(spec, elements, delays, period)
    else:
        plant = _from_g(spec)
    delays = _delays(spec, len(plant.C2), plant.B2.shape[1], period)
    if (delays != delays[0]).any():
        raise InputError(
            "plant.delay differs between outputs, which needs the plant as a matrix of num and "
            "den; give that, or one dead time for each input"
        )
    return plant, tuple(map(Lane, range(delays.shape[1]), delays[0].tolist()))


def is_matrix(spec: PlantSpec) -> bool:
    """Whether the plant is given as more than one transfer function."""
    return bool(spec.num and spec.den and any(g[1:] or g[0][1:] for g in (spec.num, spec.den)))


def _delays(spec: PlantSpec, outputs: int, inputs: int, period: float) -> Floats:
    """Return the dead time from each input to each output, in periods."""
    delays = np.array([[in_periods(delay, period) for delay in row] for row in spec.delay])
    if len(delays) == 1 and delays.size not in (1, inputs):
        raise InputError(
            f"plant.delay has {delays.size} values, and the plant has {inputs} inputs; give one "
            "value, or one for each"
        )
    if len(delays) > 1 and delays.shape != (outputs, inputs):
        raise InputError(
            "plant.delay is {} × {}; give a row for each of the {} outputs, with a value for each "
            "of the {} inputs".format(*delays.shape, outputs, inputs)
        )
    for delay in delays.ravel().tolist():
        if delay % 1 and spec.domain != "s":
            raise InputError(
                f"plant.delay is {delay:.4g} periods, and a sampled model cannot be late by part "
                f'of one; write {int(delay)} or {int(delay) + 1}, or give the model in "s"'
            )
    return np.broadcast_to(delays, (outputs, inputs))


def _from_g(spec: PlantSpec) -> Plant:
    A, B, C, D = from_roots(spec) if spec.poles is not None else from_polynomials(spec)
    # G has no state of its own, so that of x0 and K is y and its next values, or its derivatives.
    rows = np.vstack([C @ np.linalg.matrix_power(A, i) for i in range(len(A))])
    x0 = np.zeros(len(A))
    if spec.x0:
        if len(spec.x0) > len(A):
            raise InputError(f"plant.x0 has {len(spec.x0)} values; give at most {len(A)}")
        sizes = np.maximum(np.linalg.norm(rows, axis=1), 1e-300)
        wanted = np.pad(spec.x0, (0, len(A) - len(spec.x0)))
        x0 = np.linalg.lstsq(rows / sizes[:, None], wanted / sizes)[0].astype(float)
    return Plant(
        A=A,
        B1=B,
        B2=B,
        C1=C,
        C2=C,
        D11=D,
        D12=D,
        D21=D,
        D22=D,
        x0=x0,
        own_state=None if D.any() or (rows[:-1] @ B).any() else rows,
        from_transfer_function=True,
        notes=(_CANCELLED,) if cancelled_integrators(spec) else (),
    )


def _from_matrices(spec: PlantSpec) -> Plant:
    if spec.zeros is not None or spec.gain is not None:
        raise InputError("plant.poles is missing; give zeros, poles and gain")
    to_state, to_y = spec.B or spec.B2, spec.C or spec.C2
    if spec.A is None or to_state is None or to_y is None:
        raise InputError("a plant in state-space form needs plant.A, plant.B and plant.C")
    if spec.domain == "z^-1":
        raise InputError('plant.domain = "z^-1" is for num and den; with A, write "z" or "s"')
    n = len(spec.A)
    A = _shaped("A", spec.A, n, n)
    B2 = _shaped("B" if spec.B else "B2", to_state, n, None)
    C2 = _shaped("C" if spec.C else "C2", to_y, None, n)
    B1, C1 = _shaped("B1", spec.B1 or to_state, n, None), _shaped("C1", spec.C1 or to_y, None, n)

    def feedthrough(name: str, rows: Floats, columns: Floats, default: Floats | None) -> Floats:
        given, shape = getattr(spec, name), (len(rows), columns.shape[1])
        if given is None and default is not None:
            return default
        return np.zeros(shape) if given in (None, ((0.0,),)) else _shaped(name, given, *shape)

    # Without B1, d enters as u does; without C1, e is y.
    D22 = feedthrough("D" if spec.D else "D22", C2, B2, None)
    return Plant(
        A=A,
        B1=B1,
        B2=B2,
        C1=C1,
        C2=C2,
        D11=feedthrough("D11", C1, B1, None if spec.C1 or spec.B1 else D22),
        D12=feedthrough("D12", C1, B2, None if spec.C1 else D22),
        D21=feedthrough("D21", C2, B1, None if spec.B1 else D22),
        D22=D22,
        x0=_shaped("x0", (spec.x0,), n, 1)[:, 0] if spec.x0 else np.zeros(n),
        own_state=np.eye(n),
        notes=(_TAKEN_AS_SAMPLED,) if spec.domain is None and _looks_continuous(A) else (),
    )


def _looks_continuous(A: Floats) -> bool:
    """Whether A looks continuous: a well sampled plant's poles lie between 0 and about 1."""
    poles = np.linalg.eigvals(A)
    return bool(np.trace(A) <= 0 or poles.real.min() < -1e-6 or np.abs(poles).max() > 10)


def _shaped(name: str, given: GivenMatrix, rows: int | None, columns: int | None) -> Floats:
    """Return the matrix after checking its shape. A flat list may stand for a column."""
    matrix = np.array(given, float)
    if len(matrix) == 1 and rows not in (None, 1) and columns in (None, 1):
        matrix = matrix.T

    def fits(height: int, width: int) -> bool:
        return rows in (None, height) and columns in (None, width)

    if not fits(*matrix.shape):
        if rows and columns:
            size = f"{rows} × {columns}"
        else:
            size = f"{rows} rows high" if rows else f"{columns} columns wide"
        fix = f"it must be {size}" + (", so transpose it" if fits(*matrix.T.shape) else "")
        raise InputError("plant.{} is {} × {}; {}".format(name, *np.shape(given), fix))
    return matrix
