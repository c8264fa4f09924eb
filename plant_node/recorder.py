"""The record of a run: the plant's rows, joined with what the other nodes report.

Erased bitstrings never reach the decoder, so the ring cannot carry them. The encoder reports
them, and a row waits here for that report, but not for long.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence

from common.codec.estimate import RESTART_AFTER
from common.design.file import DesignFile
from common.process.events import Progress
from common.record.changes import LiveChange
from common.record.rows import Row, Words
from common.record.run_folder import RunFacts, RunFolder
from common.record.run_tally import RunTally
from common.record.summary import Ending, RunSummary, ratio
from common.wire.messages import Dropped, Packets, Report, to_word, unpack

_LONGEST_WAIT = 0.5  # seconds
_MOST_WAITING = 2048  # rows


class Recorder:
    def __init__(self, design: DesignFile, folder: RunFolder | None, facts: RunFacts) -> None:
        self.folder, self.tally = folder, RunTally(design, facts)
        self._k = design.code.k
        # A wait of more than RESTART_AFTER steps lets a replay tell which samples were encoded.
        realtime = facts.clock == "realtime"
        steps = math.ceil(_LONGEST_WAIT / design.period) if realtime else _MOST_WAITING
        self._capacity = min(max(steps, RESTART_AFTER + 2), _MOST_WAITING)
        self.waiting: deque[Row] = deque()
        self._sent: deque[bytes] = deque(maxlen=2 * _MOST_WAITING)
        self.own: deque[Words] = deque()  # a rig has its words at once, one entry for each row
        # Nanoseconds, gathered in the loop and binned outside it.
        self.busy: list[int] = []
        self.latency: list[int] = []
        self.jitter: list[int] = []
        self._last_row: Row | None = None
        self.show: Callable[[Sequence[tuple[Row, Words]]], None] = lambda rows: None

    def drop_plans(self) -> None:
        design = self.tally.drop_plans()
        if self.folder:
            self.folder.write_design(design)

    def add_change(self, change: LiveChange) -> None:
        self.tally.changes[change.kind] += 1
        if self.folder:
            self.folder.add_change(change)

    def add_report(self, report: Report) -> None:
        counts = self.tally.dropped[report.node]
        for reason, count in report.dropped.items():
            counts[reason if reason in counts or len(counts) < 16 else "other"] += count
        self.tally.processing[report.node].add(report.busy)
        if report.node == "encoder":
            self._sent.extend(report.sent)

    def drain(self, most: int, patient: bool = True) -> None:
        """Count and write up to `most` rows. If `patient`, leave those that await their bits."""
        done: list[tuple[Row, Words]] = []
        waiting, keep = self.waiting, self._capacity if patient else 0
        while waiting and len(done) < most and (self.own or self._sent or len(waiting) > keep):
            words = self.own.popleft() if self.own else self._words_of(waiting[0].step)
            if words is not None:
                done.append((waiting.popleft(), words))
        if done:
            self.tally.add(done)
            self.show(done)
            self._last_row = done[-1][0]
            if self.folder:
                self.folder.add(done)

    def _words_of(self, step: int) -> Words | None:
        """Return the step's words, () if it has none, or None if the next frame is unusable."""
        if not self._sent:
            return ()
        frame = self._sent.popleft()
        try:
            packets = unpack(frame)
        except Dropped as reason:
            self.tally.dropped["plant"][str(reason)] += 1
            return None
        if type(packets) is not Packets or len(packets.bitstrings) != self._k:
            return None
        if step < packets.step <= self.waiting[-1].step + 1:
            self._sent.appendleft(frame)
            return ()
        words = tuple(map(to_word, packets.bitstrings))
        if packets.step != step or not all(words):
            return None
        self.tally.wire_bytes += len(frame)
        return words

    def bin_durations(self) -> None:
        tally = self.tally
        for histogram, durations in (
            (tally.processing["plant"], self.busy),
            (tally.latency, self.latency),
            (tally.jitter, self.jitter),
        ):
            histogram.add(durations)
            durations.clear()

    def progress(self) -> Progress:
        """Return the running figures. This is cheap enough to call between two samples."""
        tally, row = self.tally, self._last_row
        return Progress(
            steps=tally.steps,
            y=ratio(row.y[0], 1) if row and row.y else None,
            variance=ratio(tally.squares, tally.measured),
            sum_rate=ratio(tally.bits, tally.coded),
            received=list(tally.received),
            missed=tally.late,
            latency_us=row.latency / 1000 if row and row.latency else None,
        )

    def summary(self, ending: Ending, seconds: float) -> RunSummary:
        self.bin_durations()
        return self.tally.run_summary(ending, seconds)
