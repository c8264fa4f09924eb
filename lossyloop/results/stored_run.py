"""Reading a run folder back."""

import hashlib
import itertools
import json
import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from common.codec.huffman import count_bits
from common.design.file import DesignFile, parse_design
from common.errors import InputError, check_version
from common.record import run_folder as names
from common.record.changes import LiveChange
from common.record.rows import Columns, Row, Words
from common.record.run_folder import RunFacts
from common.record.run_tally import RunTally
from common.record.summary import Ending, RunSummary
from common.records import from_json
from lossyloop.results.result import Signals, arrival_flags, as_users_see

_BROKEN_OFF = Ending("interrupted", "its record breaks off there")


@dataclass(frozen=True)
class StoredRun:
    folder: Path
    design: DesignFile
    summary: RunSummary

    def rows(self) -> Iterator[tuple[Row, Words]]:
        return self._columns.read(self.folder / names.STEPS)

    def changes(self) -> list[LiveChange]:
        return _changes(self.folder, self.design, self.summary)

    @property
    def _columns(self) -> Columns:
        return Columns(self.design, self.summary.device, self.summary.controller)

    def checked(self) -> tuple[RunSummary, Signals]:
        """Return the summary and the signals, after checking that they belong to the same run."""
        summary, signals, steps = self.summary, self._signals(), self.folder / names.STEPS
        if len(signals.u) != summary.steps:
            raise InputError(
                f"{steps} has {len(signals.u):,} rows, and {names.SUMMARY} counts "
                f'{summary.steps:,} steps; restore the file, or set "complete": false in the '
                "summary to read the rows that are there"
            )
        if hashlib.sha256(signals.u.astype("<f8").tobytes()).hexdigest() != summary.digest:
            changed = (
                f"{names.STEPS} does not give the summary's digest, so one of them was changed."
            )
            summary = replace(summary, warnings=[changed, *summary.warnings])
        return summary, signals

    def _signals(self) -> Signals:
        columns, values = self._columns, array("d")
        unread = (math.nan,) * (columns.outputs + columns.errors)
        for row, words in self.rows():
            bits = count_bits(words) if words else -1
            latency = math.nan if row.latency is None else row.latency
            values.extend((row.arrived, bits, row.timing == "ok", latency, *row.r, *row.u))
            values.extend(row.y + row.e or unread)
        widths = [4, columns.set_points, columns.inputs, columns.outputs, columns.errors]
        table = np.frombuffer(values).reshape(-1, sum(widths))
        _, r, u, y, e = np.split(table, np.cumsum(widths[:-1]), axis=1)
        signals = Signals(
            y=y,
            e=e,
            u=u,
            arrived=arrival_flags(table[:, 0].astype(int), columns.k),
            bits=table[:, 1].astype(int),
            on_time=table[:, 2] > 0,
            latency_us=table[:, 3] / 1000,
            reference=r,
        )
        return as_users_see(signals)


def read_run(folder: Path, unfinished: Ending = _BROKEN_OFF) -> StoredRun:
    """Read a run folder. If the summary is incomplete, rebuild it with the ending `unfinished`."""
    stored = _stored_summary(folder)
    design = parse_design(_read(folder, names.DESIGN), str(folder / names.DESIGN))
    if isinstance(stored, RunSummary):
        return StoredRun(folder, design, stored)
    tally, rows = (
        RunTally(design, stored),
        Columns(design, stored.device, stored.controller).read(folder / names.STEPS),
    )
    while batch := list(itertools.islice(rows, 4096)):
        tally.add(batch)
        tally.latency.add([row.latency for row, _ in batch if row.latency])
    tally.changes.update(change.kind for change in _changes(folder, design, stored))
    return StoredRun(folder, design, tally.run_summary(unfinished))


def _changes(folder: Path, design: DesignFile, facts: RunSummary | RunFacts) -> list[LiveChange]:
    """Read what viewers changed. A last line that was cut off is left out."""
    changes: list[LiveChange] = []
    for line in [] if facts.changes is None else _read(folder, names.CHANGES).split(b"\n")[:-1]:
        try:
            change = from_json(LiveChange, json.loads(line))
            change.check(design)
        except (ValueError, RecursionError) as error:
            where = f"{folder / names.CHANGES}: line {len(changes) + 1}"
            raise InputError(f"{where}: {error}; restore the file") from None
        changes.append(change)
    return changes


def _stored_summary(folder: Path) -> RunSummary | RunFacts:
    path, text = folder / names.SUMMARY, _read(folder, names.SUMMARY)
    try:
        stored = json.loads(text)
    except (ValueError, RecursionError):
        stored = None
    if not isinstance(stored, dict) or stored.get("format") != names.FORMAT:
        raise InputError(f"{path} is not a run's summary; restore the file")
    check_version(stored.get("version"), names.VERSION, str(folder))
    try:
        if stored.get("complete"):
            return from_json(RunSummary, stored)
        return from_json(RunFacts, stored)
    except ValueError as error:
        raise InputError(f"{path}: {error}; restore the file") from None


def _read(folder: Path, name: str) -> bytes:
    try:
        (folder / names.STEPS).open("rb").close()
        return (folder / name).read_bytes()
    except OSError as error:
        raise InputError(
            f"cannot read {error.filename}: {error.strerror}; name a folder made by run --out"
        ) from None
