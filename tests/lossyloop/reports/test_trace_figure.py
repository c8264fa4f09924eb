import numpy as np
import pytest

import lossyloop
from lossyloop.reports.trace_figure import trace_figure
from tests.lossyloop.made_up import recording
from tests.lossyloop.reports.drawn import lines_by_label


def labelled(axes):
    return {line.get_label(): np.asarray(line.get_xydata()) for line in axes.lines}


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
    assert (bursts.get_yscale(), bursts.get_ylabel()) == ("log", "bursts at least this long")
    assert [text.get_text() for text in bursts.get_legend().texts] == list(drawn)


def test_a_trace_without_loss_has_delays_and_no_bursts(tmp_path):
    (tmp_path / "t.csv").write_text("lost,delay_ms\n0,1\n0,2\n0,4\n0,3\n")
    _, bursts, delays = trace_figure(lossyloop.read_trace(tmp_path / "t.csv")).axes
    assert (len(bursts.lines), len(delays.lines)) == (0, 0)
    assert (delays.get_xlabel(), delays.get_yscale()) == ("delay (ms)", "log")


def test_bursts_have_whole_lengths_on_their_axis(tmp_path):
    _, bursts = trace_figure(lossyloop.read_trace(recording(tmp_path / "t", 9, 1, 9))).axes
    assert all(tick.is_integer() for tick in bursts.get_xticks())


def test_a_trace(tmp_path):
    (tmp_path / "t.csv").write_text("delay_ms\n1\n2\n-1\n9\n3\n-1\n4\n5\n")
    over_time, bursts, delays = trace_figure(
        lossyloop.read_trace(tmp_path / "t.csv", deadline="5ms")
    ).axes
    assert over_time.patches[0].get_data().values.tolist() == [0, 0, 1, 1, 0, 1, 0, 0]
    drawn = lines_by_label(bursts)
    assert drawn["recorded"] == [[1, 2], [2, 1]]
    assert drawn["fitted Markov model"][-1] == pytest.approx([3, 2 / 9])
    assert drawn["i.i.d. at the same rate"][-1] == pytest.approx([3, 3 * (5 / 8) * (3 / 8) ** 2])
    assert sum(bar.get_height() for bar in delays.patches) == 6
    assert delays.patches[0].get_x() == pytest.approx(1)
    assert lines_by_label(delays)["deadline"][0][0] == 5
