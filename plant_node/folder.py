"""The run folder, written while the run goes on, so that it opens whenever the run ends."""

import contextlib
import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from common.design_file import DesignFile, Json
from common.errors import RunError
from plant_node.rows import Row, Words, format_row, header

FORMAT = "lossyloop-run"
VERSION = 1
FILES = "scenario.toml", "design.json", "summary.json", "steps.csv", "report.html"
SCENARIO, DESIGN, SUMMARY, STEPS, REPORT = FILES


class RunFolder:
    """Until the run ends, summary.json holds little but the `facts` and `"complete": false`."""

    def __init__(self, path: Path, design: DesignFile, outputs: int, facts: Json) -> None:
        self._path, self._shape = path, (outputs, design.code.k)
        with _writing(path):
            path.mkdir(parents=True, exist_ok=True)
            self._steps = (path / STEPS).open("xb", buffering=0)
            (path / SCENARIO).write_text(design.content["scenario"], encoding="utf-8")
            (path / DESIGN).write_text(design.text(), encoding="utf-8")
        write_summary(path, {"complete": False, **facts})
        self._append(header(*self._shape))

    def add(self, rows: Sequence[tuple[Row, Words]]) -> None:
        self._append("".join([format_row(row, words, *self._shape) for row, words in rows]))

    def close(self, summary: Json) -> None:
        self._steps.close()
        write_summary(self._path, summary)

    def _append(self, lines: str) -> None:
        """All of the lines or none."""
        data, size = lines.encode(), self._steps.tell()
        with _writing(self._path):
            try:
                while data:
                    data = data[os.write(self._steps.fileno(), data) :]
            except OSError:
                self._steps.truncate(size)
                raise


def write_summary(folder: Path, summary: Json) -> None:
    """Replace summary.json in one move."""
    draft = folder / f"{SUMMARY}.part"
    text = json.dumps(
        {"format": FORMAT, "version": VERSION, "complete": True} | summary,
        indent=1,
        allow_nan=False,
    )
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
