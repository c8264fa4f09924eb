"""Loss patterns: nothing but flags, one a line, run together, or in a column per description."""

import re
from array import array
from functools import lru_cache
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from common.errors import InputError
from lossyloop.traces.limits import check_packets
from lossyloop.traces.lines import iterate_lines, last_line, without_comment
from lossyloop.traces.reading import Notes, Reading
from lossyloop.traces.source import Recording
from lossyloop.traces.tables import flags
from lossyloop.traces.tables.columns import find_columns
from lossyloop.traces.tables.layout import Layout
from lossyloop.traces.tables.names import FLAG_ROLES, Role, is_no_flag, role_of
from lossyloop.traces.wording import cut_off, listing, option, quote

MAX_GUESSED_PATHS = 8  # wider rows are one path, wrapped

_PUNCTUATION = " \t,;|\"'[]"
_NO_PUNCTUATION = str.maketrans("", "", _PUNCTUATION)
_TOKEN = re.compile(f"[^{re.escape(_PUNCTUATION)}]+")
_LOST, _RECEIVED = b"L", b"R"  # stand for fate words among the symbols 0 and 1


def is_pattern(file: Recording) -> bool:
    """Tell whether the rows are flags, with no name or option that makes them something else."""
    layout, options = file.layout, file.options
    rows = [all(map(_holds_flags, row)) for row in layout.sample]
    roles = {role_of(name) for name in layout.names if name}
    if any(map(is_no_flag, layout.names)):
        return False
    if roles == {Role.SEQUENCE} and len(layout.sample) > 2 and all(rows) and not _counts(layout):
        roles.clear()  # a "loss sequence": too many rows for the sequence numbers 0 and 1
    if len(roles) > 1 or not roles <= {None, *FLAG_ROLES}:
        return False
    if options.unit or options.holds not in (None, "lost", "received"):
        return False
    return all(rows[:-1] or rows) or 10 * sum(rows) > 9 * len(rows)


def read_pattern(file: Recording) -> Reading:
    """Read a file of flags."""
    text, layout, options, notes = file.text, file.layout, file.options, file.notes
    notes.understood += layout.describe_start()
    symbols, widths = _read_symbols(text, layout)
    if options.column or _has_columns(layout):
        symbols = _as_columns(symbols, widths, text, layout, notes)
    else:
        notes.understood.append("one path, with the packets in reading order")
    if options.column:
        columns = find_columns(options.column, layout.names, symbols.shape[1])
        notes.understood.append(f"reading only column {listing(map(str, columns))}")
        symbols = symbols[:, [column.index for column in columns]]
    return notes.of_losses("pattern", _interpret(symbols, file))


def _counts(layout: Layout) -> bool:
    """Tell whether the first column looks like a counter (1, 10, 11) and not like flags."""
    return (
        all((row[0].isdigit() and row[0][0] != "0") or row[0] == "0" for row in layout.sample)
        and any(len(row[0]) > 1 for row in layout.sample)
        and all(len(row[0]) < 6 for row in layout.sample)
    )


def _holds_flags(cell: str) -> bool:
    bare = cell.strip(_PUNCTUATION)
    return flags.is_flag(bare) or not bare.strip("01")


def _read_symbols(text: str, layout: Layout) -> tuple[NDArray[np.bytes_], NDArray[np.uint32]]:
    """Return a symbol for each flag, and the number of flags in each line of the data."""
    symbols_in = lru_cache(maxsize=4096)(_symbols_in)  # a pattern has few distinct lines
    symbols, widths = bytearray(), array("I")
    try:
        for row in map(symbols_in, islice(iterate_lines(text), len(layout.preamble), None)):
            symbols += row
            widths.append(len(row))
    except InputError as error:
        raise InputError(f"line {len(layout.preamble) + len(widths) + 1}: {error}") from None
    check_packets(len(symbols))
    return np.frombuffer(symbols, "S1"), np.frombuffer(widths, np.uint32)


def _symbols_in(line: str) -> bytes:
    line = without_comment(line)
    digits = line.translate(_NO_PUNCTUATION)
    if not digits.strip("01"):
        return digits.encode()
    symbols = bytearray()
    for token in _TOKEN.finditer(line.lower()):
        symbols += _symbol_of(token[0])
    return bytes(symbols)


def _symbol_of(token: str) -> bytes:
    if token in flags.FATE_WORDS:
        return _LOST if token in flags.LOST_WORDS else _RECEIVED
    bit = flags.bit_of(token)
    if bit is None:
        raise InputError(
            f"{quote(token)} is not 0, 1 or a word such as lost or ok; correct it, "
            f"or if the file is no pattern, say what it holds with {option('holds')}"
        )
    return b"%d" % bit


def _has_columns(layout: Layout) -> bool:
    """Tell whether the flags form columns: named ones, or several rows of a few separate flags."""
    if len(layout.names) > 1 and layout.width > 1:
        return True
    run_together = any(cell.isdigit() and len(cell) > 1 for cell in layout.sample[0])
    return len(layout.sample) > 1 and 1 < layout.width <= MAX_GUESSED_PATHS and not run_together


def _as_columns(
    symbols: NDArray[np.bytes_], widths: NDArray[np.uint32], text: str, layout: Layout, notes: Notes
) -> NDArray[np.bytes_]:
    """Fold the symbols into rows, which must all be equally wide."""
    paths = layout.width if layout.width > 1 else max(1, int(widths[0]))
    uneven = np.flatnonzero((widths != paths) & (widths != 0))
    if len(uneven):
        line, width = len(layout.preamble) + int(uneven[0]) + 1, int(widths[uneven[0]])
        if line != last_line(text)[0] or width > paths or width == len(symbols):
            raise InputError(
                f"line {line}: {width} flags for {paths} columns; "
                "give every row one for each description"
            )
        notes.warnings.append(cut_off(f"line {line}"))
        symbols = symbols[:-width]
    notes.understood.append(f"{paths} columns, one for each description")
    return symbols.reshape(-1, paths)


def _interpret(symbols: NDArray[np.bytes_], file: Recording) -> NDArray[np.bool_]:
    """Turn symbols into losses."""
    options, notes = file.options, file.notes
    codes = symbols.view(np.uint8)
    is_word = codes > ord("1")
    if not codes.size or is_word.any() != is_word.all():
        raise InputError("the flags must be all bits, or all words such as lost and ok")
    if is_word.any():
        if options.lost and options.lost.lower() not in flags.LOST_WORDS:
            raise InputError(f"the words say which packets are lost; leave out {option('lost')}")
        notes.understood.append("words tell which packets are lost")
        return np.equal(codes, ord(_LOST))
    bit, reason = _lost_bit(file, 2 * int(np.count_nonzero(codes == ord("1"))) > codes.size)
    notes.understood.append(f"{bit} means lost, {reason}")
    return np.equal(codes, ord("0") + bit)


def _lost_bit(file: Recording, mostly_ones: bool) -> tuple[int, str]:
    """Return the bit that means lost, and how we know."""
    layout, options = file.layout, file.options
    if options.lost:
        bit = flags.bit_of(options.lost.lower())
        if bit is None:
            raise InputError(f"{option('lost')} is {quote(options.lost)}; here it must be 0 or 1")
        return bit, "as given"
    if options.holds in ("lost", "received"):
        return int(options.holds == "lost"), "as given"
    if (bit := flags.lost_bit_in_legend("\n".join(layout.preamble))) is not None:
        return bit, "as the remark above the data says"
    role = role_of(layout.names[0]) if layout.names else None
    if role in (Role.LOST, Role.RECEIVED):
        return int(role is Role.LOST), f"by the name {quote(layout.names[0])}"
    if role is Role.STATUS or (layout.names and mostly_ones):
        raise InputError(
            f"the name {quote(layout.names[0])} does not tell whether 0 or 1 means lost; "
            f"say which with {option('lost')}"
        )
    if role_of(file.path.name.partition(".")[0]) is Role.RECEIVED:
        raise InputError(
            "its name suggests that 1 means received; say whether 0 or 1 means lost with "
            f"{option('lost')}"
        )
    return 1, f"by default; change it with {option('lost')}"
