"""The derivatives of a function that may be badly scaled, rounded or not smooth."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lossyloop.base.arrays import Floats

_STEPS = 4.0 ** -np.arange(2, 15)  # as shares of a variable's size
_ROUNDING = 4e-16
_KINK = 1e-3  # of a slope, by which its two sides may differ


class Slopes(NamedTuple):
    matrix: Floats
    kinks: list[int]  # the variables in which the function is not smooth
    undefined: list[int]  # and those in which it is no number on one side


def slopes_of(function: Callable[[Floats], Floats], point: Floats, quick: bool = False) -> Slopes:
    """Extrapolate central differences, and take each slope from the step at which it is steadiest.

    The function returns NaN where it has no value.
    """
    middle, columns, kinks, undefined = function(point), [], [], []
    for j, unit in enumerate(np.eye(len(point))):
        # A variable at 0 has no size of its own, and one that is nearly 0 may have none either.
        sizes = [abs(point[j])] if abs(point[j]) >= 1 else [1.0, *[abs(point[j])] * bool(point[j])]
        steps = sizes[0] * _STEPS[4:8] if quick else sizes[0] * _STEPS
        if sizes[-1] < 0.1 and not quick:
            steps = np.r_[steps, steps[-1] * 4.0 ** -np.arange(1, 5)]
        ahead, behind = (
            np.array([function(point + way * h * unit) for h in steps]) for way in (1, -1)
        )
        with np.errstate(all="ignore"):
            slope, kink = _best(ahead - middle, middle - behind, steps[:, None], np.abs(middle))
        columns.append(np.nan_to_num(slope))
        kinks += [j] * kink
        undefined += [j] * (not np.isfinite(slope).all())
    return Slopes(np.array(columns).T, kinks, undefined)


def _best(rise: Floats, fall: Floats, steps: Floats, size: Floats) -> tuple[Floats, bool]:
    central, rounding = (rise + fall) / 2 / steps, _ROUNDING * (size + np.abs(rise)) / steps
    better = (16 * central[1:] - central[:-1]) / 15
    errors = np.abs(np.diff(better, axis=0)) + rounding[2:]
    # A step so small that it moves nothing only seems steady.
    moved = (rise != 0) | (fall != 0)
    errors[~moved[2:] & moved.any(axis=0) & (size > 0)] = np.inf
    errors = np.where(np.isfinite(errors), errors, np.inf)
    best, entries = errors.argmin(axis=0), np.arange(rise.shape[1])
    slope, error = better[1:][best, entries], errors[best, entries]
    # The two sides of a smooth function draw together as the step shrinks, and its slope settles.
    scale = np.maximum(np.abs(rise), np.abs(fall)) / steps
    apart = np.abs(rise - fall) / steps
    clear = np.nan_to_num(scale) > 1e4 * rounding
    last = np.maximum(len(steps) - 1 - clear[::-1].argmax(axis=0), 2)
    now, before = (last, entries), (last - 2, entries)
    cornered = (apart[now] > _KINK * scale[now]) & (apart[now] > apart[before] / 2)
    steep = scale[now] > 2 * scale[before]
    kink = bool(np.any(clear[now] & clear[before] & (cornered | steep)))
    return np.where(np.abs(slope) <= 4 * error, 0 * slope, slope), kink
