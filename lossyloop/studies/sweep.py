"""A grid of scenarios, simulated, with the theory beside each.

The folder holds sweep.json (what was asked), rows.jsonl (each row as it finishes, from which an
interrupted sweep resumes), and in the end sweep.csv and sweep.png.
"""

import contextlib
import hashlib
import itertools
import json
import math
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from common.errors import InputError, check_version
from common.record.summary import decibels
from common.records import Json
from lossyloop.base.files import claim_folder, csv_text, write_new, writing
from lossyloop.results.studies import SweepRow
from lossyloop.scenarios.overrides import plain
from lossyloop.scenarios.scenario import Scenario, specs_of
from lossyloop.scenarios.schema import Table, check_name
from lossyloop.studies.pool import Answer, simulate_points

FORMAT, VERSION = "lossyloop-sweep", 1
DEFAULT_STEPS = 100_000
MOST_POINTS = 100_000
_MANIFEST, _JOURNAL, _TABLE, _PLOT = _FILES = "sweep.json", "rows.jsonl", "sweep.csv", "sweep.png"

Grid = dict[str, list[Any]]  # the values of each field, by dotted name


def run_sweep(
    base: Scenario,
    over: Mapping[str, Iterable[Any]],
    *,
    folder: Path | None,
    force: bool,
    jobs: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None],
) -> list[SweepRow]:
    """Run or resume a sweep. The arguments are those of `lossyloop.sweep`."""
    grid = {name: plain(list(values)) for name, values in over.items()}
    base = base.replace({"steps": specs_of(base).run.steps or DEFAULT_STEPS})
    changes = _combinations(grid)
    rows = _start_or_resume(folder, base, grid, force) if folder else {}
    progress(len(rows), len(changes))
    points = {i: (base, change) for i, change in enumerate(changes) if i not in rows}
    with contextlib.closing(simulate_points(points, jobs, scheduler)) as results:
        for number, answer in results if points else ():
            rows[number] = _row(number, changes[number], answer)
            if folder:
                with writing(folder), (folder / _JOURNAL).open("a", encoding="utf-8") as journal:
                    journal.write(_line(rows[number]))
            progress(len(rows), len(changes))
    ordered = [rows[number] for number in range(len(changes))]
    if folder and (points or not (folder / _PLOT).exists()):
        from lossyloop.reports.figures import render  # Matplotlib
        from lossyloop.reports.sweep_figure import sweep_figure

        write_new(folder / _TABLE, csv_text([row.flat() for row in ordered]), force=True)
        write_new(folder / _PLOT, render(sweep_figure(ordered, list(grid)), "png"), force=True)
    return ordered


def read_sweep(folder: Path) -> list[SweepRow]:
    rows = _read_journal(folder, list(_read_manifest(folder)["over"]))
    return [rows[number] for number in sorted(rows)]


def _combinations(grid: Grid) -> list[Table]:
    if not grid:
        raise InputError("nothing to sweep; add --over, such as --over channel.loss=0:0.3:0.05")
    for name, values in grid.items():
        check_name(name)
        if not values:
            raise InputError(f"{name} has no values to sweep; give at least one")
        try:
            json.dumps(values, allow_nan=False)
        except (TypeError, ValueError):
            raise InputError(
                f"{name} has a value that is no finite number or text; fix it"
            ) from None
    size = math.prod(map(len, grid.values()))
    if size > MOST_POINTS:
        raise InputError(f"the grid has {size:,} points, and the limit is {MOST_POINTS:,}; thin it")
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def _row(number: int, change: Table, found: Answer) -> SweepRow:
    if isinstance(found, str):
        return SweepRow(point=number, change=change, status="failed", reason=found)
    answer, lifetime = found
    low, high = answer.variance_interval or (None, None)
    return SweepRow(
        point=number,
        change=change,
        status=answer.status,
        steps=answer.steps,
        variance=answer.variance_at_rest,
        variance_db=decibels(answer.variance_at_rest),
        sum_rate=answer.sum_rate,
        entropy=answer.entropy,
        loss=answer.loss,
        digest=answer.digest,
        variance_low=low,
        variance_high=high,
        predicted_variance=answer.predicted.variance,
        predicted_sum_rate=answer.predicted.sum_rate,
        stable=answer.predicted.stable,
        tail_index=answer.predicted.tail_index,
        lifetime=lifetime.steps if lifetime else None,
        lifetime_low=lifetime.interval[0] if lifetime else None,
        lifetime_high=lifetime.interval[1] if lifetime else None,
        reason=answer.reason,
    )


def _line(row: SweepRow) -> str:
    return json.dumps(row.flat()) + "\n"


def _start_or_resume(folder: Path, base: Scenario, grid: Grid, force: bool) -> dict[int, SweepRow]:
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "scenario": base.to_dict(),
        "over": grid,
        "traces": _file_hashes(base, grid),
    }
    if force or not (folder / _MANIFEST).exists():
        claim_folder(folder, _FILES, force)
        write_new(folder / _MANIFEST, json.dumps(manifest, indent=1) + "\n", force=False)
        return {}
    if json.dumps(_read_manifest(folder)) != json.dumps(manifest):
        raise InputError(
            f"{folder} holds a sweep of another scenario, grid or file; name a new folder, or "
            "add --force"
        )
    rows = _read_journal(folder, list(grid))
    # Rewritten, so that new rows do not follow half a line.
    write_new(folder / _JOURNAL, "".join(map(_line, rows.values())), force=True)
    return rows


def _file_hashes(base: Scenario, grid: Grid) -> list[str]:
    names = list(specs_of(base).channel.traces)
    names += grid.get("channel.trace", []) + grid.get("channel.back.trace", [])
    for part in ("plant", "actual", "reference"):
        for key in ("file", "model"):
            names += [base.to_dict().get(part, {}).get(key), *grid.get(f"{part}.{key}", [])]
    hashes = []
    for name in filter(None, names):
        with contextlib.suppress(OSError, TypeError, ValueError), Path(name).open("rb") as file:
            hashes.append(hashlib.file_digest(file, "sha256").hexdigest()[:16])
    return hashes


def _read_manifest(folder: Path) -> Json:
    try:
        manifest = json.loads((folder / _MANIFEST).read_bytes())
    except (OSError, ValueError):
        manifest = None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise InputError(f"{folder} has no readable {_MANIFEST}; name a folder made by sweep --out")
    check_version(manifest.get("version"), VERSION, str(folder / _MANIFEST))
    if not isinstance(manifest.get("over"), dict):
        raise InputError(f"{folder / _MANIFEST} lacks its grid, the key over; restore the file")
    return manifest


def _read_journal(folder: Path, names: list[str]) -> dict[int, SweepRow]:
    path, rows = folder / _JOURNAL, {}
    *lines, _cut_off = (path.read_bytes() if path.exists() else b"").split(b"\n")
    for number, line in enumerate(lines, 1):
        try:
            row = SweepRow.from_flat(json.loads(line), names)
            rows[row.point] = row
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path}: line {number} is damaged; delete that line") from None
    return rows
