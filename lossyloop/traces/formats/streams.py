"""The numbered streams in a capture: RTP, ICMP echo, and any UDP whose payload has a counter."""

import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from statistics import median

import numpy as np
from numpy.typing import NDArray

from lossyloop.base.arrays import Flags, Integers
from lossyloop.traces.formats.capture import read_frames
from lossyloop.traces.formats.datagrams import LINK_LAYERS, Datagram, Flow, find_datagram, side_of
from lossyloop.traces.reading import Notes, Times
from lossyloop.traces.wraps import shortest_steps

_KEPT = 32  # bytes of each payload
_RTP_HEADER = 12
_RTCP_TYPES = range(64, 96)  # RTCP's packet types, seen as RTP payload types
_FEWEST_RTP, _FEWEST_UDP = 3, 5
_MOST_FLOWS = 64  # only this many UDP flows, the longest, are searched for a counter
_ORDINARY_STEP = 100
_TEXT = re.compile(rb"[ -~\0\t\r\n]*+")
_DECIMAL = re.compile(rb"(?<![\d.])\d{1,9}(?=[^\d.])")


@dataclass(frozen=True)
class Stream:
    """One sender's packets as one interface saw them, in the order of capture."""

    kind: str  # "rtp", "udp", "request" or "reply"
    interface: str
    flow: Flow
    tag: int  # RTP's SSRC, an echo's identifier, or the last byte of a counter in the payload
    frames: Integers
    seconds: Times
    numbers: Integers
    modulus: int
    heads: NDArray[np.uint8]  # the start of each payload
    hops_left: int
    first_number: int | None = None
    is_whole: bool = True  # or else the counter may have higher bytes that stood still

    @property
    def packets(self) -> int:
        """The number of packets sent, from the first one captured to the last."""
        return int(np.ptp(np.cumsum(np.append(0, shortest_steps(self.numbers, self.modulus))))) + 1


@dataclass
class _Seen:
    hops_left: int = 0
    frames: "array[int]" = field(default_factory=lambda: array("q"))
    seconds: "array[float]" = field(default_factory=lambda: array("d"))
    sizes: "array[int]" = field(default_factory=lambda: array("q"))
    heads: bytearray = field(default_factory=bytearray)


_Key = tuple[str, str, Flow, int]


def find_streams(data: bytes, notes: Notes) -> list[Stream]:
    seen: defaultdict[_Key, _Seen] = defaultdict(_Seen)
    unknown_links: Counter[int] = Counter()
    for number, frame in enumerate(read_frames(data, notes), 1):
        if frame.link_type not in LINK_LAYERS:
            unknown_links[frame.link_type] += 1
        elif datagram := find_datagram(frame.link_type, frame.data):
            interface = frame.interface + side_of(frame.link_type, frame.data)
            head = datagram.payload[:_KEPT]
            for kind, tag in _kinds(datagram):
                entry = seen[kind, interface, datagram.flow, tag]
                entry.hops_left = datagram.hops_left
                entry.frames.append(number)
                entry.seconds.append(frame.seconds)
                entry.sizes.append(len(datagram.payload))
                entry.heads += head.ljust(_KEPT, b"\0")
    for link_type, count in unknown_links.items():
        notes.warnings.append(f"frames of the unknown link type {link_type} skipped: {count:,}")

    fewest = {"udp": np.inf, "rtp": _FEWEST_RTP}
    fixed = (key for key, each in seen.items() if len(each.frames) >= fewest.get(key[0], 1))
    streams = [_stream(key, seen[key], slice(None), [3, 2]) for key in fixed]
    streams = [each for each in streams if each.kind != "rtp" or _is_counting(each)]
    taken = {(each.interface, each.flow) for each in streams}
    rest = [key for key in seen if key[0] == "udp" and key[1:3] not in taken]
    rest.sort(key=lambda key: -len(seen[key].frames))
    return streams + [stream for key in rest[:_MOST_FLOWS] for stream in _counters(key, seen[key])]


def _kinds(datagram: Datagram) -> Iterator[tuple[str, int]]:
    """Yield each kind of stream that the datagram may belong to, with its tag."""
    payload = datagram.payload
    if datagram.kind == "udp":
        yield "udp", 0
        is_version_2 = len(payload) >= _RTP_HEADER and payload[0] >> 6 == 2
        if is_version_2 and payload[1] & 0x7F not in _RTCP_TYPES:
            yield "rtp", int.from_bytes(payload[8:12])
    elif len(payload) >= 4:
        yield datagram.kind, int.from_bytes(payload[:2])


def _stream(key: _Key, seen: _Seen, kept: slice | NDArray[np.bool_], places: list[int]) -> Stream:
    """Build a stream whose counter is in the payload bytes `places`, least significant first."""
    heads, width = np.frombuffer(seen.heads, np.uint8).reshape(-1, _KEPT)[kept], len(places)
    numbers = heads[:, places].astype(np.int64) @ 256 ** np.arange(width)
    frames, seconds = np.array(seen.frames)[kept], np.array(seen.seconds)[kept]
    return Stream(*key, frames, seconds, numbers, 256**width, heads, seen.hops_left)


def _is_counting(stream: Stream) -> bool:
    """Tell whether the numbers count up, which rules out other traffic that resembles RTP."""
    steps = shortest_steps(stream.numbers, stream.modulus)
    changes = steps[steps != 0]
    ordinary = np.count_nonzero((changes > 0) & (changes <= _ORDINARY_STEP))
    return bool(len(changes) >= _FEWEST_RTP - 1 and 2 * ordinary >= len(changes))


def _counters(key: _Key, seen: _Seen) -> list[Stream]:
    """Find the counters in a UDP payload. Return a stream for each distinct one, at full width."""
    sizes = np.array(seen.sizes)
    is_text = len(sizes) >= _FEWEST_UDP and _TEXT.fullmatch(seen.heads)
    if is_text and (texts := _text_counter(key, seen)):
        return texts
    size, found = min(int(np.median(sizes)), _KEPT), []
    heads = np.frombuffer(seen.heads, np.uint8).reshape(-1, _KEPT)
    for lowest in range(size):
        kept = _like_the_counting(heads, sizes, lowest)
        if np.count_nonzero(kept) < _FEWEST_UDP:
            continue
        own = (*key[:3], lowest)
        if lowest == 11 and sizes[0] == 4:  # iperf3, which greets with four bytes
            return [replace(_stream(own, seen, kept, [11, 10, 9, 8]), first_number=1)]
        stream = _stream(own, seen, kept, [lowest])
        stream = replace(stream, is_whole=bool((np.diff(stream.numbers) < -128).any()))
        for byte_order in -1, 1:
            for places in ([lowest + byte_order * i for i in range(width)] for width in (2, 3, 4)):
                if not 0 <= places[-1] < size:
                    break
                if not _carries(wider := _stream(own, seen, kept, places)):
                    break
                stream = max(stream, wider, key=lambda each: each.modulus)
        steps = shortest_steps(stream.numbers, stream.modulus)
        is_digit = np.isin(stream.numbers, range(48, 58)).all()  # of a longer number in text
        if not is_digit and np.mean((steps >= 0) & (steps < 100)) >= 0.8:
            found.append(stream)
    distinct = {(np.diff(each.numbers) % 256).tobytes(): each for each in reversed(found)}
    return list(distinct.values())[::-1]


def _text_counter(key: _Key, seen: _Seen) -> list[Stream]:
    """Return a stream for the first decimal number in a text payload that counts up, if any."""
    whole = _stream(key, seen, slice(None), [0])
    found = [_DECIMAL.findall(head.tobytes()) for head in whole.heads]
    kept = np.array([len(each) for each in found]) >= (usual := int(median(map(len, found))))
    for place in range(usual):
        numbers = np.array([int(each[place]) for each in found if len(each) >= usual])
        if np.mean(np.diff(numbers) == 1) >= 0.2:
            stream = _stream(key, seen, kept, [0])
            return [replace(stream, numbers=numbers, modulus=10**9, is_whole=False)]
    return []


def _carries(stream: Stream) -> bool:
    """Tell whether the top byte changes, and between nearby packets does so only by a carry."""
    narrow = stream.modulus // 256
    steps, waits = shortest_steps(stream.numbers, stream.modulus), np.diff(stream.seconds)
    small = shortest_steps(stream.numbers % narrow, narrow)
    close = (np.abs(small) <= 8) & ~(waits > 64 * np.median(waits) + 1e-9)
    return bool(np.ptp(stream.numbers // narrow) and (steps == small)[close].all())


def _like_the_counting(heads: NDArray[np.uint8], sizes: Integers, place: int) -> Flags:
    """Flag the datagrams like those in which this byte counts up. A handshake's are not."""
    rises = np.diff(heads[:, place]) == 1
    if rises.sum() < max(0.2 * len(rises), 1):
        return np.zeros(len(heads), np.bool_)
    sure = np.pad(rises[1:] & rises[:-1], 1)
    kept: Flags = sizes >= min(np.median(sizes), _KEPT)
    if sure.sum() > 2:
        fixed = np.ptp(heads[sure], axis=0) == 0
        kept &= 2 * (heads[:, fixed] != heads[sure][0, fixed]).sum(axis=1) <= fixed.sum()
        kept &= (sizes == sizes[sure][0]) | (np.ptp(sizes[sure]) > 0)
    return kept
