"""The stability margins of the lossless loop, broken at the plant's input.

With T(z) the closed loop's response from a δ at that input to u, the sensitivity is S = I + T and
the open loop is L = S⁻¹ - I, in the convention of negative feedback.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from lossyloop.base.arrays import Floats
from lossyloop.systems.general import Lossless

Complexes = NDArray[np.complex128]
GainRange = tuple[float, float | None]  # factors; None if no gain is too high

LEAST_GAIN_MARGIN, LEAST_PHASE_MARGIN = (0.8, 1.2), 15.0  # of a loop that is not fragile
_OCTAVES = (1e-3, 0.01, 0.05, 0.12, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8, 11, 14, 20)


@dataclass(frozen=True, kw_only=True)
class DiskMargin:
    """Each input's gain and phase may vary at once, and independently, within this disk."""

    alpha: float
    gain: GainRange
    phase_deg: float


@dataclass(frozen=True, kw_only=True)
class Margins:
    gain: GainRange  # of one factor on all inputs
    phase_deg: float | None  # None if |L| never crosses 1. With several inputs, the disk's
    delay: float | None  # seconds, on all inputs alike
    disk: DiskMargin
    gain_on_link: GainRange | None = None  # in which the loop stays mean-square stable there

    @property
    def bearable_gain(self) -> GainRange:
        """The gain margin on the link if that was computed, or else the one without loss."""
        return self.gain_on_link or self.gain


class FrequencyResponse:
    """The frequency response T at any angle ω × period, from one Schur form."""

    def __init__(self, loop: Lossless) -> None:
        self.inputs = len(loop.C)
        A, (scale, _) = linalg.matrix_balance(loop.A, permute=False, separate=True)
        self._upper, Z = linalg.schur(A, "complex")
        self._B, self._C = Z.conj().T @ (loop.B / scale[:, None]), loop.C * scale @ Z

    def angles(self) -> Floats:
        """Return a grid of angles that includes every resonance."""
        poles = self._upper.diagonal()
        widths = np.abs(1 - np.abs(poles))[:, None] * np.array([-2, -0.7, 0, 0.7, 2])
        near = (np.abs(np.angle(poles))[:, None] + widths)[np.abs(poles) > 0.8]
        grids = (
            np.geomspace(1e-6, np.pi, 250),
            np.linspace(0, np.pi, 60 + 3 * len(poles)),
            near.ravel(),
        )
        return np.unique(np.clip(np.concatenate(grids), 1e-7, np.pi))

    def sensitivity(self, angles: Floats) -> Complexes:
        """Return S, of shape (angles, inputs, inputs), by back substitution at all angles."""
        order, inputs = self._B.shape
        z, x = np.repeat(np.exp(1j * angles), inputs), np.tile(self._B, len(angles))
        for i in reversed(range(order)):
            x[i] = (x[i] + self._upper[i, i + 1 :] @ x[i + 1 :]) / (z - self._upper[i, i])
        S: Complexes = (self._C @ x).reshape(inputs, -1, inputs).transpose(1, 0, 2) + np.eye(inputs)
        return S

    def loci(self, angles: Floats) -> Complexes:
        """Return the characteristic loci, the eigenvalues of L, in rising size."""
        values = (1 / (np.linalg.eigvals(self.sensitivity(angles)) + 1e-300) - 1).astype(complex)
        loci: Complexes = np.take_along_axis(values, np.abs(values).argsort(axis=1), axis=1)
        return loci


def margins_of(loop: Lossless, period: float) -> Margins:
    """Return the margins. Those of an unstable loop allow no change at all."""
    if not loop.is_stable_at(1):
        disk = DiskMargin(alpha=0.0, gain=(1.0, 1.0), phase_deg=0.0)
        return Margins(gain=disk.gain, phase_deg=0.0, delay=0.0, disk=disk)
    response = FrequencyResponse(loop)
    crossings, disk = _crossings(response), _disk(response)
    delays = [np.angle(-value) % math.tau / angle * period for angle, value in crossings]
    return Margins(
        gain=gain_range(loop),
        phase_deg=_phase(crossings) if len(loop.C) == 1 else disk.phase_deg,
        delay=float(min(delays)) if delays else None,
        disk=disk,
    )


def is_sound(loop: Lossless) -> bool:
    """Whether the margins are large enough. That is far quicker to tell than to find them."""
    if not all(map(loop.is_stable_at, (*LEAST_GAIN_MARGIN, 1))):
        return False
    response = FrequencyResponse(loop)
    phase = _phase(_crossings(response)) if len(loop.C) == 1 else _disk(response).phase_deg
    return phase is None or phase >= LEAST_PHASE_MARGIN


def _phase(crossings: list[tuple[float, complex]]) -> float | None:
    return min((abs(math.degrees(np.angle(-value))) for _, value in crossings), default=None)


def gain_range(loop: Lossless) -> GainRange:
    """Return the range of factors on the plant's gain, around 1, in which the loop is stable."""

    def excess(octaves: float) -> float:
        return loop.radius_at(2**octaves) - 1

    grids = ([sign * each for each in (0, *_OCTAVES)] for sign in (-1, 1))
    low, high = (first_root(excess, grid, xtol=1e-9, rtol=1e-6) for grid in grids)
    return 0.0 if low is None else 2**low, None if high is None else 2**high


def narrowed(within: GainRange, is_stable: Callable[[float], bool]) -> GainRange:
    """Narrow a range of gains to where `is_stable` holds, to a hundredth of each side."""

    def edge(limit: float) -> float:
        inside, outside = 0.0, 1.0
        for share in (0.99, *[None] * 6):
            tried = share or (inside + outside) / 2
            inside, outside = (tried, outside) if is_stable(limit**tried) else (inside, tried)
            if inside == 0.99:
                return limit
        return float(limit ** ((inside + outside) / 2))

    # An open end is tried as far as a factor of 100.
    low, high = edge(within[0] or 0.01), edge(within[1] or 100.0)
    return within[0] if low == 0.01 else low, within[1] if high == 100 else high


def first_root(
    excess: Callable[[float], float], grid: list[float], xtol: float, rtol: float = 1e-15
) -> float | None:
    """Return the first x along the grid at which `excess` reaches 0, or None if it never does."""
    for i, x in enumerate(grid):
        if excess(x) >= 0:
            return float(optimize.brentq(excess, grid[i - 1], x, xtol=xtol, rtol=rtol)) if i else x
    return None


def _crossings(response: FrequencyResponse) -> list[tuple[float, complex]]:
    """Return each gain crossover: the angle at which a locus of L has size 1, and its value."""
    angles = response.angles()
    outside, found = np.abs(response.loci(angles)) > 1, []
    for i, locus in np.argwhere(outside[1:] != outside[:-1]):

        def value(angle: float, locus: int = locus) -> complex:
            return complex(response.loci(np.array([angle]))[0, locus])

        ends = angles[i], angles[i + 1]
        if (abs(value(ends[0])) > 1) != (abs(value(ends[1])) > 1):
            angle = optimize.brentq(lambda x: abs(value(x)) - 1, *ends, rtol=1e-8)
            found.append((angle, value(angle)))
    return found


def _disk(response: FrequencyResponse) -> DiskMargin:
    """Return α = 1 / max μ(S - I/2), with μ at its bound min ‖D M D⁻¹‖: exact to 3 inputs."""
    angles, half = response.angles(), np.eye(response.inputs) / 2
    peak = int(np.argmax(_scaled_norms(response.sensitivity(angles) - half)))
    finer = np.linspace(angles[max(peak - 1, 0)], angles[min(peak + 1, len(angles) - 1)], 21)
    near = response.sensitivity(finer) - half
    alpha = 1 / _least_norm(near[np.argmax(_scaled_norms(near))])
    low = max((2 - alpha) / (2 + alpha), 0.0)
    return DiskMargin(
        alpha=alpha,
        gain=(low, 1 / low if low else None),
        phase_deg=math.degrees(2 * math.atan(alpha / 2)),
    )


def _balanced(M: Complexes) -> Complexes:
    """Return the D M D⁻¹ of least Frobenius norm (Osborne's iteration), near the best D."""
    M, others = M.copy(), 1 - np.eye(M.shape[1])
    for i in list(range(M.shape[1])) * 8:
        row, column = (np.abs(part) ** 2 @ others[i] + 1e-60 for part in (M[:, i], M[:, :, i]))
        factor = (column / row)[:, None] ** 0.25
        M[:, i] *= factor
        M[:, :, i] /= factor
    return M


def _scaled_norms(M: Complexes) -> Floats:
    norms: Floats = np.linalg.norm(_balanced(M), 2, axis=(1, 2))
    return norms


def _least_norm(M: Complexes) -> float:
    M = _balanced(M[None])[0]

    def norm(logarithms: Floats) -> float:
        D = np.exp(np.append(0.0, logarithms))
        return float(np.linalg.norm(M * D[:, None] / D, 2))

    start = np.zeros(len(M) - 1)
    return float(optimize.minimize(norm, start).fun) if len(start) else norm(start)
