"""A run's figures. Signals made by hand have two descriptions, at a period of 5 ms."""

from dataclasses import replace

import numpy as np
import pytest

import lossyloop
from common.channels import Channel
from common.record.summary import Forecast
from lossyloop.api.design import file_of
from lossyloop.api.sources import design_file_of
from lossyloop.reports import run_figures
from lossyloop.reports.figures import NARROW, WIDE
from lossyloop.reports.run_figures import DrawnRun, following_figure, signals_figure
from lossyloop.results.result import Signals
from lossyloop.results.stored_run import read_run
from lossyloop.simulation.simulator import run_simulation
from tests.helpers import ROOT
from tests.lossyloop.control_cases import PLAIN, STEP, servo
from tests.lossyloop.printed import STORED
from tests.lossyloop.reports.drawn import lines, lines_by_label

PERIOD = 0.005


def run_of(steps, lost=(), missed=(), design=STORED.design, **changes):
    arrived, on_time = np.ones((steps, 2), bool), np.ones(steps, bool)
    arrived[[*lost, *missed]], on_time[list(missed)] = False, False
    ones = np.ones(steps)
    signals = Signals(ones, ones, ones, arrived, np.full(steps, 4), on_time, 1000 * ones)
    return run_figures.DrawnRun("run", STORED.summary, replace(signals, **changes), design)


def output_panel(run):
    return run_figures.signals_figure(run, WIDE).axes[0]


def shades(run):
    """By label, each as (first step, end, bottom, top), with the axes' height as 1."""
    return {
        shade.get_label(): [
            tuple((path.get_extents().get_points().T / [[PERIOD], [1]]).round(6).flat)
            for path in shade.get_paths()
        ]
        for shade in output_panel(run).collections
        if not shade.get_label().startswith("_")
    }


@pytest.fixture(scope="module")
def run():
    stored = read_run(ROOT / "tests/stored/run-1")
    return run_figures.DrawnRun("run", *stored.checked(), stored.design)


@pytest.mark.parametrize(("steps", "span"), [(1, 1), (1000, 1), (1001, 2), (2500, 3)])
def test_a_run_is_drawn_in_at_most_a_thousand_spans(steps, span):
    assert run_of(steps).edges / PERIOD == pytest.approx([*range(0, steps, span), steps])


def test_a_long_run_is_a_band_from_each_spans_least_to_its_greatest():
    (band,) = output_panel(run_of(2000, y=np.arange(2000.0))).collections
    corners = {(round(t / PERIOD), y) for t, y in band.get_paths()[0].vertices}
    assert corners == {(step, step + i) for step in range(0, 2000, 2) for i in (0, 1)}


def test_a_short_run_is_shaded_from_top_to_bottom_however_much_is_lost():
    assert shades(run_of(20, lost=[0, 5, 6, 7], missed=[10, 11])) == {
        "all packets lost": [(0, 1, 0, 1), (5, 8, 0, 1)],
        "deadline missed": [(10, 12, 0, 1)],
    }
    assert shades(run_of(20)) == {}


def test_a_long_run_gets_strips_once_a_twentieth_of_it_is_shaded():
    assert shades(run_of(2000, lost=range(100))) == {"all packets lost": [(0, 100, 0, 1)]}
    assert shades(run_of(2000, lost=range(102), missed=range(200, 400))) == {
        "all packets lost": [(0, 102, 0.96, 1)],
        "deadline missed": [(200, 400, 0.92, 0.96)],
    }


def test_the_steps_before_a_packet_could_arrive_are_no_losses():
    design = replace(STORED.design, filters=STORED.design.filters._replace(latency=3))
    assert shades(run_of(20, lost=range(5), design=design)) == {"all packets lost": [(3, 5, 0, 1)]}


def test_channels_without_names_are_numbered_if_there_are_several():
    outputs = [Channel(), Channel("angle", "rad", 3.14)]
    plant = replace(STORED.design.stored.plant, outputs=outputs, inputs=[Channel()])
    design = replace(STORED.design, stored=replace(STORED.design.stored, plant=plant))
    panels = run_figures.signals_figure(run_of(20, design=design, y=np.ones((20, 2))), WIDE).axes
    assert [(axes.get_ylabel(), axes.get_xlabel(), axes.get_xlim()) for axes in panels] == [
        ("output y1\n(plant's units)", "", (0, 0.1)),
        ("angle\n(rad, from 3.14)", "", (0, 0.1)),
        ("control u\n(plant's units)", "time (s)", (0, 0.1)),
    ]


def test_each_panel_adds_the_same_height():
    plant = replace(STORED.design.stored.plant, outputs=[Channel()] * 6)
    design = replace(STORED.design, stored=replace(STORED.design.stored, plant=plant))
    few, many = (
        run_figures.signals_figure(run, WIDE).get_figheight()
        for run in (run_of(5), run_of(5, design=design, y=np.ones((5, 6))))
    )
    assert (many - few) / 5 > 1
    assert few > 2 * (many - few) / 5


@pytest.mark.parametrize(
    ("peak", "ticks"),
    [(-500, None), (-501, [-1000, -100, 0, 100, 1000]), (3e8, [-1e8, -100, 0, 100, 1e8])],
)
def test_an_axis_turns_logarithmic_past_a_hundred_times_the_usual_size(peak, ticks):
    """Steps at rest, and those without a reading, say nothing of the usual size."""
    axes = output_panel(run_of(40, y=np.array([0] * 20 + [np.nan] + [5, -5] * 9 + [peak])))
    assert axes.get_yscale() == ("symlog" if ticks else "linear")
    assert not ticks or axes.get_yticks().tolist() == ticks


def test_the_usual_range_keeps_its_share_of_the_axis_however_large_the_blow_up():
    for peak in (1e8, 1e100):
        axes = output_panel(run_of(20, y=np.array([5.0] * 19 + [peak])))
        usual, top = axes.yaxis.get_transform().transform(np.array([100, peak]))
        assert usual / top == pytest.approx(0.4, abs=0.05)


def test_a_signal_at_rest_is_drawn():
    assert output_panel(run_of(20, y=np.zeros(20))).get_yscale() == "linear"


def test_a_long_runs_arrivals_are_the_share_lost_in_each_span():
    arrived = np.ones((4000, 2), bool)
    arrived[1, 0] = arrived[[4, 6], 1] = False
    axes = run_figures.arrivals_figure(run_of(4000, arrived=arrived), WIDE).axes[0]
    (image,) = axes.images
    assert image.get_array()[[0, -1], :3].tolist() == [[0.25, 0, 0], [0, 0.5, 0]]
    assert image.get_clim() == (0, 0.5)
    assert [line.tolist() for line in axes.collections[0].get_segments()] == [[[0, 1.5], [20, 1.5]]]


def test_arrivals_without_loss_have_the_whole_scale():
    axes = run_figures.arrivals_figure(run_of(20), WIDE).axes[0]
    assert axes.images[0].get_clim() == (0, 1)


def test_a_step_of_no_bits_is_drawn_and_one_without_a_report_is_not():
    (axes,) = run_figures.bits_figure(run_of(3, bits=np.array([0, -1, 2])), WIDE).axes
    assert axes.lines[0].get_ydata() == pytest.approx([0, np.nan, 2], nan_ok=True)
    assert all(tick.is_integer() for tick in axes.get_yticks())


def test_latency_ticks_are_in_milliseconds_and_percent():
    (axes,) = run_figures.latency_figure(run_of(20), WIDE).axes
    minor = axes.xaxis.get_minor_formatter()
    assert [minor(value, 0) for value in (0.2, 0.3, 50, 70)] == ["0.2", "", "50", ""]
    assert axes.yaxis.get_major_formatter()(0.001, 0) == "0.1%"


def test_lockstep_has_no_period_to_meet():
    run = replace(run_of(20), summary=replace(STORED.summary, clock="lockstep"))
    (axes,) = run_figures.latency_figure(run, WIDE).axes
    assert [line.get_label() for line in axes.lines] == ["commands in time"]


@pytest.mark.parametrize(("width", "grid"), [(WIDE, (1, 2)), (NARROW, (2, 1))])
def test_runs_are_compared_from_the_top_down_and_a_missing_figure_says_why(width, grid):
    runs = [
        replace(run_of(1), name=name, summary=replace(STORED.summary, **figures))
        for name, figures in (
            ("a", {"variance": 2.0, "predicted": Forecast(stable=True, variance=3.0)}),
            ("b", {"variance": None, "predicted": Forecast(stable=False)}),
            ("c", {"variance": 5.0, "predicted": Forecast()}),
        )
    ]
    axes, bits = run_figures.comparison_figure(runs, width).axes
    assert axes.get_gridspec().get_geometry() == grid
    assert [text.get_text() for text in axes.texts] == ["2", "none", "5", "3", "unstable", "none"]
    assert [tick.get_text() for tick in axes.get_yticklabels()] == ["a", "b", "c"]
    measured, predicted = (np.array([bar.get_center()[1] for bar in c]) for c in axes.containers)
    assert (measured < [0, 1, 2]).all()
    assert (predicted > [0, 1, 2]).all()
    bottom, top = axes.get_ylim()
    assert (2.4 < bottom < 3, -1 < top < -0.4, bits.get_ylim()) == (True, True, (bottom, top))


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
    assert lines_by_label(axes)["mean 3.96"][0][1] == run.summary.sum_rate
    assert lines_by_label(axes)["predicted 3.76"][0][1] == run.summary.predicted.sum_rate


def test_latency(run):
    drawn = lines_by_label(run_figures.latency_figure(run, 9).axes[0])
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


@pytest.mark.parametrize(("peak", "scale"), [(99, "linear"), (101, "symlog")])
def test_a_blow_up_does_not_flatten_what_came_before(run, peak, scale):
    y = np.append(np.resize([1.0, -1.0], len(run.signals.y) - 1), peak)
    axes = run_figures.signals_figure(replace(run, signals=replace(run.signals, y=y)), 9).axes[0]
    assert axes.get_yscale() == scale
    assert scale == "linear" or axes.get_yticks().tolist() == [-100, -10, 0, 10, 100]


def drawn(name, *changes):
    file = file_of(lossyloop.design(servo(*changes)))
    return DrawnRun(name, STORED.summary, run_simulation(file, record=True).signals, file)


def test_the_figures_show_each_output_with_its_set_point():
    reactor = {"plant": {"preset": "batch-reactor"}, "reference.outputs": [2]}
    runs = [
        drawn("a", reactor, STEP, {"steps": 50}),
        drawn("b", reactor, STEP, PLAIN, {"steps": 80}),
    ]
    (axes,) = following_figure(runs, 9).axes
    lines = [(line.get_label(), line.get_ydata().tolist()) for line in axes.lines]
    assert lines[::2] == [(run.name, run.signals.y[:, 1].tolist()) for run in runs]
    assert lines[1] == ("set-point", [0] * 10 + [1] * 40)
    assert axes.get_xlim() == (0, 0.8)
    shown = [
        [line.get_label() for line in each.lines].count("set-point")
        for each in signals_figure(runs[0], 9).axes
    ]
    assert shown == [0, 1, 0, 0]
