"""The launcher's end of the plant's tap, which `plant_node/tap.py` describes."""

import socket
import threading
from collections.abc import Sequence
from typing import Any, Protocol

import msgpack

from common.errors import InputError
from common.record.changes import LiveChange
from common.record.rows import Commanded, Row
from common.records import from_json, to_json
from plant_node.tap import BITS, ROW

_PAUSE = 0.02  # seconds. A thread that waited on the socket would be woken in every step.


class Viewer(Protocol):
    def add_row(self, row: Row) -> None: ...

    def add_bits(self, step: int, bits: int | None) -> None: ...

    def add_change(self, change: LiveChange) -> None: ...


class Feed:
    def __init__(self, viewers: Sequence[Viewer]) -> None:
        self._viewers, self._unpacker = viewers, msgpack.Unpacker(use_list=False)
        self._ours, self._theirs = socket.socketpair()
        self._ours.setblocking(False)
        self.descriptor = self._theirs.fileno()  # for the plant
        self._done, self._sending = threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()

    def send(self, change: LiveChange) -> None:
        try:
            with self._sending:
                self._ours.sendall(msgpack.packb(to_json(change)))
        except OSError:
            raise InputError("The plant is not taking changes now.") from None

    def close(self) -> None:
        """Pass on what has come, and stop."""
        self._done.set()
        self._thread.join()
        self._ours.close()
        self._theirs.close()

    def _follow(self) -> None:
        last = False
        while not last:
            last = self._done.wait(_PAUSE)
            while data := self._read():
                self._unpacker.feed(data)
                for kind, *fields in self._unpacker:
                    self._pass_on(kind, fields)

    def _read(self) -> bytes:
        try:
            return self._ours.recv(1 << 20)
        except OSError:
            return b""

    def _pass_on(self, kind: int, fields: list[Any]) -> None:
        for viewer in self._viewers:
            if kind == ROW:
                viewer.add_row(Row._make([*fields[:-1], fields[-1] and Commanded(*fields[-1])]))
            elif kind == BITS:
                viewer.add_bits(*fields)
            else:
                viewer.add_change(from_json(LiveChange, fields[0]))
