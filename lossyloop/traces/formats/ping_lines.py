"""Classifies ping's lines by their structure, since their words may be in any language."""

import math
import re
from enum import Enum, auto
from typing import NamedTuple

from lossyloop.traces.formats.echoes import STAMP, UNTIMED

_ADDRESS = r"\d{1,3}(?:\.\d{1,3}){3}|(?<![\w:])[\da-f]{0,4}:[\da-f]{0,4}:[\da-f:.]*[\da-f]"
_ADDRESSES = re.compile(_ADDRESS)
_NAMES = re.compile(r"(?<![\w.-])[a-z][\w-]*+(?:\.[a-z][\w-]*+)+", re.IGNORECASE)
_DELAY = r"[=<] ?(\d{1,9}(?:[.,]\d{1,9})?)"

# The lines of Linux, macOS, BusyBox and hping, which number their requests.
_HEADER = re.compile(r"\bH?PING ([^\s(]*[^\s(:]).{0,200}?[ (]\d+[ (]|PING6\(.*--> (\S+)")
_COUNTS_FROM_ZERO = re.compile(r"\): \d+ |(?:PING|from) \S+: \d+ |PING6\(|HPING")
_NUMBER = re.compile(
    r"(?:icmp_[sr]eq[= ]|: seq=| sport=\d+ flags=\w+ seq=)(\d{1,9})|=(\d{1,9}) ttl=\d"
)
_HOPS = re.compile(r"\b(?:ttl|hlim)=\d+")
_TIME = re.compile(
    rf"\b(?:time|rtt){_DELAY} ?m|\b(?:ttl|hlim)=\d+ (?!id=|DF )[^=<\d]{{1,24}}{_DELAY} ?[^\s\d.,]"
)
_DAMAGED = re.compile(r"BAD CHECKSUM|\(truncated\)")
_MARKED = re.compile(r"!\)|^DUP!")  # a duplicate
_TITLE = re.compile(r"--- (.*) ---")
_SUMMARY = re.compile(r"\b(\d{1,18}) packets transmitted, (\d{1,18}) (?:packets )?received")
_TRANSLATED_SUMMARY = re.compile(r"\D*(\d{1,18})\D+(\d{1,18})\D.*%")
_DURATION = re.compile(r"%\D+(\d{1,12}) ?\D*$")

# The lines of Windows, which prints one line a request.
_WINDOWS_REPLY = re.compile(
    rf"{_DELAY} ?[^\s=<\d]{{1,6}} TTL=\d|: [^=<]{{1,24}}{_DELAY} ?[^\s=<\d]{{1,6}} ?$"
)
_WINDOWS_HEADER = re.compile(r".*(?<![\w.:])\d{1,5}(?![\d.:])[^:]{3,60}: ?$")
_WINDOWS_SUMMARY = re.compile(r"[^=]* = (\d{1,18})(?! ?m)\D[^=]* = (\d{1,18})(?! ?m)\D")
_WINDOWS_LOSS = re.compile(
    r"Request timed out|General failure|transmit failed|unreachable\.|expired in transit"
    r"|needs to be fragmented|No resources|Hardware error",
    re.IGNORECASE,
)
_SENTENCE = re.compile(r"[A-Za-z\x80-\U0010ffff]{2}")  # in a wrong code page, letters may be signs
_NO_SENTENCE = re.compile(r"[>=]|:\\|\^C|[-+]C$|: ?$|\d:\d\d|\d{4}$")


class Kind(Enum):
    HEADER = auto()
    NUMBERED = auto()  # a reply, or a report that none came
    DUPLICATE = auto()
    TITLE = auto()  # of the summary
    SUMMARY = auto()
    WINDOWS_HEADER = auto()
    REPLY = auto()  # without a number, like the next two
    LOSS = auto()
    SENTENCE = auto()  # other text; among Windows' replies, a loss in another language
    OTHER = auto()


class Line(NamedTuple):
    kind: Kind
    hosts: tuple[str, ...] = ()  # the names that it has for the host
    number: int = 0  # the sequence number; in a header the first; in a summary the count sent
    seconds: float = math.nan
    received: int = 0


def parse_line(line: str, after_title: bool) -> Line:
    if stamp := STAMP.match(line):
        line = line[stamp.end() :].lstrip(" :-")
    if numbered := _NUMBER.search(line):
        return _numbered(line, numbered)
    if reply := _WINDOWS_REPLY.search(line):
        return Line(Kind.REPLY, _addresses(line)[:1], seconds=_seconds(reply))
    if header := _HEADER.search(line):
        addresses = _addresses(line[header.start() :].partition(" from ")[0])
        hosts = (header[1] or header[2], *addresses[-1:])
        return Line(Kind.HEADER, hosts, 0 if _COUNTS_FROM_ZERO.search(line) else 1)
    summary = _SUMMARY.search(line) or (after_title and _TRANSLATED_SUMMARY.match(line))
    if summary and "=" not in line:
        duration = _DURATION.search(line)
        seconds = int(duration[1]) / 1000 if duration else 0.0
        return Line(Kind.SUMMARY, (), int(summary[1]), seconds, int(summary[2]))
    if (summary := _WINDOWS_SUMMARY.match(line)) and after_title:
        return Line(Kind.SUMMARY, (), int(summary[1]), 0.0, int(summary[2]))
    if title := _TITLE.search(line):
        return Line(Kind.TITLE, tuple(title[1].split()))
    return _of_windows(line)


def _numbered(line: str, numbered: re.Match[str]) -> Line:
    number, time = int(numbered[1] or numbered[2]), _TIME.search(line)
    if not (time or _HOPS.search(line)) or _DAMAGED.search(line):
        return Line(Kind.NUMBERED, (), number)
    kind = Kind.DUPLICATE if _MARKED.search(line) else Kind.NUMBERED
    return Line(kind, _addresses(line)[:1], number, _seconds(time) if time else UNTIMED)


def _of_windows(line: str) -> Line:
    addresses = _addresses(line)
    if _WINDOWS_LOSS.search(line):
        return Line(Kind.LOSS, received=bool(addresses))
    if (addresses or re.search(r"(?i)\bping", line)) and line.rstrip().endswith(":"):
        addresses = addresses or (*_NAMES.findall(line), "")
        if not _WINDOWS_HEADER.match(_ADDRESSES.sub(" ", line)):
            return Line(Kind.TITLE, addresses[:1])
        named = re.search(r"(\S+) \[", line)
        return Line(Kind.WINDOWS_HEADER, (named[1], addresses[0]) if named else addresses[:1], 1)
    if _SENTENCE.search(line) and not _NO_SENTENCE.search(_ADDRESSES.sub(" ", line)):
        return Line(Kind.SENTENCE, received=bool(addresses))
    return Line(Kind.OTHER)


def _addresses(line: str) -> tuple[str, ...]:
    return tuple(_ADDRESSES.findall(line))


def _seconds(time: re.Match[str]) -> float:
    return float((time[1] or time[2]).replace(",", ".")) / 1000
