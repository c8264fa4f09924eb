"""A file's bytes, expanded if gzip packed them."""

import gzip
import io
import zlib
from pathlib import Path

from common.errors import InputError
from lossyloop.traces.limits import MAX_BYTES
from lossyloop.traces.reading import Notes
from lossyloop.traces.wording import cut_off

_GZIP = b"\x1f\x8b"
_OTHER_ARCHIVES = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"BZh9": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
}
_BLOCK_BYTES = 2**20
_TOO_LARGE = f"more than the limit of {MAX_BYTES // 2**20} MiB; use a part of the file"


def load(path: Path, notes: Notes) -> bytes:
    """Return the content of the file at `path`."""
    data = _read(path)
    if data.startswith(_GZIP):
        notes.understood.append("packed with gzip")
        data = _expand(data, notes)
    for magic, kind in _OTHER_ARCHIVES.items():
        if data.startswith(magic):
            raise InputError(f"the file is {kind}; unpack it, or save it as CSV")
    return data


def _read(path: Path) -> bytes:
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
                if expanded.tell() + len(block) > MAX_BYTES:
                    raise InputError(f"expands to {_TOO_LARGE}")
                expanded.write(block)
    except EOFError:
        notes.warnings.append(cut_off(f"its gzip stream, after {expanded.tell():,} bytes"))
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"the gzip stream is damaged ({error}); copy the file again") from None
    return expanded.getvalue()
