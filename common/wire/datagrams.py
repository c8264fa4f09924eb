"""The UDP datagrams between a sender and an echo. docs/protocol.md is the specification."""

import hashlib
import hmac
import struct
import zlib
from collections import OrderedDict
from typing import Any, NamedTuple

from common.wire.messages import Dropped

QUESTION, ANSWER = range(2)
WINDOW = 32  # the packets that one answer reports on
MEMORY = 1 << 16  # the packets of a session that an echo remembers
LARGEST_PAYLOAD = 1024
LARGEST_DATAGRAM = 2048
_MAGIC = 0xD1  # also the version
_HEADER = struct.Struct("!BBIIHI")
_KEYED = 0x80
_TAG = 12  # bytes


class EchoDatagram(NamedTuple):
    kind: int
    session: int
    number: int
    asked: int  # how far back from `number` the window begins; 0 for none
    seen: int  # in an answer, bit i says whether packet i of that window reached the echo
    payload: bytes


def pack_datagram(datagram: EchoDatagram, key: bytes | None) -> bytes:
    kind, *fields, payload = datagram
    body = _HEADER.pack(_MAGIC, kind | (_KEYED if key else 0), *fields) + payload
    body += _tag(body, key) if key else b""
    return body + zlib.crc32(body).to_bytes(4)


def is_datagram(data: bytes) -> bool:
    """Return whether these bytes are an intact question or answer, and so not a frame."""
    whole = len(data) >= _HEADER.size + 4 and data[0] == _MAGIC
    return whole and zlib.crc32(data[:-4]).to_bytes(4) == data[-4:]


def unpack_datagram(data: bytes, kind: int, key: bytes | None) -> EchoDatagram:
    """Decode a datagram. Raise Dropped unless it is intact, authentic and of this kind."""
    body = data[:-4]
    if not is_datagram(data):
        raise Dropped("corrupt")
    if bool(body[1] & _KEYED) != bool(key):
        raise Dropped("forged")
    if key:
        body, tag = body[:-_TAG], body[-_TAG:]
        if len(body) < _HEADER.size or not hmac.compare_digest(tag, _tag(body, key)):
            raise Dropped("forged")
    if body[1] & ~_KEYED != kind or len(body) > _HEADER.size + LARGEST_PAYLOAD:
        raise Dropped("unexpected")
    _, _, session, number, asked, seen = _HEADER.unpack_from(body)
    return EchoDatagram(kind, session, number, asked, seen, body[_HEADER.size :])


def _tag(body: bytes, key: bytes) -> bytes:
    return hashlib.blake2b(body, digest_size=_TAG, key=key, person=b"lossyloop echo").digest()


def remember(record: OrderedDict[Any, Any], key: object, value: object, most: int = MEMORY) -> None:
    """Add an entry, and forget the oldest if there are too many."""
    record[key] = value
    record.move_to_end(key)
    if len(record) > most:
        record.popitem(last=False)


class RateLimit:
    """A token bucket: `rate` a second, in bursts of up to a tenth of a second's worth."""

    def __init__(self, rate: float) -> None:
        self._rate, self._most = rate, max(rate / 10, 8.0)
        self._tokens, self._last = self._most, 0.0

    def allows(self, now: float) -> bool:
        self._tokens = min(self._tokens + max(now - self._last, 0) * self._rate, self._most)
        self._last = now
        allowed = self._tokens >= 1
        self._tokens -= allowed
        return allowed
