"""RTP streams in a capture. A gap in a stream's sequence numbers is a loss."""

from array import array
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
from dpkt import rtp
from numpy.typing import NDArray

from common.errors import InputError
from lossyloop.traces.capture import read_frames
from lossyloop.traces.clock import send_times
from lossyloop.traces.datagrams import LINK_LAYERS, Flow, find_datagram
from lossyloop.traces.limits import MAX_REORDERING
from lossyloop.traces.reading import Notes, Reading, Times, TraceOptions
from lossyloop.traces.sequence import place, shortest_steps, unwrap
from lossyloop.traces.wording import listing, option, quote

_MODULUS = 2**16
_HEADER_BYTES = 12
_RTCP_TYPES = range(64, 96)  # RTCP's packet types, seen as RTP payload types
_FEWEST_PACKETS = 3
_ORDINARY_STEP = 100


@dataclass(frozen=True)
class _Stream:
    """The packets of one source on one flow, in the order of capture."""

    ssrc: int
    flow: Flow
    frames: NDArray[np.int64]
    numbers: NDArray[np.int64]
    seconds: Times

    @property
    def steps(self) -> NDArray[np.int64]:
        return shortest_steps(self.numbers, _MODULUS)

    @property
    def packets(self) -> int:
        """How many packets were sent, from the first captured to the last."""
        return int(np.ptp(np.cumsum(np.append(0, self.steps)))) + 1

    @property
    def is_counting(self) -> bool:
        """Whether the numbers count up, as they do not in other traffic that resembles RTP."""
        moves = self.steps[self.steps != 0]
        ordinary = np.count_nonzero((moves > 0) & (moves <= _ORDINARY_STEP))
        return bool(len(moves) >= _FEWEST_PACKETS - 1 and 2 * ordinary >= len(moves))

    def __str__(self) -> str:
        return f"SSRC 0x{self.ssrc:08x} ({self.packets:,} packets)"


def read_rtp(data: bytes, options: TraceOptions, notes: Notes) -> Reading:
    """Read the chosen stream of a capture, or else the longest."""
    streams = sorted(_find_streams(data, notes), key=lambda stream: -stream.packets)
    labels = [f"{number}: {stream}" for number, stream in enumerate(streams, 1)]
    index = _choose(streams, options.stream, labels) if options.stream else 0
    stream = streams[index]
    notes.understood.append(f"RTP stream {labels.pop(index)}, from {stream.flow}")
    if labels:
        notes.understood.append(f"other streams, for {option('stream')}: {listing(labels)}")
    notes.understood.append("a gap in the sequence numbers is a loss")

    numbers = unwrap(stream.numbers, _MODULUS, lambda i: f"frame {stream.frames[i]}", notes)
    if (gap := stream.steps.max()) > MAX_REORDERING:
        notes.warnings.append(f"a jump of {gap:,} counts as losses, but may be a sender's restart")
    seconds = place(numbers, np.zeros((len(numbers), 1), np.float32), notes)
    notes.times = send_times(numbers - numbers.min(), stream.seconds, len(seconds), notes)
    return notes.of_losses("rtp", np.isnan(seconds))


def _find_streams(data: bytes, notes: Notes) -> list[_Stream]:
    seen: defaultdict[tuple[int, Flow], array[int]] = defaultdict(lambda: array("q"))
    unknown_links: Counter[int] = Counter()
    moments = array("d", [0.0])
    for number, (link_type, seconds, frame) in enumerate(read_frames(data, notes), 1):
        moments.append(seconds)
        if link_type not in LINK_LAYERS:
            unknown_links[link_type] += 1
        elif (datagram := find_datagram(link_type, frame)) and len(datagram[1]) >= _HEADER_BYTES:
            header = rtp.RTP(datagram[1][:_HEADER_BYTES])
            if header.version == 2 and header.pt not in _RTCP_TYPES:
                seen[header.ssrc, datagram[0]].extend((number, header.seq))
    for link_type, count in unknown_links.items():
        notes.warnings.append(f"frames of the unknown link type {link_type} skipped: {count:,}")

    clock = np.array(moments)
    streams = (
        _Stream(*key, np.array(p[::2]), np.array(p[1::2]), clock[p[::2]]) for key, p in seen.items()
    )
    if counting := [stream for stream in streams if stream.is_counting]:
        return counting
    cause = notes.warnings[0] if notes.warnings else "it needs UDP and 12 bytes of payload"
    raise InputError(f"no RTP stream found ({cause}); capture the call again")


def _choose(streams: list[_Stream], wanted: str, labels: list[str]) -> int:
    """Return the index of the stream with that number in the listing, or else that SSRC."""
    if wanted in (str(number) for number in range(1, len(streams) + 1)):
        return int(wanted) - 1
    matches = [index for index, stream in enumerate(streams) if _spells(wanted, stream.ssrc)]
    if len(matches) != 1:
        raise InputError(
            f"{len(matches)} streams match {quote(wanted)}; "
            f"give {option('stream')} a number from {listing(labels)}"
        )
    return matches[0]


def _spells(text: str, ssrc: int) -> bool:
    hexadecimal = text.lower().removeprefix("0x")
    return text == str(ssrc) or hexadecimal.zfill(8) == f"{ssrc:08x}"
