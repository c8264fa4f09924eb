"""When each packet of a recording was sent, from the moments that the file gives for some."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from lossyloop.traces.reading import Notes, Times

_PAUSE = 20  # usual intervals; a longer wait between two packets is a pause in the recording
_DISORDER = 0.2  # the share of moments that may be out of order, as jitter has them
_TIME_OF_DAY = re.compile(r"(?<!\d)(\d\d?):(\d\d):(\d\d(?:[.,]\d{1,9})?)")


def send_times(
    places: NDArray[np.int64], moments: Times, packets: int, notes: Notes
) -> Times | None:
    """Seconds from the first packet, given the `moments` of those at `places`. NaN is unknown.

    Packets between two known ones are spread evenly, and so are those that share one moment of a
    coarse clock. None if the moments do not rise with the packets.
    """
    known = np.isfinite(moments)
    places, first = np.unique(places[known], return_index=True)
    moments = moments[known][first]
    if len(places) < 2 or np.mean(np.diff(moments) < 0) > _DISORDER:
        return None
    rising = np.diff(np.maximum.accumulate(moments), prepend=-np.inf) > 0
    places, moments = places[rising], moments[rising]
    if len(places) < 2:
        return None
    intervals = np.diff(moments) / np.diff(places)
    usual = float(np.median(intervals))
    if (pauses := intervals > _PAUSE * usual).any():
        notes.understood.append(f"pauses in sending, which its clock leaves out: {pauses.sum():,}")
    between = np.repeat(np.where(pauses, usual, intervals), np.diff(places))
    outside = int(places[0]), packets - 1 - int(places[-1])
    return np.append(0.0, np.cumsum(np.pad(between, outside, constant_values=usual)))


def joined(runs: list[Times | None]) -> Times | None:
    """Of several runs, one right after the other."""
    if len(runs) == 1:
        return runs[0]
    intervals = [np.diff(run) for run in runs if run is not None and len(run) > 1]
    if len(intervals) < len(runs):
        return None
    steps = np.concatenate([np.append(each, np.median(each)) for each in intervals])
    return np.append(0.0, np.cumsum(steps[:-1]))


def time_of_day(text: str) -> float:
    """The seconds since midnight in a text such as "1/5/24 12:00:07,5", or NaN."""
    if not (found := _TIME_OF_DAY.search(text)):
        return math.nan
    return 3600 * int(found[1]) + 60 * int(found[2]) + float(found[3].replace(",", "."))
