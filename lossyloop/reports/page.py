"""One self-contained HTML page for one or several runs. It has no script and fetches nothing."""

import base64
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from common.design_file import Json
from common.errors import InputError
from lossyloop.files import check_new, write_new
from lossyloop.reports.figures import FORMATS, NARROW, WIDE, render
from lossyloop.reports.run_figures import FIGURES, StoredRun, comparison_figure
from lossyloop.running.runs import read_run, read_signals
from plant_node.summary import comparisons, details, verdict

_Path = str | os.PathLike[str]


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


def _names(folders: list[Path]) -> list[str]:
    short = [folder.resolve().name for folder in folders]
    return short if len(set(short)) == len(short) else [str(folder) for folder in folders]


def _load(folder: Path, name: str) -> StoredRun:
    summary, design = read_run(folder)
    return StoredRun(name, summary, read_signals(folder, summary, design), design)


def _exports(
    stored: list[StoredRun], folder: Path, formats: Sequence[str]
) -> dict[Path, Callable[[float], Figure]]:
    drawings = {"comparison": partial(comparison_figure, stored)}
    for number, run in enumerate(stored, 1):
        for name, (_, draw) in FIGURES.items() if len(run.signals.u) else ():
            drawings[name if len(stored) == 1 else f"{name}-{number}"] = partial(draw, run)
    return {folder / f"{name}.{form}": draw for name, draw in drawings.items() for form in formats}


def _page(stored: list[StoredRun]) -> str:
    started, alone = [run for run in stored if len(run.signals.u)], len(stored) == 1
    runs = [_describe(run) for run in stored]
    source = Path(__file__).with_name("page.html.j2").read_text(encoding="utf-8")
    template: jinja2.Template = jinja2.Template(source, autoescape=True, trim_blocks=True)
    return template.render(
        runs=runs,
        facts=dict.fromkeys(fact for run in runs for fact in run["facts"]),
        comparison=_images(partial(comparison_figure, stored), wide=True),
        sections=[
            (title, [(run.name, _images(partial(draw, run), wide=alone)) for run in started])
            for title, draw in (FIGURES.values() if started else ())
        ],
    ).lstrip()


def _describe(run: StoredRun) -> Json:
    summary = run.summary
    facts = {
        name: f"{measured}, predicted {predicted}"
        for name, measured, predicted in comparisons(summary)
    }
    return {
        "name": run.name,
        "status": summary["status"],
        "verdict": verdict(summary),
        "warnings": summary["warnings"],
        "facts": facts | {"clock": summary.get("clock")} | dict(details(summary)),
        "scenario": run.design.content["scenario"],
    }


def _images(draw: Callable[[float], Figure], wide: bool) -> dict[str, str]:
    """A narrow screen gets a figure drawn for it, not a shrunken one."""
    widths = {"narrow": NARROW, "wide": WIDE} if wide else {"narrow": NARROW}
    return {
        name: "data:image/svg+xml;base64," + base64.b64encode(render(draw(width), "svg")).decode()
        for name, width in widths.items()
    }
