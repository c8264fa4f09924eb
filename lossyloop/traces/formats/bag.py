"""A bag of ROS 1 or 2: one topic's messages, with the stamp and the number in their headers."""

import re
import struct
from array import array
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from common.errors import InputError
from lossyloop.traces.choices import ask, one_of, part_and_rest
from lossyloop.traces.formats.stamped import Messages, read_messages
from lossyloop.traces.limits import check_packets
from lossyloop.traces.reading import Reading
from lossyloop.traces.source import Recording, check_bytes, read_bytes

_BOOKKEEPING = {"/rosout", "/rosout_agg", "/parameter_events", "/events/write_split", "/tf_static"}
_STORAGE = re.compile(r".*\.(db3|mcap)(\.zstd)?")
_FIRST_FIELD = re.compile(r"^[ \t]*([\w/]+)[ \t]+\w+[ \t\r]*(?:#.*)?$", re.MULTILINE)
_FIRST_IN_IDL = re.compile(r"^[ \t]*([\w:]+)[ \t]+\w+;", re.MULTILINE)


def is_bag(file: Recording) -> bool:
    data = file.data
    is_database = data.startswith(b"SQLite format 3") and b"serialization_format" in data[: 2**17]
    return is_database or data.startswith((b"#ROSBAG V", b"\x89MCAP", b"rosbag2_bagfile_info"))


def read_bag(file: Recording) -> Reading:
    from lossyloop.traces.formats.bag_files import Unpacker  # here, because it needs the extra

    topics = defaultdict[str, defaultdict[str, Messages]](lambda: defaultdict(Messages))
    unpacker = Unpacker(file.notes)
    every = (message for data in _files(file) for message in unpacker.messages(data))
    recorded = defaultdict[int, "array[int]"](lambda: array("q"))  # MCAP's numbers, by sender
    previous, in_turn = -2, 0
    for count, (topic, received, data, published, number) in enumerate(every, 1):
        check_packets(count)
        previous, in_turn = number, in_turn + (number == previous + 1)
        try:
            first = _first_field(topic.type, topic.definition)
            stamp, own_number, frame = _header(first, topic.encoding, data)
            sender = topics[topic.name][topic.publisher or frame]
            sender.add(received, stamp or published, own_number)
            recorded[id(sender)].append(number)
        except (struct.error, OverflowError):
            raise InputError(f"message {count:,} of the bag is damaged; copy it again") from None
    if not topics:
        raise InputError("the bag has no messages; record it again")
    where = file.options.where
    if where and "=" not in where:
        where = f"topic={where}"
    # A name may be given without its leading slash.
    where = where and re.sub(
        r"(?i)(topic *= *)(?!/)", r"\1" + "/" * (min(topics)[:1] == "/"), where
    )
    offered = topics if where else [name for name in topics if name not in _BOOKKEEPING] or topics
    name, where = part_and_rest("topic", offered, where)
    publisher = one_of("publisher", dict.fromkeys(topics[name], ()), where)
    chosen = topics[name][publisher]
    if len(chosen.received) < 2:
        ask(f"the topic {name!r} has only one message", (f"topic={each}" for each in topics))
    # MCAP's numbers are the recorder's if they never skip, in this topic or over all of them.
    steps = np.diff(recorded[id(chosen)])
    if not any(chosen.numbers) and (steps > 1).any() and in_turn < count - 1:
        chosen.numbers = recorded[id(chosen)]
    file.notes.understood.append(f"the topic {name!r}")
    return read_messages("bag", chosen, file, lambda i: f"message {i + 1}")


def _files(file: Recording) -> Iterator[bytes]:
    """Yield the file itself, or for the metadata.yaml of a ROS 2 bag, the files beside it."""
    if not file.data.startswith(b"rosbag2"):
        yield file.data
        return
    text = file.data.decode(errors="replace")
    named = re.findall(r"^ *- +(?:path: *)?[\"']?(?:\S*/)?([^\r\n\"']+)", text, re.MULTILINE)
    size = 0
    for name in dict.fromkeys(filter(_STORAGE.fullmatch, named)):
        try:
            data = read_bytes(file.path.with_name(name))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        check_bytes(size := size + len(data))
        yield data


@lru_cache(maxsize=1024)
def _first_field(type: str, definition: str) -> str:
    """Return the type of a message's first field, without its package, or "" if it is unknown."""
    if definition:
        found = (
            _FIRST_IN_IDL if "module " in definition and "};" in definition else _FIRST_FIELD
        ).search(definition)
        first = found[1] if found else ""
    else:  # as in the databases of Humble and before
        from rosbags.typesys import Stores, get_typestore

        fields = get_typestore(Stores.LATEST).fielddefs.get(type, ((), ()))[1]
        first = str(fields[0][1][1]) if fields else ""
    return "Header" if type.endswith("/Header") else re.split("[/:]", first)[-1]


def _header(first: str, encoding: str, data: bytes) -> tuple[int, int, str]:
    """Return the stamp, the sequence number and the frame at the start of a message."""
    if first == "Header" and encoding == "ros1":
        number, seconds, nanoseconds, length = struct.unpack_from("<4I", data)
    elif first == "Header" and encoding == "cdr":
        order = "<" if data[1:2] == b"\1" else ">"
        number, (seconds, nanoseconds, length) = 0, struct.unpack_from(f"{order}4xiII", data)
    else:
        return 0, 0, ""
    frame = data[16 : 16 + min(length, 100)].rstrip(b"\0").decode(errors="replace")
    return seconds * 10**9 + nanoseconds, number, frame
