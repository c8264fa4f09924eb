"""A MAVLink telemetry log, .tlog: each frame after the microseconds of its arrival.

Each component of each system counts its own frames, in 8 bits. pymavlink checks the frames.
"""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from common.errors import InputError, missing_extra
from lossyloop.traces.choices import ask, conditions, meets
from lossyloop.traces.limits import check_packets
from lossyloop.traces.reading import Notes, Reading
from lossyloop.traces.sequence import Numbered, packets_of
from lossyloop.traces.silence import Stamps
from lossyloop.traces.source import Recording
from lossyloop.traces.wording import cut_off, listing, quote

_START = re.compile(rb"\0[\0-\x0e].{6}(?:\xfe..|\xfd.[\0\1])", re.DOTALL)  # before the year 2103
_GROUND_SYSTEM, _GROUND_STATION = 255, 6  # the usual number, and the type in a heartbeat
_MODULUS = 256

_Sender = tuple[int, int]


def is_tlog(file: Recording) -> bool:
    starts = [found.start() for found in _START.finditer(file.data[:4096])]
    return sum(_end(file.data, start) in starts for start in starts) >= (1 if 0 in starts else 8)


def read_tlog(file: Recording) -> Reading:
    notes, local = file.notes, set[_Sender]()
    frames = defaultdict[_Sender, "array[int]"](lambda: array("q"))
    for count, (microseconds, number, sender, message) in enumerate(_messages(file.data, notes), 1):
        check_packets(count)
        kind = message.get_type()
        is_ground = kind == "HEARTBEAT" and message.type == _GROUND_STATION
        is_modem = kind in ("RADIO", "RADIO_STATUS")
        if is_ground or sender[0] == _GROUND_SYSTEM or (is_modem and sender[1] != 1):
            local.add(sender)
        if not (is_modem and sender[1] == 1):  # a modem may use the autopilot's name, not its count
            frames[sender].extend((count, microseconds, number))
    if not frames:
        raise InputError("no MAVLink frame found; give the .tlog that a ground station wrote")
    sender = _choose(sorted(frames), local, file.options.where)
    notes.understood.append(f"the frames of {_name(sender)}")
    if others := [quote(_name(each)) for each in sorted(frames) if each != sender]:
        notes.understood.append(f"other senders, for --where: {listing(others)}")
    counts, microseconds, numbers = np.array(frames[sender]).reshape(-1, 3).T
    steps = np.diff(numbers) % _MODULUS
    if not (steps.any() and np.mean(steps[steps > 0] < 4) > 0.5):
        problem = f"the sequence numbers of {_name(sender)} do not count its frames"
        ask(problem, (_name(each) for each in sorted(frames)))
    clock = Stamps((microseconds - microseconds[0]) / 1e6)
    none = np.zeros((len(numbers), 1), np.float32)
    entries = Numbered(numbers, none, clock, lambda i: f"frame {counts[i]}", _MODULUS)
    seconds = packets_of(entries._replace(one_sender=True), file.options, notes)
    notes.understood.append("a gap in the sequence numbers is a loss")
    return notes.of_delays("tlog", seconds, measured=False)


def _name(sender: _Sender) -> str:
    return f"system={sender[0]},component={sender[1]}"


def _choose(senders: list[_Sender], local: set[_Sender], where: str | None) -> _Sender:
    """Return the sender that `where` selects, or the only one whose frames crossed the link."""
    wanted = conditions(where)
    found = [s for s in senders if meets({"system": [str(s[0])], "component": [str(s[1])]}, wanted)]
    if len(found) != 1 or not where:
        remote = [each for each in found if each not in local]
        if len(remote) == 1:
            return remote[0]
        problem = "it has several senders" if remote else "it has only the ground station's frames"
        ask(
            problem if found else f"no sender is {quote(where or '')}",
            map(_name, remote or senders),
        )
    return found[0]


def _end(data: bytes, start: int) -> int:
    """Return where the record at `start` ends. Version 2 has a longer header, and may be signed."""
    marker, length, flags = data[start + 8 : start + 11]
    return start + length + (16 if marker == 0xFE else 20 + 13 * flags)


def _messages(data: bytes, notes: Notes) -> Iterator[tuple[int, int, _Sender, Any]]:
    """Yield each sound frame with its time, number and sender.

    After damage, go on with the next that is sound.
    """
    try:
        from pymavlink.dialects.v20 import all as dialect
    except ImportError:
        raise missing_extra("mavlink") from None
    parser, place, done, skipped = dialect.MAVLink(None), 0, 0, 0
    while found := _START.search(data, place):
        start, end, place = found.start(), _end(data, found.start()), found.start() + 1
        try:
            message = parser.decode(bytearray(data[start + 8 : end]))
        except dialect.MAVError:
            continue
        # A frame of another dialect has no checksum to try, so it must fit between its neighbours.
        fits = start == done and (end == len(data) or _START.match(data, end))
        if isinstance(message, dialect.MAVLink_unknown) and not fits:
            continue
        at = start + (10 if data[start + 8] == 0xFE else 12)
        yield (
            int.from_bytes(data[start : start + 8]),
            data[at],
            (data[at + 1], data[at + 2]),
            message,
        )
        skipped, place, done = skipped + start - done, end, end
    if skipped:
        notes.warnings.append(f"damaged frames count as lost ({skipped:,} bytes)")
    if done < len(data):
        notes.warnings.append(cut_off(f"the frame at byte {done:,}"))
