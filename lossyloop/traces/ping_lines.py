"""The lines that ping prints on Linux, macOS, BusyBox and Windows, gathered into runs."""

import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

from lossyloop.traces.lines import comment_in, iterate_lines

MODULUS = 2**16
UNTIMED = math.inf  # the delay of a reply too small to carry a time

_LONGEST_LINE = 500
_HEADER = re.compile(r"\b(?:PING|Pinging) ([^\s(]++).{0,150} (?:bytes|data)|PING6\(.*--> (\S+)")
_COUNTS_FROM_ZERO = re.compile(r": \d+ data bytes|PING6\(")
_NUMBERED = re.compile(r"(?:icmp_[sr]eq[= ]|: seq=)(\d{1,9})", re.IGNORECASE)
_REPLY = re.compile(r"\b(?:ttl|hlim)=\d|\btime[=<]", re.IGNORECASE)
_PACKET_LINE_START = re.compile(r"^\[?\d|[Ff]rom|Re[pq]|no answer|seq")
_DAMAGED = re.compile(r"BAD CHECKSUM|\(truncated\)")
_TIME = re.compile(r"[=<] ?(\d{1,9}(?:[.,]\d{1,9})?) ?ms", re.IGNORECASE)
_WINDOWS_REPLY = re.compile(r"Reply from \S+ (?:bytes=.*)?time[=<]\d+ ?ms", re.IGNORECASE)
_WINDOWS_ERROR = re.compile(r"Reply from \S+ (?!bytes=)\w+ .*\.", re.IGNORECASE)
_WINDOWS_LOSS = re.compile(
    r"Request timed out|General failure|transmit failed|Destination \w+ unreachable\."
    r"|needs to be fragmented|No resources|Hardware error",
    re.IGNORECASE,
)
_STAMP = re.compile(
    r"\[(\d{9,10}\.\d{1,9})\] |(\d{4}-\d\d-\d\d[ T])?(\d\d):(\d\d):(\d\d(?:\.\d{1,9})?)\b"
)
_DURATION = re.compile(r"loss, time (\d{1,12})ms")
_SUMMARY = re.compile(
    r"\b(\d{1,18}) packets transmitted, (\d{1,18}) (?:packets )?received"
    r"|Sent = (\d{1,18}), Received = (\d{1,18}),",
    re.IGNORECASE,
)


@dataclass
class Run:
    """What one call of ping printed: an entry for each line that tells of a packet."""

    target: str | None = None  # None without the header
    first_number: int = 1
    lines: "array[int]" = field(default_factory=lambda: array("q"))
    numbers: "array[int]" = field(default_factory=lambda: array("q"))
    seconds: "array[float]" = field(default_factory=lambda: array("f"))  # NaN if no reply
    stamps: "array[float]" = field(default_factory=lambda: array("d"))  # NaN if none
    duration: float = 0.0  # from the first request to the last, if the summary says
    errors: int = 0  # Windows counts these as received
    summary: tuple[int, int] | None = None  # sent and received

    def add(self, line: int, text: str, number: int, seconds: float) -> None:
        """Record what a line tells of a packet."""
        self.lines.append(line)
        self.numbers.append(number % MODULUS)
        self.seconds.append(seconds)
        self.stamps.append(_stamp(text))


def is_ping_line(line: str) -> bool:
    """Tell whether only ping prints such a line."""
    line = line[:_LONGEST_LINE]
    if comment_in(line) is not None:
        return False
    if _NUMBERED.search(line):
        return bool(_REPLY.search(line) or re.search("From |no answer|timeout for", line))
    is_header = line.startswith(("PING", "Pinging")) and _HEADER.match(line)
    return bool(is_header or _WINDOWS_REPLY.search(line) or _SUMMARY.search(line))


def is_whole_line(line: str) -> bool:
    """Tell whether a line without its line end has lost nothing that is read."""
    line = line[:_LONGEST_LINE]
    if any(end.search(line) for end in (_TIME, _WINDOWS_LOSS, _WINDOWS_ERROR, _SUMMARY)):
        return True
    return line.endswith("Unreachable") or not _PACKET_LINE_START.search(line)


def parse_runs(text: str) -> Iterator[Run]:
    """Yield each run. A header starts one, and a summary ends it."""
    run = Run()
    for line_number, whole_line in enumerate(iterate_lines(text), 1):
        line = whole_line[:_LONGEST_LINE]
        if not line or comment_in(line) is not None:
            continue
        if numbered := _NUMBERED.search(line):
            is_reply = _REPLY.search(line) and not _DAMAGED.search(line)
            run.add(line_number, line, int(numbered[1]), _seconds(line) if is_reply else math.nan)
        elif _WINDOWS_REPLY.search(line):
            run.add(line_number, line, len(run.numbers) + 1, _seconds(line))
        elif (error := _WINDOWS_ERROR.search(line)) or _WINDOWS_LOSS.search(line):
            run.add(line_number, line, len(run.numbers) + 1, math.nan)
            run.errors += bool(error)
        elif header := _HEADER.search(line):
            yield run
            run = Run(header[1] or header[2], 0 if _COUNTS_FROM_ZERO.search(line) else 1)
        elif summary := _SUMMARY.search(line):
            sent, received = (int(count) for count in summary.groups() if count)
            run.summary = sent, received
            if duration := _DURATION.search(line):
                run.duration = int(duration[1]) / 1000
            yield run
            run = Run()
    yield run


def _seconds(line: str) -> float:
    time = _TIME.search(line)
    return float(time[1].replace(",", ".")) / 1000 if time else UNTIMED


def _stamp(line: str) -> float:
    """The seconds at the head of a line: of ping -D, or a time of day."""
    if not (found := _STAMP.match(line)):
        return math.nan
    epoch, _, *clock = found.groups()
    return float(epoch) if epoch else sum(float(x) * 60**i for i, x in enumerate(clock[::-1]))
