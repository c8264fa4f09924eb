"""Every message of the wire protocol, declared once. docs/protocol.md is the specification.

A message is one msgpack array: its kind's number, then its fields in the order given here.
A receiver ignores any further fields. Fields added since the first release are keys of `more`.
The `msgpack` package reads and writes the bytes, and `msgspec` checks the types and ranges.
"""

import re
from typing import Annotated, Any, get_args

import msgpack
from msgspec import Meta, Struct, ValidationError, convert, to_builtins
from msgspec.structs import astuple

from common.record.changes import Turn
from common.record.summary import Status

NODES = ("plant", "encoder", "channel", "decoder")
LARGEST_MESSAGE = 1 << 16

# A signal beyond this counts as not finite, since its square soon would be.
_Finite = Annotated[float, Meta(gt=-1e150, lt=1e150)]
_Signal = _Finite | tuple[_Finite, ...]
_Natural = Annotated[int, Meta(ge=0)]


class _Message(Struct, array_like=True, gc=False):
    pass


class More(Struct, omit_defaults=True, frozen=True, gc=False):
    """A map at the end of a message. It is left out while it is empty."""

    plans: bool = False  # Hello: the plant plays plans, and every node so far allows for that
    earlier: tuple[tuple[int, _Natural, bytes], ...] = ()  # Slot: step, description, bitstring
    erased: bool = False  # Slot: the downlink loses this step's command
    plan: tuple[_Finite, ...] = ()  # Command: the next inputs, one step after the other
    reference: tuple[_Finite, ...] = ()  # Sample, Packets, Slot: replaces the design's set-points
    heard: _Natural = 0  # Slot, Command: what reaches a controller that is not told, as a set
    # Slot, Command: when each command of this step takes effect, in periods; negative if it is lost
    times: tuple[_Finite, ...] = ()
    inputs: tuple[_Finite, ...] = ()  # Command: those commands, one after the other
    turns: tuple[Turn, ...] = ()  # Sample, Packets: how a viewer has changed the emulated link


_NO_MORE = More()


class Hello(_Message, tag=0):
    """The handshake, which the plant sends round the ring at the start and after an outage."""

    protocol: int
    run: int  # drawn by the plant, to tell this run from any other
    step: int  # of the sample that follows
    realtime: bool
    fingerprint: dict[str, str]
    more: More = _NO_MORE


class Sample(_Message, tag=1):
    step: int
    missed: int  # how many steps in a row before this one had no command
    y: _Signal
    used: int  # the descriptions in the last command taken; 0 without feedback
    applied: _Signal  # the input really applied for that command; 0 without feedback
    more: More = _NO_MORE


class Packets(_Message, tag=2):
    step: int
    missed: int
    bitstrings: tuple[bytes, ...]
    more: More = _NO_MORE


class Slot(_Message, tag=3):
    step: int
    missed: int
    bitstrings: tuple[bytes, ...]  # empty where erased, or still on its way
    more: More = _NO_MORE


class Command(_Message, tag=4):
    step: int
    u: _Signal
    used: int
    more: More = _NO_MORE


class Report(_Message, tag=5):
    """A node's heartbeat and statistics, sent straight to the plant."""

    node: Annotated[str, Meta(pattern=rf"\A({'|'.join(NODES[1:])})\Z")]
    final: bool
    step: int  # the last one handled, or -1
    dropped: dict[str, _Natural]  # by reason, since the last report
    busy: tuple[_Natural, ...]  # nanoseconds spent on each step since the last report
    sent: tuple[bytes, ...]  # the encoder's Packets messages since its last report


class Stop(_Message, tag=6):
    run: int
    status: Status
    reason: str


Message = Hello | Sample | Packets | Slot | Command | Report | Stop
_KINDS: dict[int, type[Message]] = {kind.__struct_config__.tag: kind for kind in get_args(Message)}
_BINARY = (bytes,)  # without this, msgspec would take a str for bytes in base64
# msgpack allocates an array at its declared length, so a longer one is first checked to be there.
_TRUSTED_LENGTH = 1024
_UNREADABLE = ValueError, TypeError, LookupError, msgpack.UnpackException
_MAP_HEADERS = {*range(0x80, 0x90), 0xDE, 0xDF}  # the first byte of a msgpack map
_encode = msgpack.Packer().pack


class Dropped(Exception):
    """A peer's message cannot be used. The argument is the reason under which it is counted."""


def pack(message: Message) -> bytes:
    frame: bytes
    if getattr(message, "more", None) == _NO_MORE:
        frame = _encode((message.__struct_config__.tag, *astuple(message)[:-1]))
    else:
        frame = _encode(to_builtins(message, builtin_types=_BINARY))
    return frame


def unpack(frame: bytes) -> Message:
    """Decode and check a frame. Raise Dropped if it is not a valid message."""
    if len(frame) > LARGEST_MESSAGE:
        raise Dropped("oversize")
    try:
        fields = msgpack.unpackb(frame, max_array_len=_TRUSTED_LENGTH)
        return convert(fields, _KINDS[fields[0]], builtin_types=_BINARY)
    except (ValidationError, *_UNREADABLE):
        pass  # the slower way below ignores a peer's own fields, and finds the reason to drop it
    try:
        fields = _known_fields(frame)
        return convert(fields, _KINDS[fields[0]], builtin_types=_BINARY)
    except (ValidationError, *_UNREADABLE) as error:
        out_of_range = re.match("Expected `float` [<>]", str(error))
        raise Dropped("not_finite" if out_of_range else "malformed") from None


def _known_fields(frame: bytes) -> list[Any]:
    """Decode the kind's number and the fields that it declares, and leave any others unread."""
    # An unknown key of `more` may hold anything, such as an ext type or a map keyed by arrays.
    reader = msgpack.Unpacker(use_list=False, strict_map_key=False, ext_hook=lambda *_: None)
    reader.feed(frame)
    reader.skip()  # allocates nothing, and raises unless all that is declared is there
    if reader.tell() != len(frame):
        raise Dropped("malformed")
    reader.feed(frame)
    count, number = reader.read_array_header() - 1, reader.unpack()
    if type(number) is not int:
        raise Dropped("malformed")
    if number not in _KINDS:
        raise Dropped("unknown")
    names = _KINDS[number].__struct_fields__[:count]
    fields = [number, *(reader.unpack() for name in names if name != "more")]
    # A peer of the first release may have a field of its own where `more` now is.
    if "more" in names and frame[reader.tell() - len(frame)] in _MAP_HEADERS:
        fields.append(reader.unpack())
    return fields


def to_bitstring(word: int) -> bytes:
    """Return a word's bytes on the wire: zeros to fill the first byte, a 1, then the bits."""
    return word.to_bytes((word.bit_length() + 7) // 8)


def to_word(bitstring: bytes) -> int:
    return int.from_bytes(bitstring)
