"""What two lossyloop ends add to the frames. docs/protocol.md is the specification.

A rig's greeting is the payload of an echo's datagram, and the controller fills it in. That names a
different design, reports on the rig's frames, and gives it a ticket. Both ends then put a seal
after each frame, where the exported C sees only padding. A ticket is the controller's clock, from a
random start, so no seal outlasts the run of either end.
"""

import hashlib
import hmac
import struct
from collections.abc import Sequence
from typing import NamedTuple

from common.wire.datagrams import LARGEST_PAYLOAD
from common.wire.messages import Dropped

TICKET_LIFE = 10.0  # seconds, beyond the design's own delay
PARTS = 10  # of a design, each with its hash
NOTHING = (1 << 32) - 1  # in place of an age
_MAGIC = b"rig1"
_HEAD = struct.Struct(f"!4s8sQQ{2 * PARTS}sI")
MOST_AGES = (LARGEST_PAYLOAD - _HEAD.size) // 4
_TICKET = 8  # bytes


class Greeting(NamedTuple):
    nonce: bytes  # drawn by the rig for its run
    boot: int  # drawn by the controller for its own; 0 in a question
    uptime: int  # the controller's, in microseconds
    design: bytes  # the sender's hashes
    first: int  # the first step that is asked about
    # For each step, how many microseconds ago each description came and the command left:
    ages: Sequence[int]

    @property
    def ticket(self) -> int:
        return self.boot + self.uptime


def pack_greeting(greeting: Greeting) -> bytes:
    ages = greeting.ages
    return _HEAD.pack(_MAGIC, *greeting[:-1]) + struct.pack(f"!{len(ages)}I", *ages)


def read_greeting(payload: bytes) -> Greeting | None:
    count, odd = divmod(len(payload) - _HEAD.size, 4)
    if count < 0 or odd or not payload.startswith(_MAGIC):
        return None
    _, nonce, boot, uptime, design, first = _HEAD.unpack_from(payload)
    ages = struct.unpack_from(f"!{count}I", payload, _HEAD.size)
    return Greeting(nonce, boot, uptime, design, first, ages)


class Seal:
    """One direction's seals. Without a key a seal is only a check."""

    def __init__(self, key: bytes | None, of: bytes) -> None:
        self._keyed = bool(key)
        self._hash = hashlib.blake2b(digest_size=12 if key else 4, key=key or b"", person=of)

    def close(self, frame: bytes, note: bytes, ticket: int) -> bytes:
        body = frame + note + ticket.to_bytes(_TICKET)
        return body + self._tag(body)

    def open(self, data: bytes, size: int) -> tuple[bytes, int] | None:
        """Return the note and the ticket after a frame of this size, or None if it is bare.

        With a key, a bare frame raises Dropped.
        """
        end = len(data) - self._hash.digest_size
        if end - _TICKET >= size and hmac.compare_digest(data[end:], self._tag(data[:end])):
            return data[size : end - _TICKET], int.from_bytes(data[end - _TICKET : end])
        if self._keyed:
            raise Dropped("forged")
        return None

    def _tag(self, body: bytes) -> bytes:
        tag = self._hash.copy()
        tag.update(body)
        return tag.digest()


def seals(key: bytes | None) -> tuple[Seal, Seal]:
    """Return the seals of samples and of commands."""
    return Seal(key, b"lossyloop sample"), Seal(key, b"lossyloop order")
