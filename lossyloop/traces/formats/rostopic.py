"""What `rostopic echo -p` prints: a row for each message, after the time of its arrival."""

import re
from collections import defaultdict

from common.errors import InputError
from lossyloop.traces.choices import one_of
from lossyloop.traces.formats.stamped import Messages, read_messages
from lossyloop.traces.limits import LONGEST_LINE
from lossyloop.traces.lines import comment_in, iterate_lines, last_line
from lossyloop.traces.reading import Reading
from lossyloop.traces.source import Recording
from lossyloop.traces.tables.dialect import split_cells
from lossyloop.traces.wording import cut_off, quote

_HEADER = re.compile(
    r'^[" ]*(?:%time|field\.(?=.*%time)[\w.]+)[" ]*([,;\t| ])[" ]*(?:field|%time)',
    re.MULTILINE | re.IGNORECASE,
)
_WHOLE = re.compile(r"\d{1,18}|[1-8]\d{18}", re.ASCII)
_FIELDS = [rf"field\.(header\.)?{name}" for name in ("stamp", "seq", "frame_id")]


def is_rostopic(file: Recording) -> bool:
    return bool(_HEADER.search(file.text[:4096])) and not (
        file.options.column or file.options.holds
    )


def read_rostopic(file: Recording) -> Reading:
    header = _HEADER.search(file.text[:4096])
    if not header:
        raise InputError("its first line is not %time,field...; save all of rostopic echo -p")

    def cells(line: str) -> list[str]:  # only the first ones, since an array may follow
        return split_cells(line[:LONGEST_LINE].strip().lower(), header[1])

    start = file.text.count("\n", 0, header.start()) + 1
    names = cells(file.text[header.start() :][:LONGEST_LINE].partition("\n")[0])
    columns = [
        next((i for i, name in enumerate(names) if re.fullmatch(field, name)), None)
        for field in ("%time", *_FIELDS)
    ]
    width, (cut, last) = max(i or 0 for i in columns) + 1, last_line(file.text)
    frames, lines = defaultdict[str, Messages](Messages), defaultdict[str, list[int]](list)
    for place, line in enumerate(iterate_lines(file.text), 1):
        row = cells(line)
        if place <= start or not any(row) or comment_in(line) is not None:
            continue
        if place == cut and len(cells(last)) < min(len(names), width + 1):
            file.notes.warnings.append(cut_off(f"line {place}"))
            break
        *values, name = ["0" if i is None else "".join(row[i : i + 1]) for i in columns]
        if not all(map(_WHOLE.fullmatch, values)):
            raise InputError(
                f"line {place}: {quote(line)} lacks a time in whole nanoseconds or a sequence "
                "number; give the file as rostopic wrote it"
            )
        frames[name].add(*map(int, values))
        lines[name].append(place)
    if not frames:
        raise InputError("no packets found: there are names, and no rows; record it again")
    name = one_of("frame", dict.fromkeys(frames, ()), file.options.where)
    return read_messages("rostopic", frames[name], file, lambda i: f"line {lines[name][i]}")
