"""A Parquet file, through pyarrow. It is a table, in which a nested field is a column a.b."""

from collections.abc import Iterator, Sequence
from typing import Any

from common.errors import InputError, missing_extra
from lossyloop.traces.formats.sheets import check_columns, read_rows
from lossyloop.traces.limits import check_packets
from lossyloop.traces.reading import Reading
from lossyloop.traces.source import Recording, check_bytes

_BATCH = 4096  # rows
_LONGEST_CELL = 200


def is_parquet(file: Recording) -> bool:
    return file.data.startswith(b"PAR1\x15")


def read_parquet(file: Recording) -> Reading:
    try:
        import pyarrow.parquet
    except ImportError:
        raise missing_extra("parquet") from None
    try:
        metadata = pyarrow.parquet.read_metadata(pyarrow.BufferReader(file.data))
        check_packets(metadata.num_rows)
        check_columns(metadata.num_columns)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        check_bytes(sum(group.total_byte_size for group in groups))
        # Lists are left out, and text stays in its dictionary: either could expand without bound.
        leaves = [each for each in metadata.schema if not each.max_repetition_level]
        texts = [each.path for each in leaves if each.physical_type == "BYTE_ARRAY"]
        names = [each.path for each in leaves if each.length < _LONGEST_CELL]
        reader = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(file.data), read_dictionary=texts)
        return read_rows("parquet", _rows(reader, names), file, file.options.where)
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError):
        raise InputError("the Parquet file is damaged or cut off; copy or save it again") from None


def _rows(reader: Any, names: list[str]) -> Iterator[Sequence[object]]:
    import pyarrow

    for count, batch in enumerate(reader.iter_batches(_BATCH, columns=names, use_threads=False)):
        table = pyarrow.Table.from_batches([batch])
        while any(map(pyarrow.types.is_struct, table.schema.types)):
            table = table.flatten()
        if not count:
            yield table.column_names
        empty = "null" if table.num_columns == 1 else ""  # a lone empty cell would be a blank line
        columns = (_cells(column.chunk(0)) for column in table.columns)
        yield from zip(*([cell or empty for cell in column] for column in columns), strict=True)


def _cells(column: Any) -> list[str | None]:
    import pyarrow
    from pyarrow import compute, types

    if types.is_dictionary(column.type):
        used = compute.unique(column.indices).drop_null()
        texts = dict(zip(used.to_pylist(), _cells(column.dictionary.take(used)), strict=True))
        return list(map(texts.get, column.indices.to_pylist()))
    if types.is_duration(column.type):
        counts = column.cast(pyarrow.int64()).to_pylist()
        return [None if count is None else f"{count}{column.type.unit}" for count in counts]
    if types.is_timestamp(column.type):  # in UTC, which needs no database of time zones
        column = column.cast(pyarrow.timestamp(column.type.unit))
    try:
        text = compute.utf8_slice_codeunits(column.cast(pyarrow.string()), 0, _LONGEST_CELL)
    except pyarrow.ArrowException:  # such as a payload's bytes
        return [None] * len(column)
    return list(text.to_pylist())
