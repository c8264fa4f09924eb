"""Writes a real link's trace as each packet's fate becomes final, and keeps its totals."""

import math
from collections import Counter
from functools import partial
from pathlib import Path

from channel_node.ledger import Trip
from common.errors import RunError
from common.record import link_file
from common.record.histogram import Histogram
from common.record.spool import Spool, write_all
from common.record.summary import LinkTotals

_LARGEST_BACKLOG = 64 << 20  # bytes that may wait for the disk


class TraceFile:
    """Writes lines without waiting for the disk. Without a path it keeps nothing."""

    def __init__(self, path: Path | None, heading: str) -> None:
        self._path, self._spool = path, None
        if path:
            try:
                self._file = path.open("wb", buffering=0)
            except OSError as error:
                raise self._write_error(error.strerror) from None
            self._spool = Spool(partial(write_all, self._file.fileno()))
            self.put(heading)

    def put(self, lines: str) -> None:
        if self._spool and self._spool.backlog < _LARGEST_BACKLOG:
            self._spool.put(lines.encode())

    def close(self, patience: float) -> None:
        if self._spool:
            if not self._spool.flush(patience) or self._spool.error:
                raise self._write_error(self._spool.error.strerror if self._spool.error else None)
            self._file.close()

    def _write_error(self, cause: str | None) -> RunError:
        cause = cause or "the disk does not keep up"
        return RunError(f"cannot write {self._path}: {cause}; make room, or name another place")


class LinkRecord(TraceFile):
    def __init__(self, path: Path | None, period: float, k: int, paths: int) -> None:
        super().__init__(path, link_file.heading(period, k, paths))
        self._fates: Counter[str] = Counter()
        self._round_trips, self._start = Histogram(), math.nan

    def add(self, trip: Trip) -> None:
        self._start = trip.sent if math.isnan(self._start) else self._start
        self._fates[trip.fate] += 1
        sent, taken = trip.sent - self._start, ""
        if trip.back is not None:
            self._round_trips.add([round((trip.back - trip.sent) * 1e9)])
            taken = f"{(trip.back - trip.sent) * 1000:.3f}"
        self.put(f"{trip.step},{trip.description + 1},{sent:.6f},{taken},{trip.fate}\n")

    def totals(self) -> LinkTotals:
        return LinkTotals(
            packets=self._fates.total(),
            lost_out=self._fates["lost_out"],
            lost_back=self._fates["lost_back"],
            lost_either_way=self._fates["lost"],
            round_trip_us=self._round_trips.microseconds(),
        )
