import pytest

import lossyloop
from lossyloop.reports.trace_text import trace_text
from tests.lossyloop.made_up import recording
from tests.lossyloop.printed import assert_says


@pytest.mark.parametrize(("options", "told"), [({}, True), ({"deadline": "9ms"}, False)])
def test_delays_without_a_deadline_are_said_not_to_count(tmp_path, options, told):
    (tmp_path / "t.csv").write_text("lost,delay_ms\n0,1\n0,2\n0,4\n0,3\n")
    text = trace_text("t", lossyloop.read_trace(tmp_path / "t.csv", **options))
    assert ("delays are not counted" in text) == told


def test_a_trace_without_loss_or_delays_has_no_bursts_to_fit(tmp_path):
    text = " ".join(trace_text("t", lossyloop.read_trace(recording(tmp_path / "t", 9))).split())
    assert "lost 0 (0.00%) longest burst 0 bursts by length none fitted model loss = 0" in text
    assert ("delays are not counted" in text, "netem" in text) == (False, False)


def test_trace(cli, here):
    (here / "t.csv").write_text("delay_ms\n1\n2\n-1\n9\n3\n-1\n4\n5\n")
    assert_says(
        cli("trace", "t.csv", "--deadline=5ms").out,
        """t.csv, read as table
        a packet later than 5 ms is lost
        packets 8 lost 3 (37.50%), of which 1 late longest burst 2 bursts by length 1: 1, 2: 1
        least 1, median 3.5, 90% 7, 99% 8.8, most 9
        loss = 0.375, burst = 1.5 (netem: loss gemodel 40% 66.67%)""",
    )
