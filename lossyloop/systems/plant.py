"""The discrete-time plant in the paper's form, from any of the ways to write one."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from common.errors import InputError
from lossyloop.base.arrays import Floats
from lossyloop.scenarios.schema import LARGEST_ORDER, PlantSpec
from lossyloop.scenarios.values import GivenMatrix
from lossyloop.systems.realization import balancing, from_polynomials, from_roots


@dataclass(frozen=True)
class Plant:
    """x' = A x + B1 d + B2 u,  e = C1 x + D11 d + D12 u,  y = C2 x + D21 d + D22 u.

    Every matrix has two dimensions. D22 is zero in a finished plant.
    """

    A: Floats
    B1: Floats
    B2: Floats
    C1: Floats
    C2: Floats
    D11: Floats
    D12: Floats
    D21: Floats
    D22: Floats
    x0: Floats


def build_plant(spec: PlantSpec, period: float) -> Plant:
    plant = _from_matrices(spec) if spec.num is spec.den is spec.poles is None else _from_g(spec)
    if len(plant.A) + spec.delay > LARGEST_ORDER:
        raise InputError(
            f"the plant has order {len(plant.A) + spec.delay} with its delay, and the limit is "
            f"{LARGEST_ORDER}; reduce the model"
        )
    if spec.domain == "s":
        plant = _hold(plant, period)
    for _ in range(spec.delay):
        plant = _delay(plant)
    if plant.D22.any():
        raise InputError(
            "the plant's y depends on u of the same step (D22 is not 0, or G has as many zeros "
            "as poles), and u is computed from y; add plant.delay = 1"
        )
    return _add_noise_and_effort(plant, spec)


def _from_g(spec: PlantSpec) -> Plant:
    if spec.domain is None:
        raise InputError('plant.domain is missing; write "z", "z^-1" or "s"')
    A, B, C, D = from_roots(spec) if spec.poles is not None else from_polynomials(spec)
    x0 = np.zeros(len(A))
    if spec.x0:
        # G has no state of its own, so x0 gives y and its next values, or its derivatives.
        if len(spec.x0) > len(A):
            raise InputError(f"plant.x0 has {len(spec.x0)} values; give at most {len(A)}")
        rows = np.vstack([C @ np.linalg.matrix_power(A, i) for i in range(len(A))])
        sizes = np.maximum(np.linalg.norm(rows, axis=1), 1e-300)
        wanted = np.pad(spec.x0, (0, len(A) - len(spec.x0)))
        x0 = np.linalg.lstsq(rows / sizes[:, None], wanted / sizes)[0].astype(float)
    return Plant(A=A, B1=B, B2=B, C1=C, C2=C, D11=D, D12=D, D21=D, D22=D, x0=x0)


def _from_matrices(spec: PlantSpec) -> Plant:
    if spec.zeros is not None or spec.gain is not None:
        raise InputError("plant.poles is missing; give zeros, poles and gain")
    if spec.A is None or spec.B2 is None or spec.C2 is None:
        raise InputError("a plant in state-space form needs plant.A, plant.B2 and plant.C2")
    if spec.domain == "z^-1":
        raise InputError('plant.domain = "z^-1" is for num and den; with A, write "z" or "s"')
    n = len(spec.A)
    A = _shaped("A", spec.A, n, n)
    B2, C2 = _shaped("B2", spec.B2, n, None), _shaped("C2", spec.C2, None, n)
    for name, count, what in (("B2", B2.shape[1], "inputs"), ("C2", len(C2), "outputs")):
        if count > 1:
            raise InputError(
                f"plant.{name} gives {count} {what}; u and y must be scalar, so keep one"
            )
    B1, C1 = _shaped("B1", spec.B1 or spec.B2, n, None), _shaped("C1", spec.C1 or spec.C2, None, n)
    inputs, outputs = B1.shape[1], len(C1)

    def feedthrough(name: str, rows: int, columns: int, default: Floats | None = None) -> Floats:
        given = getattr(spec, name)
        if given is None:
            return np.zeros((rows, columns)) if default is None else default
        return _shaped(name, given, rows, columns)

    # Without B1, d enters as u does; without C1, e is y.
    D22 = feedthrough("D22", 1, 1)
    D21 = feedthrough("D21", 1, inputs, None if spec.B1 else D22)
    D12 = feedthrough("D12", outputs, 1, None if spec.C1 else D22)
    D11 = feedthrough("D11", outputs, inputs, None if spec.C1 or spec.B1 else D22)
    x0 = _shaped("x0", (spec.x0,), n, 1)[:, 0] if spec.x0 else np.zeros(n)
    return Plant(A=A, B1=B1, B2=B2, C1=C1, C2=C2, D11=D11, D12=D12, D21=D21, D22=D22, x0=x0)


def _shaped(name: str, given: GivenMatrix, rows: int | None, columns: int | None) -> Floats:
    """The matrix, with a flat list stood upright where a column belongs."""
    matrix = np.array(given, float)
    if len(matrix) == 1 and rows not in (None, 1) and columns in (None, 1):
        matrix = matrix.T
    wanted = rows or len(matrix), columns or matrix.shape[1]
    if matrix.shape != wanted:
        raise InputError(
            "plant.{} is {} × {}; it must be {} × {}".format(name, *np.shape(given), *wanted)
        )
    return matrix


def _hold(plant: Plant, period: float) -> Plant:
    """Sample with u and d held over each period."""
    n, inputs = plant.B1.shape
    scale = balancing(plant.A * period)
    columns = np.hstack([plant.B1, plant.B2]) / scale[:, None]
    sizes = np.maximum(np.abs(columns).max(axis=0), 1e-300)
    block = np.zeros((n + inputs + 1, n + inputs + 1))
    block[:n] = np.hstack([plant.A / scale[:, None] * scale * period, columns / sizes])
    with np.errstate(all="ignore"):
        held = linalg.expm(block)[:n] * scale[:, None]
    if not np.abs(held).max() < 1e100:
        raise InputError("the plant grows beyond all range in one period; shorten the period")
    B = held[:, n:] * sizes * period
    return replace(plant, A=held[:, :n] / scale, B1=B[:, :-1], B2=B[:, -1:])


def _delay(plant: Plant) -> Plant:
    """One more state, which holds u for a step."""
    n = len(plant.A)
    return replace(
        plant,
        A=np.pad(np.hstack([plant.A, plant.B2]), ((0, 1), (0, 0))),
        B1=np.pad(plant.B1, ((0, 1), (0, 0))),
        B2=np.eye(n + 1)[:, n:],
        C1=np.hstack([plant.C1, plant.D12]),
        C2=np.hstack([plant.C2, plant.D22]),
        D12=0 * plant.D12,
        D22=0 * plant.D22,
        x0=np.append(plant.x0, 0.0),
    )


def _add_noise_and_effort(plant: Plant, spec: PlantSpec) -> Plant:
    B1, D11, D21 = (spec.disturbance * matrix for matrix in (plant.B1, plant.D11, plant.D21))
    C1, D12 = plant.C1, plant.D12
    if spec.sensor_noise:
        B1, D11 = (np.pad(matrix, ((0, 0), (0, 1))) for matrix in (B1, D11))
        D21 = np.hstack([D21, [[spec.sensor_noise]]])
    if spec.effort:
        C1, D11 = (np.pad(matrix, ((0, 1), (0, 0))) for matrix in (C1, D11))
        D12 = np.vstack([D12, [[spec.effort]]])
    return replace(plant, B1=B1, C1=C1, D11=D11, D12=D12, D21=D21)


def zeros_of(plant: Plant) -> list[complex]:
    """The finite zeros from u to y."""
    n, scale = len(plant.A), balancing(plant.A, plant.B2, plant.C2)
    A, B, C = plant.A / scale[:, None] * scale, plant.B2 / scale[:, None], plant.C2 * scale
    B, C = (vector / max(np.abs(vector).max(), 1e-300) for vector in (B, C))
    pencil = np.block([[A, B], [C, 0.0]]), np.diag([1.0] * n + [0.0])
    tops, bottoms = linalg.eigvals(*pencil, homogeneous_eigvals=True)
    return [a / b for a, b in zip(tops, bottoms, strict=True) if abs(a) < 1e7 * abs(b)]
