"""The messages in the files of a ROS bag: .bag and .db3 through rosbags, and MCAP through mcap.

The libraries would expand a compressed chunk to any size, so that is done here, within the limit.
"""

import bz2
import io
import struct
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from common.errors import InputError, missing_extra
from lossyloop.traces.reading import Notes
from lossyloop.traces.source import check_bytes
from lossyloop.traces.wording import cut_off

try:
    import lz4.frame
    import zstandard
    from mcap import exceptions, records, stream_reader
    from rosbags import rosbag1, rosbag2
except ImportError:
    raise missing_extra("ros") from None

_ZSTD = b"\x28\xb5\x2f\xfd"
_OPENERS: dict[bytes, Any] = {
    b"BZ": bz2.open,
    b"\x04\x22": lz4.frame.open,
    _ZSTD[:2]: zstandard.open,
}
_BLOCK_BYTES = 2**16


class Topic(NamedTuple):
    name: str
    publisher: str  # empty if the bag does not say
    type: str
    definition: str  # of the type; empty if the bag lacks it
    encoding: str  # "ros1", "cdr", or another that is not read


class Message(NamedTuple):
    topic: Topic
    received: int  # nanoseconds
    data: bytes
    published: int = 0  # MCAP may have this time and a sequence number
    number: int = 0


class Unpacker:
    """Reads the files of one bag, which together may not expand beyond the limit."""

    def __init__(self, notes: Notes) -> None:
        self._notes, self._expanded = notes, 0

    def messages(self, data: bytes) -> Iterator[Message]:
        try:
            data = self._expand(data) if data.startswith(_ZSTD) else data
            is_mcap = data.startswith(b"\x89MCAP")
            for each in self._of_mcap(data) if is_mcap else self._of_rosbags(data):
                is_packed = each.topic.encoding == "cdr" and each.data.startswith(_ZSTD)
                yield each._replace(data=self._expand(each.data)) if is_packed else each
        except InputError:
            raise
        except Exception:  # the libraries raise all kinds for a damaged file
            raise InputError(
                "the bag is damaged, or was not closed; copy it again, or mend it with rosbag "
                "reindex, ros2 bag reindex or mcap recover"
            ) from None

    def _expand(self, packed: bytes) -> bytes:
        blocks = []
        with _OPENERS[packed[:2]](io.BytesIO(packed), "rb") as file:
            while block := file.read(_BLOCK_BYTES):
                self._count(block)
                blocks.append(block)
        return b"".join(blocks)

    def _count(self, data: bytes) -> bytes:
        self._expanded += len(data)
        check_bytes(self._expanded)
        return data

    def _of_rosbags(self, data: bytes) -> Iterator[Message]:
        is_first = data.startswith(b"#ROSBAG")
        with TemporaryDirectory() as folder:  # rosbags takes a path, and goes by its suffix
            path = Path(folder, "copy.bag" if is_first else "copy.db3")
            path.write_bytes(data)
            reader: Any = rosbag1.Reader(path) if is_first else rosbag2.Reader(path)
            with reader:
                for place, chunk in (reader.chunks if is_first else {}).items():
                    is_packed = data[chunk.datapos : chunk.datapos + 3] in (b"BZh", b"\x04\x22\x4d")
                    unpack = self._expand if is_packed else self._count
                    reader.chunks[place] = chunk._replace(decompressor=unpack)
                topics = {
                    each.id: Topic(
                        each.topic,
                        getattr(each.ext, "callerid", None) or "",
                        each.msgtype,
                        each.msgdef.data,
                        getattr(each.ext, "serialization_format", "ros1"),
                    )
                    for each in reader.connections
                }
                for connection, received, body in reader.messages():
                    yield Message(topics[connection.id], received, bytes(body))

    def _of_mcap(self, data: bytes) -> Iterator[Message]:
        types, topics = {0: ("", "")}, dict[int, Topic]()
        for each in self._records(data):
            if isinstance(each, records.Message):
                topic = topics[each.channel_id]
                yield Message(topic, each.log_time, each.data, each.publish_time, each.sequence)
            elif isinstance(each, records.Schema):
                types[each.id] = each.name, each.data.decode(errors="replace")
            elif isinstance(each, records.Channel):
                named = partial(Topic, each.topic, each.metadata.get("callerid", ""))
                topics[each.id] = named(*types[each.schema_id], each.message_encoding)

    def _records(self, data: bytes) -> Iterator[object]:
        """Yield the records in the file's order, which needs no index, and so survives a cut."""
        stream = _Whole(data)
        try:
            for each in stream_reader.StreamReader(stream, emit_chunks=True).records:
                if isinstance(each, records.Chunk):
                    inner = self._expand(each.data) if each.compression else each.data
                    plain = replace(each, compression="", data=inner)
                    yield from stream_reader.breakup_chunk(plain, validate_crc=True)
                elif isinstance(each, records.DataEnd):
                    return
                else:
                    yield each
        except (exceptions.EndOfFile, struct.error):
            if stream.tell() < len(data):
                raise
            self._notes.warnings.append(cut_off(f"its last record, at byte {len(data):,}"))


class _Whole(io.BytesIO):
    """Raises at the end, where mcap would take a short read for the whole."""

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(size)
        if len(data) < (size or 0):
            raise exceptions.EndOfFile()
        return data
