"""The plant's line to the launcher's viewers: steps go out, and changes come in.

Nothing here waits. While the launcher is not reading, steps are dropped.
"""

import contextlib
import socket
from collections.abc import Sequence

import msgpack

from common.codec.huffman import count_bits
from common.record.changes import LiveChange
from common.record.rows import Row, Words
from common.records import to_json

# A message is a msgpack array that begins with one of these. A step's bits follow its row, since
# the encoder reports them later.
ROW, BITS, CHANGE = range(3)
_LARGEST_BACKLOG = 1 << 20  # bytes
_MOST_AT_ONCE = 1024  # bytes of changes in one step


class PlantTap:
    def __init__(self, descriptor: int) -> None:
        self._socket = socket.socket(fileno=descriptor)
        self._socket.setblocking(False)
        self._pack, self._unpacker = msgpack.Packer().pack, msgpack.Unpacker()
        self._unsent = bytearray()

    def exchange(self, row: Row) -> list[LiveChange]:
        """Send the step that has ended, and return any changes for the next."""
        if len(self._unsent) < _LARGEST_BACKLOG:
            self._unsent += self._pack((ROW, *row))
        try:
            self._unpacker.feed(self._socket.recv(_MOST_AT_ONCE))
            changes = [LiveChange(**each | {"step": row.step + 1}) for each in self._unpacker]
        except OSError:
            changes = []
        for change in changes:
            self._unsent += self._pack((CHANGE, to_json(change)))
        with contextlib.suppress(OSError):
            del self._unsent[: self._socket.send(self._unsent)]
        return changes

    def add_bits(self, rows: Sequence[tuple[Row, Words]]) -> None:
        for row, words in rows if len(self._unsent) < _LARGEST_BACKLOG else ():
            self._unsent += self._pack((BITS, row.step, count_bits(words) if words else None))

    def close(self) -> None:
        """Send what is left, now that there is no step to delay."""
        with self._socket, contextlib.suppress(OSError):
            self._socket.settimeout(1)
            self._socket.sendall(self._unsent)
