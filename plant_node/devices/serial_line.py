"""A device on a serial line, spoken to in lines of ASCII.

"y?\\n"       asks for the output; the device answers with one number and a line end
"u=-0.25\\n"  sets the input; the device does not answer

Several channels are numbers between commas, on one line. An answer may have spaces instead.
Input is only ever dropped in whole lines, since the tail of a number is another number.
"""

import errno
import re
import time
from decimal import Decimal

from common.errors import InputError, missing_extra

try:
    import serial
except ImportError:
    raise missing_extra("serial") from None

_NUMBER = re.compile(rb"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?(nan|inf|infinity)", re.I)
_SEPARATOR = re.compile(rb"\s*,\s*|\s+")
_PADDING = b" \t\0"  # a board may send the NUL that ends a C string
_MOST_DECIMALS = 18  # so that a line fits a small buffer
_LONGEST_LINE = 1024
_SYSTEM_BUFFER = 4095  # bytes; with this many waiting, later ones may have been lost
_QUIET = 0.1  # seconds of silence that end a board's start-up


def plain_decimal(value: float, digits: int) -> str:
    """Format without an exponent. Up to 9 `digits` fit a board's 32-bit integer parser.

    >>> [plain_decimal(u, 9) for u in (-1 / 3, 1.5e-7, 2500.0, -1e-30)]
    ['-0.333333333', '0.00000015', '2500', '0']
    """
    rounded = Decimal(f"{value:.{digits - 1}e}")
    if abs(rounded) >= 10**digits:
        raise ValueError(f"u = {value:g} has more than {digits} digits; give u in larger units")
    text = f"{rounded:.{_MOST_DECIMALS}f}".rstrip("0").removesuffix(".")
    return "0" if text == "-0" else text


class SerialDevice:
    def __init__(
        self,
        port: str,
        baud: str = "115200",
        timeout: str = "0.5",
        startup: str = "5",
        digits: str = "9",
    ) -> None:
        self._timeout = _option("timeout", timeout, 0.001, 3600)
        self._digits = int(_option("digits", digits, 1, 17))
        rate, patience = int(_option("baud", baud, 1, 1e8)), _option("startup", startup, 0, 3600)
        try:
            self._port = serial.Serial(
                port, rate, timeout=0.01, write_timeout=self._timeout, exclusive=True
            )
        except serial.SerialException as error:
            if error.errno in (errno.EWOULDBLOCK, errno.EBUSY):
                raise InputError(f"{port} is in use by another program; end that first") from None
            raise
        self._unread = b""
        self._other = b""  # the last line that was not a number
        self._answering, self._line_open = False, False
        self._wait_for_board(patience)

    def read(self) -> float | list[float]:
        """Ask for y, and return the first line of numbers that begins after the request."""
        self._answering = False
        stale = self._catch_up()
        self._send("y?")
        deadline = time.monotonic() + self._timeout
        while time.monotonic() < deadline or self._port.in_waiting:
            self._unread += self._receive(self._port.in_waiting or 1)
            while b"\n" in self._unread:
                line, _, self._unread = self._unread.partition(b"\n")
                line = line.strip(_PADDING)
                if stale:
                    stale = False
                elif all(map(_NUMBER.fullmatch, cells := _SEPARATOR.split(line))):
                    self._answering = True
                    return list(map(float, cells)) if len(cells) > 1 else float(line)
                elif line:
                    self._other = line
                    if b"\0" in line:  # which may have replaced a digit, so ask again
                        self._send("y?")
            if len(self._unread) > _LONGEST_LINE:
                self._unread, stale = self._unread[-_LONGEST_LINE:], True
            if time.monotonic() > deadline + self._timeout:  # it keeps sending other text
                break
        heard = (self._unread.strip() or self._other)[:40]
        last = f"; it last sent {ascii(heard)[1:]}" if heard else ""
        raise TimeoutError(f"no number from {self._port.port} in {self._timeout:g} s{last}")

    def apply(self, u: float | list[float]) -> list[float]:
        texts = [plain_decimal(each, self._digits) for each in (u if isinstance(u, list) else [u])]
        self._send(f"u={','.join(texts)}")
        if not self._answering:  # after a failed read, only an answer shows that u was applied
            self.read()
        return list(map(float, texts))

    def close(self) -> None:
        self._port.flush()
        self._port.close()

    def _receive(self, count: int) -> bytes:
        """Read with every line end as LF. CR LF then leaves an empty line, which is skipped."""
        return self._port.read(count).replace(b"\r", b"\n")

    def _send(self, line: str) -> None:
        """Send a line. First end any line that was cut short, so the two do not run together."""
        ending, self._line_open = "\n" if self._line_open else "", True
        self._port.write(f"{ending}{line}\n".encode())
        self._line_open = False

    def _catch_up(self) -> bool:
        """Drop the whole lines received so far, and return whether another has begun."""
        overflowed = False
        for _ in range(64):
            if not (waiting := self._port.in_waiting):
                break
            overflowed = overflowed or waiting >= _SYSTEM_BUFFER
            self._unread = (self._unread + self._receive(waiting))[-_LONGEST_LINE:]
        self._unread = self._unread.rpartition(b"\n")[2]
        return overflowed or bool(self._unread.strip(_PADDING))

    def _wait_for_board(self, seconds: float) -> None:
        """Wait until the board has answered twice in a row, with time between for late answers.

        Opening the port may reset a board, which then ignores input for a while and prints a
        banner.
        """
        deadline, answers = time.monotonic() + seconds, 0
        while answers < 2:
            try:
                self.read()
            except TimeoutError as error:
                answers = 0
                if time.monotonic() >= deadline:
                    raise InputError(
                        f"the board did not answer y? within {seconds:g} s ({error}); check the "
                        "port and the baud, or give --device-option startup=SECONDS"
                    ) from None
            else:
                answers += 1
                self._wait_for_silence()

    def _wait_for_silence(self) -> None:
        for _ in range(5):
            time.sleep(_QUIET)
            if not self._port.in_waiting:
                return
            self._catch_up()


def _option(name: str, text: str, least: float, most: float) -> float:
    try:
        if least <= float(text) <= most:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"--device-option {name}={text}: write a number from {least:g} to {most:g}")
