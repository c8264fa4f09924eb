"""Tables with one packet a row: flags, delays or times, in the order of any sequence numbers."""

import numpy as np
from numpy.typing import NDArray

from common.errors import InputError
from lossyloop.traces.cells import Cells
from lossyloop.traces.clock import send_times
from lossyloop.traces.columns import Column, Selection, select_columns
from lossyloop.traces.delays import read_delays
from lossyloop.traces.dialect import SEPARATORS
from lossyloop.traces.layout import Layout
from lossyloop.traces.limits import check_packets
from lossyloop.traces.names import FLAG_ROLES, Role, is_clock, role_of
from lossyloop.traces.reading import Notes, Reading, Times, TraceOptions, split_list
from lossyloop.traces.rows import Rows, without_cut_row
from lossyloop.traces.sequence import find_modulus, place, unwrap
from lossyloop.traces.wording import option

_EMPTY = "empty"  # as the option `lost`, makes a blank line a lost packet


def read_table(text: str, layout: Layout, options: TraceOptions, notes: Notes) -> Reading:
    """Read a table. A packet is lost if its flag, its delay or its absence says so."""
    if layout.width > 1:
        notes.understood.append(f"{layout.width} columns between {SEPARATORS[layout.separator]}")
    notes.understood += layout.describe_start()
    selection = select_columns(layout, options, notes)
    _check_unnamed_cells(layout, options, notes)
    rows = Rows(without_cut_row(text, layout, notes), layout)
    if len(selection.get(Role.DELAY, [])) == layout.width:
        rows = _settle_empty_rows(rows, options, notes)
    if not any(rows.cells(0)):
        raise InputError("the table has no complete row; copy the file again")
    cells = Cells(rows, options, notes)

    flagged = _read_flags(cells, selection)
    delays = read_delays(cells if flagged is None else cells.without_lost_value(), selection)
    seconds = _combine(flagged, delays, notes)
    places = np.arange(len(seconds))
    if Role.SEQUENCE in selection:
        seconds, places = _in_sequence(seconds, cells, selection[Role.SEQUENCE][0])
    check_packets(seconds.size)
    notes.times = _times(cells, selection, places, len(seconds))
    if list(selection) == [Role.SEQUENCE] and layout.width > 1 and not np.isnan(seconds).any():
        notes.warnings.append(
            "only sequence numbers were read, and none is missing; "
            f"if another column shows losses or delays, name it with {option('column')}"
        )
    if delays is None:
        return notes.of_losses("table", np.isnan(seconds))
    return notes.of_delays("table", seconds)


def _check_unnamed_cells(layout: Layout, options: TraceOptions, notes: Notes) -> None:
    """With fewer names than cells, the names may be shifted, as R's row labels shift them."""
    unnamed = layout.width - len(layout.names)
    by_number = options.column and all(map(str.isdigit, split_list(options.column)))
    if not layout.names or unnamed <= 0 or by_number:
        return
    mismatch = f"the header has {len(layout.names)} names for {layout.width} columns"
    if unnamed == 1:
        raise InputError(
            f"{mismatch}; name them all, or give numbers to {option('column')} "
            f"and their content to {option('holds')}"
        )
    notes.warnings.append(f"{mismatch}; they are taken to name the first ones")


def _settle_empty_rows(rows: Rows, options: TraceOptions, notes: Notes) -> Rows:
    """In a table of nothing but delays, an empty row may be a lost packet."""
    if options.lost not in (None, _EMPTY):
        return rows
    text = rows.text if options.lost else rows.text.rstrip(" \n")
    rows = Rows(text, rows.layout.with_empty_rows_as_data(), keep_empty=True)
    if options.lost is None and rows.layout.width == 1 and (line := rows.first_blank_line()):
        raise InputError(
            f"line {line} is blank, which may be a lost packet; set {option('lost')} to "
            f"'{_EMPTY}' if so, or to -1 to skip blank lines"
        )
    notes.understood.append("a row of empty delays is a loss")
    return rows


def _read_flags(cells: Cells, selection: Selection) -> NDArray[np.bool_] | None:
    paths = [
        np.fromiter(cells.losses(column, role), np.bool_)
        for role in FLAG_ROLES
        for column in selection.get(role, [])
    ]
    if paths and cells.options.lost and not np.any(paths):
        cells.notes.warnings.append(f"no flag has the value given to {option('lost')}")
    return np.column_stack(paths) if paths else None


def _combine(
    flagged: NDArray[np.bool_] | None, delays: NDArray[np.float32] | None, notes: Notes
) -> NDArray[np.float32]:
    """Return each row's delay: NaN if it is lost, and 0 if it only says that it arrived."""
    if flagged is None:
        return np.zeros((1, 1), np.float32) if delays is None else delays
    if delays is not None and (count := np.count_nonzero(np.isnan(delays) & ~flagged)):
        notes.warnings.append(f"rows flagged as received but with no delay count as lost ({count})")
    return np.where(flagged, np.float32("nan"), np.float32(0) if delays is None else delays)


def _in_sequence(
    seconds: NDArray[np.float32], cells: Cells, column: Column
) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
    """Put the rows in the order of their numbers, with a loss for each number that is missing."""
    lines, numbers = np.fromiter(cells.sequence_numbers(column), np.dtype((np.int64, 2))).T
    numbers = unwrap(numbers, find_modulus(numbers), lambda row: f"line {lines[row]}", cells.notes)
    steps = np.diff(np.sort(numbers))
    distinct = np.count_nonzero(steps) + 1
    if distinct > 3 and (stride := np.gcd.reduce(steps)) > 1:
        cells.notes.warnings.append(
            f"column {column} counts in steps of {stride}; the numbers between count as lost"
        )
    if 2 * distinct <= len(numbers):
        cells.notes.warnings.append(
            f"most numbers in column {column} repeat; if the table mixes flows, keep only one"
        )
    cells.notes.understood.append("a gap in the sequence numbers is a loss")
    by_row = np.broadcast_to(seconds, (len(numbers), seconds.shape[1]))
    return place(numbers, by_row, cells.notes), numbers - numbers.min()


def _times(
    cells: Cells, selection: Selection, places: NDArray[np.int64], packets: int
) -> Times | None:
    """From a column of send times, or failing that of any moments."""
    columns = [
        Column(*each) for each in enumerate(cells.rows.layout.names[: cells.rows.layout.width])
    ]
    unread = [c for c in columns if not any(c in group for group in selection.values())]
    for column in [
        *selection.get(Role.SEND_TIME, []),
        *(c for c in unread if role_of(c.name) is Role.SEND_TIME),
        *(c for c in unread if is_clock(c.name) or role_of(c.name) is Role.RECEIVE_TIME),
    ][:2]:
        unit = None if column in unread else cells.options.unit
        moments = np.fromiter(cells.moments(column, unit), np.float64)
        if (times := send_times(places, moments, packets, cells.notes)) is not None:
            return times
    return None
