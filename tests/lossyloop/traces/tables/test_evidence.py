import numpy as np
import pytest

from common.errors import InputError
from lossyloop.traces.reading import Notes
from lossyloop.traces.tables import evidence
from lossyloop.traces.tables.columns import Column
from tests.lossyloop.traces.logs import table


@pytest.mark.parametrize(("ones", "doubted"), [(5, False), (6, True)])
def test_a_flag_that_stays_on_may_be_a_running_total(read, refusal, ones, doubted):
    text = table("size,lost", [(9, 0)] * 4 + [(9, 1)] * ones)
    assert read(text, column="lost").lost.sum() == ones
    assert "running total" in refusal(text) if doubted else read(text).lost.sum() == ones


@pytest.mark.parametrize(("flagged", "doubted"), [(2, False), (3, True)])
def test_a_flag_on_packets_with_ordinary_delays_is_doubted(read, refusal, flagged, doubted):
    text = table("drop,rtt_ms", [(int(n < flagged), 10 + n) for n in range(8)])
    assert "ordinary delays" in refusal(text) if doubted else read(text).lost.sum() == flagged
    assert read(text, column="rtt_ms", gaps="pauses").lost.sum() == 0


def test_a_time_out_written_as_a_delay_beside_its_flag(fates):
    for written in 0, 1000:
        rows = [(0, 12), (1, written), (0, 11), (1, written), (0, 13), (1, written)]
        assert fates(table("lost,rtt_ms", rows)) == ".x.x.x"


@pytest.mark.parametrize(
    ("delays", "asks"),
    [((0, 12), True), ((0, 3, 4), True), ((0, 2, 3), False), ((0, 1), False), ((0, 9, -1), False)],
)
def test_a_delay_of_zero_far_from_the_others_asks(read, refusal, delays, asks):
    text = table("seq,rtt_ms", enumerate(delays, 7))
    assert "If 0 means" in refusal(text) if asks else not read(text).lost[0, 0]
    assert read(text, lost="0").lost[0, 0]


@pytest.mark.parametrize(
    ("delays", "warns"), [((10, 101, 101), True), ((10, 99, 99), False), ((10, 11, 999), False)]
)
def test_one_huge_delay_again_and_again_may_be_a_time_out(read, delays, warns):
    assert bool(read(table("seq,rtt_ms", enumerate(delays, 7))).warnings) == warns


def test_what_may_be_either_is_said(read, refusal):
    assert "has delays of 0; if that means" in read("rtt_ms\n0\n1\n2\n", gaps="pauses").warnings[0]
    rising = "".join(f"{n}\n" for n in range(2, 20) if n % 4)
    assert "sequence numbers or times, say so with --holds" in refusal(rising)


def test_a_running_total_needs_six_rows():
    column = Column(0, "lost")
    evidence.check_flags(np.arange(7) >= 2, column, None)
    evidence.check_flags(np.ones(7, bool), column, None)
    with pytest.raises(InputError, match="running total"):
        evidence.check_flags(np.arange(7) >= 1, column, None)


def test_three_ordinary_delays_belie_the_flags():
    flagged, column = np.arange(4) > 0, Column(0, "lost")
    for delays in ([5, 1, 2, 6], [5, 1, 2, 0], [5, 1, 2, 2]):
        evidence.check_flags(flagged, column, np.float32(delays))
    with pytest.raises(InputError, match="ordinary delays"):
        evidence.check_flags(flagged, column, np.float32([5, 1, 2, 5]))


@pytest.mark.parametrize(
    ("delays", "count"), [([1, 10, 10], 0), ([1, 11, 11], 1), ([1, 11], 0), ([0, 5, 7], 1)]
)
def test_delays_that_may_be_time_outs(delays, count):
    evidence.check_delays(np.float32(delays), Column(0, "delay"), said := Notes())
    assert len(said.warnings) == count
