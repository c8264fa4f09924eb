import numpy as np
import pytest

from lossyloop.traces import wraps
from tests.lossyloop.traces.logs import notes, numbered, numbers, table


def timed(places, wrap, first=0, pause=0):
    """One packet a second, with a pause after the tenth."""
    return table("time_s,seq", [(i + pause * (i >= 10), (first + i) % wrap) for i in places])


@pytest.mark.parametrize("wrap", [16, 100, 128, 256, 1000, 4096, 2**16, 2**32])
def test_the_clock_tells_where_a_counter_wraps(read, wrap):
    places = [*range(12), *range(17, 30)]
    reading = read(timed(places, wrap, first=wrap - 14))
    assert np.flatnonzero(~reading.lost).tolist() == places
    assert f"sequence numbers wrap at {wrap}" in reading.understood


@pytest.mark.parametrize("outage", [40, 200, 255, 256, 257, 512, 1000])
def test_the_clock_tells_how_many_cycles_an_outage_hides(read, outage):
    places = [*range(10), *range(10 + outage, 20 + outage)]
    assert np.flatnonzero(~read(timed(places, 256, first=230)).lost).tolist() == places


@pytest.mark.parametrize("pause", [100, 250, 260, 3000])
def test_a_wait_that_whole_cycles_do_not_fit_is_silence(read, pause):
    text = timed(range(20), 256, pause=pause)
    assert read(text).lost.sum() == pause
    assert not any("wrap" in line for line in read(text).understood)
    assert not read(text, gaps="pauses").lost.any()


def test_a_counter_of_an_unusual_size_must_be_seen_to_wrap(read):
    rows = [*enumerate(range(40, 64)), *enumerate(range(2, 20), 24 + 2 + 64)]
    reading = read(table("time_s,seq", rows))
    assert "read as 2 runs" in reading.warnings[0]
    assert read(table("time_s,seq", rows), wrap=64).lost.sum() == 66


def test_a_clock_without_a_unit_or_coarser_than_the_packets_still_tells(read):
    places = [*range(100), *range(400, 500)]
    for header, tick in ("time,seq", 1), ("time_s,seq", 10):
        text = table(header, [(i // tick, (200 + i) % 256) for i in places])
        assert np.flatnonzero(~read(text).lost).tolist() == places


def test_without_a_clock_an_earlier_wrap_shows_the_counters_size(read):
    text = numbers(range(250, 256), range(100), range(20, 40))
    assert (len(read(text).lost), read(text).lost.sum()) == (6 + 256 + 40, 176)
    assert "an outage hides a wrap of the sequence numbers at 256" in read(text).understood


@pytest.mark.parametrize(
    ("before", "after", "modulus"),
    [(255, 30, 256), (255, 31, None), (65535, 254, 65536), (65535, 255, None), (256, 0, None)],
)
def test_a_wrap_without_a_clock_needs_a_short_gap(before, after, modulus):
    found = wraps.unwrap(np.array([before, after]), np.full(2, np.nan), None, notes())
    assert found.modulus == modulus
    assert found.numbers.tolist() == [before, after + (modulus or 0)]


@pytest.mark.parametrize("modulus", [16, 100, 256, 1000])
def test_a_clock_counts_the_wraps_in_an_outage(modulus):
    sent = np.r_[modulus - 5 : modulus + 5, 3 * modulus + 8 : 3 * modulus + 12]
    found = wraps.unwrap(sent % modulus, sent * 0.25, None, notes())
    assert (found.numbers.tolist(), found.modulus) == (sent.tolist(), modulus)


def test_a_counter_wraps_if_it_falls_by_seven_eighths(read, refusal):
    assert read(numbered(255, 30)).lost.size == 32
    assert read(numbered(255, 31), wrap=256).lost.size == 33
    for pair in (255, 31), (256, 1):
        assert "--wrap" in refusal(numbered(*pair))
