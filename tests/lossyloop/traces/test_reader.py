"""What all formats share. Among a reading's expected remarks, a warning starts with !."""

import pytest

from common.errors import InputError
from tests.lossyloop.traces.captures import frames, pcap, pcapng
from tests.lossyloop.traces.logs import LINUX, WINDOWS, replies, summary

ROUND_TRIPS = "a request with no reply is lost; delays are round trips"
NO_SUMMARY = "ping's summary is missing"
GAP = "a gap in the sequence numbers is a loss"
NEGATIVE = "a negative or empty delay is a loss"
ONE_PATH = "one path, with the packets in reading order"
STREAM = "RTP stream 1: SSRC 0x0000abcd ({} packets), from 192.0.2.1 port 5004 to 192.0.2.2"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "the file is empty"),
        (" \n\n", "no packets found"),
        ("# only a remark\n", "no packets found"),
        ("seq,delay_ms\n", "no packets found"),
        ("Dear reader,\nthe link was down all day.\n", "no packets found"),
        ("name,price\ntea,3\nrice,2\n", "cannot tell which of the columns 'name', 'price'"),
        (b"\x89PNG\r\n\x1a\n\0\0", "a PNG image"),
        (b"ULog\x01\x12\x35\x01" + bytes(8), "a ULog"),
        (b"SQLite format 3\0" + bytes(80), "an SQLite database"),
        (b"\x01\x02\x03\x04\xff", "binary data"),
        (b"PK\x03\x04", "a zip archive, and no whole .xlsx"),
        (b"\x1f\x8b" + bytes(20), "gzip stream is damaged"),
    ],
)
def test_what_is_no_trace_is_refused_with_the_cause(refusal, content, cause):
    assert cause in refusal(content)


@pytest.mark.parametrize("name", ["format", "holds", "unit", "decimal"])
def test_an_unknown_choice_names_the_flag_and_the_key(read, name):
    with pytest.raises(InputError, match=rf"--{name} \(channel.{name}\) is 'odd'; choose from"):
        read("0\n1\n", **{name: "odd"})


def test_an_option_without_effect_is_reported(read):
    assert "--stream (channel.stream) has no effect" in read("0\n1\n", stream="2").warnings[0]


@pytest.mark.parametrize(
    ("format", "cause"), [("rtp", "not a pcap"), ("ping", "no replies"), ("table", "--holds")]
)
def test_the_format_option_overrides_detection(refusal, format, cause):
    assert cause in refusal("0\n1\n", format=format)


@pytest.mark.parametrize(
    ("content", "options", "expected", "remarks"),
    [
        ("0\n1\n0\n", {}, ".x.", [ONE_PATH, "1 means lost, by default"]),
        (
            "received\n0\n1\n",
            {},
            "x.",
            [
                "data start in line 2, below 'received'",
                ONE_PATH,
                "0 means lost, by the name 'received'",
            ],
        ),
        (
            "# 0 = lost\n\n0\n1\n",
            {},
            "x.",
            ["data start in line 3, below '# 0 = lost'", ONE_PATH, "0 means lost, as the remark"],
        ),
        ("ok\nlost\nok\n", {}, ".x.", [ONE_PATH, "words tell which"]),
        (
            "0 1\n1 1\n0",
            {"holds": "received"},
            "x. ..",
            ["2 columns, one for each", "0 means lost, as given", "!the file is cut off in line 3"],
        ),
        (
            "0 1\n1 1\n",
            {"column": "2"},
            "xx",
            ["2 columns, one for each", "reading only column 2", "1 means lost"],
        ),
        (LINUX + replies(1, 2) + summary(2, 2), {}, "..", [ROUND_TRIPS]),
        (
            LINUX + replies(1, 2) + summary(5, 2),
            {},
            "..xxx",
            ["losses at the end that only the summary shows: 3", ROUND_TRIPS],
        ),
        (
            replies(7, 9, 8, 9, 9),
            {},
            "...",
            [
                "duplicates dropped: 2",
                "packets put back in order: 1",
                "ping's first line is missing",
                NO_SUMMARY,
                ROUND_TRIPS,
            ],
        ),
        ((LINUX + replies(2) + summary(2, 1)) * 2, {}, "x.x.", ["2 runs of ping", ROUND_TRIPS]),
        (
            LINUX + replies(1, 3) + summary(2, 2),
            {},
            ".x.",
            [ROUND_TRIPS, "!ping's summary has 2 sent and 2 received, but its lines have 3 and 2"],
        ),
        (
            LINUX + replies(1) + summary(3, 2),
            {},
            ".",
            [ROUND_TRIPS, "!ping's summary has 3 sent and 2 received"],
        ),
        (LINUX + replies(1, time="") + summary(1, 1), {}, ".", ["!not every reply has a time"]),
        (LINUX + replies(1) + replies(2)[:-1], {}, "..", [NO_SUMMARY, ROUND_TRIPS]),
        (
            LINUX + replies(1) + replies(2)[:-5],
            {},
            ".",
            [NO_SUMMARY, ROUND_TRIPS, "!the file is cut off in line 3"],
        ),
        (
            LINUX + replies(1) + "From 192.0.2.9 icmp_seq=2 Destination Host Unreachable",
            {},
            ".x",
            [NO_SUMMARY, ROUND_TRIPS],
        ),
        (
            WINDOWS + "Reply from 192.0.2.1: bytes=32 time<1ms TTL=64\nRequest timed out.",
            {},
            ".x",
            [NO_SUMMARY, ROUND_TRIPS, "time<1ms is taken as 1 ms"],
        ),
        (pcap(frames([1, 2, 4])), {}, "..x.", ["a pcap capture", STREAM.format(4), GAP]),
        (
            pcapng(frames([65535, 0, 1, 2]))[:-1],
            {},
            "...",
            [
                "a pcapng capture",
                STREAM.format(3),
                "sequence numbers wrap at 65536",
                GAP,
                "!the file is cut off in frame 4",
            ],
        ),
        ("seq\n1\n3\n", {}, ".x.", ["data start", "sequence numbers from column 'seq'", GAP]),
        (
            "seq;size\n5;9\n6;9\n",
            {},
            "..",
            [
                "2 columns between semicolons",
                "data start",
                "sequence numbers from",
                "columns not used: 'size'",
                GAP,
                "!only sequence numbers were read",
            ],
        ),
        (
            "seq;size\n1;9\n3;9\n4",
            {},
            ".x.",
            [
                "2 columns",
                "data start",
                "sequence numbers from",
                "columns not used",
                GAP,
                "!the file is cut off in line 4",
            ],
        ),
        (
            "seq\n2\n4\n6\n8",
            {},
            ".x.x.x.",
            [
                "data start",
                "sequence numbers from",
                GAP,
                "!line 5 has no line end",
                "!column 'seq' counts in steps of 2",
            ],
        ),
        ("seq\n2\n4\n6\n", {}, ".x.x.", ["data start", "sequence numbers from", GAP]),
        (
            "seq\n1\n1\n2\n2\n",
            {},
            "..",
            [
                "data start",
                "sequence numbers from",
                "duplicates dropped: 2",
                GAP,
            ],
        ),
        (
            "seq\n5\n5\n6\n",
            {},
            "..",
            ["data start", "sequence numbers from", "duplicates dropped: 1", GAP],
        ),
        (
            "lost,rtt_ms\n0,5\n1,\n0,\n0,7\n",
            {},
            ".xx.",
            [
                "2 columns between commas",
                "data start",
                "lost flags from column 'lost'",
                "delays from column 'rtt_ms'",
                "in column 'lost', 1 means lost",
                NEGATIVE,
                "column 'rtt_ms' is in ms",
                "!rows flagged as received but with no delay count as lost (1)",
            ],
        ),
        (
            'id, "the, status"\n1, ok\n2, "lost"\n',
            {},
            ".x",
            [
                "2 columns",
                "data start",
                "statuses from column 'the, status'",
                "columns not used: 'id'",
                "in column 'the, status', a word such as 'lost' means lost",
            ],
        ),
        (
            "id,status\n1,7\n2,8\n",
            {"lost": "9", "column": "status"},
            "..",
            [
                "2 columns",
                "data start",
                "statuses from",
                "columns not used",
                "in column 'status', 9 means lost",
                "!no flag has the value",
            ],
        ),
        (
            "delay_ms\n1,5\n-1\n0\n",
            {"unit": "us"},
            ".x.",
            [
                "data start",
                "delays from",
                "a row of empty delays is a loss",
                NEGATIVE,
                "column 'delay_ms' has decimal commas",
                "column 'delay_ms' is in us",
                "!column 'delay_ms' is read in us, against its name",
            ],
        ),
        (
            "sent_s,received_s\n5,6\n7,7\n9,8\n9,0\n",
            {},
            "..xx",
            [
                "2 columns",
                "data start",
                "send times from",
                "receive times from",
                NEGATIVE,
                "column 'sent_s' is in s",
                "column 'received_s' is in s",
                "!packets received before they were sent count as lost (1)",
            ],
        ),
    ],
    ids=lambda value: "" if isinstance(value, list | dict) else repr(value)[-24:],
)
def test_what_a_reading_says(read, fates, content, options, expected, remarks):
    reading = read(content, **options)
    said = [*reading.understood, *(f"!{warning}" for warning in reading.warnings)]
    said = [line for line in said if line != "text in UTF-8"]
    assert fates(content, **options) == expected
    assert len(said) == len(remarks), said
    assert [line[: len(start)] for line, start in zip(said, remarks, strict=True)] == remarks


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("packet id,size\n5,9\n7,9\n", {}, ".x."),
        ("size,delivered\n9,1\n9,0\n", {}, ".x"),
        ("size,rx\n9,1\n9,0\n", {}, ".x"),
        ("sent,received\n5s,6s\n7s,\n8s,9s\n", {"holds": "times"}, ".x."),
        ("seq,delay_ms,lost\n5,3,0\n7,3,1\n", {"holds": "delay"}, ".x."),
        ('seq,note\n5,"a # b"\n7,c # a remark\n', {}, ".x."),
        ("3,4\n5,-1\n", {"column": "2", "unit": "ms"}, ".x"),
        ("PING results\n0\n1\n", {}, ".x"),
        ("id,status\n1,7\n2,9\n", {"lost": "9", "column": "status"}, ".x"),
    ],
)
def test_what_decides_a_reading(read, fates, content, options, expected):
    assert (fates(content, **options), read(content, **options).warnings) == (expected, ())


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("5,x\n6,y7\n", {"column": "2", "unit": "ms"}, "column 2: 'x' is not"),
        ("size,received\n9,1500\n9,1400\n", {}, "a row is not a packet"),
        ("size,colour\n9,1500\n9,1400\n", {}, "cannot tell which"),
        ("lost,delay1_ms,delay2_ms\n0,5,5\n", {}, "do not pair up"),
        ("seq delay_ms\n1 5 6\n", {"column": "1,delay_ms"}, "2 names for 3 columns"),
        ("0\n1\n2x\n", {}, "line 3: '2x' is not 0, 1"),
        ("0\n2x\n" + "1\n" * 9, {}, "line 2: '2x' is not 0, 1"),
        ("0\n2x\n" + "1\n" * 8, {}, "has no name that tells"),
    ],
)
def test_what_a_refusal_blames(refusal, content, options, words):
    assert words in refusal(content, **options)
