"""Counts silence as an outage, unless the file or the user says that the sender paused.

A gap in time is filled with lost packets. If the packets of the gap came afterwards in a rush, they
are late instead. A file without a counter or marks of loss needs a steady clock, or is refused.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from common.errors import InputError
from lossyloop.base.arrays import Flags, Integers
from lossyloop.traces.clock import LONG, Pace, pace_of, rising, tick_of, without_backlogs
from lossyloop.traces.limits import MAX_SEQUENCE_JUMP, check_packets
from lossyloop.traces.reading import Delays, Notes, Times, TraceOptions
from lossyloop.traces.wording import option


class Stamps(NamedTuple):
    """A timestamp for each entry of a recording, and what is known of the wait before it."""

    moments: Times  # NaN where unknown
    paused: Flags | bool = False  # the wait was the sender's, as send times show
    counted: bool = True  # every packet that was sent has a number or an entry
    in_seconds: bool = True
    proof: bool = False  # if it is not counted: a flag or a counter could still have shown a loss
    restarted: Flags | bool = False


def with_silence(
    seconds: Delays, places: Integers, clock: Stamps, options: TraceOptions, notes: Notes
) -> Delays:
    """Return the packets' delays with the silence counted, and note any send times.

    `seconds` is NaN for a loss, and 0 if no delay is known. `places` gives each entry's packet.
    """

    def say(words: str, otherwise: str) -> None:
        if options.gaps:
            return notes.understood.append(words)
        fix = f"set {option('gaps')} to pauses if the sender paused, or else to outages"
        return notes.doubt(f"{words}; {fix}", gaps=otherwise)

    known = np.flatnonzero(np.isfinite(clock.moments))
    places, firsts = np.unique(places[known], return_index=True)
    moments = rising(clock.moments[known[firsts]])
    restarted = np.broadcast_to(clock.restarted, clock.moments.shape)[known[firsts]]
    # The wait at a restart says nothing of the pace, like that at an outage.
    pace, by_clock = _pace(places + 100 * restarted.cumsum(), moments, clock, options)
    if moments is None or pace is None:
        notes.times = None
        return seconds
    shown = np.broadcast_to(clock.paused & clock.counted, clock.moments.shape)[known[firsts]]
    paused = np.where(options.gaps is None, shown | restarted, options.gaps == "pauses")
    sent, rush = without_backlogs(places, moments, pace)
    late = np.where(paused[rush] | (seconds > 0).any(), 0, moments - sent)
    if (most := late.max()) > 3 * pace.interval + tick_of(moments):
        if clock.in_seconds:
            say(f"packets that come in a rush count as late, by up to {most:.3g} s", "pauses")
            seconds = seconds.copy()
            seconds.T[..., places] += late
        else:
            notes.doubt(f"give {option('unit')} to count packets in a rush as late", unit="ms")

    came = (~np.isnan(seconds[places])).reshape(len(places), -1).sum(axis=1) > 0
    steps = np.diff(places)
    # A loss that is logged after a long wait stands for that wait.
    timed_out = came[:-1] & ~came[1:] & (np.diff(sent) > 2 * steps * pace.interval)
    sent[1:][timed_out] = (sent[:-1] + steps * pace.interval)[timed_out]
    waits, slots = np.diff(sent), np.diff(sent) / pace.interval
    spare = np.where(paused[1:], waits / steps, waits - 2 * (steps - 1) * pace.interval)
    long = _stand_out(spare.clip(waits / steps)) & (slots - steps > 3 * pace.noise)
    missing = (slots.round() - steps).clip(0) * (came[1:] & came[:-1] & (long | by_clock))
    # A lost packet leaves a whole number of intervals between send times. A slow sender does not.
    off = np.abs(slots - slots.round())[(missing > 0) & ~long]
    if np.all(clock.paused) and not options.gaps and len(off) > 2 and np.median(off) > 0.2:
        say("uneven gaps between its send times count as pauses", "outages")
        missing *= long
    if (pauses := (missing > 0) & paused[1:]).any():
        notes.understood.append(f"pauses in sending, which its clock leaves out: {pauses.sum():,}")
        if not options.gaps and (pauses & restarted[1:]).any():
            say("the silence at a restart counts as a pause", "outages")
    waits, missing = np.where(pauses, steps * pace.interval, waits), missing * ~pauses
    if missing.max() > MAX_SEQUENCE_JUMP:
        raise InputError(
            f"its clock jumps by over the limit of {MAX_SEQUENCE_JUMP:,} packets; split the file "
            f"there, or if the sender paused, set {option('gaps')} to pauses"
        )
    if count := int(missing.sum()):
        check_packets((len(seconds) + count) * seconds[0].size)
        say(f"silence counts as lost packets ({count:,})", "pauses")
        seconds = np.insert(seconds, np.repeat(places[1:], missing.astype(int)), np.nan, axis=0)
    steps = steps + missing.astype(int)
    outside = int(places[0]), len(seconds) - 1 - int(places[0] + steps.sum())
    between = np.pad(np.repeat(waits / steps, steps), outside, constant_values=pace.interval)
    notes.times = np.append(0.0, np.cumsum(between)) if clock.in_seconds else None
    return seconds


def _pace(
    places: Integers, moments: Times | None, clock: Stamps, options: TraceOptions
) -> tuple[Pace | None, bool]:
    """Return the pace, and whether to count the packets by it. Refuse if nothing counts them."""
    counted = clock.counted or options.gaps == "pauses"
    pace = None if moments is None else pace_of(places, moments, counted)
    if pace and not counted and pace.steady and len(places) > 3:
        return pace, True
    if pace and not counted and clock.in_seconds and options.interval:
        return pace._replace(interval=options.interval), True
    if counted or clock.proof:
        return pace, False
    rate = f"If they were sent at a fixed rate, give {option('interval')}. "
    raise InputError(
        "no packet is marked as lost, but nothing shows that a loss would be: there is no counter "
        f"but the row's number, and no steady clock. {rate * bool(pace and clock.in_seconds)}"
        f"If every packet that was sent is there, set {option('gaps')} to pauses"
    )


def _stand_out(intervals: Times) -> Flags:
    """Flag the intervals that are long for the whole recording, and for its pace around them."""
    long: Flags = intervals > LONG * np.quantile(intervals, 0.9, method="lower")
    around = sliding_window_view(np.pad(intervals, 4), 9)[long]
    long[long] = intervals[long] > LONG * np.median(around, axis=1)
    return long


def settled(seconds: Delays, sent: Times, notes: Notes) -> int:
    """Count the packets to keep: all, except those still in flight where the file was cut off."""
    came = np.flatnonzero(~np.isnan(seconds))
    if not len(came) or came[-1] == len(seconds) - 1:
        return len(seconds)
    if not notes.is_cut:
        notes.understood.append("the last packet counts as lost, but may have been on its way")
        return len(seconds)
    long_ago = sent[-1] - sent > seconds[came].max()
    return int(max(came[-1] + 1, np.count_nonzero(long_ago)))
