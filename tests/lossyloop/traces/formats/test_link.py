"""The trace that probe and run --via write. These are synthetic."""

import numpy as np
import pytest

import lossyloop

HEAD = "# lossyloop link version=1 period_s=0.01 descriptions=2 paths={}\n"
HEAD += "step,description,sent_s,round_trip_ms,fate\n"
ROWS = """\
5,1,0.000000,8.000,ok
6,1,0.010000,,lost_out
8,1,0.030000,12.000,ok
5,2,0.000020,,lost_back
6,2,0.010020,10.000,ok
8,2,0.030020,,lost
"""
NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def call(text, **options):
        (tmp_path / "link.csv").write_text(text)
        return lossyloop.read_trace(tmp_path / "link.csv", **options)

    return call


@pytest.mark.parametrize(
    ("where", "delays", "times"),
    [
        (None, [8, NAN, NAN, 10, 12, NAN], [0, 5, 10, 15, 30, 35]),
        ("direction=out", [4, 5, NAN, 5, 6, NAN], [0, 5, 10, 15, 30, 35]),
        ("direction=back", [4, NAN, 5, 6, NAN], [0, 5, 15, 30, 35]),
    ],
)
def test_one_path(read, where, delays, times):
    trace = read(HEAD.format(1) + ROWS, where=where)
    assert trace.delay[:, 0] * 1000 == pytest.approx(delays, nan_ok=True)
    assert trace.times * 1000 == pytest.approx(times)
    assert ("unknown direction" in " ".join(trace.warnings)) == bool(where)


@pytest.mark.parametrize("marks", [",.", ";,", "\t."])
def test_a_path_for_each_description(read, marks):
    trace = read(HEAD.format(2) + ROWS.translate(str.maketrans(",.", marks)))
    assert trace.lost.tolist() == [[False, True], [True, False], [False, True]]
    assert trace.times == pytest.approx([0, 0.01, 0.03])


@pytest.mark.parametrize("cut", ["8,2,0.03", "8,2,0.030020,,lost"])
def test_a_step_that_is_cut_off_is_left_out(read, cut):
    trace = read(HEAD.format(1) + ROWS.rpartition("8,2")[0] + cut)
    assert (len(trace.lost), "line 8" in trace.warnings[0]) == (4, True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEAD.format(1), "no packets"),
        (HEAD.format(1).replace("version=1", "version=3") + ROWS, "version 3"),
        (HEAD.format(3) + ROWS, "line 1 is not the heading"),
        (HEAD.format(1).replace("0.01", "0") + ROWS, "line 1 is not the heading"),
        (HEAD.format(1) + ROWS.replace("8.000", ""), "line 3: .* is no row"),
        (HEAD.format(1) + ROWS.replace("8.000", "1e99"), "line 3: .* is no row"),
        (HEAD.format(1) + ROWS.replace("6,2", "6,3"), "line 7: .* is no row"),
        ((HEAD.format(1) + ROWS) * 2, "step 5 is there twice"),
    ],
    ids=lambda each: each[:12],
)
def test_what_is_refused(read, text, words):
    with pytest.raises(lossyloop.InputError, match=words):
        read(text)


def test_there_is_no_way_back_if_nothing_got_out(read):
    with pytest.raises(lossyloop.InputError, match="no packet reached the echo"):
        read(HEAD.format(1) + "0,1,0,,lost_out\n0,2,0,,lost_out\n", where="direction=back")
