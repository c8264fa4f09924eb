"""Sends each step as one datagram of JSON, which PlotJuggler's UDP server reads."""

import contextlib
import json
import math
import socket
from collections import deque

from common.channels import names
from common.design.file import DesignFile
from common.errors import InputError
from common.record.changes import LiveChange
from common.record.rows import Row
from common.wire.addresses import parse_address
from lossyloop.watch.history import signals_of

_MOST_WAITING = 8192  # rows without their bits


class JsonStream:
    def __init__(self, design: DesignFile, where: str) -> None:
        if not (address := parse_address(where)).port:
            raise InputError(f"--stream {where}: give the receiver's port, such as 9870")
        try:
            family, *_, self._target = address.for_udp()
        except OSError as error:
            raise InputError(f"--stream {where}: {error.strerror}; check the name") from None
        self._design, self._socket = design, socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._rows: deque[Row] = deque(maxlen=_MOST_WAITING)
        self._keys = {
            "y": names("y", design.outputs),
            "r": [names("r", design.outputs)[i] for i in design.tracked],
            "u": names("u", design.inputs),
            "lost": [f"lost_{j + 1}" for j in range(design.code.k)],
        }

    def add_row(self, row: Row) -> None:
        self._rows.append(row)

    def add_change(self, change: LiveChange) -> None:
        """A change shows in the signals."""

    def add_bits(self, step: int, bits: int | None) -> None:
        while self._rows and self._rows[0].step <= step:
            row = self._rows.popleft()
            self._send(row, bits if row.step == step else None)

    def close(self) -> None:
        self._socket.close()

    def _send(self, row: Row, bits: int | None) -> None:
        fields = {"timestamp": row.step * self._design.period, "step": row.step}
        for name, values in signals_of(self._design, row).items():
            fields |= zip(self._keys.get(name, [name]), values, strict=True)
        fields["bits"] = math.nan if bits is None else bits
        known = {key: value for key, value in fields.items() if math.isfinite(value)}
        with contextlib.suppress(OSError):  # nobody need be listening
            self._socket.sendto(json.dumps(known).encode(), self._target)
