"""A CSV file of set-points: a column of times, and then one for each set-point."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from common.errors import InputError
from lossyloop.scenarios.values import Change, duration
from lossyloop.traces.dialect import split_cells
from lossyloop.traces.names import unit_of
from lossyloop.traces.reading import UNITS_PER_SECOND
from lossyloop.traces.text import decode_text
from lossyloop.traces.wording import quote

_LARGEST_FILE = 1 << 25
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.I | re.A)
_COUNTED = re.compile(r"(step|sample|k|n)s?", re.I)
_IN_SECONDS = re.compile(r"t|time|seconds?|zeit|temps|tiempo", re.I)
_EXAMPLE = 'rows such as "1.5, 0.2": a time in seconds, and the set-points'

_Line = tuple[int, list[str]]


def read_set_points(path: Path, names: Sequence[str], period: float) -> list[Change]:
    """Each row's values hold until the next row. `names` are those of the outputs, or empty."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check reference.file") from None
    if len(data) > _LARGEST_FILE:
        raise InputError(f"{path} is over {_LARGEST_FILE >> 20} MB; keep only rows that change")
    text = decode_text(data, str(path))
    try:
        return _changes(list(_lines(text)), names, period)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _lines(text: str) -> Iterator[_Line]:
    """Unless commas part the cells, they are decimal marks."""
    lines = [
        (number, line)
        for number, whole in enumerate(text.split("\n"), 1)
        if (line := whole.partition("#")[0].strip()) and not line.lower().startswith("sep=")
    ]
    last = lines[-1][1] if lines else ""
    spaced = "," not in last or re.search(r"\d +[-+.]*\d", last)
    separator = next((mark for mark in "\t;|" if mark in last), " " if spaced else ",")
    for number, line in lines:
        try:
            cells = split_cells(line, separator)
        except csv.Error as error:
            raise InputError(f"line {number}: {error}; write {_EXAMPLE}") from None
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, [re.sub(r"(?<=\d),(?=\d)", ".", cell) for cell in cells]


def _changes(lines: list[_Line], names: Sequence[str], period: float) -> list[Change]:
    unit, order = 1.0, list(range(1, len(names) + 1))
    if lines and not any(re.match(r"[-+.]*\d", cell) for cell in lines[0][1][:2]):
        header = _sized(lines.pop(0), len(names))
        unit, order = _time_unit(header[0], period), _order(header, names)
    if not lines:
        raise InputError(f"there are no set-points; write {_EXAMPLE}")
    found: list[Change] = []
    for line in lines:
        cells = _sized(line, len(names))
        time = _time(line[0], cells[0], unit)
        if found and time < found[-1].start:
            raise InputError(f"line {line[0]} goes back in time; put the rows in order")
        found.append(Change(time, time, tuple(_number(line[0], cells[i]) for i in order)))
    return found


def _sized(line: _Line, count: int) -> list[str]:
    number, cells = line
    if len(cells) != count + 1:
        raise InputError(
            f"line {number} has {len(cells)} cell(s), where a time and {count} set-point(s) "
            "belong; correct it, or name the outputs that it is for in reference.outputs"
        )
    return cells


def _time_unit(name: str, period: float) -> float:
    if unit := unit_of(name):
        return 1 / UNITS_PER_SECOND[unit]
    if _COUNTED.fullmatch(name):
        return period
    if _IN_SECONDS.fullmatch(name):
        return 1.0
    raise InputError(
        f'the first column is {quote(name)}; put the times there, under "time_s", '
        '"time_ms" or "step"'
    )


def _order(header: list[str], names: Sequence[str]) -> list[int]:
    """By the outputs' names, if the header has any of them; else as the columns come."""
    bare = [re.sub(r"^[ry]_|\s*[(\[].*", "", cell.lower()) for cell in header[1:]]
    wanted = [name.lower() for name in names]
    if sorted(bare) == sorted(wanted) and all(wanted):
        return [bare.index(name) + 1 for name in wanted]
    for cell, name in zip(bare, wanted, strict=True):
        if cell != name and cell in wanted:
            raise InputError(f"the columns do not match the outputs; head them {', '.join(names)}")
    return list(range(1, len(names) + 1))


def _time(line: int, cell: str, unit: float) -> float:
    try:
        time = float(cell) * unit if _NUMBER.fullmatch(cell) else duration(cell)
    except ValueError:
        time = math.nan
    if not 0 <= time < 1e8:
        raise InputError(f"line {line}: {quote(cell)} is no time; count it from 0, at the start")
    return time


def _number(line: int, cell: str) -> float:
    if not (_NUMBER.fullmatch(cell) and abs(float(cell)) < 1e100):
        raise InputError(f"line {line}: {quote(cell)} is not a finite number; correct it")
    return float(cell)
