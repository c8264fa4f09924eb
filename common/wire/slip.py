"""Datagrams on a serial line, as SLIP (RFC 1055)."""

import contextlib
import errno
import os
import select
import time
from collections import deque

from common.errors import InputError, missing_extra
from common.wire.datagrams import LARGEST_DATAGRAM
from common.wire.lines import Heard, Source

try:
    import serial
except ImportError:
    raise missing_extra("serial") from None

_END, _ESCAPE = b"\xc0", b"\xdb"
_ESCAPED_END, _ESCAPED_ESCAPE = b"\xdb\xdc", b"\xdb\xdd"
_REOPEN_EVERY = 0.1  # seconds


class SerialLine:
    """A port that goes away, as an unplugged board's does, is opened again when it is back."""

    def __init__(self, path: str, baud: int) -> None:
        self.name, self.problem, self._baud = path, "", baud
        self._heard: deque[Heard] = deque()
        self._unread, self._cut, self._tried = b"", True, 0.0
        try:
            self._port: serial.Serial | None = self._open()
        except (OSError, ValueError) as error:
            number = getattr(error, "errno", None)
            busy = number in (errno.EWOULDBLOCK, errno.EBUSY)
            cause = "another program has it" if busy else os.strerror(number) if number else error
            raise InputError(f"cannot open {path}: {cause}; check the port and --baud") from None

    def send(self, data: bytes, to: Source) -> None:
        """First end any datagram that was cut short, so that the two do not run together."""
        escaped = data.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END)
        whole = _END * self._cut + escaped + _END
        self._cut = True
        if self._port:
            with contextlib.suppress(OSError):
                self._cut = os.write(self._port.fileno(), whole) < len(whole)

    def receive(self, until: float) -> Heard | None:
        while not self._heard:
            left = max(until - time.monotonic(), 0.0)
            if not self._port:
                time.sleep(min(left, _REOPEN_EVERY))
                self._reopen()
            elif select.select([self._port], (), (), left)[0]:
                self._read(self._port)
            if time.monotonic() >= until:
                break
        return self._heard.popleft() if self._heard else None

    def target(self, again: bool = False) -> Source:
        return Source(self.name)

    def close(self) -> None:
        if self._port:
            self._port.close()
        self._port = None

    def _open(self) -> "serial.Serial":
        return serial.Serial(self.name, self._baud, timeout=0, exclusive=True)

    def _reopen(self) -> None:
        if time.monotonic() - self._tried >= _REOPEN_EVERY:
            self._tried = time.monotonic()
            with contextlib.suppress(OSError):
                self._port, self.problem = self._open(), ""

    def _read(self, port: "serial.Serial") -> None:
        try:
            data = port.read(4096)
        except OSError:
            self.problem = "the port has gone"
            self.close()
            return
        *frames, rest = (self._unread + data).split(_END)
        self._unread, now = rest[: 2 * LARGEST_DATAGRAM], time.monotonic()
        for frame in filter(None, frames):
            plain = frame.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
            self._heard.append(Heard(plain, now, self.target()))
