import sys

import numpy as np
import pyarrow
import pytest

from tests.lossyloop.traces import robots
from tests.lossyloop.traces.robots import as_parquet
from tests.lossyloop.traces.writers import Link

SENT = np.datetime64("2026-01-01", "ns") + np.arange(3) * np.timedelta64(1, "s")
LATER = np.array([5, "NaT", 7], "timedelta64[ms]")


@pytest.mark.parametrize(
    "columns",
    [
        {"delay_ms": [5, None, 7]},
        {"seq": [4, 6], "rtt": LATER[::2], "payload": [b"\xff", b""], "samples": [[1, 2], []]},
        {"sent": SENT, "received": pyarrow.array(SENT + LATER, pyarrow.timestamp("ns", "CET"))},
        {"status": ["ok", "timeout", "ok"], "delay_s": np.float32([0.005, 1, 0.007])},
    ],
)
def test_columns_of_each_type(read, columns):
    reading = read(as_parquet(columns))
    assert reading.format == "parquet"
    assert reading.delay[:, 0] == pytest.approx([0.005, np.nan, 0.007], nan_ok=True)


def test_flags_and_a_cut(fates, refusal):
    data = as_parquet({"lost": [False, True, False]})
    assert fates(data) == ".x."
    assert "damaged or cut off" in refusal(data[:-5])


@pytest.mark.parametrize(
    ("write", "module", "extra"),
    [
        (robots.parquet, "pyarrow", "parquet"),
        (robots.tlog, "pymavlink.dialects.v20", "mavlink"),
        (robots.bag, "rosbags", "ros"),
    ],
)
def test_a_missing_library_says_what_to_install(refusal, monkeypatch, write, module, extra):
    data = write([Link.drawn("..x..")])
    monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.delitem(sys.modules, "lossyloop.traces.formats.bag_files", raising=False)
    assert f'pip install ".[{extra}]"' in refusal(data)
