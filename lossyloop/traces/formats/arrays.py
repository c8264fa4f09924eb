"""Columns in NumPy's .npy and .npz, and in MATLAB's .mat."""

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from common.errors import InputError
from lossyloop.traces.formats.sheets import check_columns, read_rows
from lossyloop.traces.limits import MAX_BYTES, check_packets
from lossyloop.traces.reading import Reading, split_list
from lossyloop.traces.source import Recording, check_bytes

_Columns = dict[str, Any]  # arrays of one dimension, by name
_COMPRESSED = 15  # the type of an element of a .mat file
_KINDS = "biufUSM"  # of NumPy's types: numbers, text and dates
_BLOCK = 2**16  # rows


def is_numpy(file: Recording) -> bool:
    return file.data.startswith(b"\x93NUMPY") or any(name.endswith(".npy") for name in file.members)


def is_matlab(file: Recording) -> bool:
    return file.data.startswith(b"MATLAB ") and file.data[126:128] in (b"IM", b"MI")


def read_numpy(file: Recording) -> Reading:
    def variables() -> _Columns:
        if not file.members:
            return {"": _array(file.data)}
        archive = zipfile.ZipFile(io.BytesIO(file.data))
        check_columns(len(file.members))
        return {name.removesuffix(".npy"): _array(archive.read(name)) for name in file.members}

    return _read("npy", variables, file, "save plain arrays with numpy.save or numpy.savez")


def read_matlab(file: Recording) -> Reading:
    from scipy.io import loadmat

    def variables() -> _Columns:
        if b"\x89HDF" in file.data[:520]:
            raise InputError("it is in the HDF5 format of -v7.3; save it again with -v7")
        _check_expansion(file.data)
        loaded = loadmat(io.BytesIO(file.data), simplify_cells=True)
        return {name: value for name, value in loaded.items() if not name.startswith("__")}

    return _read("mat", variables, file, "save each column as a vector, with -v7")


def _read(format: str, variables: Callable[[], _Columns], file: Recording, fix: str) -> Reading:
    try:
        with warnings.catch_warnings(action="ignore"):
            columns = dict(_columns("", variables()))
    except InputError:
        raise
    except Exception:  # the libraries raise all kinds for a damaged file
        raise InputError(f"the file is damaged, or holds objects; {fix}") from None
    if not columns:
        raise InputError(f"it holds no column of numbers; {fix}")
    named = [name for name in split_list(file.options.column) if name in columns]
    length = len(columns[named[0]]) if named else max(map(len, columns.values()))
    if others := [name for name, column in columns.items() if len(column) != length]:
        file.notes.understood.append(f"arrays of another length, not read: {', '.join(others[:9])}")
    kept = {name: column for name, column in columns.items() if len(column) == length}
    check_columns(len(kept))
    check_packets(length)
    header = [list(kept)] if any(name.strip("0123456789") for name in kept) else []
    return read_rows(format, chain(header, _rows(list(kept.values()))), file, file.options.where)


def _columns(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield a variable's columns by name. A matrix has one for each path, along its longer side."""
    if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
        value = {key: np.array([each[key] for each in value]) for key in value[0]}
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {key: value[key] for key in value.dtype.names}
    if isinstance(value, dict):
        for key, part in value.items():
            yield from _columns(key, part)
    elif isinstance(value, np.ndarray) and value.dtype.kind in _KINDS and value.size and value.ndim:
        matrix = np.atleast_2d(np.squeeze(value))
        if matrix.ndim == 2:
            paths = matrix if len(matrix) < matrix.shape[1] else matrix.T
            check_columns(len(paths))
            yield from (
                (f"{name}{i}" if len(paths) > 1 else name, path) for i, path in enumerate(paths, 1)
            )


def _rows(columns: list[Any]) -> Iterator[tuple[object, ...]]:
    for start in range(0, len(columns[0]), _BLOCK):
        blocks = (column[start : start + _BLOCK] for column in columns)
        yield from zip(*(_texts(block).tolist() for block in blocks), strict=True)


def _texts(block: Any) -> Any:
    """Convert values to cells. Whole numbers lose their point, so that 1.0 is read like 1."""
    if block.dtype.kind == "b" or (
        block.dtype.kind == "f" and (np.abs(block) < 2**53).all() and not (block % 1).any()
    ):
        return block.astype(np.int64)
    return block if block.dtype.kind in "iu" else block.astype(str)


def _array(data: bytes) -> Any:
    """Load a .npy array, after checking its header against its size so as not to waste memory."""
    stream, npy = io.BytesIO(data), np.lib.format
    first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
    if math.prod(shape) * max(dtype.itemsize, 1) > len(data) - stream.tell():
        raise InputError("the array is cut off, or holds objects; save it again")
    return np.load(io.BytesIO(data), allow_pickle=False)


def _check_expansion(data: bytes) -> None:
    order, start, total = "<" if data[126:128] == b"IM" else ">", 128, 0
    while start + 8 <= len(data):
        kind, size = struct.unpack_from(order + "II", data, start)
        if kind == _COMPRESSED:
            packed = data[start + 8 : start + 8 + size]
            total += len(zlib.decompressobj().decompress(packed, MAX_BYTES + 1))
            check_bytes(total)
        start += 8 + size
