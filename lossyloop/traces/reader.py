"""From a path to a trace: load the file, tell its format, and hand it to that format's reader."""

from dataclasses import asdict
from pathlib import Path

from common.errors import InputError
from lossyloop.traces.capture import is_capture
from lossyloop.traces.layout import find_layout
from lossyloop.traces.limits import check_packets
from lossyloop.traces.lines import plain
from lossyloop.traces.pattern import is_pattern, read_pattern
from lossyloop.traces.ping import is_ping, read_ping
from lossyloop.traces.reading import Notes, Reading, TraceOptions
from lossyloop.traces.rtp import read_rtp
from lossyloop.traces.source import load
from lossyloop.traces.table import read_table
from lossyloop.traces.text import decode
from lossyloop.traces.wording import option

_NO_OPTIONS = TraceOptions()
_OPTIONS_USED = {
    "pattern": {"format", "column", "holds", "lost"},
    "table": {"format", "column", "holds", "lost", "unit", "decimal"},
    "ping": {"format"},
    "rtp": {"format", "stream"},
}


def read_trace(path: Path, options: TraceOptions = _NO_OPTIONS) -> Reading:
    """Read the recording at `path`. Any fault of the file is an InputError that names it."""
    try:
        return _read(path, options, Notes())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read(path: Path, options: TraceOptions, notes: Notes) -> Reading:
    data = load(path, notes)
    if not data:
        raise InputError("the file is empty; record or copy it again")
    if options.format == "rtp" or (not options.format and is_capture(data)):
        _warn_of_idle_options("rtp", options, notes)
        return read_rtp(data, options, notes)

    text, encoding = decode(data)
    del data  # as large as the text
    notes.understood.append(f"text in {encoding}")
    check_packets(text.count("\n"))
    text = plain(text)
    if options.format == "ping" or (not options.format and is_ping(text)):
        _warn_of_idle_options("ping", options, notes)
        return read_ping(text, notes)

    layout = find_layout(text, options.decimal)
    if options.format == "pattern" or (not options.format and is_pattern(layout, options)):
        _warn_of_idle_options("pattern", options, notes)
        return read_pattern(text, layout, options, notes)
    _warn_of_idle_options("table", options, notes)
    return read_table(text, layout, options, notes)


def _warn_of_idle_options(format: str, options: TraceOptions, notes: Notes) -> None:
    for name, value in asdict(options).items():
        if value is not None and name not in _OPTIONS_USED[format]:
            notes.warnings.append(f"{option(name)} has no effect on the format {format}")
