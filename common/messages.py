"""Every message of the wire protocol, declared once. docs/protocol.md is the specification.

A message is one msgpack array: its kind's number, then its fields in the order given here.
A receiver ignores further fields, so later releases may append some.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, get_origin

import msgpack

from common.errors import EXIT_CODES

PROTOCOL = 1
NODES = ("plant", "encoder", "channel", "decoder")
LARGEST_MESSAGE = 1 << 16
_HUGE = 1e150  # a signal this large counts as not finite, since its square soon would be


class Hello(NamedTuple):
    """From the plant round the ring: at the start, and while the ring seems broken."""

    protocol: int
    run: int  # drawn by the plant, to tell this run from any other
    step: int  # of the sample that follows
    realtime: bool
    fingerprint: dict[str, str]


class Sample(NamedTuple):
    step: int
    missed: int  # how many steps in a row before this one had no command
    y: float
    used: int  # the descriptions in the last command taken; 0 without feedback
    applied: float  # the input really applied for that command; 0 without feedback


class Packets(NamedTuple):
    step: int
    missed: int
    bitstrings: tuple[bytes, ...]


class Slot(NamedTuple):
    step: int
    missed: int
    bitstrings: tuple[bytes, ...]  # empty where erased


class Command(NamedTuple):
    step: int
    u: float
    used: int


class Report(NamedTuple):
    """From each other node straight to the plant: a sign of life, and news for the record."""

    node: str
    final: bool
    step: int  # the last one handled, or -1
    dropped: dict[str, int]  # by reason, since the last report
    busy: tuple[int, ...]  # nanoseconds spent on each step since the last report
    sent: tuple[bytes, ...]  # the encoder's Packets messages since its last report


class Stop(NamedTuple):
    run: int
    status: str
    reason: str


Message = Hello | Sample | Packets | Slot | Command | Report | Stop
_KINDS: tuple[Any, ...] = (Hello, Sample, Packets, Slot, Command, Report, Stop)
_NUMBERS = {kind: number for number, kind in enumerate(_KINDS)}
_TYPES = [tuple(get_origin(t) or t for t in kind.__annotations__.values()) for kind in _KINDS]
_pack = msgpack.Packer().pack


class Dropped(Exception):
    """A peer's message cannot be used. The argument is the reason under which it is counted."""


def pack(message: Message) -> bytes:
    frame: bytes = _pack((_NUMBERS[type(message)], *message))
    return frame


def unpack(frame: bytes) -> Message:
    if len(frame) > LARGEST_MESSAGE:
        raise Dropped("oversize")
    try:
        fields = msgpack.unpackb(frame, use_list=False)
    except (ValueError, TypeError, OverflowError):
        raise Dropped("malformed") from None
    if type(fields) is not tuple or not fields or type(fields[0]) is not int:
        raise Dropped("malformed")
    number, fields = fields[0], fields[1:]
    if not 0 <= number < len(_KINDS):
        raise Dropped("unknown")
    if tuple(map(type, fields)) != _TYPES[number]:
        fields = _convert(fields, _TYPES[number])
    message: Message = tuple.__new__(_KINDS[number], fields)
    _CHECKS[number](message)
    return message


def _convert(fields: tuple[Any, ...], types: tuple[type, ...]) -> tuple[Any, ...]:
    """Cut off later releases' fields, and take an integer for a float, as many packers write."""
    converted = tuple(
        float(field) if wanted is float and type(field) is int else field
        for field, wanted in zip(fields, types, strict=False)
    )
    if tuple(map(type, converted)) != types:
        raise Dropped("malformed")
    return converted


def _check_hello(hello: Hello) -> None:
    if not {str}.issuperset(map(type, [*hello.fingerprint, *hello.fingerprint.values()])):
        raise Dropped("malformed")


def _check_sample(sample: Sample) -> None:
    if not (-_HUGE < sample.y < _HUGE and -_HUGE < sample.applied < _HUGE):
        raise Dropped("not_finite")


def _check_bitstrings(message: Packets | Slot) -> None:
    for bits in message.bitstrings:
        if type(bits) is not bytes:
            raise Dropped("malformed")


def _check_command(command: Command) -> None:
    if not -_HUGE < command.u < _HUGE:
        raise Dropped("not_finite")


def _check_report(report: Report) -> None:
    numbers = [*report.busy, *report.dropped.values()]
    typed = ((int, numbers), (str, report.dropped), (bytes, report.sent))
    if report.node not in NODES[1:] or any(set(map(type, items)) - {kind} for kind, items in typed):
        raise Dropped("malformed")
    if min(numbers, default=0) < 0:
        raise Dropped("malformed")


def _check_stop(stop: Stop) -> None:
    if stop.status not in EXIT_CODES:
        raise Dropped("malformed")


_CHECKS: tuple[Callable[[Any], None], ...] = (
    _check_hello,
    _check_sample,
    _check_bitstrings,
    _check_bitstrings,
    _check_command,
    _check_report,
    _check_stop,
)


def to_bitstring(word: int) -> bytes:
    """A word on the wire: zeros to fill the first byte, a 1, then the bits."""
    return word.to_bytes((word.bit_length() + 7) // 8)


def to_word(bitstring: bytes) -> int:
    return int.from_bytes(bitstring)
