"""The run folder. It is written during the run, so it can be read however the run ends."""

import contextlib
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from common.design.file import DesignFile
from common.errors import RunError
from common.record.changes import LiveChange
from common.record.rows import Columns, Row, Words
from common.record.spool import Spool, write_all
from common.record.summary import RunSummary
from common.records import to_json

FORMAT = "lossyloop-run"
VERSION = 4
SCENARIO, DESIGN, SUMMARY, STEPS = "scenario.toml", "design.json", "summary.json", "steps.csv"
REPORT, LINK, CHANGES = "report.html", "link.csv", "changes.jsonl"
FILES = SCENARIO, DESIGN, SUMMARY, STEPS, REPORT, LINK, CHANGES
_LARGEST_BACKLOG = 64 << 20  # bytes of rows that may wait for the disk


@dataclass(frozen=True)
class RunFacts:
    """What is known of a run before its first step."""

    clock: str | None = None
    device: str | None = None
    controller: str | None = None  # a remote one's address
    changes: int | None = None  # 0 if a viewer may make some


class RunFolder:
    """Writes the folder. Until the end, summary.json has only `facts` and `"complete": false`."""

    def __init__(self, path: Path, design: DesignFile, facts: RunFacts) -> None:
        self._path, self._design = path, design
        self._columns = Columns(design, facts.device, facts.controller)
        with _writing(path):
            path.mkdir(parents=True, exist_ok=True)
            self._steps = (path / STEPS).open("xb", buffering=0)
            (path / SCENARIO).write_text(design.stored.scenario, encoding="utf-8")
            if facts.changes is not None:
                (path / CHANGES).touch()
        self._changes = None if facts.changes is None else Spool(self._append_changes)
        self.write_design(design)
        write_summary(path, design, facts)
        self._spool = Spool(self._append)
        self._spool.put(self._columns.header.encode())
        self._spool.flush(math.inf)

    def write_design(self, design: DesignFile) -> None:
        with _writing(self._path):
            (self._path / DESIGN).write_text(design.text(), encoding="utf-8")

    def add(self, rows: Sequence[tuple[Row, Words]]) -> None:
        """Queue rows for steps.csv, without waiting for the disk."""
        self._check(self._spool.backlog <= _LARGEST_BACKLOG)
        lines = [self._columns.format(row, words) for row, words in rows]
        self._spool.put("".join(lines).encode())

    def add_change(self, change: LiveChange) -> None:
        assert self._changes
        self._changes.put(json.dumps(to_json(change)).encode() + b"\n")

    def close(self, summary: RunSummary, patience: float) -> None:
        self._check(all(each.flush(patience) for each in (self._spool, self._changes) if each))
        self._steps.close()
        write_summary(self._path, self._design, summary)

    def _check(self, keeping_up: bool) -> None:
        if error := self._spool.error or (self._changes and self._changes.error):
            with _writing(self._path):
                raise error
        if not keeping_up:
            raise RunError(
                f"the disk under {self._path} does not keep up with the run; give --out a folder "
                "on a faster one"
            )

    def _append_changes(self, lines: bytes) -> None:
        with (self._path / CHANGES).open("ab") as file:
            file.write(lines)

    def _append(self, lines: bytes) -> None:
        """Write all of the lines, or none if the write fails."""
        size = self._steps.tell()
        try:
            write_all(self._steps.fileno(), lines)
        except OSError:
            self._steps.truncate(size)
            raise


def write_summary(folder: Path, design: DesignFile, summary: RunSummary | RunFacts) -> None:
    """Replace summary.json atomically. It has the first version that can hold the run."""
    version = max(design.version, 4 if summary.controller or summary.changes is not None else 1)
    draft = folder / f"{SUMMARY}.part"
    head = {"format": FORMAT, "version": version, "complete": isinstance(summary, RunSummary)}
    text = json.dumps(head | to_json(summary), indent=1, allow_nan=False)
    with _writing(folder):
        try:
            draft.write_text(text + "\n", encoding="utf-8")
            draft.replace(folder / SUMMARY)
        finally:
            draft.unlink(missing_ok=True)


@contextlib.contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"cannot write the run folder {folder}: {error.strerror}; "
            "make room, or give --out a new folder that you can write to"
        ) from None
