"""Each limit of the readers, on both sides of its edge."""

import gzip

import pytest

from lossyloop.traces import limits, source
from lossyloop.traces.wording import listing, quote
from tests.lossyloop.traces.test_ping import LINUX, replies, summary
from tests.lossyloop.traces.test_rtp import frames, pcap


def numbered(*numbers):
    return "seq\n" + "".join(f"{number}\n" for number in numbers)


def columns(count):
    return ",".join(f"delay{i}_ms" for i in range(count)) + "\n" + ",".join(["5"] * count) + "\n"


@pytest.mark.parametrize(
    ("last_good", "first_bad", "words"),
    [
        (
            numbered(0, 10**6),
            numbered(0, 10**6 + 1),
            "line 3: the sequence number jumps from 0 to 1000001",
        ),
        (
            numbered(8999, 9000, 6000, 9001),
            numbered(8999, 9000, 5999, 9001),
            "jumps from 9000 to 5999, beyond the limit of 3,000 back",
        ),
        (numbered(0), numbered(-1), "not a sequence number"),
        (numbered(10**18), numbered(10**18 + 1), "not a sequence number"),
        (numbered(5, "6.0"), numbered(5, 6.5), "line 3, column 'seq': '6.5' is not"),
        ("delay_s\n3600\n", "delay_s\n3600.5\n", "over the limit of 3600 s"),
        (columns(64), columns(65), "limit of 64 columns"),
        (
            "seq,note\n5,a\n6," + "a" * 65_534 + "\n",
            "seq,note\n5,a\n6," + "a" * 65_535 + "\n",
            "line 3: longer",
        ),
        (
            LINUX + replies(1) + summary(10**6 + 1, 1),
            LINUX + replies(1) + summary(10**6 + 2, 1),
            "adds 1,000,001",
        ),
        (LINUX + summary(3, 0), LINUX + summary(3, 1), "only ping's summary"),
        (pcap(frames([1, 2, 3])), pcap(frames([1, 2, 2])), "no RTP stream"),
        (pcap(frames([1, 101, 202])), pcap(frames([1, 102, 203])), "no RTP stream"),
        (
            pcap([*frames(), bytes(2**20)]),
            pcap([*frames(), bytes(2**20 + 1)]),
            "damaged at byte 564",
        ),
        (
            "a,b,seq\n5,6,7\n8,9,8,,\n",
            "a,b,seq\n5,6,7\n8,9,8\n1,2\n3,4,9\n",
            "line 4: 2 cells where the table has 3",
        ),
        ("0 1\n1 1\n0 1\n0", "0 1\n1 1\n0\n0 1\n", "line 3: 1 flags for 2 columns"),
    ],
    ids=lambda value: repr(value)[-20:],
)
def test_the_edge_of_a_refusal(read, refusal, last_good, first_bad, words):
    assert read(last_good).lost.size
    assert words in refusal(first_bad)


@pytest.mark.parametrize(
    ("quiet", "warned", "words"),
    [
        (numbered(*range(1, 11), 1), numbered(*range(1, 12), 1), "read as 2 runs"),
        (pcap(frames([1, 2, 3, 3003])), pcap(frames([1, 2, 3, 3004])), "a jump of 3,001"),
    ],
    ids=["repeat", "jump"],
)
def test_the_edge_of_a_warning(read, quiet, warned, words):
    assert read(quiet).warnings == ()
    assert words in read(warned).warnings[0]


def test_a_counter_wraps_if_it_falls_by_seven_eighths(read, refusal):
    assert read(numbered(255, 30)).lost.size == 32
    assert read(numbered(255, 31), wrap=256).lost.size == 33
    for numbers in (255, 31), (256, 1):
        assert "--wrap" in refusal(numbered(*numbers))


@pytest.mark.parametrize(("width", "paths"), [(1, 1), (2, 2), (8, 8), (9, 1)])
def test_up_to_eight_flags_a_row_are_paths(read, width, paths):
    assert read((" ".join("0" * width) + "\n") * 3).lost.shape[1] == paths


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_largest_file(read, refusal, monkeypatch, pack):
    monkeypatch.setattr(source, "MAX_BYTES", 100)
    assert read(pack(b"0" * 100)).lost.size == 100
    assert "more than the limit" in refusal(pack(b"0" * 101))


def test_the_most_packets(read, refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_PACKETS", 100)
    assert read("0" * 100).lost.size == 100
    assert "limit of 100 packets" in refusal("0" * 101)


def test_the_longest_quote_and_listing():
    assert (quote("a" * 40), quote("a" * 41)) == (repr("a" * 40), repr("a" * 40 + "..."))
    assert (listing("a" * 12), listing("a" * 13)) == ("a, " * 11 + "a", "a, " * 11 + "a and 1 more")


def test_a_file_longer_than_a_block_keeps_every_line(read):
    assert read(numbered(*range(100_000))).lost.size == 100_000
    assert read("0\n1\n" * 100_000).lost.ravel().tolist() == [False, True] * 100_000
