"""Runs of echo requests, as ping and similar tools report them. One without a reply is lost."""

import math
import re
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from common.errors import InputError
from lossyloop.traces.clock import joined, time_of_day
from lossyloop.traces.limits import MAX_SEQUENCE_JUMP, check_packets
from lossyloop.traces.reading import Delays, Notes, Reading
from lossyloop.traces.sequence import Numbered, place, places_of
from lossyloop.traces.silence import Stamps, with_silence
from lossyloop.traces.source import Recording

MODULUS = 2**16
UNTIMED = math.inf  # the delay of a reply too small to carry a time

STAMP = re.compile(
    r"\[?(?:(\d{9,10}\.\d{1,9})|(?:[\d/.-]{8,10}[ T_-]{1,3})?"
    r"\d\d?:\d\d:\d\d(?:[.,]\d{1,9})?)\b\]?"
)


@dataclass
class Run:
    """The output of one ping command for one host, with an entry for each line about a packet."""

    first_number: int | None = None  # the first sequence number; None if the header is missing
    lines: "array[int]" = field(default_factory=lambda: array("q"))
    numbers: "array[int]" = field(default_factory=lambda: array("q"))
    seconds: "array[float]" = field(default_factory=lambda: array("f"))  # NaN if no reply
    stamps: "array[float]" = field(default_factory=lambda: array("d"))  # NaN if none
    summary: tuple[int, int] | None = None  # sent and received
    duration: float = 0.0  # from the first request to the last, if the summary says
    errors: int = 0  # losses that Windows counts as received
    complete: bool = False  # each request has a line, except one interrupted by Ctrl-C
    broadcast: bool = False  # so a request may have many replies

    def add(self, line: int, text: str, number: int, seconds: float) -> None:
        self.lines.append(line)
        self.numbers.append(number % MODULUS)
        self.seconds.append(seconds)
        self.stamps.append(_stamp(text))


def read_runs(format: str, runs: Iterable[Run], file: Recording) -> Reading:
    """Read one run, or concatenate several runs to the same host."""
    notes, parts, clocks, packets = file.notes, [], [], 0
    for run in runs:
        if run.numbers or run.summary:
            parts.append(_delays(run, file))
            clocks.append(notes.times)
            check_packets(packets := packets + len(parts[-1]))
    if not packets:
        raise InputError(f"no replies or time-outs of {format} found; copy its whole output")
    if len(parts) > 1:
        notes.understood.append(f"{len(parts):,} runs of {format}, read one after the other")
    seconds, notes.times = np.concatenate(parts), joined(clocks)
    if (seconds == UNTIMED).any():
        notes.warnings.append("not every reply has a time, so no delays are read")
        return notes.of_losses(format, np.isnan(seconds))
    notes.understood.append("a request with no reply is lost; delays are round trips")
    if "<1m" in file.text:
        notes.understood.append("time<1ms is taken as 1 ms")
    return notes.of_delays(format, seconds)


def _stamp(line: str) -> float:
    """Return the timestamp that starts a line (ping -D, or a time of day) in seconds, or NaN."""
    if not (found := STAMP.match(line)):
        return math.nan
    return float(found[1]) if found[1] else time_of_day(found[0])


def _delays(run: Run, file: Recording) -> Delays:
    """Return the delay of each request in the run, and note when it was sent."""
    notes, seconds, places = file.notes, np.array(run.seconds), np.arange(len(run.numbers))
    clock = Stamps(np.array(run.stamps) - np.where(seconds == UNTIMED, 0, seconds), paused=True)
    if len(places) > 2 and len(set(run.numbers)) == 1 and not (run.summary or file.options.repeats):
        notes.understood.append("each line is from a separate ping")
        clock = clock._replace(counted=False)
    elif run.numbers:
        known = np.array(run.numbers), seconds[:, np.newaxis], clock
        entries = Numbered(*known, lambda i: f"line {run.lines[i]}", MODULUS, run.broadcast)
        places, clock = places_of(entries, file.options, notes)
        seconds = place(places, entries.seconds)[:, 0]
        if run.first_number is None and run.summary and not (run.complete or _is_cut(run)):
            run.first_number = int(bool(run.duration))  # a ping with a duration counts from 1
        if run.first_number is None:
            notes.understood.append("ping's first line is missing; the first number seen starts")
        else:
            leading = max(0, run.numbers[int(places.argmin())] - run.first_number)
            seconds = np.pad(seconds, (leading, 0), constant_values=np.nan)
            places = places + leading
    if run.summary:
        trailing = _count_trailing(run, run.summary, seconds, notes)
        seconds = np.pad(seconds, (0, trailing), constant_values=np.nan)
    else:
        notes.understood.append("ping's summary is missing; losses after the last line are unknown")
    seconds = with_silence(seconds, places, clock, file.options, notes)
    if notes.times is None and run.duration and run.summary and run.summary[0] > 1:
        notes.times = (
            np.arange(len(seconds), dtype=np.float64) * run.duration / (run.summary[0] - 1)
        )
    return seconds


def _is_cut(run: Run) -> bool:
    """Tell whether the summary counts replies that have no line."""
    replies = {n for n, seconds in zip(run.numbers, run.seconds, strict=True) if seconds > -1}
    return bool(run.summary and run.summary[1] > len(replies))


def _count_trailing(run: Run, summary: tuple[int, int], seconds: Delays, notes: Notes) -> int:
    """Count the losses that only the summary shows, if the summary fits the lines."""
    sent, received = summary
    replies = int(np.count_nonzero(~np.isnan(seconds)))
    if received and not run.numbers:
        raise InputError("only ping's summary is there; record without -q or -f")
    if sent < len(seconds) or not replies <= received <= replies + run.errors:
        notes.warnings.append(
            f"ping's summary has {sent:,} sent and {received:,} received, but its lines have "
            f"{len(seconds):,} and {replies:,}; the lines are used"
        )
        return 0
    trailing = sent - len(seconds)
    if run.complete and trailing > 1:
        raise InputError(
            f"ping's summary has {sent:,} sent, and only {len(seconds):,} have a line, so it is "
            "not known which were lost; copy its whole output"
        )
    if trailing > MAX_SEQUENCE_JUMP:
        raise InputError(
            f"ping's summary adds {trailing:,} losses, beyond the limit of "
            f"{MAX_SEQUENCE_JUMP:,}; correct or remove it"
        )
    if trailing:
        notes.understood.append(f"losses at the end that only the summary shows: {trailing:,}")
    return trailing
