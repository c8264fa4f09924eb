"""Gaps in time. A link is read back or refused, and never read as better than it was."""

import numpy as np
import pytest

from common.errors import InputError
from lossyloop.base.arrays import runs
from tests.lossyloop.traces.logs import EVENTS, LINUX, replies, table
from tests.lossyloop.traces.writers import capture, udp

GAPPED = [*range(20), 21, *range(23, 40), *range(140, 160)]


def arrived(reading):
    return np.flatnonzero(~reading.lost).tolist()


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("time_s,rssi", lambda n, i: (i / 10, -70), {}),
        ("time_s,size", lambda n, i: (i / 10, 64), {"column": "time_s", "holds": "times"}),
        ("time,rssi\nms,dBm", lambda n, i: (i * 100, -70), {}),
        ("time,rtt_ms", lambda n, i: (i, 5), {}),
        ("time_s,seq", lambda n, i: (i / 10, n + 1), {}),
        ("sent_s,packet,delay_ms", lambda n, i: (i / 10, n, 5), {}),
        ("time_s,status", lambda n, i: (i / 10, "ok"), {}),
        ("time_s,lost", lambda n, i: (i / 10, 0), {}),
    ],
)
def test_a_steady_clock_counts_what_has_no_row(read, header, row, options):
    text = table(header, [row(n, i) for n, i in enumerate(GAPPED)])
    reading = read(text, **options)
    assert arrived(reading) == GAPPED
    assert [doubt.options for doubt in reading.doubts] == [{"gaps": "pauses"}]
    settled = read(text, gaps="outages", **options)
    assert (arrived(settled), settled.doubts) == (GAPPED, ())
    assert not read(text, gaps="pauses", **options).lost.any()


@pytest.mark.parametrize(
    "text",
    [
        "rtt_ms\n5\n7\n6\n",
        "seq,rtt_ms\n1,5\n2,7\n3,6\n",
        "seq,size\n3,9\n2,9\n1,9\n0,9\n",
        "rssi,status\n-70,ok\n-71,ok\n",
        "time_s,rssi\n0,-70\n1,-70\n2.6,-70\n3,-70\n4.4,-70\n5.4,-70\n",
    ],
)
def test_no_loss_needs_proof(read, refusal, text):
    assert "set --gaps (channel.gaps) to pauses" in refusal(text)
    assert not read(text, gaps="pauses").lost.any()


@pytest.mark.parametrize(
    "text",
    ["seq\n7\n8\n9\n", "rssi,lost\n-70,0\n-71,0\n", "time_s,rtt_ms\n1,5\n2,7\n3,6\n4,5\n"],
)
def test_a_counter_a_flag_or_a_steady_clock_is_proof(read, text):
    assert (read(text).lost.any(), read(text).warnings) == (False, ())


def test_the_interval_counts_by_a_clock_that_is_not_steady(read, refusal):
    places = [0, 2, 4, 5, 7, 9, 12, 14, 15, 18]  # most are lost, so the usual wait is no guide
    text = table("time_s,rssi", [(i / 10, -70) for i in places])
    assert "give --interval" in refusal(text)
    assert arrived(read(text, interval=0.1)) == places


def test_send_times_and_a_counter_show_that_the_sender_paused(read):
    rows = [(n + 100 * (n >= 20), n + 7) for n in range(40)]
    ping = LINUX + "".join(f"[{1.7e9 + t:.3f}] " + replies(n - 6) for t, n in rows)
    for text in table("sent_s,seq", rows), ping:
        assert (read(text).lost.any(), read(text).doubts) == (False, ())
        assert read(text).times[-1] == pytest.approx(39)
        assert read(text, gaps="outages").lost.sum() == 100
    assert read(table("time_s,seq", rows)).lost.sum() == 100


def test_a_slow_sender_leaves_uneven_gaps(read):
    sent = np.cumsum([10] * 60 + [16, 10, 17, 10, 24, 10, 16] + [10] * 60)
    reading = read(table("sent_ms,delay_ms", [(t, 5) for t in sent]))
    assert not reading.lost.any()
    assert reading.doubts[0].options == {"gaps": "outages"}


def test_a_loss_that_is_logged_after_its_time_out_stands_for_the_wait(read):
    rows = [(n + 30 * (n >= 10), int(n == 10)) for n in range(20)]
    reading = read(table("time_s,lost", rows))
    assert (reading.lost.sum(), reading.times[9:12].tolist()) == (1, [9, 10, 41])


def test_a_few_silences_or_restarts_are_no_batches(read):
    rows = [(n + 20 * (n // 30), n + (n > 5)) for n in range(120)]
    assert read(table("time_s,seq", rows)).lost.sum() == 1 + 3 * 20
    restarts = read(table("time_s,seq", [(n + 90 * (n // 12), n % 12) for n in range(120)]))
    assert (np.diff(restarts.times).max(), restarts.delay) == (1, None)


def test_a_change_of_rate_is_no_silence(read):
    times = np.cumsum([1.0] * 12 + [0.01] * 900)
    assert read(table("time_s,seq", zip(times, [*range(911), 912], strict=True))).lost.sum() == 1


def test_packets_that_come_in_a_rush_after_a_stall_are_late(read):
    sent = np.arange(200) * 0.02
    came = np.where((sent > 1) & (sent < 2), 2, sent) + np.arange(200) * 1e-6
    rows = list(zip(came, range(7, 207), strict=True))
    for data in table("time_s,seq", rows), capture((t, udp(1, 2, bytes([n]))) for t, n in rows):
        reading = read(data)
        assert not reading.lost.any()
        assert reading.delay[:, 0] == pytest.approx(came - sent, abs=0.001)
        assert read(data, gaps="pauses").delay is None
    assert read(table("time,seq", rows)).doubts[0].options == {"unit": "ms"}


def test_a_clock_that_is_set_during_the_recording(read, refusal):
    def jumping(by):
        return table("time_s,seq", [(n + by * (n >= 50), n + 7) for n in range(100)])

    assert "its clock jumps" in refusal(jumping(1.7e9))
    assert read(jumping(1.7e9), gaps="pauses").times[-1] == pytest.approx(99)
    assert (read(jumping(-3600)).lost.any(), read(jumping(-3600)).delay) == (False, None)


def test_a_cut_drops_the_packets_that_were_on_their_way(fates):
    text = table("time_s,event,seq", [*EVENTS, (3, "tx", 10), (3.5, "tx", 11), (3.6, "tx", 12)])
    assert (fates(text), fates(text + "3.7,r")) == (".x.xxx", ".x.x")


def random_link(generator):
    """Return the interval, and the places of the packets that arrive."""
    lost = generator.random(generator.integers(200, 600)) < generator.choice([0, 0.03, 0.3])
    for _ in range(generator.integers(4)):
        outage = np.ones(generator.integers(1, generator.choice([10, 100, 700])), bool)
        lost = np.insert(lost, generator.integers(len(lost)), outage)
    places = np.flatnonzero(~lost)
    return generator.choice([0.005, 0.02, 2]), places - places[0]


def arrivals_only(generator, interval, places):
    came = (places + generator.uniform(0, generator.choice([0.05, 0.3, 2]), len(places))) * interval
    return table("time_s,rssi", [(t, -70) for t in np.sort(came)]), places


def row_numbers(generator, interval, places):
    sent = (places + generator.uniform(0, 0.02, len(places))) * interval
    return table("packet,sent_s,rtt_ms", [(n, t, 3) for n, t in enumerate(sent)]), places


def batches(generator, interval, places):
    size, spacing = generator.integers(5, 40), generator.choice([0.001, 0.02, 0.3])
    came = (places // size * size + places % size * spacing) * interval
    numbers = (places + generator.integers(2, 256)) % generator.choice([2**8, 2**16])
    return table("time_s,seq", zip(came, numbers, strict=True)), places


def reboots_with_duplicates(generator, interval, places):
    rows, truth, start = [], [], 0
    for run in np.array_split(places, generator.integers(2, 5)):
        run, first = run - run[0], generator.integers(2, 15)
        start = rows[-1][0] / interval + first + generator.integers(3, 300) if rows else 0
        for i in run:
            copies = [0, 0.3][: 1 + (generator.random() < 0.25)]
            rows += [((start + i + late) * interval, 7, first + i) for late in copies]
        truth += (run + (truth[-1] + 1 if truth else 0)).tolist()
    return table("time_s,src,seq", rows), np.array(truth)


def trial(read, write, seed):
    """Return whether the link was read back exactly."""
    generator = np.random.default_rng(seed)
    text, places = write(generator, *random_link(generator))
    try:
        reading = read(text)
    except InputError:
        return False
    # A clock gives a long outage's length only to a few percent.
    lost, longest = reading.lost.sum(), runs(reading.lost[:, 0])[1].max(initial=0)
    assert lost >= 0.97 * (places[-1] + 1 - len(places)), seed
    assert longest >= 0.97 * (np.diff(places).max() - 1), seed
    return arrived(reading) == places.tolist()


@pytest.mark.thorough
@pytest.mark.parametrize("write", [arrivals_only, row_numbers, batches, reboots_with_duplicates])
def test_a_link_is_never_read_as_better_than_it_was(read, write):
    assert sum(trial(read, write, seed) for seed in range(60)) >= 24
