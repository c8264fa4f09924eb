"""A CSV file of set-points: a column of times, and then one for each set-point."""

import csv
import math
import re
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

from common.errors import InputError
from lossyloop.base.decoding import decode_text
from lossyloop.scenarios.values import Change, duration
from lossyloop.traces.lines import plain
from lossyloop.traces.reading import UNITS_PER_SECOND
from lossyloop.traces.tables.dialect import split_cells
from lossyloop.traces.tables.names import UNIT_SPELLINGS, unit_of
from lossyloop.traces.wording import quote

_LARGEST_FILE = 1 << 25
_HEAD = 50  # rows in which the header is sought
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.I | re.A)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A).*|^\s*(%|```).*")  # but not a spreadsheet's #DIV/0!
_COUNTED = re.compile(r"(step|sample|k|n)s?", re.I)
_IN_SECONDS = re.compile(r"t|time|seconds?|zeit|temps|tiempo", re.I)
_EXAMPLE = 'rows such as "1.5, 0.2": a time in seconds, and the set-points'

_Line = tuple[int, list[str]]


def read_set_points(
    path: Path, names: Sequence[str], period: float, others: Sequence[str] = ()
) -> list[Change]:
    """Read the set-point changes. Each row's values hold until the next row.

    `names` are the outputs that have set-points, and `others` the rest. A name may be empty.
    """
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check reference.file") from None
    if len(data) > _LARGEST_FILE:
        raise InputError(f"{path} is over {_LARGEST_FILE >> 20} MB; keep only rows that change")
    text = decode_text(data, str(path))
    try:
        return _changes(*_lines(plain(text)), names, others, period)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _lines(text: str) -> tuple[list[_Line], str]:
    """Split the text into numbered rows of cells. Also return the separator."""
    lines = [
        (number, line)
        for number, whole in enumerate(text.split("\n"), 1)
        if (line := _COMMENT.sub("", whole).strip()) and not line.lower().startswith("sep=")
    ]
    last = lines[-1][1] if lines else ""
    spaced = "," not in last or re.search(r"\d +[-+.]*\d", last)
    separator = next((mark for mark in "\t;|" if mark in last), " " if spaced else ",")
    found = []
    for number, line in lines:
        try:
            cells = split_cells(line, separator)
        except csv.Error as error:
            raise InputError(f"line {number}: {error}; write {_EXAMPLE}") from None
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            found.append((number, cells))
    return found, separator


def _with_points(lines: list[_Line], separator: str) -> list[_Line]:
    """Turn decimal commas into points. Refuse numbers whose marks may group thousands."""
    marked = {
        mark: [
            (n, cell) for n, cells in lines for cell in cells if re.search(rf"\d[{mark}]\d", cell)
        ]
        for mark in ".,"
    }
    unusual = marked["." if separator == ";" else ","]
    doubtful = [each for each in unusual if _GROUPED.fullmatch(each[1])]
    if unusual and (all(marked.values()) or doubtful == unusual):
        number, cell = (doubtful or unusual)[0]
        raise InputError(
            f"line {number}: {quote(cell)} could be read in two ways; write numbers with "
            "one kind of decimal mark, and none for thousands"
        )
    return [(n, [re.sub(r"(?<=\d),(?=\d)", ".", cell) for cell in cells]) for n, cells in lines]


def _split_at_header(lines: list[_Line]) -> tuple[list[str], list[_Line]]:
    """Return the names, joined to any units below them, and the data. Titles are dropped."""
    numeric = [[bool(re.match(r"[-+.]*\d", cell)) for cell in cells] for _, cells in lines[:_HEAD]]
    start = next(
        (i for i, row in enumerate(numeric) if len(row) > 1 and all(row[:2])), len(numeric)
    )
    texts = [i for i in range(start) if len(numeric[i]) > 1 and not any(numeric[i][:2])]
    if not texts:
        is_title = [
            len(row) == 1 and not _NUMBER.fullmatch(lines[i][1][0]) for i, row in enumerate(numeric)
        ]
        return [], lines[[*is_title, False].index(False) :]
    header, below = lines[texts[-1]][1], lines[texts[-1] + 1 :]
    # A row of units has one of time, which may stand alone.
    for names, units, data in (
        (header, below[0][1] if below else [], below[1:]),
        (lines[texts[-1] - 1][1] if texts[-1] - 1 in texts else [], header, below),
    ):
        bare = [cell.strip("()[]").lower() for cell in units]
        if len(names) >= len(units) and not UNIT_SPELLINGS.keys().isdisjoint(bare):
            return [
                " ".join(pair).strip() for pair in zip_longest(names, units, fillvalue="")
            ], data
    return header, below


def _changes(
    lines: list[_Line], separator: str, names: Sequence[str], others: Sequence[str], period: float
) -> list[Change]:
    unit, order, width = 1.0, list(range(len(names) + 1)), len(names) + 1
    header, lines = _split_at_header(lines)
    lines = _with_points(lines, separator)
    if header:
        (place, unit), width = _time_column(header, period), len(header)
        order = [place, *_value_columns(header, place, names, others)]
    if not lines:
        raise InputError(f"there are no set-points; write {_EXAMPLE}")
    found: list[Change] = []
    for number, cells in lines:
        if not max(order) < len(cells) <= width:
            raise InputError(
                f"line {number} has {len(cells)} cell(s), where a time and {len(names)} "
                "set-point(s) belong; correct it, or name the outputs that it is for in "
                "reference.outputs"
            )
        time = _time(number, cells[order[0]], unit)
        if found and time < found[-1].start:
            raise InputError(f"line {number} goes back in time; put the rows in order")
        found.append(Change(time, time, tuple(_number(number, cells[i]) for i in order[1:])))
    return found


def _time_column(header: list[str], period: float) -> tuple[int, float]:
    """Return the index of the time column, and its unit in seconds."""
    for place, name in enumerate(header):
        unit = unit_of(name)
        if unit and (place == 0 or _IN_SECONDS.fullmatch(_words(name).split()[0])):
            return place, 1 / UNITS_PER_SECOND[unit]
        if _IN_SECONDS.fullmatch(name):
            return place, 1.0
    if _COUNTED.fullmatch(header[0]):
        return 0, period
    raise InputError(
        f'the header begins {quote(header[0])}, and has no times; head those "time_s", '
        '"time_ms" or "step", and put # before any title'
    )


def _value_columns(
    header: list[str], time: int, names: Sequence[str], others: Sequence[str]
) -> list[int]:
    """Match columns to outputs by name if each output has one, or else by position."""
    places = [place for place in range(len(header)) if place != time]
    known = sorted(filter(None, [*names, *others]), key=len, reverse=True)
    named = [next((n for n in known if _words(n) in _words(header[i])), None) for i in places]
    if all(named.count(name) == 1 for name in names):
        return [places[named.index(name)] for name in names]
    if len(places) != len(names) or any(
        found not in (None, name) for found, name in zip(named, names, strict=True)
    ):
        by_name, by_place = f"head them {', '.join(names)}", f"keep the time and {len(names)} more"
        fix = by_name if all(names) else by_place
        raise InputError(f"the columns do not match the outputs; {fix}")
    return places


def _words(text: str) -> str:
    return " {} ".format(" ".join(re.findall(r"[^\W_]+", text.lower())))


def _time(line: int, cell: str, unit: float) -> float:
    try:
        time = float(cell) * unit if _NUMBER.fullmatch(cell) else duration(cell)
    except ValueError:
        time = math.nan
    if not 0 <= time < 1e8:
        raise InputError(f"line {line}: {quote(cell)} is no time; write seconds since the start")
    return time


def _number(line: int, cell: str) -> float:
    if not (_NUMBER.fullmatch(cell) and abs(float(cell)) < 1e100):
        raise InputError(f"line {line}: {quote(cell)} is not a finite number; correct it")
    return float(cell)
