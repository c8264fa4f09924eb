"""A sheet of an .xlsx workbook, through openpyxl."""

import io
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

from common.errors import InputError
from lossyloop.traces.choices import part_and_rest
from lossyloop.traces.formats.sheets import read_rows
from lossyloop.traces.limits import MAX_COLUMNS
from lossyloop.traces.reading import Reading
from lossyloop.traces.source import Recording

_MOST_ROWS = 2**20  # as in Excel


def is_workbook(file: Recording) -> bool:
    return "xl/workbook.xml" in file.members


def read_workbook(file: Recording) -> Reading:
    import openpyxl  # here, because it takes a fifth of a second

    if not is_workbook(file):
        raise InputError("this is no .xlsx workbook; leave out --format")
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=True)
            sheets = {s.title: s for s in book.worksheets if any(islice(_rows(s), 200))}
            if not sheets:
                raise InputError("the workbook is empty; save it again")
            title, where = part_and_rest("sheet", sheets, file.options.where)
            file.notes.understood.append(f"the sheet {title!r}")
            return read_rows("xlsx", _rows(sheets[title]), file, where)
    except InputError:
        raise
    except Exception:  # openpyxl and the parsers under it raise all kinds
        raise InputError("the workbook is damaged; save it again, or as CSV") from None


def _rows(sheet: Any) -> Iterator[list[object]]:
    """Yield each row, as wide as the widest so far. An empty one has no cells."""
    sheet.reset_dimensions()  # which a file can state wrongly
    width = 0
    for count, row in enumerate(sheet.iter_rows(values_only=True)):
        if count >= _MOST_ROWS or len(row) > MAX_COLUMNS:
            raise InputError(
                f"the sheet passes the limit of {_MOST_ROWS:,} rows or {MAX_COLUMNS} columns; copy "
                "the packets to a new one"
            )
        filled = max((place for place, cell in enumerate(row, 1) if cell is not None), default=0)
        width = max(width, filled)
        yield [*row[:filled], *[None] * (width - filled)] if filled else []
