import csv
import signal
import sys

import pytest

import lossyloop
from lossyloop.cli.studying import grid_values
from tests.helpers import finish, scenario, simulated, until

GRID = {"channel.loss": [0.0, 0.1, 0.2], "seed": [1, 2, 3, 4]}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("1:5:2", [1, 3, 5]),
        ("5ms:15ms:5ms", ["5ms", "10ms", "15ms"]),
        ("md,independent", ["md", "independent"]),
        ("5%,.1", ["5%", 0.1]),
        ("[1],[1,2]", [[1], [1, 2]]),
    ],
)
def test_the_values_of_a_grid(text, values):
    assert grid_values("name", text) == values


def test_diverging_and_failing_points_are_rows(cli, here):
    rows = cli(
        "sweep", "--over", "channel.loss=0.1,0.9,7", "--steps", 2000, "--out", "s", "--json"
    ).json["rows"]
    assert [row["status"] for row in rows] == ["ok", "diverged", "failed"]
    assert rows[0]["digest"] == simulated({"steps": 2000})["digest"]
    assert rows[0]["predicted_variance"] == pytest.approx(0.780, abs=0.002)
    assert rows == lossyloop.open_sweep("s")
    assert (here / "s/sweep.png").read_bytes().startswith(b"\x89PNG")


def test_a_misspelt_field_is_refused_before_any_work(cli):
    answer = cli("sweep", "--over", "channel.los=0.1")
    assert (answer.code, "did you mean channel.loss" in answer.err) == (2, True)


def test_a_name_that_is_a_formula_stays_text(cli, here):
    names = ["=1+2$^$.txt", "@SUM(A1).txt"]
    for name in names:
        (here / name).write_text("0\n0\n0\n1\n")
    lossyloop.sweep(scenario({"steps": 100}), {"channel.trace": names}, out="s")
    rows = list(csv.DictReader((here / "s/sweep.csv").read_text().splitlines()))
    assert [(row["channel.trace"], row["status"]) for row in rows] == [
        (f"'{name}", "ok") for name in names
    ]


@pytest.mark.thorough
def test_an_interrupted_sweep_resumes(start, cli, here):
    command = (
        "sweep",
        "--over=channel.loss=0,0.1,0.2",
        "--seeds=4",
        "--steps=1000000",
        "--out=s",
        "--json",
    )
    process, journal = start(*command, "--jobs=1"), here / "s/rows.jsonl"
    until(lambda: journal.exists() and journal.read_text().count("\n") >= 2)
    process.send_signal(signal.SIGINT)
    assert finish(process)[0] == 130
    done = journal.read_text()
    assert done.count("\n") < 12
    journal.write_text(done.replace('"reason": ""', '"reason": "kept"', 1) + '{"point": 1')
    rows = cli(*command).json["rows"]
    assert [row.pop("reason") for row in rows].count("kept") == 1
    whole = lossyloop.sweep(scenario({"steps": 10**6}), GRID)
    assert [row | {"reason": ""} for row in rows] == whole
    assert "another scenario" in cli(*command, "--set=code.step=2").err


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_rows_though_a_worker_is_killed(start, addresses):
    host, port = addresses["plant"].removeprefix("tcp://").split(":")
    dask = {"program": (sys.executable, "-m", "dask"), "stderr": -3}
    start(
        "scheduler",
        "--host",
        host,
        "--port",
        port,
        "--no-dashboard",
        "--dashboard-address",
        f"{host}:0",
        **dask,
    )
    flags = (
        "--host",
        host,
        "--nthreads=1",
        "--no-nanny",
        "--no-dashboard",
        "--dashboard-address",
        f"{host}:0",
    )
    workers = [start("worker", addresses["plant"], *flags, **dask) for _ in range(2)]
    base = scenario({"steps": 2 * 10**6})

    def kill_one_midway(done, total):
        if done == 3:
            assert workers[0].poll() is None
            workers[0].kill()

    rows = lossyloop.sweep(base, GRID, scheduler=addresses["plant"], progress=kill_one_midway)
    assert workers[0].wait(5) == -signal.SIGKILL
    assert rows == lossyloop.sweep(base, GRID)


@pytest.mark.parametrize(
    ("module", "extra", "use"),
    [
        ("distributed", "dask", lambda: lossyloop.sweep(None, GRID, scheduler="tcp://127.0.0.1:1")),
        ("control", "control", lambda: lossyloop.design().filters("control")),
        ("serial", "serial", lambda: __import__("plant_node.devices.serial_line")),
    ],
)
def test_a_missing_extra_gives_the_command_that_installs_it(monkeypatch, module, extra, use):
    monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.delitem(sys.modules, "plant_node.devices.serial_line", raising=False)
    with pytest.raises(lossyloop.InputError, match=rf'pip install "\.\[{extra}\]"'):
        use()
