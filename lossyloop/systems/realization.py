"""State-space forms of a transfer function, and the scaling that keeps them well conditioned."""

import numpy as np
from scipy import linalg

from common.errors import InputError
from lossyloop.base.arrays import Floats
from lossyloop.scenarios.schema import PlantSpec

System = tuple[Floats, Floats, Floats, Floats]


def from_polynomials(spec: PlantSpec) -> System:
    if spec.num is None or spec.den is None:
        raise InputError(f"plant.{'den' if spec.num else 'num'} is missing; give both num and den")
    num, den = np.array(spec.num), np.array(spec.den)
    for name, polynomial in (("num", num), ("den", den)):
        if not polynomial.any():
            raise InputError(f"plant.{name} is all zeros; give the polynomial's coefficients")
    if spec.domain == "z^-1":
        num, den = np.trim_zeros(num, "b"), np.trim_zeros(den, "b")
        size = max(len(num), len(den))
        num, den = np.pad(num, (0, size - len(num))), np.pad(den, (0, size - len(den)))
    num, den = np.trim_zeros(num, "f"), np.trim_zeros(den, "f")
    _check_degrees(len(num) - 1, len(den) - 1, "num and den")
    return _companion(num, den)


def from_roots(spec: PlantSpec) -> System:
    """A cascade of small sections, which keeps the poles where the user put them."""
    if spec.domain == "z^-1":
        raise InputError('plant.domain = "z^-1" is for num and den; with poles, write "z" or "s"')
    if not spec.gain:
        raise InputError(
            "plant.gain is missing or 0; give the gain of G = gain Π(z-zero)/Π(z-pole)"
        )
    _check_degrees(len(spec.zeros or ()), len(spec.poles or ()), "zeros and poles")
    numerators, denominators = (
        _factors(spec.zeros or (), "zeros"),
        _factors(spec.poles or (), "poles"),
    )
    numerators += [np.ones(1)] * (len(denominators) - len(numerators))
    A, B, C, D = np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.array([[spec.gain]])
    for num, den in zip(numerators, denominators, strict=True):
        a, b, c, d = _companion(num, den)
        A = np.block([[A, np.zeros((len(A), len(a)))], [b @ C, a]])
        B, C, D = np.vstack([B, b @ D]), np.hstack([d @ C, c]), d @ D
    return A, B, C, D


def _check_degrees(zeros: int, poles: int, keys: str) -> None:
    if zeros > poles:
        raise InputError(
            f"the plant is improper: {zeros} zeros and {poles} poles; check plant.domain, and "
            f"{keys}"
        )
    if poles == 0:
        raise InputError(f"the plant has no poles; check plant.domain, and {keys}")


def _factors(roots: tuple[complex, ...], name: str) -> list[Floats]:
    """Real polynomials of degree 2, and at most one of degree 1, which comes last."""
    upper = sorted((z for z in roots if z.imag > 0), key=lambda z: (z.real, z.imag))
    lower = sorted((z.conjugate() for z in roots if z.imag < 0), key=lambda z: (z.real, z.imag))
    if len(upper) != len(lower) or not np.allclose(upper, lower, rtol=1e-9, atol=0):
        raise InputError(f"plant.{name} has a complex value without its conjugate; give both")
    reals = sorted(z.real for z in roots if z.imag == 0)
    groups = [[z, z.conjugate()] for z in upper] + [
        reals[i : i + 2] for i in range(0, len(reals), 2)
    ]
    return [np.poly(group).real.astype(float) for group in groups]


def _companion(num: Floats, den: Floats) -> System:
    """The observer form, whose first state is the output."""
    n = len(den) - 1
    num, den = np.pad(num, (n + 1 - len(num), 0)) / den[0], den / den[0]
    A = np.eye(n, k=1)
    A[:, 0] = -den[1:]
    return A, (num[1:] - num[0] * den[1:])[:, None], np.eye(1, n), num[:1, None]


def balancing(A: Floats, B: Floats | None = None, C: Floats | None = None) -> Floats:
    """Powers of two s, so that the state x / s is evenly scaled. They round nothing."""
    n = len(A)
    magnitudes = np.zeros((n + 1, n + 1))
    magnitudes[:n, :n] = np.abs(A) * (1 - np.eye(n))
    if B is not None and C is not None:
        magnitudes[:n, n], magnitudes[n, :n] = np.abs(B).max(axis=1), np.abs(C).max(axis=0)
    scale: Floats = linalg.lapack.dgebal(magnitudes, scale=1, permute=0)[3]
    return scale[:n] / float(scale[n])
