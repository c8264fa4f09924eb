import pytest

from lossyloop.traces import limits, source
from tests.lossyloop.traces import robots, writers
from tests.lossyloop.traces.captures import frames, pcap
from tests.lossyloop.traces.logs import LINUX, numbered, replies, summary
from tests.lossyloop.traces.writers import Link


def columns(count):
    return ",".join(f"delay{i}_ms" for i in range(count)) + "\n" + ",".join(["5"] * count) + "\n"


@pytest.mark.parametrize(
    "write",
    [writers.xlsx, writers.npz, writers.mat, robots.bz2_bag, robots.lz4_bag, robots.parquet],
)
def test_a_packed_file_may_not_expand_beyond_the_limit(refusal, monkeypatch, write):
    data = write([Link.drawn("." * 500)])
    monkeypatch.setattr(source, "MAX_BYTES", len(data))
    assert "expands to more than the limit" in refusal(data)


@pytest.mark.parametrize("write", robots.FORMATS)
def test_the_most_packets_in_each_format(refusal, monkeypatch, write):
    monkeypatch.setattr(limits, "MAX_PACKETS", 100)
    assert "limit of 100 packets" in refusal(write([Link.drawn("." * 101)]))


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
    assert read(last_good, gaps="pauses").lost.size
    assert words in refusal(first_bad)


def test_the_most_packets(read, refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_PACKETS", 100)
    assert read("0" * 100).lost.size == 100
    assert "limit of 100 packets" in refusal("0" * 101)


@pytest.mark.parametrize("content", ["0" * 101, "0\n" * 101, "seq\n1\n101\n"])
def test_packets_are_limited(refusal, monkeypatch, content):
    monkeypatch.setattr(limits, "MAX_PACKETS", 100)
    assert "limit of 100 packets" in refusal(content)
