"""Messages of ROS, which have the time of their arrival, and perhaps a stamp and a number."""

from array import array
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from common.errors import InputError
from lossyloop.traces.limits import MAX_DELAY_SECONDS
from lossyloop.traces.reading import Reading, Times
from lossyloop.traces.sequence import Numbered, packets_of
from lossyloop.traces.silence import Stamps
from lossyloop.traces.source import Recording
from lossyloop.traces.wording import option

_PLAUSIBLE = 1.0  # seconds; a least delay above this is more likely the offset of another clock


@dataclass
class Messages:
    """One publisher's messages in order of arrival. Times are nanoseconds; 0 stands for none."""

    received: "array[int]" = field(default_factory=lambda: array("q"))
    stamps: "array[int]" = field(default_factory=lambda: array("q"))
    numbers: "array[int]" = field(default_factory=lambda: array("q"))

    def add(self, received: int, stamp: int = 0, number: int = 0) -> None:
        self.received.append(received)
        self.stamps.append(stamp)
        self.numbers.append(number)


def read_messages(
    format: str, messages: Messages, file: Recording, place_of: Callable[[int], str]
) -> Reading:
    """Count the messages by their numbers, or else by their clock. Delays come from the stamps."""
    received, stamps, numbers = (
        np.array(each) for each in (messages.received, messages.stamps, messages.numbers)
    )
    notes, is_numbered = file.notes, bool(np.ptp(numbers))
    is_stamped = bool(stamps[1:].all() and np.ptp(stamps) and (stamps != received).any())
    sent = stamps if is_stamped else received
    if is_numbered:
        notes.understood.append("a gap in the sequence numbers is a loss")
    else:
        notes.understood.append("its messages have no sequence numbers, so its clock counts them")
        # A message with the stamp of another brings no new sample.
        kept = np.unique(sent, return_index=True)[1] if is_stamped else np.arange(len(sent))
        received, sent, numbers = received[kept], sent[kept], np.arange(len(kept))
    if not is_stamped:
        notes.understood.append("its messages have no stamps, so no delays are measured")
    delays = _delays((received - sent) / 1e9, file) if is_stamped else np.zeros(len(sent))
    clock = Stamps((sent - sent[0]) / 1e9, paused=is_stamped, counted=is_numbered)
    entries = Numbered(numbers, delays.astype(np.float32)[:, np.newaxis], clock, place_of)
    seconds = packets_of(entries._replace(one_sender=True), file.options, notes)
    return notes.of_delays(format, seconds, is_stamped)


def _delays(seconds: Times, file: Recording) -> Times:
    """Return the differences as they are, or less the least if they are between two clocks."""
    least, told, notes = seconds.min(), file.options.clocks, file.notes
    if told == 1 and least < 0:
        raise InputError(
            f"a message came {-least:.3g} s before its stamp, so there are two clocks; leave out "
            f"{option('clocks')}"
        )
    if told == 1 or (not told and 0 <= least <= _PLAUSIBLE):
        notes.understood.append("a delay is from the stamp to the arrival, taken as by one clock")
    else:
        words = (
            f"the stamps are by another clock, {abs(least):.4g} s "
            f"{'behind' if least > 0 else 'ahead'}, so delays are relative to the shortest"
        )
        if not told and 0 < least < 60:
            notes.doubt(f"{words}; set {option('clocks')} to 2 if so, or else to 1", clocks=1)
        else:
            notes.warnings.append(words)
        seconds = seconds - least
    if seconds.max() > MAX_DELAY_SECONDS:
        raise InputError(
            f"a delay of {seconds.max():.3g} s is over the limit of {MAX_DELAY_SECONDS} s; if a "
            "clock was set during the recording, use the part after that"
        )
    return seconds
