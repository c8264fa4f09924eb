"""The figures of a design: its responses, and what loss and bits do to it."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from common.text import DAY, YEAR
from lossyloop.analysis.margins import FrequencyResponse
from lossyloop.base.arrays import Floats
from lossyloop.evaluation.assessment import Assessment
from lossyloop.evaluation.curves import AtLoss
from lossyloop.reports.figures import (
    BLUE,
    COLOURS,
    GREY,
    NARROW,
    PURPLE,
    RED,
    add_legend,
    literal,
    new_figure,
)
from lossyloop.systems.general import Lossless

_LONGEST_RESPONSE = 4000  # steps
_SPANS = {
    1: "a second",
    60: "a minute",
    3600: "an hour",
    DAY: "a day",
    YEAR: "a year",
    1000 * YEAR: "1,000 years",
}


def step_response(loop: Lossless) -> tuple[Floats, Floats]:
    """Return y and u, a row a step, after a unit load step at every input, until they settle."""
    state, rows = np.zeros(len(loop.A)), []
    for _ in range(_LONGEST_RESPONSE):
        rows.append(np.vstack([loop.y, loop.C]) @ state)
        state = loop.A @ state + loop.B.sum(axis=1)
    signals = np.array(rows)
    moving = np.abs(signals - signals[-1]) > 0.01 * np.abs(signals).max(axis=0)
    signals = signals[: max(int(1.3 * np.flatnonzero(moving.any(axis=1)).max(initial=0)), 20)]
    return signals[:, : len(loop.y)], signals[:, len(loop.y) :]


def step_figure(loop: Lossless, found: Assessment, width: float) -> Figure:
    figure, panels = _pair(width)
    for axes, signal, names in zip(
        panels, step_response(loop), (found.outputs, found.inputs), strict=True
    ):
        for i, (column, name) in enumerate(zip(signal.T, names, strict=True)):
            time = np.arange(len(column)) * found.period
            axes.plot(time, column, color=COLOURS[i % len(COLOURS)], label=literal(name, 24))
        axes.set(
            xlabel="time (s)", ylabel=literal(names[0], 24) if len(names) == 1 else names[0][0]
        )
        if 1 < len(names) <= len(COLOURS):
            axes.legend(frameon=False, fontsize=8)
    return figure


def frequency_figure(loop: Lossless, found: Assessment, width: float) -> Figure:
    """Draw Bode plots of L, S and T. With several inputs, draw the largest singular values."""
    response = FrequencyResponse(loop)
    angles = response.angles()
    S = response.sensitivity(angles)
    identity = np.eye(S.shape[1])
    L = np.linalg.pinv(S) - identity
    sizes = [20 * np.log10(np.linalg.norm(M, 2, axis=(1, 2)) + 1e-12) for M in (L, S, S - identity)]
    moving = np.flatnonzero(np.abs(sizes[2] - sizes[2][0]) > 0.5)
    shown = angles >= min(angles[moving[0]] / 10 if len(moving) else np.inf, 0.03)
    hertz = angles[shown] / math.tau / found.period
    single = len(identity) == 1
    figure, panels = _pair(width) if single else new_figure(width, 3.2)
    for size, name, colour in zip(
        sizes, ("open loop L", "sensitivity S", "T = 1 - S"), COLOURS, strict=False
    ):
        panels[0].semilogx(hertz, size[shown], color=colour, label=name)
    panels[0].set(ylabel="gain (dB)", ylim=(max(panels[0].get_ylim()[0], -60), None))
    if single:
        phase = np.degrees(np.unwrap(np.angle(-L[shown, 0, 0])))
        phase -= 360 * np.round(phase[np.argmin(np.abs(sizes[0][shown]))] / 360)
        panels[1].semilogx(hertz, np.where(np.abs(phase) < 400, phase - 180, np.nan), color=BLUE)
        panels[1].axhline(-180, color=GREY, linestyle=":")
        panels[1].set(ylabel="phase of L (°)")
    for axes in panels:
        axes.set(xlabel="frequency (Hz)")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
    add_legend(figure, 3)
    return figure


def loss_figure(points: list[AtLoss], found: Assessment, width: float) -> Figure:
    figure, panels = _pair(width) if found.lifetime else new_figure(width, 3.2)
    points = sorted(
        [*points, AtLoss(found.loss, found.variance, found.lifetime)], key=lambda p: p.loss
    )
    stable = np.array([(p.loss, p.variance) for p in points if p.variance]).reshape(-1, 2)
    _variance_axes(panels[0], stable, found, found.loss)
    if found.loss_limit is not None and found.loss_limit <= 1.1 * points[-1].loss:
        panels[0].axvline(found.loss_limit, color=GREY, linestyle="--", label="loss limit")
    if found.lifetime:
        _lifetime_axes(panels[1], points, found.period)
        panels[1].plot(found.loss, found.lifetime.seconds, "o", color=RED)
        if (other := found.other_pace) and other.lifetime:
            label = f'pace = "{other.pace}"'
            panels[1].plot(found.loss, other.lifetime.seconds, "s", color=PURPLE, label=label)
    for axes in panels:
        axes.set(xlabel="packet loss", xlim=(-0.02 * points[-1].loss, 1.1 * points[-1].loss))
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    add_legend(figure, 5 if width > NARROW else 3)
    return figure


def bits_figure(points: list[tuple[float, float]], found: Assessment, width: float) -> Figure:
    figure, (axes,) = new_figure(width, 3.2)
    _variance_axes(axes, np.reshape(points, (-1, 2)), found, found.sum_rate)
    axes.set(xlabel="bits per step")
    add_legend(figure, 3)
    return figure


def _pair(width: float) -> tuple[Figure, Any]:
    return new_figure(width, 3.2, columns=2) if width > NARROW else new_figure(width, 5.4, rows=2)


def _variance_axes(axes: Any, points: Floats, found: Assessment, own: float | None) -> None:
    axes.plot(points[:, 0], 10 * np.log10(points[:, 1]), color=BLUE)
    axes.axhline(10 * math.log10(found.floor_variance), color=GREY, linestyle=":", label="floor")
    if own is not None and found.variance_db is not None:
        axes.plot(own, found.variance_db, "o", color=RED, label="this design")
    elif own is not None:
        axes.axvline(own, color=RED, label="this link: unstable")
    if not len(points):
        axes.text(0.5, 0.6, "unstable throughout", transform=axes.transAxes, ha="center")
    axes.set(ylabel="variance of e (dB)")


def _lifetime_axes(axes: Any, points: list[AtLoss], period: float) -> None:
    lifetimes = [(each.loss, each.lifetime) for each in points if each.lifetime]
    estimates = [(x, life) for x, life in lifetimes if not life.bound]
    axes.semilogy([x for x, _ in estimates], [life.seconds for _, life in estimates], color=BLUE)
    for x, life in lifetimes:
        if high := life.interval[1]:
            axes.plot([x, x], [life.interval[0] * period, high * period], color=BLUE, marker="_")
        else:
            axes.plot(x, life.seconds, "^", color=BLUE, label="at least")
    axes.set_yticks(list(_SPANS), list(_SPANS.values()))
    axes.minorticks_off()
    axes.set(
        ylabel="mean time to failure",
        ylim=(0.3, max(*_SPANS, *(life.seconds for _, life in lifetimes)) * 5),
    )
