"""CSV files of set-points."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.errors import InputError
from lossyloop.scenarios.set_point_file import read_set_points


def read(folder, text, names=("",), encoding="utf-8"):
    (folder / "r.csv").write_bytes(text.encode(encoding))
    return [(each.start, *each.values) for each in read_set_points(folder / "r.csv", names, 0.01)]


@pytest.mark.parametrize(
    "text",
    [
        "0,1\n1.5,-0.25",
        "time,setpoint\r\n0,1\r\n1.5,-0.25\r\n",
        "\ufeff# made by hand\nt, r\n0, 1,\n\n1.5, -0.25  # down\n,\n",
        '"Time (ms)","angle"\n"0","1"\n"1500","-0.25"\n',
        "step\tr\n0\t1\n150\t-2.5e-1\n",
        "sep=;\nZeit;Soll\n0;1\n1,5;-0,25\n",
        '"0","1"\n"1,5","-0,25"\n',
        "0 1\n1.5   -0.25\n",
        "0 1\n1,5 -0,25\n",
        "setpoint,time [ms]\n1,0\n−0.25,1500\n",
        "Run 3 of v1.2\n\n0;1\n1,5;-0,25\n",
        "Set-points, pendulum\nExported,2026-01-05\n\ntime,r\n0,1\n1.5,-0.25\n",
        "Steps\ntime,angle\n[ms],[rad]\n0,1\n1500,-0.25\n",
        "r,t\n,ms\n1,0\n-0.25,1500\n",
        "time,r\nms,\n0,1\n%{\n700,9\n%}\n1500,-0.25\n",
        "0s,+1\n1500ms,-.25\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_ways_to_write_it(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding=encoding) == [(0, 1), (1.5, -0.25)]


@pytest.mark.parametrize(
    "header", ["t,angle,position", "t,r_Angle [rad],y_position (m)", "t,angle_sp,SP position"]
)
def test_columns_are_found_by_the_outputs_names(tmp_path, header):
    assert read(tmp_path, f"{header}\n1,2,3", ("position", "angle")) == [(1, 3, 2)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "there are no set-points"),
        ("t,r\n", "there are no set-points"),
        ("1\n2\n", r"line 1 has 1 cell\(s\)"),
        ("0,1\n1,5,2\n", r"line 2 has 3 cell\(s\)"),
        ("0,1\n1,\n", "line 2 has 1 cell"),
        ("0,1\n1,nan\n", "line 2: 'nan' is not a finite number"),
        ("0,1\n1,1e999\n", "not a finite number"),
        ("0,one\n1,1\n", "line 1: 'one'"),
        ("2,1\n1,1\n", "line 2 goes back in time"),
        ("-1,1\n", "line 1: '-1' is no time"),
        ("1700000000,1\n", "write seconds since the start"),
        ("12:00:01,1\n", "is no time"),
        ("t,a,b\n1,2,3\n", "keep the time and 1 more"),
        ("#DIV/0!,1\n1,2\n", "line 1: '#DIV/0!' is no time"),
        ("time,r\nmin,rad\n1,2\n", "has no times"),
        ("time (min),r\n1,2\n", "has no times"),
        ('time_ms,r\n"10,000",65\n', "line 2: '10,000' could be read in two ways"),
        ("time_ms;r\n10.000;65\n", "'10.000' could be read in two ways"),
        ("0;1,5\n10.000;65,5\n", "line 2: '10.000' could be read"),
        ("0,1\n\x01", "binary data"),
    ],
)
def test_what_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=f"r.csv: .*{words}"):
        read(tmp_path, text)


def test_other_columns_are_passed_over_if_the_names_are_there(tmp_path):
    assert read(tmp_path, ",t,angle,remark\n0,1,2,up\n1,3,4", ["angle"]) == [(1, 2), (3, 4)]


def test_a_name_in_the_wrong_column_is_refused(tmp_path):
    with pytest.raises(InputError, match="head them position, angle"):
        read(tmp_path, "t,angle,x\n0,1,2", ("position", "angle"))
    (tmp_path / "r.csv").write_text("t,angle\n0,1")
    with pytest.raises(InputError, match="head them position"):
        read_set_points(tmp_path / "r.csv", ["position"], 0.01, ["angle"])


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*check reference\.file"):
        read_set_points(tmp_path / "absent.csv", [""], 0.01)


@given(
    st.lists(st.tuples(st.floats(0, 1e6), *[st.floats(-1e9, 1e9)] * 2), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (", ", "."), (";", ","), ("\t", ","), (" ", "."), (" ", ",")]),
)
def test_what_was_written_is_read(tmp_path_factory, rows, marks):
    rows = [*rows, (0.5, 0.5, 0.5)]  # without which 1,125 is refused, since it may be thousands
    lines = [marks[0].join(repr(x).replace(".", marks[1]) for x in row) for row in sorted(rows)]
    assert read(tmp_path_factory.getbasetemp(), "\n".join(lines), ("", "")) == sorted(rows)
