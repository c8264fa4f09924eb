"""One self-contained HTML page for one or several runs. It has no script and fetches nothing."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from common.errors import InputError
from common.record.run_folder import REPORT
from common.record.summary_text import comparisons, details, move_rows, verdict
from common.text import Cells
from lossyloop.base.files import check_new, write_new
from lossyloop.base.progress import stage
from lossyloop.reports.figures import FORMATS, WIDE, render
from lossyloop.reports.html import fill, images
from lossyloop.reports.run_figures import FIGURES, DrawnRun, comparison_figure, following_figure
from lossyloop.results.stored_run import read_run

_Path = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class _RunText:
    """What the page says of a run."""

    name: str
    status: str
    verdict: str
    warnings: list[str]
    facts: dict[str, str]
    scenario: str


@stage("drawing the report")
def report(
    folders: _Path | Sequence[_Path],
    out: _Path,
    *,
    figures: _Path | None = None,
    formats: Sequence[str] = FORMATS,
    force: bool = False,
) -> Path:
    """Write the page for these run folders to `out`, and each figure to the folder `figures`."""
    paths = list(map(Path, [folders] if isinstance(folders, str | os.PathLike) else folders))
    if not paths:
        raise InputError("no run to report on; name a folder made by run --out")
    if not set(formats) <= set(FORMATS):
        raise InputError(f"--formats {','.join(formats)}: choose among {', '.join(FORMATS)}")
    stored = [_load(folder, name) for folder, name in zip(paths, _names(paths), strict=True)]
    exports = _exports(stored, Path(figures), formats) if figures is not None else {}
    for path in (Path(out), *exports):
        check_new(path, force)
    write_new(Path(out), _page(stored), force)
    for path, draw in exports.items():
        write_new(path, render(draw(WIDE), path.suffix[1:]), force)
    return Path(out)


@stage("drawing the report")
def report_in_folder(folder: Path) -> DrawnRun:
    """Write a run's report into its folder, and return the run as it was read."""
    run = _load(folder, folder.resolve().name)
    write_new(folder / REPORT, _page([run]), force=False)
    return run


def _names(folders: list[Path]) -> list[str]:
    short = [folder.resolve().name for folder in folders]
    return short if len(set(short)) == len(short) else [str(folder) for folder in folders]


def _load(folder: Path, name: str) -> DrawnRun:
    run = read_run(folder)
    return DrawnRun(name, *run.checked(), run.design)


def _exports(
    stored: list[DrawnRun], folder: Path, formats: Sequence[str]
) -> dict[Path, Callable[[float], Figure]]:
    drawings = {"comparison": partial(comparison_figure, stored)}
    if following := _with_set_point_changes(stored):
        drawings["following"] = partial(following_figure, following)
    for number, run in enumerate(stored, 1):
        for name, (_, draw) in FIGURES.items() if len(run.signals.u) else ():
            drawings[name if len(stored) == 1 else f"{name}-{number}"] = partial(draw, run)
    return {folder / f"{name}.{form}": draw for name, draw in drawings.items() for form in formats}


def _page(stored: list[DrawnRun]) -> str:
    started, alone = [run for run in stored if len(run.signals.u)], len(stored) == 1
    runs, following = [_describe(run) for run in stored], _with_set_point_changes(stored)
    return fill(
        "page.html.j2",
        runs=runs,
        facts=dict.fromkeys(fact for run in runs for fact in run.facts),
        comparison=images(partial(comparison_figure, stored), wide=True),
        following=images(partial(following_figure, following), wide=True) if following else None,
        moves=_step_response_rows(following),
        sections=[
            (title, [(run.name, images(partial(draw, run), wide=alone)) for run in started])
            for title, draw in (FIGURES.values() if started else ())
        ],
    )


def _with_set_point_changes(stored: list[DrawnRun]) -> list[DrawnRun]:
    return [run for run in stored if run.summary.moves is not None and len(run.signals.u)]


def _step_response_rows(following: list[DrawnRun]) -> list[Cells]:
    rows: list[Cells] = [("run", *move_rows([])[0])]
    return rows + [
        (run.name, *row) for run in following for row in move_rows(run.summary.moves or [])[1:]
    ]


def _describe(run: DrawnRun) -> _RunText:
    summary = run.summary
    facts = {row.name: f"{row.measured}, predicted {row.predicted}" for row in comparisons(summary)}
    return _RunText(
        name=run.name,
        status=summary.status,
        verdict=verdict(summary),
        warnings=summary.warnings,
        facts=facts | {"clock": summary.clock or "-"} | dict(details(summary)),
        scenario=run.design.stored.scenario,
    )
