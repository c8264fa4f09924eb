"""The --full-log of sockperf. It numbers only the replies that came, so its clock counts them."""

import re
from dataclasses import replace

import numpy as np

from common.errors import InputError
from lossyloop.traces.choices import one_of
from lossyloop.traces.formats.no_packets import INSTEAD
from lossyloop.traces.limits import MAX_DELAY_SECONDS
from lossyloop.traces.lines import last_line
from lossyloop.traces.reading import Reading, Times
from lossyloop.traces.silence import Stamps, with_silence
from lossyloop.traces.source import Recording
from lossyloop.traces.wording import cut_off

_HEADER = re.compile(r"packet\W{1,4}txTime\(sec\)\W{1,4}rxTime\(sec\).*", re.IGNORECASE)
_SECONDS = r"[\s\",;|]{1,9}(\d{1,10}[.,]\d{1,12}|\d{1,10})"
_ROW = re.compile(rf"[ \"]*\d{{1,12}}{_SECONDS}{_SECONDS}[\s\",;|]+\d", re.ASCII)
_DROPPED = re.compile(r"dropped messages = (\d{1,12})", re.IGNORECASE)
_RATE = re.compile(r"--mps=(\d{1,7})\s.{0,40}--reply-every=(\d{1,7})")


def is_sockperf(file: Recording) -> bool:
    return any(_HEADER.search(line) or line.startswith("sockperf: ") for line in file.head)


def read_sockperf(file: Recording) -> Reading:
    notes, options, parts = file.notes, file.options, _HEADER.split(file.text)
    if len(parts) < 2:
        raise InputError("this is sockperf's summary; give the file that its --full-log writes")
    server = int(one_of("server", {str(i): () for i in range(len(parts) - 1)}, options.where))
    summary = [int(count) for count in _DROPPED.findall(parts[server])[-1:]]
    sent, received = _rows(parts[server + 1], file)
    if summary and summary[0]:  # so the gaps are losses, whoever says otherwise
        options = replace(options, gaps="outages")
    if (rate := _RATE.search(parts[0])) and int(rate[1]) and not options.interval:
        options = replace(options, interval=int(rate[2]) / int(rate[1]) or None)
    clock = Stamps(sent, paused=True, counted=summary == [0])
    trips = (received - sent).astype(np.float32)
    seconds = with_silence(trips, np.arange(len(sent)), clock, options, notes)
    lost = len(seconds) - len(sent)
    if summary and lost != summary[0]:
        words = f"sockperf counts {summary[0]:,} dropped, and its send times show {lost:,} missing"
        if lost < summary[0] and not notes.is_cut:
            raise InputError(f"{words}, so it is not known which were lost; {INSTEAD}")
        notes.warnings.append(words)
    notes.understood.append("a message with no reply is lost; delays are round trips")
    return notes.of_delays("sockperf", seconds)


def _rows(table: str, file: Recording) -> Times:
    """Return the times of sending and of the reply, in the order of sending."""
    lines, rows = table.split("\n"), []
    for line in lines:
        if row := _ROW.match(line):
            rows.append([float(cell.replace(",", ".")) for cell in row.groups()])
        elif line is lines[-1] and line[:1].isdigit():
            file.notes.warnings.append(cut_off(f"line {last_line(file.text)[0]}"))
        elif line.lstrip(' "')[:1].isdigit():
            raise InputError(f"sockperf's row {len(rows)} is damaged; copy the file again")
    if not rows or not all(0 <= back - out <= MAX_DELAY_SECONDS for out, back in rows):
        raise InputError("sockperf's log has no replies, or impossible times; record it again")
    return np.array(sorted(rows)).T
