"""Where the titles end, which row names the columns, and where the data begin."""

import re
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from lossyloop.traces.tables.flags import FATE_WORDS, LOST_WORDS, is_flag
from lossyloop.traces.tables.names import UNIT_SPELLINGS, is_clock, role_of
from lossyloop.traces.tables.numbers import is_number

_DIGITS_OR_MISSING = re.compile(r"[-+]?[.,]?\d[\d.,:/ tz+-]*|nan|n/?a|#n/a|null|none|inf")
_FLAGS_OR_NAMES = {"t", "f", "y", "n", "no"}
_TEXT, _FATES, _NUMBERS = range(3)  # how like data a row is


@dataclass(frozen=True)
class SplitLine:
    """The cells of a line that is not empty."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        """The cells that are not empty, in lower case."""
        return [cell.lower() for cell in self.cells if cell]

    @property
    def is_all_values(self) -> bool:
        """Whether this can be nothing but data."""
        return all(map(_is_value, self.filled))


def split_at_header(rows: list[SplitLine]) -> tuple[list[str], list[SplitLine]]:
    """Return the names, if there are any, and the rows of data."""
    if _names_the_words_below(rows):
        return rows[0].cells, rows[1:]
    if len(rows) == 1 and _is_only_names(rows[0]):
        return rows[0].cells, []
    candidates = []
    for index, (row, below) in enumerate(pairwise(rows)):
        if _is_heading(row, below):
            candidates.append(_split_at(rows, index))
        elif row.is_all_values:
            break
    # A title above export details is a candidate too, but a narrower one than the header.
    names, data = max(candidates, key=lambda pair: sum(map(bool, pair[0])), default=([], rows))
    if not names or (not any(names[1:]) and len(data[0].filled) > 1):
        return [], _without_titles(rows)
    return names, data


def _names_the_words_below(rows: list[SplitLine]) -> bool:
    """Tell whether the first row is a header of fate words, as "delivered" above "ok"."""
    if len(rows) < 3 or not all(FATE_WORDS.issuperset(row.filled) for row in rows):
        return False
    first, below = set(rows[0].filled), {cell for row in rows[1:] for cell in row.filled}
    meanings = {word in LOST_WORDS for word in below}
    return first.isdisjoint(below) and all((word in LOST_WORDS) in meanings for word in first)


def _is_only_names(row: SplitLine) -> bool:
    cells = set(row.filled)
    distinct = len(cells) == len(row.filled) > 1
    return distinct and cells != {"ok", "lost"} and not any(map(_is_value, cells - FATE_WORDS))


def _is_heading(row: SplitLine, below: SplitLine) -> bool:
    """Tell whether a row is less like data than the next. Flag words are so only above numbers."""
    if (FATE_WORDS | _FLAGS_OR_NAMES).issuperset(row.filled):
        if not _FLAGS_OR_NAMES.isdisjoint(row.filled):
            return any(cell[0] in "0123456789-." for cell in below.filled)
        return FATE_WORDS.isdisjoint(below.filled) and below.is_all_values
    return _likeness_to_data(row) < _likeness_to_data(below)


def _likeness_to_data(row: SplitLine) -> int:
    cells = set(row.filled) if row.is_all_values else set(row.filled) - _FLAGS_OR_NAMES
    if any(map(_is_value, cells - FATE_WORDS)):
        return _NUMBERS
    return _FATES if cells & FATE_WORDS else _TEXT


def _is_value(cell: str) -> bool:
    return is_flag(cell) or bool(_DIGITS_OR_MISSING.fullmatch(cell)) or is_number(cell)


def _split_at(rows: list[SplitLine], index: int) -> tuple[list[str], list[SplitLine]]:
    """Split below a heading, unless the real names stand above it.

    The heading is then a row of units, or a first packet with nothing but text in its cells.
    """
    heading = rows[index]
    for top in reversed(range(index + 1)):
        row = rows[top]
        if _likeness_to_data(row) == _NUMBERS:
            break
        if len(row.filled) >= len(heading.filled) and any(
            role_of(c) or is_clock(c) for c in row.cells
        ):
            below = rows[top + 1]
            if _likeness_to_data(below) == _TEXT and any(map(_is_unit, below.filled)):
                pairs = zip_longest(row.cells, below.cells, fillvalue="")
                return [" ".join(pair).strip() for pair in pairs], rows[top + 2 :]
            return row.cells, rows[top + 1 :]
    return heading.cells, rows[index + 1 :]


def _is_unit(cell: str) -> bool:
    return cell.strip("()[]") in UNIT_SPELLINGS


def _without_titles(rows: list[SplitLine]) -> list[SplitLine]:
    """Drop the rows above the first that is all values, or has some and the usual width."""
    if not rows:
        return []
    width = len(rows[len(rows) // 2].cells)
    for index, row in enumerate(rows):
        if row.is_all_values or (len(row.cells) == width and _likeness_to_data(row) > _TEXT):
            return rows[index:]
    return []
