"""The output of ping, from synthetic logs in each system's wording."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.lossyloop.traces.logs import LINUX, WINDOWS, replies, summary

BSD = "PING 192.0.2.1 (192.0.2.1): 56 data bytes\n"


@pytest.mark.parametrize(
    "text",
    [
        LINUX + replies(2, 4) + summary(5, 2),
        LINUX + replies(4, 2, 2) + summary(5, 2),
        LINUX + replies(2, 4, time=" Zeit=20,5 ms") + "no answer yet for icmp_seq=5\n",
        LINUX + "no answer yet for icmp_seq=2\n" + replies(2, 4) + summary(5, 2),
        LINUX + replies(2, 4) + "From 192.0.2.9 icmp_seq=5 Time to live exceeded\n",
        LINUX + replies(2, 4) + replies(5, time=" time=9 ms (BAD CHECKSUM!)"),
        BSD + replies(1, 3) + "Request timeout for icmp_seq 4\n",
        BSD + replies(1, 3, key="seq") + summary(5, "2 packets"),
        "PING6(56=40+8+8 bytes) ::1 --> ::1\n"
        + "".join(f"16 bytes from ::1, icmp_seq={n} hlim=64 time=20.5 ms\n" for n in (1, 3))
        + summary(5, "2 packets"),
    ],
)
def test_losses_at_the_start_between_and_at_the_end(read, text):
    trace = read(text)
    assert (trace.format, trace.warnings) == ("ping", ())
    assert_allclose(trace.delay[:, 0], [np.nan, 0.0205, np.nan, 0.0205, np.nan])


def test_windows_counts_errors_as_received_but_they_are_lost(read):
    text = WINDOWS + (
        "Reply from 192.0.2.1: bytes=32 time<1ms TTL=128\n"
        "Request timed out.\n"
        "Reply from 192.0.2.9: Destination host unreachable.\n"
        "Reply from 192.0.2.9: TTL expired in transit.\n"
        "PING: transmit failed. General failure.\n"
        "Reply from 192.0.2.1: time=7ms\n"
        "\nPing statistics for 192.0.2.1:\n"
        "    Packets: Sent = 7, Received = 4, Lost = 3 (42% loss),\n"
    )
    trace = read(text.replace("\n", "\r\n").encode("utf-16"))
    assert_allclose(trace.delay[:, 0], [0.001, *[np.nan] * 4, 0.007, np.nan])
    assert trace.warnings == ()


def test_numbers_wrap(fates):
    assert fates(replies(65534, 65535, 1)) == "..x."
    assert fates(replies(65535, 0) + "Request timeout for icmp_seq 65537\n") == "..x"


def test_the_summary_counts_past_the_wrap(read):
    trace = read(LINUX + replies(1, 30000, 60000, 2) + summary(65540, 4))
    assert np.flatnonzero(~trace.lost).tolist() == [0, 29999, 59999, 65537]
    assert len(trace.lost) == 65540


def test_a_dead_link_shows_only_in_the_summary(fates):
    assert fates(LINUX + summary(3, 0)) == "xxx"


def test_runs_follow_one_another(fates):
    assert fates((LINUX + replies(1) + summary(2, 1)) * 2) == ".x.x"


def test_replies_without_times_give_no_delays(read):
    trace = read(LINUX + replies(1, 3, time=""))
    assert (trace.lost.ravel().tolist(), trace.delay) == ([False, True, False], None)


@pytest.mark.parametrize("kept", [5, 25, 35, 50])
def test_a_cut_line_is_dropped_with_a_warning(read, kept):
    trace = read(LINUX + replies(1, 2) + replies(13)[:kept])
    assert trace.lost.tolist() == [[False], [False]]
    assert "cut off in line 4" in trace.warnings[0]


def test_a_summary_that_does_not_fit_adds_no_losses(read):
    trace = read(LINUX + replies(1, 2) + summary(100, 99))
    assert len(trace.lost) == 2
    assert "100 sent and 99 received" in trace.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LINUX, "no replies"),
        (LINUX + summary(9, 8), "without -q"),
        (LINUX + replies(1) + summary(10**12, 1), "beyond the limit of 1,000,000"),
        (LINUX + replies(1) + (BSD + replies(0)).replace("2.1", "2.7"), "several hosts"),
    ],
)
def test_refusals(refusal, text, cause):
    assert cause in refusal(text)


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


def test_single_pings_in_a_loop_are_counted_by_their_clock(fates, refusal):
    calls = "".join(f"[170000000{second}.0] " + replies(1) for second in (0, 1, 2, 5, 6))
    assert fates(calls) == "...xx.."
    assert "no steady clock" in refusal(replies(1, 1, 1))


def test_stamped_losses_before_the_first_foreign_reply(fates):
    lines = "Mein Versuch\n12:00:00 Zu spät.\n12:00:01 Von 192.0.2.1: Bytes=32 Zeit=7ms TTL=60\n"
    assert fates(lines) == "x."


@pytest.mark.parametrize("host", ["rig", "rig.example.org"])
def test_windows_may_name_the_host_without_its_address(fates, host):
    reply, loss = f"Réponse de {host} : temps=7 ms\n", "Délai d'attente de la demande dépassé.\n"
    header = f"Envoi d'une requête 'ping' sur {host} avec 32 octets de données :\n"
    assert fates(header + loss + reply + loss + reply) == "x.x."


def test_windows_without_its_first_line(fates):
    lines = "Reply from 192.0.2.1: bytes=32 time=7ms TTL=60\nRequest timed out.\n"
    assert fates(lines + "Ping statistics for 192.0.2.1:\n Sent = 2, Received = 1, \n") == ".x"
