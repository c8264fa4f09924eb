"""A reading is checked against the rest of the file, at each rule's edge."""

import numpy as np
import pytest
from numpy.testing import assert_allclose


def table(header, rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def timed(places, wrap, first=0, pause=0):
    """One packet a second, with a pause after the tenth."""
    return table("time_s,seq", [(i + pause * (i >= 10), (first + i) % wrap) for i in places])


def numbers(*parts):
    return table("seq", [(n,) for part in parts for n in part])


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
def test_a_pause_in_sending_is_no_outage(fates, pause):
    assert fates(timed(range(20), 256, pause=pause)) == "." * 20


def test_a_clock_without_a_unit_or_coarser_than_the_packets_still_tells(read):
    places = [*range(100), *range(400, 500)]
    for header, tick in ("time,seq", 1), ("time_s,seq", 10):
        text = table(header, [(i // tick, (200 + i) % 256) for i in places])
        assert np.flatnonzero(~read(text).lost).tolist() == places


def test_without_a_clock_an_earlier_wrap_shows_the_counters_size(read):
    text = numbers(range(250, 256), range(100), range(20, 40))
    assert (len(read(text).lost), read(text).lost.sum()) == (6 + 256 + 40, 176)
    assert "an outage hides a wrap of the sequence numbers at 256" in read(text).understood


def test_numbers_that_start_again_ask_and_each_answer_gives_its_reading(refusal, fates):
    text = numbers(range(200, 210), range(100, 110))
    assert "line 12: the sequence numbers start again, from 209 to 100" in refusal(text)
    assert fates(text, wrap=256) == "." * 10 + "x" * 146 + "." * 10
    assert fates(text, repeats="runs") == "." * 20


@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        ([[1, 2, 3, 4], [1, 3, 4]], ".....x.."),
        ([[0, 1, 2, 3], [1, 2, 3]], "....x..."),
        ([[1, 2, 3, 4], [1, 2, 3], [1, 2, 3, 4]], ".......x...."),
        ([[1, 2, 3], [1, 2, 3, 4]], "......."),
    ],
)
def test_runs_keep_their_losses(read, fates, runs, expected):
    assert fates(numbers(*runs)) == expected
    assert f"read as {len(runs)} runs" in read(numbers(*runs)).warnings[0]


def test_a_restart_that_the_clock_shows_is_a_new_run(fates):
    rows = [*enumerate(range(5000, 5010)), *enumerate([3, 4, 6, 7], 10)]
    assert fates(table("time_s,seq", rows)) == "." * 12 + "x.."


def with_copies(count, every):
    return numbers(*([n] * (1 + (n % every == 0 and n < count * every)) for n in range(2, 102)))


@pytest.mark.parametrize(("taken", "refused"), [((7, 1 + 1), (8, 1 + 1)), ((99, 5), (99, 3))])
def test_too_many_repeats_ask(fates, refusal, taken, refused):
    assert fates(with_copies(*taken)) == "." * 100
    assert "sequence numbers come again" in refusal(with_copies(*refused))
    assert fates(with_copies(*refused), repeats="duplicates") == "." * 100


def test_two_unnamed_senders_far_apart_are_refused(refusal):
    mixed = numbers(*zip(range(5, 25), range(500, 520), strict=True))
    assert "jump back and forth" in refusal(mixed)


def two(name, labels=("a", "b")):
    rows = [(who, n) for n in range(1, 13) for who in labels if (who, n) != (labels[1], 5)]
    return table(f"{name},seq", rows)


@pytest.mark.parametrize("name", ["node", "colour", "Interface ID"])
def test_any_column_that_sorts_the_numbers_out_names_senders(refusal, fates, name):
    assert f"'{name}=a', '{name}=b'" in refusal(two(name))
    for where in f"{name.upper()} = B", "1=b", "b":
        assert fates(two(name), where=where) == "....x......."


def test_gateways_hear_the_same_packets(fates, read):
    assert fates(two("gateway_id")) == "." * 12
    assert fates(two("gateway_id"), where="b") == "....x......."


def test_senders_in_turn_ask_unless_they_share_one_count(refusal, fates):
    def turns(start):
        return table("node,seq", [("a", 2), ("a", 3), ("b", start), ("b", start + 1)])

    assert fates(turns(5)) == "..x.."
    assert "'node=a', 'node=b'; or several" in refusal(turns(6))
    assert fates(turns(6), where="node=a|b") == "..xx.."


def test_without_numbers_the_name_of_a_column_shows_senders(refusal, fates):
    rows = [("a", 0), ("b", 1), ("a", 0), ("b", 0)]
    assert "'host=a', 'host=b'" in refusal(table("host,lost", rows))
    assert fates(table("colour,lost", rows)) == ".x.."
    assert fates(table("host,lost", rows[:3])) == ".x."
    assert fates(table("host,lost", [("a", 0), ("*", 1), ("a", 0), ("*", 1)])) == ".x.x"


@pytest.mark.parametrize(
    ("content", "where", "words"),
    [
        (two("node"), "node=c", "no row has 'c' in column 'node'; choose with"),
        (two("node"), "knot=a", "needs COLUMN=VALUE, with one column of 'node', 'seq'"),
        (two("node"), "3=a", "needs COLUMN=VALUE"),
        ("host,lost\na,0\n*,1\nb,0\n", "host=a", "may be this sender's losses"),
        ("0\n1\n", "a", "the format pattern has nothing to choose from"),
    ],
)
def test_a_choice_that_does_not_fit(refusal, content, where, words):
    assert words in refusal(content, where=where)


def test_tsharks_fields_of_both_ways_are_refused(refusal, fates):
    rows = [("near", 1), ("far", 1), ("near", 2), ("near", 3), ("far", 3)]
    assert "give the capture itself" in refusal(table("ip.src,icmp.seq", rows))
    assert fates(table("ip.src,icmp.seq", rows[1::3])) == ".x."


EVENTS = [(0, "tx", 7), (0.5, "rx", 7), (1, "tx", 8), (2, "tx", 9), (2.25, "rx", 9), (2.5, "rx", 9)]


def test_a_row_for_each_send_and_each_receive(read, fates):
    for rows in EVENTS, sorted(EVENTS, key=lambda row: row[1]):
        reading = read(table("time_s,event,seq", rows))
        assert_allclose(reading.delay[:, 0], [0.5, np.nan, 0.25])
        assert reading.times.tolist() == [0, 1, 2]
    untimed = table("event,seq", [row[1:] for row in EVENTS])
    assert (fates(untimed), read(untimed).delay) == (".x.", None)
    assert fates(untimed, where="event=rx") == ".x."


def test_receives_that_match_no_send_are_refused(refusal, fates):
    def with_strays(count):
        return table("time_s,event,seq", EVENTS + [(3, "rx", 50 + i) for i in range(count)])

    assert fates(with_strays(1)) == ".x."
    assert "give only the receiver's rows" in refusal(with_strays(2))
    assert "not then received" in refusal(table("event,seq", [("tx", 2), ("tx", 3)]))


def test_a_cut_drops_the_packets_that_were_on_their_way(fates):
    text = table("time_s,event,seq", [*EVENTS, (3, "tx", 10), (3.5, "tx", 11), (3.6, "tx", 12)])
    assert (fates(text), fates(text + "3.7,r")) == (".x.xxx", ".x.x")


def test_a_last_number_that_lost_a_digit_is_dropped(fates):
    assert (fates("seq\n98\n100\n10"), fates("seq\n98\n100\n102")) == (".x.", ".x.x.")


@pytest.mark.parametrize(
    "text",
    [
        "time,loss %\n1,0\n2,1\n3,0\n",
        "t,total_lost\n1,0\n2,0\n3,1\n",
        "second,packets,lost\n1,50,0\n2,49,1\n3,50,0\n",
        "second,sent,received\n1,50,50\n2,50,49\n",
        "seq,dropped\n1,0\n2,2\n3,5\n4,9\n",
    ],
)
def test_counts_are_no_packets(refusal, text):
    assert "a row is not a packet" in refusal(text)


def test_a_mahimahi_trace_is_refused_as_what_it_is(refusal, fates):
    assert "Mahimahi" in refusal("".join(f"{n}\n" for n in (0, 0, 3, 7, 7, 7, 12, 20, 21, 30)))
    assert fates("".join(f"{n}\n" for n in range(2, 22, 2)), holds="sequence") == ".x" * 9 + "."


@pytest.mark.parametrize(("ones", "doubted"), [(5, False), (6, True)])
def test_a_flag_that_stays_on_may_be_a_running_total(read, refusal, ones, doubted):
    text = table("size,lost", [(9, 0)] * 4 + [(9, 1)] * ones)
    assert read(text, column="lost").lost.sum() == ones
    assert "running total" in refusal(text) if doubted else read(text).lost.sum() == ones


@pytest.mark.parametrize(("flagged", "doubted"), [(2, False), (3, True)])
def test_a_flag_on_packets_with_ordinary_delays_is_doubted(read, refusal, flagged, doubted):
    text = table("drop,rtt_ms", [(int(n < flagged), 10 + n) for n in range(8)])
    assert "ordinary delays" in refusal(text) if doubted else read(text).lost.sum() == flagged
    assert read(text, column="rtt_ms").lost.sum() == 0


def test_a_time_out_written_as_a_delay_beside_its_flag(fates):
    for written in 0, 1000:
        rows = [(0, 12), (1, written), (0, 11), (1, written), (0, 13), (1, written)]
        assert fates(table("lost,rtt_ms", rows)) == ".x.x.x"


def test_a_header_bit_is_no_fate(fates, refusal):
    assert fates(table("fCnt,ack,rssi", [(3, 0, -90), (5, 1, -91)])) == ".x."
    assert fates(table("fCnt,ack,rssi", [(3, 0, -90), (4, 0, -91)])) == ".."
    assert "may not say" in refusal(table("fCnt,ack", [(3, 0), (5, 1)]))
    assert fates(table("seq,ack", [(3, 0), (4, 1)])) == "x."
    assert "may not say" in refusal(table("seq,ok,snr", [(n, 0, 7) for n in (3, 4, 5)]))
    assert fates(table("seq,ok,snr", [(3, 1, 7), (4, 0, ""), (6, 1, 7)])) == ".xx."


@pytest.mark.parametrize(
    ("delays", "asks"),
    [((0, 12), True), ((0, 3, 4), True), ((0, 2, 3), False), ((0, 1), False), ((0, 9, -1), False)],
)
def test_a_delay_of_zero_far_from_the_others_asks(read, refusal, delays, asks):
    text = table("size,rtt_ms", [(9, delay) for delay in delays])
    assert "If 0 means" in refusal(text) if asks else not read(text).lost[0, 0]
    assert read(text, lost="0").lost[0, 0]


@pytest.mark.parametrize(
    ("delays", "warns"), [((10, 101, 101), True), ((10, 99, 99), False), ((10, 11, 999), False)]
)
def test_one_huge_delay_again_and_again_may_be_a_time_out(read, delays, warns):
    assert bool(read(table("rtt_ms", [(delay,) for delay in delays])).warnings) == warns


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("delivered\nok\nlost\nok\n", ".x."),
        ("ok\nlost\nok\n", ".x."),
        ("t,n,lost\n1,5,0\n2,5,1\n", ".x"),
        ("rtt_ms,status\n7,Success\n0,TimedOut\n0,DestinationHostUnreachable\n", ".xx"),
        ("No.,Sequence,Status\n1,7,[ Ok ]\n2,9,Wrong sequence number\n", ".x."),
    ],
)
def test_words(fates, text, expected):
    assert fates(text) == expected


@pytest.mark.parametrize(
    ("name", "spell"),
    [
        ("timestamp", lambda i: 1_700_000_000 + i // 50),
        ("time_boot_ms", lambda i: 20 * i),
        ("millis", lambda i: 20 * i),
        (
            "Time",
            lambda i: (
                f"1/5/24 {(86_395 + i // 50) % 86_400 // 3600}:"
                f"{(86_395 + i // 50) % 3600 // 60:02}:{(55 + i / 50) % 60:05.2f}"
            ),
        ),
    ],
)
def test_clocks_as_loggers_write_them(read, name, spell):
    places = [*range(300), *range(600, 900)]
    reading = read(table(f"{name},seq", [(spell(i), i % 256) for i in places]))
    assert np.flatnonzero(~reading.lost).tolist() == places
    assert reading.times[-1] == pytest.approx(18, abs=0.1)


@pytest.mark.parametrize(
    ("name", "sent", "received"),
    [("dir", "out", "in"), ("event", "hin", "her"), ("x", "SENT", "ACKED")],
)
def test_other_words_for_sends_and_receives(fates, name, sent, received):
    rows = [(time, sent if what == "tx" else received, n) for time, what, n in EVENTS]
    assert fates(table(f"time_s,{name},seq", rows)) == ".x."


def test_a_log_of_sends_and_drops(fates, refusal):
    assert fates(table("event,seq", [("tx", 2), ("tx", 3), ("drop", 3), ("tx", 4)])) == ".x."
    assert fates(table("event,seq", [("join", 2), ("up", 3), ("up", 5)])) == "..x."
    assert "rename them tx and rx" in refusal(two("what", ("hin", "her")))


def test_a_flag_that_marks_the_row_after_a_gap_is_not_counted_again(fates):
    assert fates(table("seq,lost", [(2, 0), (4, 1), (5, 0)])) == ".x.."
    assert fates(table("seq,lost", [(2, 0), (4, 0), (5, 1)])) == ".x.x"


def test_mostly_ones_under_an_unknown_name_ask(fates, refusal):
    assert (fates("gamma\n1\n0\n"), fates("1\n1\n0\n")) == ("x.", "xx.")
    assert "'gamma' does not tell whether 0 or 1" in refusal("gamma\n1\n1\n0\n")


def test_what_may_be_either_is_said(read, refusal):
    assert "has delays of 0; if that means" in read("rtt_ms\n0\n1\n2\n").warnings[0]
    rising = "".join(f"{n}\n" for n in range(2, 20) if n % 4)
    assert "to sequence. If they are a Mahimahi trace" in refusal(rising)


def test_events_that_are_left_out_are_named(read):
    reading = read(table("time_s,event,seq", [*EVENTS, (3, "retry", 9), (4, "drop", 8)]))
    assert reading.warnings == ("rows with 'retry' in column 'event' are left out",)
