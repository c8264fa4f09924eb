"""A grid of scenarios, simulated, with the theory beside each.

The folder holds sweep.json (what was asked), rows.jsonl (each row as it finishes, from which an
interrupted sweep resumes), and in the end sweep.csv and sweep.png.
"""

import contextlib
import hashlib
import itertools
import json
import math
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from common.design_file import Json, check_version
from common.errors import InputError
from lossyloop.files import claim_folder, csv_text, write_new, writing
from lossyloop.scenarios.overrides import plain
from lossyloop.scenarios.scenario import Scenario, Source, load_scenario, specs_of
from lossyloop.scenarios.schema import check_name
from lossyloop.studies.pool import simulate_points

FORMAT, VERSION = "lossyloop-sweep", 1
DEFAULT_STEPS = 100_000
MOST_POINTS = 100_000
_PLAN, _JOURNAL, _TABLE, _PLOT = _FILES = "sweep.json", "rows.jsonl", "sweep.csv", "sweep.png"
_MEASURED = ("steps", "variance", "variance_db", "sum_rate", "entropy", "loss", "digest")


def sweep(
    scenario: Source,
    over: Mapping[str, Iterable[Any]],
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[dict[str, Any]]:
    """Simulate every combination of the values in `over`, such as `{"channel.loss": [0, 0.1]}`.

    Returns a row for each, in the grid's order. With `out`, a sweep that was cut off resumes.
    """
    base, grid = (
        load_scenario(scenario),
        {name: plain(list(values)) for name, values in over.items()},
    )
    base = base.replace({"steps": specs_of(base).run.steps or DEFAULT_STEPS})
    changes = _combinations(grid)
    folder = None if out is None else Path(out)
    rows = _start_or_resume(folder, base, grid, force) if folder else {}
    progress(len(rows), len(changes))
    points = {i: (base, change) for i, change in enumerate(changes) if i not in rows}
    with contextlib.closing(simulate_points(points, jobs, scheduler)) as results:
        for number, summary in results if points else ():
            rows[number] = _row(number, changes[number], summary)
            if folder:
                with writing(folder), (folder / _JOURNAL).open("a", encoding="utf-8") as journal:
                    journal.write(json.dumps(rows[number]) + "\n")
            progress(len(rows), len(changes))
    ordered = [rows[number] for number in range(len(changes))]
    if folder and (points or not (folder / _PLOT).exists()):
        from lossyloop.reports.figures import render  # Matplotlib
        from lossyloop.reports.sweep_figure import sweep_figure

        write_new(folder / _TABLE, csv_text(ordered), force=True)
        write_new(folder / _PLOT, render(sweep_figure(ordered, list(grid)), "png"), force=True)
    return ordered


def open_sweep(folder: str | os.PathLike[str]) -> list[dict[str, Any]]:
    """The rows that a stored sweep has finished, in the grid's order."""
    _read_plan(Path(folder))
    rows = _read_journal(Path(folder))
    return [rows[number] for number in sorted(rows)]


def _combinations(grid: Mapping[str, list[Any]]) -> list[Json]:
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
                f"{name} has a value that is no finite number or text; mend it"
            ) from None
    size = math.prod(map(len, grid.values()))
    if size > MOST_POINTS:
        raise InputError(f"the grid has {size:,} points, and the limit is {MOST_POINTS:,}; thin it")
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def _row(number: int, change: Json, summary: Json) -> Json:
    predicted = summary.get("predicted", {})
    low, high = summary.get("variance_interval") or (None, None)
    return {
        "point": number,
        **change,
        "status": summary["status"],
        **{name: summary.get(name) for name in _MEASURED if name not in change},
        "variance_low": low,
        "variance_high": high,
        "predicted_variance": predicted.get("variance"),
        "predicted_sum_rate": predicted.get("sum_rate"),
        "stable": predicted.get("stable"),
        "tail_index": predicted.get("tail_index"),
        "reason": summary["reason"],
    }


def _start_or_resume(folder: Path, base: Scenario, grid: Json, force: bool) -> dict[int, Json]:
    plan = {"format": FORMAT, "version": VERSION, "scenario": base.to_dict(), "over": grid}
    plan["traces"] = _trace_hashes(base, grid)
    if force or not (folder / _PLAN).exists():
        claim_folder(folder, _FILES, force)
        write_new(folder / _PLAN, json.dumps(plan, indent=1) + "\n", force=False)
        return {}
    if json.dumps(_read_plan(folder)) != json.dumps(plan):
        raise InputError(
            f"{folder} holds a sweep of another scenario, grid or trace; name a new folder, or "
            "add --force"
        )
    rows = _read_journal(folder)
    # Rewritten, so that new rows do not follow half a line.
    write_new(
        folder / _JOURNAL, "".join(json.dumps(row) + "\n" for row in rows.values()), force=True
    )
    return rows


def _trace_hashes(base: Scenario, grid: Json) -> list[str]:
    hashes = []
    for trace in [*specs_of(base).channel.traces, *grid.get("channel.trace", [])]:
        with (
            contextlib.suppress(OSError, TypeError, ValueError),
            Path(trace).open("rb") as file,
        ):
            hashes.append(hashlib.file_digest(file, "sha256").hexdigest()[:16])
    return hashes


def _read_plan(folder: Path) -> Json:
    try:
        plan = json.loads((folder / _PLAN).read_bytes())
    except (OSError, ValueError):
        plan = None
    if not isinstance(plan, dict) or plan.get("format") != FORMAT:
        raise InputError(f"{folder} has no readable {_PLAN}; name a folder made by sweep --out")
    check_version(plan.get("version"), VERSION, str(folder / _PLAN))
    return plan


def _read_journal(folder: Path) -> dict[int, Json]:
    path, rows = folder / _JOURNAL, {}
    *lines, _cut_off = (path.read_bytes() if path.exists() else b"").split(b"\n")
    for number, line in enumerate(lines, 1):
        try:
            row = json.loads(line)
            rows[int(row["point"])] = row
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path}: line {number} is damaged; delete that line") from None
    return rows
