"""The signals of a run folder are those of its steps.csv."""

import csv
import json
import shutil

import pytest

from lossyloop.results.stored_run import read_run
from tests.helpers import ROOT

FOLDER = ROOT / "tests/stored/run-1"
ROWS = list(csv.DictReader((FOLDER / "steps.csv").read_text().splitlines()))


def test_each_signal_is_its_column():
    _, signals = read_run(FOLDER).checked()
    columns = {"y": signals.y, "u": signals.u, "latency_us": signals.latency_us}
    for name, found in (columns | {"e": signals.e[:, 0], "e_2": signals.e[:, 1]}).items():
        assert found == pytest.approx([float(row[name] or "nan") for row in ROWS], nan_ok=True)
    assert signals.on_time.tolist() == [row["timing"] == "ok" for row in ROWS]
    assert signals.arrived.tolist() == [[r[f"arrived_{j}"] == "1" for j in (1, 2)] for r in ROWS]


def test_bits_are_counted_and_a_step_that_reported_none_has_minus_1():
    words = [row["bits_1"] + row["bits_2"] for row in ROWS]
    assert "" in words
    expected = [len(each.replace("b", "")) if each else -1 for each in words]
    assert read_run(FOLDER).checked()[1].bits.tolist() == expected


def test_an_unfinished_run_gets_its_figures_from_its_rows(tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "r")
    stored = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(stored | {"complete": False}))
    summary = read_run(folder).summary
    assert (summary.status, summary.digest) == ("interrupted", stored["digest"])
    slowest = max(float(row["latency_us"] or 0) for row in ROWS)
    assert summary.latency_us.max == pytest.approx(slowest, rel=0.01)
