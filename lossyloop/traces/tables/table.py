"""Tables with one packet a row: flags, delays or times, in the order of any sequence numbers."""

from dataclasses import replace

import numpy as np

from common.errors import InputError
from lossyloop.base.arrays import Flags, Integers
from lossyloop.traces.reading import Delays, Notes, Reading, TraceOptions, split_list
from lossyloop.traces.sequence import Numbered, packets_of
from lossyloop.traces.silence import Stamps, settled, with_silence
from lossyloop.traces.source import Recording
from lossyloop.traces.tables import evidence
from lossyloop.traces.tables.cells import Cells
from lossyloop.traces.tables.columns import Column, Selection, columns_of, select_columns
from lossyloop.traces.tables.delays import read_delays
from lossyloop.traces.tables.dialect import SEPARATORS
from lossyloop.traces.tables.events import Events, find_events, match_events
from lossyloop.traces.tables.flags import LOST_WORDS
from lossyloop.traces.tables.layout import Layout
from lossyloop.traces.tables.names import FLAG_ROLES, Role, is_clock, is_identity, role_of
from lossyloop.traces.tables.rows import Rows, without_cut_row
from lossyloop.traces.tables.senders import check_one_sender, chosen_rows
from lossyloop.traces.wording import listing, option, quote

_EMPTY = "empty"  # as the option `lost`, makes a blank line a lost packet


def read_table(file: Recording) -> Reading:
    """Read a table. A packet is lost if its flag or its delay says so, or its number is missing."""
    layout, options, notes = file.layout, file.options, file.notes
    if layout.width > 1:
        notes.understood.append(f"{layout.width} columns between {SEPARATORS[layout.separator]}")
    notes.understood += layout.describe_start()
    evidence.check_rows_are_packets(layout, options)
    selection = select_columns(layout, options, notes)
    _check_unnamed_cells(layout, options, notes)
    ends_numbered = any(each.index == layout.width - 1 for each in selection.get(Role.SEQUENCE, []))
    rows = Rows(without_cut_row(file.text, layout, notes, ends_numbered), layout)
    if len(selection.get(Role.DELAY, [])) == layout.width:
        rows = _settle_empty_rows(rows, options, notes)
    if not any(rows.cells(0)):
        raise InputError("the table has no complete row; copy the file again")
    cells = Cells(chosen_rows(rows, options.where, notes), options, notes)

    numbers = selection.get(Role.SEQUENCE)
    event = find_events(cells.rows, columns_of(layout), numbers[0]) if numbers else None
    if event and event.column.index not in dict(cells.rows.only):
        return _of_events(cells, event, selection)
    return _of_packets(cells, selection)


def _of_packets(cells: Cells, selection: Selection) -> Reading:
    """Read one packet a row."""
    notes, options, counter = cells.notes, cells.options, selection.get(Role.SEQUENCE, [None])[0]
    cells = _with_numbers(cells, counter) if counter else cells
    (lines, numbers), unread = _numbers(cells, counter), _unread(cells, selection)
    counts = numbers if counter else None
    if not options.repeats and check_one_sender(cells.rows, unread, counts, notes):
        options = replace(options, repeats="duplicates")

    flagged = _read_flags(cells, selection)
    delays = read_delays(cells if flagged is None else cells.without_lost_value(), selection)
    flagged = _checked(flagged, delays, cells, selection, numbers)
    seconds = _combine(flagged, delays, len(numbers), notes)
    if not (np.isnan(seconds).any() or (np.diff(numbers) > 1).any() or options.holds):
        evidence.check_unread(cells, unread, list(selection) == [Role.SEQUENCE])
    proof = options.lost or Role.LOST in selection or (counter and cells.rows.only)
    clock = _clock(cells, selection, delays is None)._replace(counted=False, proof=bool(proof))
    entries = Numbered(numbers, seconds, clock, lambda row: f"line {lines[row]}")
    is_named = any(is_identity(column.name) for column in unread)
    seconds = packets_of(entries._replace(one_sender=is_named), options, notes)
    if len(steps := np.diff(np.unique(numbers))) > 2 and (stride := np.gcd.reduce(steps)) > 1:
        notes.warnings.append(f"column {counter} counts in steps of {stride}; the others are lost")
    notes.understood += ["a gap in the sequence numbers is a loss"] * bool(counter)
    return notes.of_delays("table", seconds, delays is not None)


def _of_events(cells: Cells, event: Events, selection: Selection) -> Reading:
    sequence = selection[Role.SEQUENCE][0]
    words = set(cells.rows.counts(event.column.index))
    if others := sorted(words - event.sent - event.ends - LOST_WORDS):
        cells.notes.warnings.append(
            f"rows with {listing(map(quote, others))} in column {event.column} are left out"
        )
    cells = cells.where(event.column, (event.sent | event.ends).__contains__)
    sends = cells.where(event.column, event.sent.__contains__)
    numbers = _numbers(sends, sequence)[1]
    check_one_sender(sends.rows, _unread(cells, {Role.SEQUENCE: [sequence]}), numbers, cells.notes)
    seconds = match_events(cells, event, sequence, _clock(cells, {}, True).moments)
    clock = _clock(sends, {}, True)
    kept = settled(seconds, clock.moments, cells.notes)
    seconds = seconds[:kept] + (0 if clock.in_seconds else np.inf)
    clock = clock._replace(moments=clock.moments[:kept], paused=True)
    seconds = with_silence(seconds, np.arange(kept), clock, cells.options, cells.notes)
    return cells.notes.of_delays("table", seconds, clock.in_seconds)


def _unread(cells: Cells, selection: Selection) -> list[Column]:
    read = {column for group in selection.values() for column in group}
    return [column for column in columns_of(cells.rows.layout) if column not in read]


def _clock(cells: Cells, selection: Selection, owns_unit: bool) -> Stamps:
    """Return each row's timestamp, a send time if possible. The option `unit` may be a delay's."""
    unread = _unread(cells, selection)
    sends = [c for c in unread if role_of(c.name) is Role.SEND_TIME]
    sends = selection.get(Role.SEND_TIME, []) + sends
    others = [c for c in unread if is_clock(c.name) or role_of(c.name) is Role.RECEIVE_TIME]
    clocks = [*sends, *selection.get(Role.RECEIVE_TIME, []), *others][:2]
    # Without its unit a clock gives no times, but it can still tell how long a gap was.
    told = cells.options.unit
    tries = [(c, told if owns_unit or c not in unread else None, True) for c in clocks]
    for column, unit, in_seconds in tries + [(c, "s", False) for c in clocks]:
        moments = np.fromiter(cells.moments(column, unit), np.float64)
        if np.isfinite(moments).any():
            return Stamps(moments, column in sends, in_seconds=in_seconds)
    return Stamps(np.full(sum(1 for _ in cells.rows.cells(0)), np.nan), in_seconds=False)


def _with_numbers(cells: Cells, column: Column) -> Cells:
    """Leave out rows without a sequence number, if the first rows are a mix of both kinds."""
    empty = [not "".join(row[column.index : column.index + 1]) for row in cells.rows.layout.sample]
    if not any(empty) or all(empty):
        return cells
    cells.notes.warnings.append(f"rows without a number in column {column} are left out")
    return cells.where(column, bool)


def _numbers(cells: Cells, column: Column | None) -> tuple[Integers, Integers]:
    """Return each row's line, and its sequence number or else its place."""
    places = ((line, place) for place, (line, _) in enumerate(cells.rows.cells(0)))
    pairs = cells.sequence_numbers(column) if column else places
    lines, numbers = np.fromiter(pairs, np.dtype((np.int64, 2))).T
    if not len(numbers):
        raise InputError(f"no row is left that has a number in column {column}; check the options")
    return lines, numbers


def _checked(
    flagged: Flags | None, delays: Delays | None, cells: Cells, chosen: Selection, numbers: Integers
) -> Flags | None:
    """Return the loss flags, or None if other columns contradict them. Trust any the user named."""
    if flagged is None:
        if delays is not None and not cells.options.lost:
            for column, path in zip(chosen.get(Role.DELAY, []), delays.T, strict=False):
                evidence.check_delays(path, column, cells.notes)
        return None
    bits = chosen.get(Role.LOST, chosen.get(Role.RECEIVED, []))
    if len(bits) == 1 and not (cells.options.column or cells.options.holds):
        after_gaps = np.append(False, np.diff(numbers) > 1)
        if evidence.is_no_fate(flagged[:, 0], bits[0], cells, after_gaps):
            return None
        evidence.check_flags(flagged[:, 0], bits[0], None if delays is None else delays[:, 0])
    return flagged


def _check_unnamed_cells(layout: Layout, options: TraceOptions, notes: Notes) -> None:
    """Refuse or warn of a header with too few names, which may be shifted, as by R's row labels."""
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
    """Decide whether an empty row is a lost packet, in a table that has only delays."""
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


def _read_flags(cells: Cells, selection: Selection) -> Flags | None:
    paths = [
        np.fromiter(cells.losses(column, role), np.bool_)
        for role in FLAG_ROLES
        for column in selection.get(role, [])
    ]
    if paths and cells.options.lost and not np.any(paths):
        cells.notes.warnings.append(f"no flag has the value given to {option('lost')}")
    return np.column_stack(paths) if paths else None


def _combine(flagged: Flags | None, delays: Delays | None, rows: int, notes: Notes) -> Delays:
    """Return each row's delay: NaN if it is lost, and 0 if it only says that it arrived."""
    if flagged is None:
        return np.zeros((rows, 1), np.float32) if delays is None else delays
    if delays is not None and (count := np.count_nonzero(np.isnan(delays) & ~flagged)):
        notes.warnings.append(f"rows flagged as received but with no delay count as lost ({count})")
    return np.where(flagged, np.float32("nan"), np.float32(0) if delays is None else delays)
