"""Version 2 of the link trace, in which `run --controller` writes each direction by itself."""

import math
import re

import numpy as np

from common.errors import InputError
from common.record.link_file import ONE_WAY_COLUMNS
from lossyloop.traces.limits import MAX_DELAY_SECONDS, check_packets
from lossyloop.traces.reading import Notes, Reading, Times
from lossyloop.traces.wording import cut_off, quote

_ROW = re.compile(r"(\d{1,12}),(out|back),([1-8]),(?:(\d+\.?\d*)?,ok|,(lost|unknown))", re.A)
_UNTIMED, _LOST, _UNKNOWN = -1.0, -2.0, -3.0  # in place of a delay


def read_one_way(
    lines: list[str], period: float, counts: tuple[int, int], direction: str, notes: Notes
) -> Reading:
    """`counts` are the frames of a sample and of a command. `direction` is both, up or down."""
    rows = _rows(lines, counts, notes)
    if direction != "down" and len(rows) and (rows[rows[:, 0] == 0, 3] == _UNKNOWN).all():
        if direction == "up":
            raise InputError(
                "the controller did not report on the samples; record the link with lossyloop probe"
            )
        notes.warnings.append("the controller did not report, so this is of its commands alone")
        direction = "down"
    ways = {"up": [0], "down": [1], "both": [0, 1]}[direction]
    (steps, delays), *back = (_by_step(rows[rows[:, 0] == way], counts[way]) for way in ways)
    if not len(steps):
        raise InputError("no packets found; record it again")
    if unknown := np.count_nonzero(delays == _UNKNOWN):
        notes.warnings.append(
            f"losses of unknown direction are counted in this direction: {unknown:,}"
        )
    seconds, count = _seconds(delays), delays.shape[1]
    notes.understood.append(f"{count} packet(s) every {period * 1000:g} ms")
    if back:
        notes.understood.append(
            "round trips; --where direction=out or direction=back reads one way"
        )
        seconds = seconds + _of_commands(steps, *back[0])[:, None]
    notes.times = ((steps - steps[0])[:, None] * period + np.arange(count) * period / count).ravel()
    if not (delays >= 0).any():
        return notes.of_losses("link", np.isnan(seconds).ravel())
    return notes.of_delays("link", seconds.ravel().astype(np.float32))


def _seconds(delays: Times) -> Times:
    """A packet that came at an unknown time gets the median delay, and a lost one NaN."""
    usual = np.median(delays[delays >= 0]) if (delays >= 0).any() else 0.0
    return np.where(delays >= 0, delays, np.where(delays == _UNTIMED, usual, np.nan))


def _of_commands(steps: Times, sent: Times, delays: Times) -> Times:
    """Return the delay of each step's command. A step that had none counts as lost."""
    whole = dict(zip(sent.tolist(), _seconds(delays).max(axis=1).tolist(), strict=True))
    return np.array([whole.get(step, math.nan) for step in steps.tolist()])


def _rows(lines: list[str], counts: tuple[int, int], notes: Notes) -> Times:
    """Parse the lines into rows of a direction, a step, a packet and its delay."""
    rows = []
    for number, line in enumerate(lines, 1):
        if not line or line.startswith("#") or line == ONE_WAY_COLUMNS:
            continue
        found = _ROW.fullmatch(line)
        way = int(bool(found) and ",back," in line)
        delay = float(found[4]) / 1000 if found and found[4] else _UNTIMED
        if not found and number == len(lines):
            notes.warnings.append(cut_off(f"line {number}"))
        elif not found or int(found[3]) > counts[way] or delay > MAX_DELAY_SECONDS:
            raise InputError(
                f"line {number}: {quote(line)} is no row of {ONE_WAY_COLUMNS}; restore it"
            )
        else:
            delay = {"lost": _LOST, "unknown": _UNKNOWN}.get(found[5], delay)
            rows.append((way, int(found[1]), int(found[3]), delay))
    check_packets(len(rows))
    return np.array(rows, float).reshape(-1, 4)


def _by_step(rows: Times, count: int) -> tuple[Times, Times]:
    """Return the steps that have all their packets, and a row of delays for each."""
    rows = rows[np.lexsort((rows[:, 2], rows[:, 1]))]
    if len(twice := rows[1:, 1][(np.diff(rows[:, 1:3], axis=0) == 0).all(axis=1)]):
        raise InputError(f"step {twice[0]:.0f} is there twice; keep one recording in each file")
    steps, found = np.unique(rows[:, 1], return_counts=True)
    return steps[found == count], rows[np.repeat(found == count, found), 3].reshape(-1, count)
