"""Reads the output of ping, in any language, and sorts its lines by host and by run."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator

from common.errors import InputError
from lossyloop.traces.choices import one_of
from lossyloop.traces.formats.echoes import STAMP, Run, read_runs
from lossyloop.traces.formats.ping_lines import Kind, Line, parse_line
from lossyloop.traces.limits import LONGEST_LINE
from lossyloop.traces.lines import comment_in, iterate_lines, last_line
from lossyloop.traces.reading import Notes, Reading
from lossyloop.traces.source import Recording
from lossyloop.traces.wording import cut_off, quote

_OF_A_PACKET = re.compile(r"^\[?\d|[Ff]rom|Re[pq]|no answer|seq|=")
_ENGLISH = re.compile(r"Reply from|Pinging ")


def is_ping(file: Recording) -> bool:
    def is_unique_to_ping(text: str) -> bool:
        line = parse_line(text, False)
        if line.kind in (Kind.NUMBERED, Kind.DUPLICATE):
            return bool(line.hosts or line.seconds > 0 or re.search(r"\w \S+ \S*seq", text))
        if line.kind in (Kind.HEADER, Kind.WINDOWS_HEADER):
            return text.startswith(("PING", "HPING")) or "ping" in text.lower()
        names_host = bool(line.hosts or re.search(r"\w\.[a-z]+ ?: ", text))
        return line.kind is Kind.SUMMARY or (line.kind is Kind.REPLY and names_host)

    return any(map(is_unique_to_ping, file.head))


def read_ping(file: Recording) -> Reading:
    hosts = _Hosts(file.notes, english=bool(_ENGLISH.search(file.text)))
    for number, text, line in _parsed(_without_cut_line(file.text, file.notes)):
        hosts.take(number, text, line)
    runs = {
        name: each for name, each in hosts.runs.items() if any(r.numbers or r.summary for r in each)
    }
    if len(runs) > 1:
        runs.pop("", None)  # lines without a host are losses, which the gaps show too
    names: dict[str, list[str]] = {name: [] for name in runs}
    for other, own in hosts.names.items():
        names.get(own, []).append(other)
    chosen = runs[one_of("host", names, file.options.where)] if runs else []
    hosts.check_guesses(chosen)
    return read_runs("ping", chosen, file)


class _Hosts:
    """Assigns each line to a run of its host."""

    def __init__(self, notes: Notes, english: bool) -> None:
        self.runs: defaultdict[str, list[Run]] = defaultdict(list)
        self.names: dict[str, str] = {}  # from each of a host's names to its first
        self._notes, self._english = notes, english
        self._open: dict[str, Run] = {}
        self._answering: set[str] = set()
        self._host = ""  # the host most recently named
        self._windows = False  # the last lines were from Windows' ping, and no title followed
        self._guesses: dict[int, str] = {}  # by the id of a run: a line that was taken for a loss
        self._stamped: list[tuple[int, str, Line]] = []  # losses, if replies of Windows follow
        self._early: Run | None = None  # a summary that came before any line of its run

    def take(self, number: int, text: str, line: Line) -> None:
        if line.kind in (Kind.HEADER, Kind.WINDOWS_HEADER):
            self._begin(text, line)
        elif line.kind is Kind.TITLE:
            named = [self.names[each] for each in line.hosts if each in self.names]
            self._host, self._windows = named[0] if named else self._host, False
        elif line.kind is Kind.SUMMARY:
            self._end(line)
        elif line.kind is Kind.NUMBERED:
            self._windows = False
            if line.hosts or len(self.runs) < 2 or len(self._open) < 2:
                self._run_of(line).add(number, text, line.number, line.seconds)
        elif line.kind in (Kind.REPLY, Kind.LOSS):
            for early in self._stamped:
                self._guesses.setdefault(id(self._count(*early)), early[1])
            self._stamped = []
            self._windows = True
            self._count(number, text, line)
        elif line.kind is Kind.SENTENCE and self._windows:
            if not self._english or text.endswith("."):
                self._guesses.setdefault(id(self._count(number, text, line)), text)
        elif line.kind is Kind.SENTENCE and not (self.runs or self._english) and STAMP.match(text):
            self._stamped.append((number, text, line))

    def check_guesses(self, runs: list[Run]) -> None:
        """Check lines that were taken for losses only by their position against ping's summary."""
        for run in runs:
            if text := self._guesses.get(id(run)):
                if not run.summary:
                    self._notes.warnings.append(
                        f"lines such as {quote(text)} are no replies, and count as lost"
                    )
                elif run.summary[0] < len(run.numbers):
                    raise InputError(
                        f"ping's summary has {run.summary[0]:,} sent, and there are "
                        f"{len(run.numbers):,} lines, such as {quote(text)}; remove those "
                        "that are not ping's"
                    )

    def _begin(self, text: str, line: Line) -> None:
        self._host, self._windows = line.hosts[0], line.kind is Kind.WINDOWS_HEADER
        self.names |= dict.fromkeys(line.hosts, self._host)
        run = self._open[self._host] = Run(line.number)
        if "HPING" in text and self._early:  # hping buffers all but its summary, which comes early
            run.summary, self._early.summary = self._early.summary, None
        self.runs[self._host].append(run)

    def _end(self, line: Line) -> None:
        run = self._open.pop(self._host, None)
        self._early = None
        if run is None:
            self.runs[self._host].append(run := Run())
            self._early = run
        run.summary, run.duration = (line.number, line.received), line.seconds
        if run.duration and run.first_number == 0 and 0 not in run.numbers[:9]:
            run.first_number = 1  # a ping that prints its duration counts from 1
        self._windows = False

    def _run_of(self, line: Line) -> Run:
        """Find or open the run that a line belongs to. Other hosts may reply, as to a broadcast."""
        if line.hosts:
            address, current = line.hosts[0], self._open.get(self._host)
            is_unanswered = len(self._open) == 1 and self._host not in self._answering
            if address in self.names:
                self._answering.add(self.names[address])
            elif current and current.first_number is not None and is_unanswered:
                current.broadcast = True
                return current
            self._host = self.names.setdefault(address, address)
            if unnamed := self._open.pop("", None):
                self.runs[""].pop()
                self.runs[self._host].append(self._open.setdefault(self._host, unnamed))
        if self._host not in self._open:
            self.runs[self._host].append(self._open.setdefault(self._host, Run()))
        self._open[self._host].broadcast &= not line.hosts
        return self._open[self._host]

    def _count(self, number: int, text: str, line: Line) -> Run:
        run = self._run_of(line._replace(number=-1))
        run.add(number, text, len(run.numbers) + 1, line.seconds)
        run.errors += line.received
        run.complete = True
        return run


def _parsed(text: str) -> Iterator[tuple[int, str, Line]]:
    after_title = False
    for number, whole in enumerate(iterate_lines(text), 1):
        if (line := whole[:LONGEST_LINE].strip()) and comment_in(line) is None:
            parsed = parse_line(line, after_title)
            after_title = parsed.kind is Kind.TITLE
            yield number, line, parsed


def _without_cut_line(text: str, notes: Notes) -> str:
    """Drop a last line that lacks its line end, unless all the fields that we read are whole."""
    number, last = last_line(text)
    line = parse_line(last[:LONGEST_LINE], False)
    whole = math.isfinite(line.seconds) or line.kind is Kind.LOSS or last.endswith("Unreachable")
    if line.kind is Kind.REPLY:  # in another language, a cut line can look like a reply
        whole = "TTL=" in last or last.endswith("ms")
    if whole or not (line.kind in (Kind.NUMBERED, Kind.SENTENCE) or _OF_A_PACKET.search(last)):
        return text
    notes.warnings.append(cut_off(f"line {number}"))
    return text.removesuffix(last)
