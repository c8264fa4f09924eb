"""A file as its reader gets it: the bytes, expanded if gzip packed them, and their text."""

import gzip
import io
import os
import zipfile
import zlib
from functools import cached_property
from itertools import islice
from pathlib import Path

from common.errors import InputError
from lossyloop.base.decoding import decode
from lossyloop.traces.formats.other_binary import check_not_binary
from lossyloop.traces.limits import LONGEST_LINE, MAX_BYTES, check_packets
from lossyloop.traces.lines import comment_in, iterate_lines, plain
from lossyloop.traces.reading import Notes, TraceOptions
from lossyloop.traces.tables.layout import Layout, find_layout
from lossyloop.traces.wording import cut_off

_GZIP = b"\x1f\x8b"
_HEAD_LINES = 200
_BLOCK_BYTES = 2**20
_TOO_LARGE = f"more than the limit of {MAX_BYTES // 2**20} MiB; use a part of the file"


class Recording:
    def __init__(self, path: Path, data: bytes, options: TraceOptions, notes: Notes) -> None:
        self.path, self.data, self.options, self.notes = path, data, options, notes

    @cached_property
    def text(self) -> str:
        """The decoded text. It discards `data` to save memory, so try binary formats first."""
        check_not_binary(self.data)
        (text, encoding), self.data = decode(self.data), b""
        self.notes.understood.append(f"text in {encoding}")
        check_packets(text.count("\n"))
        return plain(text)

    @cached_property
    def head(self) -> list[str]:
        """The first lines that are not comments, each truncated."""
        lines = (line[:LONGEST_LINE] for line in islice(iterate_lines(self.text), _HEAD_LINES))
        return [line for line in lines if comment_in(line) is None]

    @cached_property
    def layout(self) -> Layout:
        return find_layout(self.text, self.options.decimal)

    @cached_property
    def members(self) -> list[str]:
        """The names in a zip archive, after a check of its size. Empty for any other file."""
        if not self.data.startswith(b"PK"):
            return []
        try:
            listed = zipfile.ZipFile(io.BytesIO(self.data)).infolist()
        except (zipfile.BadZipFile, ValueError, NotImplementedError):
            return []
        check_bytes(sum(each.file_size for each in listed))
        return [each.filename for each in listed]

    def holding(self, text: str, options: TraceOptions) -> "Recording":
        """Return a copy of this recording whose content is `text`, a table converted from it."""
        other = Recording(self.path, b"", options, self.notes)
        other.text = plain(text)
        return other


def load(path: Path, options: TraceOptions) -> Recording:
    if os.access(path / "metadata.yaml", os.R_OK):  # the folder of a ROS 2 bag
        path = path / "metadata.yaml"
    data, notes = read_bytes(path), Notes()
    if data.startswith(_GZIP):
        notes.understood.append("packed with gzip")
        data = _expand(data, notes)
    if not data:
        raise InputError("the file is empty; record or copy it again")
    return Recording(path, data, options, notes)


def check_bytes(count: int) -> None:
    if count > MAX_BYTES:
        raise InputError(f"expands to {_TOO_LARGE}")


def read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError("this is a folder; name a file in it")
        if not path.exists():
            raise InputError("no such file; check the path")
        if not path.is_file():
            raise InputError("this is a pipe or a device; save its output to a file first")
        if path.stat().st_size > MAX_BYTES:
            raise InputError(_TOO_LARGE)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path and rights") from None


def _expand(packed: bytes, notes: Notes) -> bytes:
    expanded = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(packed)) as file:
            while block := file.read1(_BLOCK_BYTES):
                check_bytes(expanded.tell() + len(block))
                expanded.write(block)
    except EOFError:
        notes.warnings.append(cut_off(f"its gzip stream, after {expanded.tell():,} bytes"))
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"the gzip stream is damaged ({error}); copy the file again") from None
    return expanded.getvalue()
