"""A sweep's variance and rate against its first field, a curve for each setting of the others."""

from collections import defaultdict
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from lossyloop.reports.figures import COLOURS, GREY, WIDE, add_legend, literal, new_figure
from lossyloop.results.studies import SweepRow

_MOST_LABELS = 16


def sweep_figure(rows: list[SweepRow], names: list[str]) -> Figure:
    across, *others = [name for name in names if name != "seed"] or names
    figure, (left, right) = new_figure(WIDE, 4.4, columns=2)
    values = list(dict.fromkeys(_shown(row.change[across], across) for row in rows))
    numeric = all(type(row.change[across]) in (int, float) for row in rows)
    curves: dict[str, list[SweepRow]] = defaultdict(list)
    for row in rows:
        curves[", ".join(f"{name} = {_shown(row.change[name], name)}" for name in others)].append(
            row
        )
    for number, (label, curve) in enumerate(curves.items()):
        colour = COLOURS[number % len(COLOURS)]
        x = np.array(
            [
                row.change[across] if numeric else values.index(_shown(row.change[across], across))
                for row in curve
            ]
        )
        order, held = (
            np.argsort(x, kind="stable"),
            np.array([row.status == "ok" for row in curve]),
        )
        for axes, key in ((left, "variance"), (right, "sum_rate")):
            measured, predicted = (
                np.array([getattr(row, name) for row in curve], float)
                for name in (key, f"predicted_{key}")
            )
            if key == "variance":
                with np.errstate(divide="ignore"):
                    measured, predicted = 10 * np.log10(measured), 10 * np.log10(predicted)
            named = literal(label, 70) if len(curves) <= _MOST_LABELS else None
            axes.plot(
                x[order],
                predicted[order],
                "-" if numeric else "_",
                color=colour,
                label=named,
                markersize=16,
            )
            axes.plot(x[held], measured[held], "o", color=colour, markersize=4)
            axes.plot(
                x[~held],
                np.full((~held).sum(), 0.98),
                "x",
                color=colour,
                transform=axes.get_xaxis_transform(),
            )
    for marks, label in (("-", "theory"), ("o", "simulated"), ("x", "diverged or failed")):
        left.plot([], [], marks, color=GREY, label=label, markersize=5)
    for axes, label in ((left, "variance of e (dB)"), (right, "sum rate (bits per step)")):
        axes.set(xlabel=literal(across), ylabel=label)
        axes.margins(y=0.1)
        if numeric:
            axes.update_datalim([(row.change[across], 0) for row in rows], updatey=False)
            axes.autoscale_view()
        else:
            axes.set_xticks(
                range(len(values)),
                [literal(value, 20) for value in values],
                rotation=30,
                ha="right",
            )
    add_legend(figure, 2 if len(others) > 1 else 3)
    return figure


def _shown(value: object, name: str) -> str:
    return Path(str(value)).name if name == "channel.trace" else str(value)
