"""What the figures draw is the data, under the right label."""

from dataclasses import replace

import numpy as np
import pytest

import lossyloop
from lossyloop.api.sources import design_file_of
from lossyloop.reports import paper_figures, run_figures
from lossyloop.reports.figures import literal
from lossyloop.reports.sweep_figure import sweep_figure
from lossyloop.reports.trace_figure import trace_figure
from lossyloop.results.stored_run import read_run
from lossyloop.results.studies import PaperPoint, SweepRow
from tests.helpers import ROOT


@pytest.fixture(scope="module")
def run():
    stored = read_run(ROOT / "tests/stored/run-1")
    return run_figures.DrawnRun("run", *stored.checked(), stored.design)


def lines(axes):
    return [np.asarray(line.get_xydata()).tolist() for line in axes.lines]


def labelled(axes):
    return dict(zip((line.get_label() for line in axes.lines), lines(axes), strict=True))


def test_signals_and_the_steps_that_went_wrong(run):
    top, bottom = run_figures.signals_figure(run, 9).axes
    times, signals = np.arange(80) * 0.005, run.signals
    assert lines(top) == [np.transpose([times, signals.y]).tolist()]
    assert lines(bottom) == [np.transpose([times, signals.u]).tolist()]
    assert bottom.get_xlim() == (0, 0.4)
    shaded = {
        shade.get_label(): [
            any(p.contains_point((t + 0.0025, 0.5)) for p in shade.get_paths()) for t in times
        ]
        for shade in top.collections
    }
    assert shaded == {
        "deadline missed": (~signals.on_time).tolist(),
        "all packets lost": (signals.on_time & (signals.arrived.sum(axis=1) == 0)).tolist(),
    }


@pytest.mark.thorough
def test_a_panel_for_each_channel_under_its_name(run):
    changes = {"plant.preset": "cart-pole", "plant.y_op": [0, 3.14], "steps": 20}
    design = design_file_of(lossyloop.load_scenario({}, changes))
    signals = lossyloop.simulate(design).signals
    panels = run_figures.signals_figure(replace(run, design=design, signals=signals), 9).axes
    assert {axes.get_ylabel(): axes.lines[0].get_ydata().tolist() for axes in panels} == {
        "position\n(m)": signals.y[:, 0].tolist(),
        "angle\n(rad, from 3.14)": signals.y[:, 1].tolist(),
        "force\n(N)": signals.u[:, 0].tolist(),
    }


def test_arrivals(run):
    axes = run_figures.arrivals_figure(run, 9).axes[0]
    image, lost = axes.images[0], ~run.signals.arrived & run.signals.on_time[:, None]
    assert (image.get_array()[[0, -1]] == lost.T).all()
    assert list(image.get_extent()) == [0, 0.4, 2.5, 0.5]
    assert {tick.get_position()[1]: tick.get_text() for tick in axes.get_yticklabels()} == {
        j + 1: f"{j + 1} ({lost[run.signals.on_time, j].mean():.1%})" for j in range(2)
    }


def test_bits(run):
    (axes,) = run_figures.bits_figure(run, 9).axes
    assert np.nanmean(axes.lines[0].get_ydata()) == pytest.approx(run.summary.sum_rate)
    assert labelled(axes)["mean 3.96"][0][1] == run.summary.sum_rate
    assert labelled(axes)["predicted 3.76"][0][1] == run.summary.predicted.sum_rate


def test_latency(run):
    drawn = labelled(run_figures.latency_figure(run, 9).axes[0])
    trips = run.signals.latency_us[run.signals.on_time] / 1000
    assert drawn["commands in time"][0] == [trips.max(), 1 / 55]
    assert drawn["commands in time"][-1] == [trips.min(), 1]
    assert drawn["period, 5 ms"][0][0] == 5


@pytest.mark.parametrize("width", [4.4, 9])
def test_measured_beside_predicted(run, width):
    panels = run_figures.comparison_figure([run], width).axes
    bars = {
        (axes.get_xlabel(), each.get_label()): each[0].get_width()
        for axes in panels
        for each in axes.containers
    }
    assert bars == {
        ("variance of e", "measured"): run.summary.variance,
        ("variance of e", "predicted"): run.summary.predicted.variance,
        ("bits per step", "measured"): run.summary.sum_rate,
        ("bits per step", "predicted"): run.summary.predicted.sum_rate,
    }
    assert [text.get_text() for text in panels[1].texts] == ["3.961", "3.759"]


def test_a_sweep():
    held = SweepRow(
        point=0, change={"seed": 1, "x": 2}, status="ok", reason="", variance=100, sum_rate=7
    )
    held = replace(held, predicted_variance=10, predicted_sum_rate=8)
    lost = replace(held, change={"seed": 1, "x": 1}, status="diverged", predicted_variance=1000)
    left, right = sweep_figure([held, lost], ["seed", "x"]).axes
    assert lines(left)[:3] == [[[1, 30], [2, 10]], [[2, 20]], [[1, 0.98]]]
    assert lines(right)[:2] == [[[1, 8], [2, 8]], [[2, 7]]]
    assert left.get_xlabel() == "x"


def test_a_trace(tmp_path):
    (tmp_path / "t.csv").write_text("delay_ms\n1\n2\n-1\n9\n3\n-1\n4\n5\n")
    over_time, bursts, delays = trace_figure(
        lossyloop.read_trace(tmp_path / "t.csv", deadline="5ms")
    ).axes
    assert over_time.patches[0].get_data().values.tolist() == [0, 0, 1, 1, 0, 1, 0, 0]
    drawn = labelled(bursts)
    assert drawn["recorded"] == [[1, 2], [2, 1]]
    assert drawn["fitted Markov model"][-1] == pytest.approx([3, 2 / 9])
    assert drawn["i.i.d. at the same rate"][-1] == pytest.approx([3, 3 * (5 / 8) * (3 / 8) ** 2])
    assert sum(bar.get_height() for bar in delays.patches) == 6
    assert delays.patches[0].get_x() == pytest.approx(1)
    assert labelled(delays)["deadline"][0][0] == 5


def test_the_papers():
    rates = {"sum_rate": 4, "fitted_rate": 3, "entropy": 2, "rate_bound": 1}
    variances = {"variance_db": 5, "predicted_db": 6, "predicted_variance": None}
    point = PaperPoint(
        curve="a", loss=0.25, received=1, status="ok", sound=True, **rates, **variances
    )
    assert labelled(paper_figures.single_description_figure([point]).axes[0]) == {
        "lower bound": [[5, 1]],
        "entropy of the indices": [[5, 2]],
        "Huffman, fitted to the run": [[5, 3]],
        "Huffman, Gaussian model": [[5, 4]],
    }
    unsound = replace(point, loss=0.5, sound=False)
    axes = paper_figures.loss_figure([point, unsound], 30).axes[0]
    assert lines(axes)[:3] == [[[25, 6], [50, 6]], [[25, 5]], [[50, 5]]]
    figure = paper_figures.subsets_figure([point, replace(point, curve="b", sum_rate=9)])
    assert labelled(figure.axes[0]) == {"a": [[4, 5]], "b": [[9, 5]]}


@pytest.mark.parametrize(
    ("text", "shown"), [("abcd", "abcd"), ("abcde", "…cde"), ("_$\n", " _\\$?")]
)
def test_a_users_text_as_a_label(text, shown):
    assert literal(text, 4) == shown


@pytest.mark.parametrize(("peak", "scale"), [(99, "linear"), (101, "symlog")])
def test_a_blow_up_does_not_flatten_what_came_before(run, peak, scale):
    y = np.append(np.resize([1.0, -1.0], len(run.signals.y) - 1), peak)
    axes = run_figures.signals_figure(replace(run, signals=replace(run.signals, y=y)), 9).axes[0]
    assert axes.get_yscale() == scale
    assert scale == "linear" or axes.get_yticks().tolist() == [-100, -10, 0, 10, 100]
