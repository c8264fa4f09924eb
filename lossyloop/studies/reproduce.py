"""The paper's figures and tables, computed."""

import contextlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from common.design_file import Json
from common.errors import RunError
from lossyloop.blueprint import Blueprint
from lossyloop.files import claim_folder, csv_text, write_new
from lossyloop.reports import paper_figures
from lossyloop.reports.figures import render
from lossyloop.scenarios.scenario import Scenario, load_scenario
from lossyloop.studies import paper
from lossyloop.studies.pool import simulate_points
from lossyloop.studies.verdicts import compare
from plant_node.tally import decibels, heavy_tailed

_FIGURES = ("single-description", "loss", "loss-zoomed", "fixed-subsets")
_FILES = (
    "comparison.csv",
    *(f"{name}.{form}" for name in _FIGURES for form in ("csv", "png", "pdf")),
)
_ZOOM = 0.2


def reproduce(
    out: str | os.PathLike[str],
    *,
    steps: int = 1_000_000,
    force: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[dict[str, Any]]:
    """Write the four figures with their data, and return each published value beside ours."""
    folder = Path(out)
    # The paper plots a finite estimate for loops that are unstable, so these run on too.
    loop = {"snr": paper.SNR, "limit": 1e8}
    base = load_scenario({"steps": steps, "plant": {"preset": "paper"}, "loop": loop})
    claim_folder(folder, _FILES, force)
    points = _simulate(base, progress)
    for point in points["single"]:
        at_variance = Blueprint(base.replace({"loop.variance": point["predicted_variance"]}))
        point["rate_bound"] = at_variance.synthesis.rate_bound
    zoomed = [point for point in points["loss"] if point["loss"] <= _ZOOM]
    drawn = (
        (points["single"], paper_figures.single_description_figure(points["single"])),
        (points["loss"], paper_figures.loss_figure(points["loss"], 30)),
        (zoomed, paper_figures.loss_figure(zoomed, 6)),
        (points["subsets"], paper_figures.subsets_figure(points["subsets"])),
    )
    for name, (data, figure) in zip(_FIGURES, drawn, strict=True):
        write_new(folder / f"{name}.csv", csv_text(data), force)
        for form in ("png", "pdf"):
            write_new(folder / f"{name}.{form}", render(figure, form), force)
    rows = compare(base, points)
    write_new(folder / "comparison.csv", csv_text(rows), force)
    return rows


def _experiments() -> list[tuple[str, Json, Json]]:
    """For each point: its figure, its labels, and its changes to the scenario."""
    single = [
        ("single", {"step": step}, {"code": {"descriptions": 1, "step": step}})
        for step in paper.SINGLE_STEPS
    ]
    loss = [
        ("loss", {"curve": name, "loss": loss}, {"code": code, "channel.loss": loss})
        for name, code in paper.CODES.items()
        for loss in paper.LOSSES
    ]
    subsets = [
        (
            "subsets",
            {
                "curve": "received " + ", ".join(map(str, subset)),
                "received": len(subset),
                "step": step,
            },
            {"code": paper.MD_32 | {"step": step}, "channel.receive": subset},
        )
        for subset in paper.SUBSETS
        for step in paper.SUBSET_STEPS.values()
    ]
    return [*single, *loss, *subsets]


def _simulate(base: Scenario, progress: Callable[[int, int], None]) -> dict[str, list[Json]]:
    experiments, summaries = _experiments(), {}
    with contextlib.closing(
        simulate_points({i: (base, e[2]) for i, e in enumerate(experiments)})
    ) as results:
        for number, summary in results:
            if summary["status"] == "failed":
                raise RunError(summary["reason"])
            summaries[number] = summary
            progress(len(summaries), len(experiments))
    points: dict[str, list[Json]] = {}
    for number, (figure, labels, _) in enumerate(experiments):
        summary, predicted = summaries[number], summaries[number]["predicted"]
        point = labels | {
            key: summary[key] for key in ("status", "sum_rate", "fitted_rate", "entropy")
        }
        point["variance_db"] = summary["variance_db"] if summary["status"] == "ok" else None
        point |= {
            "predicted_variance": predicted["variance"],
            "predicted_db": decibels(predicted["variance"]),
        }
        point["sound"] = not heavy_tailed(predicted["tail_index"])
        if "received" in labels:
            point["distortion"] = summary["distortion"][labels["received"]]
        points.setdefault(figure, []).append(point)
    return points
