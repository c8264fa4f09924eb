import struct

import numpy as np
import pytest

import lossyloop
from lossyloop.traces import clock
from tests.lossyloop.traces.captures import frames
from tests.lossyloop.traces.logs import table

REPLY = "64 bytes from 192.0.2.7: icmp_seq={} ttl=64 time={} ms\n"
HEADER = "PING 192.0.2.7 (192.0.2.7) 56(84) bytes of data.\n"


def times(folder, content, **options):
    (folder / "t").write_bytes(content if isinstance(content, bytes) else content.encode())
    found = lossyloop.read_trace(folder / "t", **options).times
    return None if found is None else found.round(4).tolist()


def ping(stamp, numbers=(2, 3, 5)):
    return HEADER + "".join(stamp(n) + REPLY.format(n, 100 * n) for n in numbers)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (ping(lambda n: f"[{1.7e9 + 0.6 * n:.6f}] "), [0, 0.5, 1, 1.5, 2]),
        (
            ping(lambda n: f"12:{(57 + 1.1 * n) // 60:02.0f}:{(57 + 1.1 * n) % 60:06.3f} "),
            [0, 1, 2, 3, 4],
        ),
        (
            ping(lambda n: "")
            + "6 packets transmitted, 3 received, 50% packet loss, time 1000ms\n",
            [0, 0.2, 0.4, 0.6, 0.8, 1],
        ),
        (ping(lambda n: ""), None),
        ("seq,tx_ms,delay_ms\n1,10,1\n4,40,1\n2,20,30\n", [0, 0.01, 0.02, 0.03]),
        ("timestamp,lost\n1700000000000,0\n1700000000250,1\n", [0, 0.25]),
        ("timestamp,lost\n100,0\n350,1\n", None),
        ("Time (s),lost\n100,0\n350,1\n", [0, 250]),
        ("date,lost\n2026-01-01 23:59:59,0\n2026-01-02 00:00:01,1\n", [0, 2]),
        ("time spent (s),lost\n1,0\n2,1\n", None),
        ("0\n1\n", None),
    ],
)
def test_the_times_of_a_file(tmp_path, content, expected):
    assert times(tmp_path, content) == expected


def test_the_times_of_columns_that_are_read_have_their_unit(tmp_path):
    assert times(tmp_path, "sent,receive time\n0,1\n20,22\n", unit="ms", gaps="pauses") == [0, 0.02]


@pytest.mark.parametrize(("magic", "tick"), [(0xA1B2C3D4, 1e-6), (0xA1B23C4D, 1e-9)])
def test_the_times_of_a_capture(tmp_path, magic, tick):
    data = struct.pack("<IHHiIII", magic, 2, 4, 0, 0, 65535, 1)
    for n, frame in zip((0, 1, 2, 4), frames([0, 1, 2, 4]), strict=True):
        data += (
            struct.pack("<IIII", 7 + n // 2, round(n % 2 / 2 / tick), len(frame), len(frame))
            + frame
        )
    assert times(tmp_path, data) == [0, 0.5, 1, 1.5, 2]


@pytest.mark.parametrize(
    ("moments", "expected"),
    [
        ([5, 5, 6, 6, 7, 7], [0, 0.5, 1, 1.5, 2, 2.5]),  # a coarse clock
        ([0, 1, 6, 7, 8], [0, 1, 6, 7, 8]),
        ([0, 1, 6.1, 7.1, 8.1], [0, 1, 2, 3, 4]),  # a pause
        ([0, 1, 3.2, 3, 4, 5], [0, 1, 2, 3, 4, 5]),  # one was overtaken
        ([0, 2, 1.5, 4, 5], None),
        ([3, 3, 3], None),
        (["", 1, ""], None),
    ],
)
def test_send_times_that_are_coarse_paused_or_out_of_order(tmp_path, moments, expected):
    found = times(tmp_path, table("seq,sent_s", enumerate(moments, 7)))
    assert found == (expected and pytest.approx(expected, abs=0.11))


def test_runs_join_at_their_usual_interval():
    first = np.array([0.0, 2, 4])
    assert clock.joined([first, np.array([0.0, 1])]).tolist() == [0, 2, 4, 6, 7]
    assert clock.joined([first, np.zeros(1)]) is None
    assert clock.joined([first, None]) is None


def test_time_of_day():
    assert clock.time_of_day("1/5/24 2:03:07,5") == 7387.5
    assert np.isnan(clock.time_of_day("2:03"))
