"""What is particular to each of the tools' and libraries' formats."""

import io
import json
import struct
import zipfile

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

from lossyloop.traces import limits, source
from tests.lossyloop.traces import writers
from tests.lossyloop.traces.test_ping import BSD, LINUX, WINDOWS, replies, summary
from tests.lossyloop.traces.writers import Link, capture, echo, saved, udp, workbook

LOST = np.array([0, 1, 1, 0, 0], bool)


@pytest.mark.parametrize(
    ("encoding", "header", "reply", "loss"),
    [
        ("cp932", "{} に送信 32 バイト:", "{} の応答: 量 =32 時間 =7ms TTL=60", "表示できません。"),
        (
            "gbk",
            "正在 Ping {} 具有 32 字节:",
            "来自 {} 的回复: 字节=32 时间=7ms TTL=60",
            "请求超时。",
        ),
        ("cp850", "Envoi à {} avec 32 octets :", "De {} : octets=32 temps=7 ms TTL=60", "Délai."),
    ],
)
def test_windows_ping_in_a_code_page(read, encoding, header, reply, loss):
    lines = [header, loss, reply, reply, loss]
    reading = read("".join(line.format("192.0.2.1") + "\r\n" for line in lines).encode(encoding))
    assert_allclose(reading.delay[:, 0], [np.nan, 0.007, 0.007, np.nan])
    assert "are no replies, and count as lost" in reading.warnings[0]


def test_windows_lines_must_agree_with_the_summary(fates, refusal):
    def log(sent, extra=""):
        lines = WINDOWS + "Reply from 192.0.2.1: bytes=32 time=7ms TTL=60\n" + extra
        return lines + f"Ping statistics for 192.0.2.1:\n Packets: Sent = {sent}, Received = 1, \n"

    assert (fates(log(2)), fates(log(2, "Something broke.\n"))) == (".x", ".x")
    assert "only 1 have a line" in refusal(log(3))
    assert "remove those that are not ping's" in refusal(log(1, "Something broke.\n"))


def test_a_broadcast_is_answered_by_many_but_a_host_by_itself(fates, refusal):
    others = "".join(replies(0, 2).replace("2.1", f"2.{host}") for host in (5, 6, 7))
    assert fates(BSD + others + summary(4, 2)) == ".x.x"
    assert "several hosts" in refusal(BSD + replies(1) + others)
    assert "no host is 'far'" in refusal(BSD + replies(1), where="far")


def test_a_host_answers_to_its_name_and_its_address(fates):
    text = LINUX.replace("PING 192.0.2.1", "PING rig") + replies(2)
    text += (LINUX + replies(1)).replace("2.1", "2.7")
    assert [fates(text, where=name) for name in ("rig", "192.0.2.1", "192.0.2.7")] == ["x."] * 2 + [
        "."
    ]


def test_without_its_first_line_the_summary_shows_where_ping_began(fates):
    assert (
        fates(replies(3, 4) + summary(5, 2).replace("received", "received, 60%, time 4ms"))
        == "xx..x"
    )
    assert fates(replies(3, 4) + summary(5, "2 packets")) == "xxx.."
    assert fates(replies(3, 4) + summary(4, 4)) == ".."


def test_single_pings_in_a_loop_need_a_line_for_each_call(refusal):
    calls = "".join(f"[170000000{second}.0] " + replies(1) for second in (0, 1, 2, 5, 6))
    assert "record one long run" in refusal(calls)
    assert "record one long run" in refusal(replies(1, 1, 1))


def test_fpings_lists_runs_and_counts(read, fates, refusal):
    assert_allclose(read("rig : - 1.5 2 -\n").delay[:, 0], [np.nan, 0.0015, 0.002, np.nan])
    assert fates("rig  : - 1.5\ndesk : 1 2\nrig  : 3 -\n", where="rig") == "x..x"
    old = "rig : [1], 64 bytes, 1.5 ms (1.5 avg, 50% loss)\nrig : xmt/rcv/%loss = 3/1/66%\n"
    assert fates(old) == "x.x"
    assert "without -q or -Q" in refusal("rig : xmt/rcv/%loss = 3/1/66%\n")


def test_windows_powershell_has_an_error_for_each_loss(read):
    reply = "DESK          a-long-name-... 192.0.2.1                   32       7\n"
    error = "Test-Connection : Testing connection to computer 'a-long-name-indeed' failed\n"
    header = "Source        Destination     IPV4Address   IPV6Address   Bytes    Time(ms)\n"
    assert_allclose(read(header + reply + error + reply).delay[:, 0], [0.007, np.nan, 0.007])


def test_powershells_runs_follow_one_another(fates):
    assert fates(writers.powershell([Link.drawn("x.."), Link.drawn("..x")])) == "x....x"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[ ID] Interval           Transfer     Bitrate\n", "iperf's report"),
        ('{\n "start": {\n  "connected": [{}],\n  "test_start": {}}}', "iperf's report"),
        ("HOST: desk   Loss%   Snt   Last\n 1.|-- rig 0.0% 10 0.3\n", "mtr's report"),
        ("20240501120000,192.0.2.7,5001,192.0.2.1,4000,3,0.0-1.0,9,9\n", "iperf's report"),
        ("seq=0 rtt=1ms rd=1ms sd=1ms\n", "irtt client -o"),
        ("10:00:00.1 IP a > b: ICMP echo request, id 1, seq 1, length 64\n", "the capture itself"),
    ],
)
def test_a_report_is_refused_as_what_it_is(refusal, text, words):
    assert words in refusal(text)


@pytest.mark.parametrize(
    "value",
    [
        [{"lost": bool(lost)} for lost in LOST],
        [{"rtt_ms": None if lost else 2} for lost in LOST],
        [{"seq": n, "link": {"delay": {"ms": -1 if lost else 2}}} for n, lost in enumerate(LOST)],
        [{"uplink": {"f_cnt": n, "rx": [{"rssi": -90}, {"rssi": -99}]}} for n in (7, 10, 11)],
        {"meta": {"lost": LOST.tolist(), "size": [64] * 5, "version": [1, 2]}},
        {"lost": dict(enumerate(LOST.tolist())), "size": dict.fromkeys(range(5), 64)},
        [{"seq": n, "error": "timeout" if lost else None} for n, lost in enumerate(LOST)],
        [
            {"Latency": 7, "Ping": n, "Status": 11010 * int(x), "BufferSize": 32}
            for n, x in enumerate(LOST)
        ],
        [
            {"result": {"f_cnt": n, "data": {"status": n % 2}, "rx_metadata": [{"id": "g"}]}}
            for n in (7, 10, 11)
        ],
        [["seq", "size"], [7, 64], [10, 64], [11, 64]],
    ],
)
def test_shapes_of_json(fates, value):
    assert fates(json.dumps(value)) == fates(json.dumps(value, indent=2)) == ".xx.."


def test_of_two_lists_in_json_one_is_chosen(fates, refusal):
    def lists(short):
        return json.dumps({"up": [{"lost": 1}] * short, "down": [{"lost": 0}] * 20})

    assert fates(lists(2)) == "." * 20
    assert "'list=up', 'list=down'" in refusal(lists(3))
    assert fates(lists(2), where="list=up") == "xx"


def test_the_limits_of_json(fates, refusal):
    def nested(depth):
        return ('{"a":' * (depth - 1) + '{"lost":1}' + "}" * (depth - 1) + "\n") * 2

    def wide(count):
        return json.dumps([{"lost": 1} | {f"c{i}": 5 for i in range(count - 1)}] * 2)

    assert fates(nested(16)) == fates(wide(256)) == "xx"
    for text in nested(17), nested(100_000), "[" * 100_000:
        assert "nested deeper than the limit of 16" in refusal(text)
    assert "limit of 256 columns" in refusal(wide(257))
    assert "line 2 is no JSON" in refusal('{"lost":1}\n{"lost"}\n{"lost":1}\n')


def test_text_in_a_record_is_no_comment_and_no_new_row(fates):
    notes = ["# a", "b\nc\td", '"e', "// f"]
    assert fates(json.dumps([{"note": note, "lost": 1} for note in notes])) == "xxxx"


def irtt(*fates, up=3e6):
    delays = {"rtt": 8e6, "send": up, "receive": 8e6 - up}
    trips = [
        {"seqno": n, "lost": fate, "delay": delays if fate == "false" else {}}
        for n, fate in enumerate(fates)
    ]
    return json.dumps({"round_trips": trips})


@pytest.mark.parametrize(
    ("where", "delays"),
    [
        (None, [8, np.nan, np.nan, 8, np.nan]),
        ("direction=up", [3, np.nan, 3, 3, np.nan]),
        ("down", [5, np.nan, 5, np.nan]),
    ],
)
def test_irtts_directions(read, where, delays):
    reading = read(irtt("false", "true_up", "true_down", "false", "true"), where=where)
    assert_allclose(reading.delay[:, 0] * 1000, delays, rtol=1e-6)
    assert len(reading.warnings) == bool(where)


def test_irtt_with_clocks_out_of_step_or_nothing_through(read, refusal):
    reading = read(irtt("false", up=-1e6), where="up")
    assert_allclose(reading.delay, [[0.004]])
    assert "not in step" in reading.warnings[0]
    assert read(irtt("true", "true")).lost.all()
    assert "no packets that way" in refusal(irtt("true_up"), where="down")
    assert "'direction=both', 'direction=up'" in refusal(irtt("false"), where="left")


def test_captured_echoes(read, fates, refusal):
    requests = [(n, echo(1, n)) for n in range(5)]
    answers = [(n + 0.25, echo(1, n, reply=True)) for n in (1, 3, 3)]
    assert_allclose(read(capture(requests + answers)).delay[:, 0], [np.nan, 0.25] * 2 + [np.nan])
    ways = [
        fates(capture(requests + answers), where=f"direction={w}") for w in ("request", "reply")
    ]
    assert ways == [".....", ".x."]
    assert fates(capture(answers)) == ".x."
    assert "requests and no replies" in refusal(capture(requests))
    assert fates(capture(requests), where="direction=both") == "xxxxx"
    assert "'direction=reply'" in refusal(capture(requests), where="direction=up")


@pytest.mark.parametrize(("hops", "numbers", "expected"), [(60, (1, 2), ".."), (64, (1, 3), ".x.")])
def test_a_capture_at_the_far_end_has_no_round_trips(read, fates, hops, numbers, expected):
    data = capture((n + r / 9, echo(1, n, r, hops=hops)) for n in numbers for r in (False, True))
    assert (fates(data), read(data).delay) == (expected, None)


def test_each_call_of_ping_in_a_capture_is_a_run(fates):
    frames = [(10 * call + n, echo(1, n, identifier=call)) for call in (1, 2) for n in (1, 2)]
    assert (
        fates(capture([*frames, (11.5, echo(1, 1, True, 1)), (22.5, echo(1, 2, True, 2))]))
        == ".xx."
    )


@pytest.mark.parametrize("form", ["B", ">H", "<H", ">I", "<I"])
@pytest.mark.parametrize("head", [b"", b"name"])
def test_a_counter_anywhere_in_a_datagram(read, form, head):
    places, size = [*range(10), *range(700, 710)], 256 ** struct.calcsize(form)
    frames = [(n, udp(1, 2, head + struct.pack(form, (n - 5) % size) + b"tail")) for n in places]
    assert np.flatnonzero(~read(capture(frames)).lost).tolist() == places


def test_echoed_datagrams_have_round_trips(read):
    sent = [(n, udp(1, 2, bytes([0, n]))) for n in range(8)]
    back = [(n + 0.5, udp(2, 1, bytes([0, n]))) for n in range(8) if n != 2]
    assert_allclose(read(capture(sent + back)).delay[:, 0], [0.5, 0.5, np.nan, *[0.5] * 5])


def test_datagrams_need_five_numbers_and_two_counters_ask(fates, refusal):
    def counted(*payloads):
        return capture(enumerate(udp(1, 2, bytes(payload)) for payload in payloads))

    assert fates(counted(*([n] for n in (1, 2, 3, 5, 6)))) == "...x.."
    assert "no RTP stream" in refusal(counted(*([n] for n in (1, 2, 3, 5))))
    both = counted(*([n, 0, n + (n > 3)] for n in range(6)))
    assert "flow=1 for UDP counted in byte 2" in refusal(both)
    assert (fates(both, where="flow=1"), fates(both, where="flow=2,port=5000")) == (
        "....x..",
        "......",
    )
    assert "no stream has 'port=9'" in refusal(both, where="port=9")


def test_iperf3_counts_from_one(fates):
    data = [(n, udp(1, 2, struct.pack(">3I", 9, n, n) + bytes(30))) for n in range(3, 9)]
    assert fates(capture([(0, udp(1, 2, b"9876")), *data])) == "xx......"


@pytest.mark.parametrize(
    ("array", "expected"),
    [
        (LOST.astype(float), ".xx.."),
        (LOST.reshape(-1, 1), ".xx.."),
        (np.stack([LOST, ~LOST]), ".xx.. x..xx"),
        (np.stack([LOST, ~LOST]).T, ".xx.. x..xx"),
        (np.rec.fromarrays([[7.0, 10, 11], [3, 3, 3]], names="seq,size"), ".xx.."),
    ],
)
def test_shapes_of_arrays(fates, array, expected):
    assert fates(saved(lambda file: np.save(file, array))) == expected


def test_variables_of_matlab(fates, read):
    def mat(**variables):
        return saved(lambda file: scipy.io.savemat(file, variables))

    assert fates(mat(received=~LOST, period=0.01, gains=[1.0, 2.0])) == ".xx.."
    assert fates(mat(t=np.arange(9.0), mine=LOST), column="mine", holds="lost") == ".xx.."
    assert fates(mat(log=[{"seq": 7, "size": 3}, {"seq": 9, "size": 3}])) == ".x."
    assert_allclose(read(mat(rtt_ms=[2.5, np.nan])).delay, [[0.0025], [np.nan]])


def test_arrays_that_cannot_be_read(refusal):
    objects = saved(lambda file: np.save(file, np.array([{"a": 1}])))
    assert "holds objects" in refusal(objects)
    assert "no column of numbers" in refusal(saved(lambda file: np.save(file, np.ones((2, 2, 2)))))
    huge = saved(lambda file: np.save(file, LOST)).replace(b"(5,), }      ", b"(5000000,), }")
    assert "cut off" in refusal(huge)
    assert "with -v7" in refusal(b"MATLAB 7.3".ljust(126) + b"IM".ljust(386) + b"\x89HDF")


def test_sheets_of_a_workbook(fates, refusal):
    rows = [["A title"], [], ["Seq", "RTT (ms)"], [1, 2.5], [2, "#N/A"], [3], [4, 3]]
    assert fates(workbook(empty=[], link=rows)) == ".xx."
    two = workbook(first=rows, second=[["lost"], [1], [0]])
    assert "'sheet=first', 'sheet=second'" in refusal(two)
    assert fates(two, where="sheet=second") == "x."
    assert "workbook is empty" in refusal(workbook(empty=[]))
    assert "no .xlsx workbook" in refusal("0\n1\n", format="xlsx")
    assert fates(workbook(wide=[["lost", *"a" * 255], [1] * 256])) == "x"
    assert "256 columns" in refusal(workbook(wide=[["lost", *"a" * 256], [1] * 257]))


def test_a_damaged_workbook(refusal):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.xml", "<")
    assert "workbook is damaged" in refusal(file.getvalue())


@pytest.mark.parametrize("write", [writers.xlsx, writers.npz, writers.mat])
def test_a_packed_file_may_not_expand_beyond_the_limit(refusal, monkeypatch, write):
    data = write([Link.drawn("." * 500)])
    monkeypatch.setattr(source, "MAX_BYTES", len(data))
    assert "expands to more than the limit" in refusal(data)


@pytest.mark.parametrize("write", writers.FORMATS)
def test_the_most_packets_in_each_format(refusal, monkeypatch, write):
    monkeypatch.setattr(limits, "MAX_PACKETS", 100)
    assert "limit of 100 packets" in refusal(write([Link.drawn("." * 101)]))


def test_g192_in_words_bytes_and_bitstreams(read, fates, refusal):
    marks = np.where(LOST, 0x6B20, 0x6B21)
    frames = np.concatenate([[mark, 2, 0x7F, 0x81] for mark in marks])
    for words in marks.astype("<u2"), marks.astype(">u2"), marks.astype("u1"), frames.astype("<u2"):
        assert fates(words.tobytes()) == ".xx.."
    assert "cut off in its last word" in read(marks.astype("<u2").tobytes()[:-1]).warnings[0]
    assert "frame 6 has no mark" in refusal(marks.astype("<u2").tobytes() + b"ab")


def test_a_capture_of_single_pings_in_a_loop(fates):
    requests = [(call, echo(1, 1, identifier=call)) for call in range(4)]
    assert fates(capture(requests + [(n + 0.5, echo(1, 1, True, n)) for n in (1, 3)])) == "x.x."


@pytest.mark.parametrize("form", [b"seq=%06d", b"node 7 at 0.5: %d\n"])
def test_a_counter_in_text(read, form):
    places = [n for n in range(30) if n % 7 != 3]
    reading = read(capture((n, udp(1, 2, form % n)) for n in places))
    assert np.flatnonzero(~reading.lost).tolist() == places


def test_powershells_list_and_its_table_without_errors(read, fates):
    entry = "Ping : {}\nSource : a\nDestination : b\nAddress : \nLatency : 7\nStatus : {}\n\n"
    assert fates(entry.format(1, "TimedOut") + entry.format(2, "Success")) == "x."
    table = "Source Destination IPV4Address Bytes Time(ms)\na b 192.0.2.1    32 7\n"
    assert "record with 2>&1" in read(table).warnings[0]


def test_stamped_losses_before_the_first_foreign_reply(fates):
    lines = "Mein Versuch\n12:00:00 Zu spät.\n12:00:01 Von 192.0.2.1: Bytes=32 Zeit=7ms TTL=60\n"
    assert fates(lines) == "x."
