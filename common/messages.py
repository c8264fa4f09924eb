"""Every message of the wire protocol, declared once. docs/protocol.md is the specification.

A message is one msgpack array: its kind's number, then its fields in the order given here.
A receiver ignores further fields, so later releases may append some.
"""

import re
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from common.summary import Status

NODES = ("plant", "encoder", "channel", "decoder")
LARGEST_MESSAGE = 1 << 16

# A signal beyond this counts as not finite, since its square soon would be.
_Finite = Annotated[float, Meta(gt=-1e150, lt=1e150)]
_Signal = _Finite | tuple[_Finite, ...]
_Natural = Annotated[int, Meta(ge=0)]


class _Message(Struct, array_like=True, gc=False):
    pass


class Hello(_Message, tag=0):
    """From the plant round the ring: at the start, and while the ring seems broken."""

    protocol: int
    run: int  # drawn by the plant, to tell this run from any other
    step: int  # of the sample that follows
    realtime: bool
    fingerprint: dict[str, str]


class Sample(_Message, tag=1):
    step: int
    missed: int  # how many steps in a row before this one had no command
    y: _Signal
    used: int  # the descriptions in the last command taken; 0 without feedback
    applied: _Signal  # the input really applied for that command; 0 without feedback


class Packets(_Message, tag=2):
    step: int
    missed: int
    bitstrings: tuple[bytes, ...]


class Slot(_Message, tag=3):
    step: int
    missed: int
    bitstrings: tuple[bytes, ...]  # empty where erased


class Command(_Message, tag=4):
    step: int
    u: _Signal
    used: int


class Report(_Message, tag=5):
    """From each other node straight to the plant: a sign of life, and news for the record."""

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
_KINDS = 7
_decode = msgspec.msgpack.Decoder(Message).decode
pack = msgspec.msgpack.Encoder().encode


class Dropped(Exception):
    """A peer's message cannot be used. The argument is the reason under which it is counted."""


def unpack(frame: bytes) -> Message:
    if len(frame) > LARGEST_MESSAGE:
        raise Dropped("oversize")
    try:
        message: Message = _decode(frame)
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise Dropped(_reason(frame, str(error))) from None
    return message


def _reason(frame: bytes, complaint: str) -> str:
    try:
        fields = msgspec.msgpack.decode(frame)
    except (msgspec.DecodeError, ValueError, OverflowError, RecursionError, TypeError):
        return "malformed"
    if (
        isinstance(fields, list)
        and fields
        and type(fields[0]) is int
        and not 0 <= fields[0] < _KINDS
    ):
        return "unknown"
    return "not_finite" if re.match("Expected `float` [<>]", complaint) else "malformed"


def to_bitstring(word: int) -> bytes:
    """A word on the wire: zeros to fill the first byte, a 1, then the bits."""
    return word.to_bytes((word.bit_length() + 7) // 8)


def to_word(bitstring: bytes) -> int:
    return int.from_bytes(bitstring)
