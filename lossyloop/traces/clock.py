"""Estimates the pace at which packets were sent, and when each was, from their timestamps."""

import math
import re
from typing import NamedTuple

import numpy as np

from lossyloop.base.arrays import Integers
from lossyloop.traces.reading import Times

LONG = 5  # times the usual wait
_REORDERING = 16  # packets that may overtake one
_TIME_OF_DAY = re.compile(r"(?<!\d)(\d\d?):(\d\d):(\d\d(?:[.,]\d{1,9})?)")


class Pace(NamedTuple):
    interval: float  # from one packet to the next
    noise: float  # intervals by which a wait may differ from that
    steady: bool = False  # each wait is a whole number of intervals
    batched: bool = False  # packets come in batches, or the clock is coarser than they are


def pace_of(numbers: Integers, moments: Times, counted: bool = True) -> Pace | None:
    """Return the pace, or None if time does not pass. Unless `counted`, numbers hide losses."""
    fresh = np.append(True, np.diff(numbers) != 0)
    steps, waits = np.diff(numbers[fresh]), np.diff(moments[fresh])
    usual = (steps > 0) & (steps < 8) & (waits >= 0)
    steps, each = steps[usual], waits[usual] / steps[usual]
    if not each.any():
        return None
    middle, high = np.quantile(each, [0.5, 0.9], method="lower")
    long = each[each > LONG * middle]
    between = float(np.median(long)) if len(long) >= (3 if middle else 1) else 0.0
    dominate = len(long) * between > 3 * (each.sum() - long.sum())
    batched = bool(between and (dominate or (counted and len(long) > max(len(each) / 64, 7))))
    near = np.abs(each - middle) <= middle / 2
    ratios = each / (each[near].mean() or math.inf)
    steady = not batched and (near.all() or np.mean(np.abs(ratios - ratios.round()) < 0.3) >= 0.9)
    kept = near if steady else each <= LONG * max(high, between * batched)
    if batched:  # only whole cycles, from one batch to the next without an outage between
        starts = np.flatnonzero(each > LONG * middle)
        outages = np.cumsum(~usual & (waits > LONG * middle))[usual][starts]
        whole = np.r_[False, np.diff(outages) == 0, False][
            np.searchsorted(starts, range(len(each)))
        ]
        kept &= whole | ~whole.any()
    interval = float(np.average(each[kept], weights=steps[kept])) or between
    noise = np.quantile(np.abs(each / interval - 1), 0.9, method="lower")
    return Pace(interval, max(noise, between * batched / interval), bool(steady), batched)


def rising(moments: Times) -> Times | None:
    """Undo overtaking and steps back of the clock. Return None if time mostly does not rise."""
    if len(moments) < 2 or np.mean(np.diff(moments) < 0) > 0.2:
        return None
    waits = np.diff(moments)
    set_back = (waits < 0) & (
        moments[1:] <= np.pad(moments, (_REORDERING, 0), "edge")[: len(waits)]
    )
    moments = np.append(0.0, np.cumsum(np.where(set_back, np.median(waits), waits)))
    return np.minimum.accumulate(moments[::-1])[::-1]


def tick_of(moments: Times) -> float:
    """Return the shortest wait if it is a power of ten, as on a coarse clock, or else 0."""
    power = math.log10(np.diff(np.unique(moments)).min())
    return float(10**power * (abs(power - round(power)) < 1e-3))


def without_backlogs(places: Integers, moments: Times, pace: Pace) -> tuple[Times, Integers]:
    """Spread packets that came in a rush back over the wait before them, at the usual pace.

    Return these send times, and for each packet the index of the first of its rush.
    """
    waits = np.diff(moments, prepend=moments[0])
    apart = waits[1:] >= np.diff(places) * pace.interval * (1 if pace.batched else 0.5)
    lasts, rush = np.flatnonzero(np.append(apart, True)), np.append(0, np.cumsum(apart))
    first, last = np.append(0, lasts + 1)[rush], lasts[rush]
    evenly = np.interp(places, places[np.append(0, lasts)], moments[np.append(0, lasts)])
    at_pace = moments[last] - (places[last] - places) * pace.interval
    sent = np.max([evenly, at_pace, moments - waits[first]], axis=0)
    return np.minimum(np.where(moments[last] == moments[0], at_pace, sent), moments), first


def joined(runs: list[Times | None]) -> Times | None:
    """Concatenate the send times of several runs. Return None if any run lacks them."""
    if len(runs) == 1:
        return runs[0]
    intervals = [np.diff(run) for run in runs if run is not None and len(run) > 1]
    if len(intervals) < len(runs):
        return None
    steps = np.concatenate([np.append(each, np.median(each)) for each in intervals])
    return np.append(0.0, np.cumsum(steps[:-1]))


def time_of_day(text: str) -> float:
    """Return the seconds since midnight in a text such as "1/5/24 12:00:07,5", or NaN."""
    if not (found := _TIME_OF_DAY.search(text)):
        return math.nan
    return 3600 * int(found[1]) + 60 * int(found[2]) + float(found[3].replace(",", "."))
