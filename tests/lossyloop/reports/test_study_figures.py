"""The figures of a trace, a sweep and the paper."""

import numpy as np
import pytest

import lossyloop
from lossyloop.reports import paper_figures
from lossyloop.reports.figures import add_legend, new_figure
from lossyloop.reports.sweep_figure import sweep_figure
from lossyloop.reports.trace_figure import trace_figure
from lossyloop.results.studies import PaperPoint, SweepRow
from tests.lossyloop.made_up import recording


def labelled(axes):
    return {line.get_label(): np.asarray(line.get_xydata()) for line in axes.lines}


def legend_of(figure):
    return [text.get_text() for legend in figure.legends for text in legend.texts]


def test_a_long_trace_is_drawn_as_the_share_lost_in_each_span(tmp_path):
    """1,001 packets make spans of 4, and a last one of 1."""
    trace = lossyloop.read_trace(recording(tmp_path / "t", 3, 3, 994, 1))
    over_time, _ = trace_figure(trace).axes
    shares, edges, _ = over_time.patches[0].get_data()
    assert shares.tolist() == [0.25, 0.5, *[0] * 248, 1]
    assert edges.tolist() == [*range(0, 1001, 4), 1001]
    assert (over_time.get_ylabel(), over_time.get_xlim()) == ("lost, of each 4", (0, 1001))
    assert over_time.yaxis.get_major_formatter().convert_to_pct(0.25) == 25


def test_bursts_are_counted_beside_what_two_models_expect(tmp_path):
    """Bursts of 1, 1, 1, 2 and 5 in 100 packets: a mean of 2, at 10% loss."""
    trace = lossyloop.read_trace(recording(tmp_path / "t", 15, 1, 15, 1, 15, 1, 15, 2, 15, 5, 15))
    _, bursts = trace_figure(trace).axes
    drawn = labelled(bursts)
    assert drawn["recorded"].tolist() == [[1, 5], [2, 2], [5, 1]]
    assert drawn["fitted Markov model"][[0, -1]].ravel() == pytest.approx([1, 5, 6, 5 / 32])
    assert drawn["i.i.d. at the same rate"][[0, -1]].ravel() == pytest.approx([1, 9, 6, 9e-5])
    low, high = bursts.get_ylim()
    assert (0.1 < low < 1, high > 9) == (True, True)
    assert (bursts.get_yscale(), bursts.get_ylabel()) == ("log", "bursts at least so long")
    assert [text.get_text() for text in bursts.get_legend().texts] == list(drawn)


def test_a_trace_without_loss_has_delays_and_no_bursts(tmp_path):
    (tmp_path / "t.csv").write_text("delay_ms\n1\n2\n4\n3\n")
    _, bursts, delays = trace_figure(lossyloop.read_trace(tmp_path / "t.csv")).axes
    assert (len(bursts.lines), len(delays.lines)) == (0, 0)
    assert (delays.get_xlabel(), delays.get_yscale()) == ("delay (ms)", "log")


def test_bursts_have_whole_lengths_on_their_axis(tmp_path):
    _, bursts = trace_figure(lossyloop.read_trace(recording(tmp_path / "t", 9, 1, 9))).axes
    assert all(tick.is_integer() for tick in bursts.get_xticks())


def row(change, status="ok", variance=10.0):
    figures = {"variance": variance, "predicted_variance": variance, "sum_rate": 7}
    return SweepRow(point=0, change=change, status=status, reason="", **figures)


def test_a_sweep_over_files_has_a_place_for_each_under_its_own_name():
    rows = [row({"channel.trace": "/x/b.csv"}), row({"channel.trace": "/x/a.csv"}, variance=100)]
    left, _ = sweep_figure(rows, ["channel.trace"]).axes
    assert [tick.get_text() for tick in left.get_xticklabels()] == ["b.csv", "a.csv"]
    assert left.lines[1].get_xydata().tolist() == [[0, 10], [1, 20]]
    assert left.lines[0].get_linestyle() == "None"


def test_one_word_among_numbers_makes_them_all_places():
    left, _ = sweep_figure([row({"x": 5}), row({"x": "1/2"})], ["x"]).axes
    assert [tick.get_text() for tick in left.get_xticklabels()] == ["5", "1/2"]


def test_a_sweep_over_seeds_alone_is_drawn_against_them():
    left, _ = sweep_figure([row({"seed": 3}), row({"seed": 4})], ["seed"]).axes
    assert (left.get_xlabel(), left.lines[0].get_linestyle()) == ("seed", "-")


def test_a_point_that_diverged_widens_the_axis_across_but_not_down_to_0():
    rows = [row({"x": 1}, variance=1000), row({"x": 2}, variance=2000), row({"x": 9}, "x", None)]
    left, _ = sweep_figure(rows, ["x"]).axes
    assert (left.get_xlim()[1] > 9, left.get_ylim()[0] > 25) == (True, True)


@pytest.mark.parametrize(("curves", "named"), [(16, 16), (17, 0)])
def test_curves_are_named_unless_there_are_too_many(curves, named):
    figure = sweep_figure([row({"x": 1, "k": k}) for k in range(curves)], ["x", "k"])
    marks = ["theory", "simulated", "diverged or failed"]
    assert legend_of(figure) == [f"k = {k}" for k in range(named)] + marks


def test_the_papers_curves_are_marked_by_the_descriptions_received():
    rates = dict.fromkeys(["sum_rate", "fitted_rate", "entropy", "variance_db", "predicted_db"], 1)
    points = [
        PaperPoint(
            curve=str(n), received=n, loss=0, status="ok", sound=True, predicted_variance=1, **rates
        )
        for n in (1, 2, 3)
    ]
    (axes,) = paper_figures.subsets_figure(points).axes
    assert [line.get_marker() for line in axes.lines] == ["o", "s", "^"]
    assert paper_figures.loss_figure(points, 30).axes[0].get_ylim() == (-3, 30)


def test_a_legend_has_each_label_of_any_panel_once():
    figure, (left, right) = new_figure(9, 3, columns=2)
    add_legend(figure, 2)
    assert not figure.legends
    for axes, label in (left, "a"), (right, "a"), (right, "b"):
        axes.plot([], [], label=label)
    add_legend(figure, 2)
    assert legend_of(figure) == ["a", "b"]
