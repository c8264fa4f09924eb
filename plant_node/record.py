"""The record of a run: the plant's rows, joined with what the other nodes report.

Erased bitstrings never reach the decoder, so they cannot ride the ring. The encoder reports
them, and a row waits here for that report, but not for long.
"""

import math
from collections import Counter, deque

from common.design_file import DesignFile, Json
from common.estimate import RESTART_AFTER
from common.messages import NODES, Dropped, Packets, Report, to_word, unpack
from plant_node.folder import RunFolder
from plant_node.histogram import Histogram
from plant_node.rows import Row, Words
from plant_node.tally import Tally, ratio

_LONGEST_WAIT = 0.5  # seconds
_MOST_WAITING = 2048  # rows


class Record:
    def __init__(self, design: DesignFile, folder: RunFolder | None, realtime: bool) -> None:
        self.folder, self.tally = folder, Tally(design)
        self._k = design.code.k
        # A wait of more than RESTART_AFTER steps lets a replay tell which samples were encoded.
        steps = math.ceil(_LONGEST_WAIT / design.period) if realtime else _MOST_WAITING
        self._capacity = min(max(steps, RESTART_AFTER + 2), _MOST_WAITING)
        self.waiting: deque[Row] = deque()
        self._sent: deque[bytes] = deque(maxlen=2 * _MOST_WAITING)
        self._wire_bytes = 0
        self.dropped: dict[str, Counter[str]] = {name: Counter() for name in NODES}
        self._histograms = {name: Histogram() for name in (*NODES, "latency", "jitter")}
        # Nanoseconds, gathered in the loop and binned outside it.
        self.durations: dict[str, list[int]] = {"plant": [], "latency": [], "jitter": []}
        self._last_row: Row | None = None

    def add_report(self, report: Report) -> None:
        counts = self.dropped[report.node]
        for reason, count in report.dropped.items():
            counts[reason if reason in counts or len(counts) < 16 else "other"] += count
        self._histograms[report.node].add(report.busy)
        if report.node == "encoder":
            self._sent.extend(report.sent)

    def drain(self, most: int, patient: bool = True) -> None:
        """Count and write up to `most` rows. A patient call leaves those that lack their bits."""
        done: list[tuple[Row, Words]] = []
        waiting, keep = self.waiting, self._capacity if patient else 0
        while waiting and len(done) < most and (self._sent or len(waiting) > keep):
            words = self._words_of(waiting[0].step)
            if words is not None:
                done.append((waiting.popleft(), words))
        if done:
            self.tally.add(done)
            self._last_row = done[-1][0]
            if self.folder:
                self.folder.add(done)

    def _words_of(self, step: int) -> Words | None:
        """The step's words, () if it has none, or None if the next report was of no use."""
        if not self._sent:
            return ()
        frame = self._sent.popleft()
        try:
            packets = unpack(frame)
        except Dropped as reason:
            self.dropped["plant"][str(reason)] += 1
            return None
        if type(packets) is not Packets or len(packets.bitstrings) != self._k:
            return None
        if step < packets.step <= self.waiting[-1].step + 1:
            self._sent.appendleft(frame)
            return ()
        words = tuple(map(to_word, packets.bitstrings))
        if packets.step != step or not all(words):
            return None
        self._wire_bytes += len(frame)
        return words

    def bin_durations(self) -> None:
        for name, durations in self.durations.items():
            self._histograms[name].add(durations)
            durations.clear()

    def progress(self) -> Json:
        """The little that a live view shows, cheap enough to make between two samples."""
        tally, row = self.tally, self._last_row
        return {
            "steps": tally.steps,
            "y": ratio(row.y, 1) if row and row.y is not None else None,
            "variance": ratio(tally.squares, tally.measured),
            "sum_rate": ratio(tally.bits, tally.coded),
            "received": tally.received,
            "missed": tally.steps - tally.timings["ok"],
            "latency_us": row.latency / 1000 if row and row.latency else None,
        }

    def summary(self, status: str, reason: str, seconds: float) -> Json:
        self.bin_durations()
        tally, histograms = self.tally, self._histograms
        return tally.summary(status, reason) | {
            "wire_bytes_per_step": ratio(self._wire_bytes, tally.coded) or None,
            "steps_per_second": ratio(tally.steps, seconds),
            "latency_us": histograms["latency"].microseconds(),
            "jitter_us": histograms["jitter"].microseconds(),
            "processing_us": {name: histograms[name].microseconds() for name in NODES},
            "deadline_misses": tally.timings["miss"],
            "overruns": tally.timings["stall"] + tally.timings["skip"],
            "dropped": {name: dict(counts) for name, counts in self.dropped.items() if counts},
        }
