"""Clocks, pace, delays and statistics of synthetic traces, against values worked out by hand."""

from dataclasses import astuple
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from lossyloop.links import pace
from lossyloop.links.delays import RandomDelay
from lossyloop.links.statistics import statistics_of
from lossyloop.traces import clock, lines


def trace(interval, packets=4):
    return SimpleNamespace(
        times=np.arange(packets) * interval, interval=interval, path=Path("synthetic.txt")
    )


@pytest.mark.parametrize(
    ("places", "moments", "expected"),
    [
        ([1, 3], [10, 14], [0, 2, 4, 6, 8]),
        ([0, 1, 2, 3], [0, 1, 2, 22], [0, 1, 2, 22, 23]),
        ([0, 1, 2, 3], [0, 1, 2, 23], [0, 1, 2, 3, 4]),
        ([0, 1, 2, 3], [5, 5, 6, 6], [0, 0.5, 1, 1.5, 2]),
        ([0, 1, 2, 3], [0, 2, 1, 3], None),
        ([0, 1], [5, 5], None),
        ([0, 1], [5, np.nan], None),
    ],
)
def test_send_times(places, moments, expected):
    notes = SimpleNamespace(understood=[])
    times = clock.send_times(np.array(places), np.array(moments, float), 5, notes)
    assert (None if times is None else times.tolist()) == expected


def test_runs_join_at_their_usual_interval():
    first = np.array([0.0, 2, 4])
    assert clock.joined([first, np.array([0.0, 1])]).tolist() == [0, 2, 4, 6, 7]
    assert clock.joined([first, np.zeros(1)]) is None
    assert clock.joined([first, None]) is None


def test_time_of_day():
    assert clock.time_of_day("1/5/24 2:03:07,5") == 7387.5
    assert np.isnan(clock.time_of_day("2:03"))


@pytest.mark.parametrize(
    ("interval", "period", "each", "expected"),
    [(2, 2, 2, [0, 0, 1, 1, 2, 2, 3, 3]), (2, 4, 2, [0, 1, 2, 3]), (2, 4, 1, [0, 2])],
)
def test_the_packet_of_each_moment(interval, period, each, expected):
    assert pace.by_the_clock(trace(interval), period, each, "").tolist() == expected


def test_the_edges_of_a_coarse_recording():
    assert not pace.shares_one_fate(trace(3), 4)
    assert pace.shares_one_fate(trace(3.1), 4)
    assert pace.coarseness(trace(5.9), 4, 2) is None
    assert "1.5 periods" in pace.coarseness(trace(6), 4, 2)


def test_the_limit_on_packets_played(monkeypatch):
    monkeypatch.setattr(pace, "MOST_PACKETS", 8)
    assert len(pace.by_the_clock(trace(2), 2, 2, "")) == 8
    with pytest.raises(pace.TooLong, match="5 steps"):
        pace.by_the_clock(trace(2, 5), 2, 2, "")


@pytest.mark.parametrize(
    ("shape", "delay"),
    [("normal", 12.3007), ("uniform", 11.5), ("pareto", 11.33333), ("paretonormal", 11.57517)],
)
def test_the_delay_that_one_packet_in_eight_passes(shape, delay):
    random = RandomDelay(10, 2, shape)
    assert random.exceeded_with(1 / 8) == pytest.approx(delay, abs=1e-4)
    assert random.beyond(delay) == pytest.approx(1 / 8, abs=1e-4)


def test_a_fixed_delay_is_not_beyond_itself():
    assert RandomDelay(2).beyond([1, 2, 3]).tolist() == [1, 0, 0]


def test_statistics():
    lost = np.array([[0], [1], [1], [0], [1], [0]], bool)
    delay = np.float32([[1], [np.nan], [np.nan], [2], [11], [3]]) / 1000
    found = statistics_of(lost, delay)
    assert (found.columns, found.packets, found.lost, found.late, found.loss) == (1, 6, 3, 1, 0.5)
    assert (found.longest_burst, found.mean_burst, found.bursts) == (2, 1.5, {"1": 1, "2": 1})
    assert astuple(found.delay_ms) == pytest.approx((1, 2.5, 8.6, 10.76, 11))


def test_lines_survive_the_cut_into_blocks(monkeypatch):
    monkeypatch.setattr(lines, "_BLOCK_LENGTH", 2)
    assert list(lines.iterate_lines("abc\nd\n\nef\ng\n")) == ["abc", "d", "", "ef", "g"]
    assert lines.last_line("a\nb\ncd") == (3, "cd")
