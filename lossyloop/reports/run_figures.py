"""A run's figures. Long runs are drawn as the least and greatest value in each short span."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator, PercentFormatter, ScalarFormatter

from common.channels import Channel
from common.design.file import DesignFile
from common.record.summary import RunSummary
from lossyloop.base.arrays import Flags, Floats, Integers, runs
from lossyloop.reports.figures import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    NARROW,
    PURPLE,
    RED,
    add_legend,
    literal,
    new_figure,
)
from lossyloop.results.result import Signals

_SPANS = 1000
_BLOW_UP = 100  # times the lower quartile of a signal's size, which is a third of its rms
_LARGEST = 1e150  # drawn in place of anything larger, which an axis could not span


@dataclass(frozen=True)
class DrawnRun:
    name: str
    summary: RunSummary
    signals: Signals
    design: DesignFile

    @property
    def starts(self) -> Integers:
        """The first step of each span."""
        steps = len(self.signals.u)
        return np.arange(0, steps, -(-steps // _SPANS))

    @property
    def edges(self) -> Floats:
        """The boundaries of the spans, in seconds."""
        return np.append(self.starts, len(self.signals.u)).astype(np.float64) * self.design.period

    @property
    def set_points(self) -> dict[int, Floats]:
        """The set-point signal of each output that has one, by the output's index."""
        if (r := self.signals.reference) is None:
            return {}
        return dict(zip(self.design.tracked, r.reshape(len(r), -1).T, strict=True))


def envelope(values: Floats, starts: Integers) -> tuple[Floats, Floats]:
    """Return the least and the greatest value of each span, so that no peak is hidden."""
    return np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)


def _span_means(run: DrawnRun, values: Any) -> Floats:
    sums: Floats = np.add.reduceat(values.astype(float), run.starts)
    return sums / np.diff(run.starts, append=len(values))


def _time_axis(axes: Any, run: DrawnRun) -> None:
    axes.set(xlabel="time (s)", xlim=(0, run.edges[-1]))


def _plot_signal(axes: Any, run: DrawnRun, values: Floats, colour: str, **style: Any) -> None:
    values = np.clip(values, -_LARGEST, _LARGEST)
    if len(run.starts) == len(values):
        axes.plot(run.edges[:-1], values, color=colour, linewidth=0.9, **style)
    else:
        low, high = envelope(values, run.starts)
        axes.fill_between(run.edges[:-1], low, high, color=colour, linewidth=0.5, **style)


def _mark(axes: Any, run: DrawnRun, flags: Flags, colour: str, label: str, row: int) -> None:
    """Shade the flagged steps. If they are too dense to tell apart, shade a strip at the top."""
    starts, lengths = runs(np.logical_or.reduceat(flags, run.starts))
    if not len(starts):
        return
    left, right = run.edges[starts], run.edges[starts + lengths]
    spans = list(zip(left, right - left, strict=True))
    crowded = len(run.starts) < len(flags) and lengths.sum() > len(run.starts) / 20
    band, alpha = ((0.96 - 0.04 * row, 0.04), 0.8) if crowded else ((0, 1), 0.35)
    style = {"color": colour, "alpha": alpha, "linewidth": 0.6, "zorder": 0.9}
    axes.broken_barh(spans, band, transform=axes.get_xaxis_transform(), label=label, **style)


def signals_figure(run: DrawnRun, width: float) -> Figure:
    """Draw a panel for each output, and then one for each input."""
    signals, panels = run.signals, []
    for role, symbol, values, channels, colour in (
        ("output", "y", signals.y, run.design.outputs, BLUE),
        ("control", "u", signals.u, run.design.inputs, GREEN),
    ):
        columns = values.reshape(len(values), -1).T
        for number, (column, channel) in enumerate(zip(columns, channels, strict=True), 1):
            name = f"{role} {symbol}{number if len(channels) > 1 else ''}"
            panels.append((column, _axis_label(name, channel), colour))
    figure, stack = new_figure(width, 1.6 + 1.3 * len(panels), rows=len(panels), sharex=True)
    due = _due(run)
    no_command = "deadline missed" if run.summary.commands_lost is None else "command lost or late"
    for axes, (column, label, colour) in zip(stack, panels, strict=True):
        _plot_signal(axes, run, column, colour)
        if run.summary.moves is None or run.summary.status != "ok":
            _compress_blow_ups(axes, column)
        _mark(axes, run, ~signals.arrived.any(axis=1) & due, RED, "all packets lost", 0)
        _mark(axes, run, ~signals.on_time, PURPLE, no_command, 1)
        axes.set_ylabel(label)
        axes.margins(y=0.12)
    for output, r in run.set_points.items():
        _set_point(stack[output], run, r)
    _time_axis(stack[-1], run)
    figure.align_ylabels()
    add_legend(figure, 3 if run.set_points and width > NARROW else 2)
    return figure


def following_figure(stored: Sequence[DrawnRun], width: float) -> Figure:
    """Draw each output that has a set-point, with all the runs on the same axes."""
    outputs = {i: run.design.outputs[i] for run in stored for i in run.set_points}
    figure, stack = new_figure(width, 1.4 + 2 * len(outputs), rows=len(outputs), sharex=True)
    for axes, (i, channel) in zip(stack, outputs.items(), strict=True):
        for run, colour in zip(stored, cycle(COLOURS)):
            if i in run.set_points:
                y = run.signals.y.reshape(len(run.signals.u), -1)[:, i]
                _plot_signal(axes, run, y, colour, label=literal(run.name, 18), alpha=0.9)
                _set_point(axes, run, run.set_points[i])
        axes.set_ylabel(_axis_label(f"output y{i + 1 if len(outputs) > 1 else ''}", channel))
    _time_axis(stack[-1], max(stored, key=lambda run: run.edges[-1]))
    add_legend(figure, 4 if width > NARROW else 3)
    return figure


def _set_point(axes: Any, run: DrawnRun, r: Floats) -> None:
    style = {"color": "#000000", "linewidth": 0.9, "linestyle": "--", "drawstyle": "steps-post"}
    axes.plot(run.edges[:-1], r[run.starts], label="set-point", **style)


def _compress_blow_ups(axes: Any, values: Floats) -> None:
    """Make the axis logarithmic beyond the usual range, if a blow-up would flatten the rest."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if len(sizes) and sizes.max() > _BLOW_UP * (usual := float(np.quantile(sizes, 0.25))):
        linear = 10.0 ** math.ceil(math.log10(4 * usual))
        decades = math.log10(min(sizes.max(), _LARGEST) / linear)
        axes.set_yscale("symlog", linthresh=linear, linscale=max(decades / 1.5, 1))
        beyond = linear * 10.0 ** max(math.floor(decades), 1)
        axes.yaxis.set_major_locator(FixedLocator([-beyond, -linear, 0, linear, beyond]))
        axes.minorticks_off()


def _due(run: DrawnRun) -> Flags:
    """Flag the steps that could use descriptions: on time, and after the initial latency."""
    on_time = run.signals.on_time
    if run.summary.controller:  # which may not have reported what it used
        return on_time & (run.summary.loss is not None)
    return on_time & (np.arange(len(on_time)) >= run.design.filters.latency)


def _axis_label(unnamed: str, channel: Channel) -> str:
    unit = literal(channel.unit, 12) or "plant's units"
    if channel.operating_point:
        unit += f", from {channel.operating_point:.4g}"
    return f"{literal(channel.name, 16) or unnamed}\n({unit})"


def arrivals_figure(run: DrawnRun, width: float) -> Figure:
    arrived, due = run.signals.arrived, _due(run)
    k = arrived.shape[1]
    figure, (axes,) = new_figure(width, 1.3 + 0.3 * k)
    lost = np.array([_span_means(run, due & ~column) for column in arrived.T])
    # Each row is repeated so that the image is smoothed along time only.
    extent, rows = (0, run.edges[-1], k + 0.5, 0.5), np.repeat(lost, 40, axis=0)
    image = axes.imshow(rows, "Oranges", vmin=0, vmax=lost.max() or 1, aspect="auto", extent=extent)
    axes.hlines(np.arange(1, k) + 0.5, 0, run.edges[-1], "white", linewidth=3)
    shares = np.sum(due[:, None] & ~arrived, axis=0) / max(due.sum(), 1)
    known = [f"{share:.1%}" if due.any() else "unknown" for share in shares]
    labels = [f"{j} ({share})" for j, share in enumerate(known, 1)]
    axes.set_yticks(range(1, k + 1), labels)
    axes.grid(visible=False)
    axes.set_ylabel("description (loss)")
    figure.colorbar(image, label="lost", format=PercentFormatter(1, 0), aspect=10, pad=0.02)
    _time_axis(axes, run)
    return figure


def bits_figure(run: DrawnRun, width: float) -> Figure:
    figure, (axes,) = new_figure(width, 2.5)
    _plot_signal(axes, run, np.where(run.signals.bits < 0, np.nan, run.signals.bits), "#8dbbd9")
    measured, predicted = run.summary.sum_rate, run.summary.predicted.sum_rate
    for value, name, colour, dashes in (
        (measured, "mean", BLUE, "-"),
        (predicted, "predicted", RED, "--"),
    ):
        if value is not None:
            label = f"{name} {value:.3g}"
            axes.axhline(min(value, _LARGEST), color=colour, linestyle=dashes, label=label)
    axes.set(ylabel="bits per step", ylim=(0, None))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    _time_axis(axes, run)
    add_legend(figure, 2)
    return figure


def latency_figure(run: DrawnRun, width: float) -> Figure:
    figure, (axes,) = new_figure(width, 2.7)
    trips = np.sort(run.signals.latency_us[run.signals.on_time]) / 1000
    if len(trips):
        ranks = np.unique(np.geomspace(1, len(trips), 400).round().astype(int))
        axes.loglog(trips[-ranks], ranks / len(trips), color=BLUE, label="commands in time")
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.xaxis.set_minor_formatter(
            lambda value, _: f"{value:g}" if f"{value:e}"[0] in "25" else ""
        )
        axes.yaxis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
    if run.summary.clock == "realtime" and not run.summary.controller:
        period = run.design.period * 1000
        axes.axvline(period, color=RED, linestyle="--", label=f"period, {period:g} ms")
    axes.set(xlabel="round trip (ms)", ylabel="steps at least this slow")
    add_legend(figure, 2)
    return figure


def comparison_figure(stored: Sequence[DrawnRun], width: float) -> Figure:
    stacked, height = width <= NARROW, 1.0 + 0.55 * len(stored)
    shape = (2, 1) if stacked else (1, 2)
    figure, panels = new_figure(width, height * shape[0] + 0.2, *shape, sharey=True)
    rows = np.arange(len(stored))
    unstable = ["unstable" if run.summary.predicted.stable is False else "none" for run in stored]
    settled = any(run.summary.moves is not None for run in stored)
    variance = "variance of e, at the last set-point" if settled else "variance of e"
    quantities = (
        ("variance", "variance_at_rest", variance),
        ("sum_rate", "sum_rate", "bits per step"),
    )
    for axes, (key, measured_key, label) in zip(panels, quantities, strict=True):
        measured = [getattr(run.summary, measured_key) for run in stored]
        predicted = [getattr(run.summary.predicted, key) for run in stored]
        for values, offset, colour, name in (
            (measured, -0.2, BLUE, "measured"),
            (predicted, 0.2, GREY, "predicted"),
        ):
            lengths = [min(value or 0, _LARGEST) for value in values]
            bars = axes.barh(rows + offset, lengths, 0.38, color=colour, label=name)
            absent = unstable if name == "predicted" else ["none"] * len(stored)
            texts = [a if v is None else f"{v:.4g}" for v, a in zip(values, absent, strict=True)]
            axes.bar_label(bars, texts, padding=3, fontsize=9)
        axes.set_yticks(rows, [literal(run.name, 18) for run in stored])
        axes.set(xlabel=label, ylim=(len(stored) - 0.4, -0.6))
        axes.xaxis.set_major_formatter(formatter := ScalarFormatter())
        formatter.set_powerlimits((-2, 4))
        axes.margins(x=0.3)
        axes.grid(axis="y", visible=False)
    add_legend(figure, 2)
    return figure


FIGURES: dict[str, tuple[str, Callable[[DrawnRun, float], Figure]]] = {
    "signals": ("Output and control", signals_figure),
    "arrivals": ("Arrivals", arrivals_figure),
    "bits": ("Bits", bits_figure),
    "latency": ("Latency", latency_figure),
}
