"""The output of ping. A request is lost unless some line shows its reply, however late."""

import re
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from common.errors import InputError
from lossyloop.traces.clock import joined, send_times
from lossyloop.traces.limits import MAX_SEQUENCE_JUMP, check_packets
from lossyloop.traces.lines import iterate_lines, last_line
from lossyloop.traces.ping_lines import (
    MODULUS,
    UNTIMED,
    Run,
    is_ping_line,
    is_whole_line,
    parse_runs,
)
from lossyloop.traces.reading import Notes, Reading, Times
from lossyloop.traces.sequence import place, unwrap
from lossyloop.traces.wording import cut_off, listing, quote

_SAMPLE_LINES = 200
_TRANSLATED_REPLY = re.compile(r"[=<]\d+ ?\w\w TTL=\d")


def is_ping(text: str) -> bool:
    """Tell whether the first lines include one of ping's."""
    lines = islice(iterate_lines(text), _SAMPLE_LINES)
    return any(is_ping_line(line) or _TRANSLATED_REPLY.search(line) for line in lines)


def read_ping(text: str, notes: Notes) -> Reading:
    """Read one run of ping, or several to the same host, one after the other."""
    parts, clocks, targets, packets = [], [], set(), 0
    for run in parse_runs(_without_cut_line(text, notes)):
        if run.numbers or run.summary:
            seconds, places = _delays(run, notes)
            parts.append(seconds)
            clocks.append(_times(run, places, len(seconds), notes))
            targets.add(run.target)
            packets += len(parts[-1])
            check_packets(packets)
    if not packets:
        raise InputError("no replies or time-outs of ping found; they must be in English")
    if len(hosts := sorted(filter(None, targets))) > 1:
        raise InputError(f"ping ran to several hosts, {listing(map(quote, hosts))}; keep only one")
    if len(parts) > 1:
        notes.understood.append(f"{len(parts):,} runs of ping, read one after the other")

    seconds, notes.times = np.concatenate(parts), joined(clocks)
    if (seconds == UNTIMED).any():
        notes.warnings.append("not every reply has a time, so no delays are read")
        return notes.of_losses("ping", np.isnan(seconds))
    notes.understood.append("a request with no reply is lost; delays are round trips")
    if "time<1ms" in text:
        notes.understood.append("time<1ms is taken as 1 ms")
    return notes.of_delays("ping", seconds)


def _without_cut_line(text: str, notes: Notes) -> str:
    number, line = last_line(text)
    if is_whole_line(line):
        return text
    notes.warnings.append(cut_off(f"line {number}"))
    return text.removesuffix(line)


def _delays(run: Run, notes: Notes) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
    """Return a delay for each request of the run, and which request each line tells of."""
    seconds, places = np.empty(0, np.float32), np.empty(0, np.int64)
    if run.numbers:
        numbers = unwrap(np.array(run.numbers), MODULUS, lambda i: f"line {run.lines[i]}", notes)
        seconds = place(numbers, np.array(run.seconds)[:, np.newaxis], notes)[:, 0]
        places = numbers - numbers.min()
        if run.target is not None:
            leading = max(0, int(numbers.min()) - run.first_number)
            seconds, places = np.concatenate((_losses(leading), seconds)), places + leading
        else:
            notes.understood.append("ping's first line is missing; the first number seen starts")
    if not run.summary:
        notes.understood.append("ping's summary is missing; losses after the last line are unknown")
        return seconds, places
    trailing = _losses(_count_trailing(run, run.summary, seconds, notes))
    return np.concatenate((seconds, trailing)), places


def _times(run: Run, places: NDArray[np.int64], packets: int, notes: Notes) -> Times | None:
    """From the stamps of the replies, less their round trips; or else from the summary."""
    times = send_times(places, np.array(run.stamps) - np.array(run.seconds), packets, notes)
    if times is None and run.duration and run.summary and run.summary[0] > 1:
        return np.arange(packets, dtype=np.float64) * (run.duration / (run.summary[0] - 1))
    return times


def _count_trailing(
    run: Run, summary: tuple[int, int], seconds: NDArray[np.float32], notes: Notes
) -> int:
    """Count the losses that only the summary shows, if the summary fits the lines."""
    sent, received = summary
    replies = int(np.count_nonzero(~np.isnan(seconds)))
    if received and not run.numbers:
        raise InputError("only ping's summary is there; record in English, without -q or -f")
    if sent < len(seconds) or not replies <= received <= replies + run.errors:
        notes.warnings.append(
            f"ping's summary has {sent:,} sent and {received:,} received, but its lines have "
            f"{len(seconds):,} and {replies:,}; the lines are used"
        )
        return 0
    trailing = sent - len(seconds)
    if trailing > MAX_SEQUENCE_JUMP:
        raise InputError(
            f"ping's summary adds {trailing:,} losses, beyond the limit of "
            f"{MAX_SEQUENCE_JUMP:,}; correct or remove it"
        )
    if trailing:
        notes.understood.append(f"losses at the end that only the summary shows: {trailing:,}")
    return trailing


def _losses(count: int) -> NDArray[np.float32]:
    return np.full(count, np.nan, np.float32)
