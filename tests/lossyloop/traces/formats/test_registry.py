"""Small files of kinds that are easy to misread, each with its right answer."""

import re
from pathlib import Path

import numpy as np
import pytest

import lossyloop

FOLDER = Path(__file__).parents[1] / "cases"
USUAL = (12, 3, 2)
READ = [
    ("mavlink_outage_40.csv", {}, (90, 40, 40), False),
    ("ping_linux_fr_edges.txt", {}, (12, 7, 4), True),
    ("ping_linux_zh_edges.txt", {}, (12, 7, 4), True),
    ("ping6_interface.txt", {}, (10, 0, 0), True),
    ("hping_icmp.txt", {}, (12, 7, 4), True),
    ("ping_loop_grepped.txt", {}, USUAL, True),
    ("lorawan_fcnt_ack.csv", {}, USUAL, False),
    ("zero_means_timeout.csv", {"lost": "0"}, USUAL, True),
    ("zero_means_timeout.csv", {"lost": "-1"}, (12, 0, 0), True),
    ("test_connection.csv", {}, USUAL, True),
    ("ping_two_hosts_no_header.txt", {"where": "host=192.0.2.7"}, USUAL, True),
    ("ping_two_hosts_no_header.txt", {"where": "192.0.2.1"}, (12, 0, 0), True),
    ("two_nodes.csv", {"where": "node=b"}, USUAL, False),
    ("ping_two_hosts.txt", {"where": "host=192.0.2.7"}, (5, 2, 2), True),
    ("tx_rx_event_log.csv", {}, USUAL, True),
    ("two_interfaces.pcapng", {"where": "interface=0"}, (20, 0, 0), False),
    ("two_interfaces.pcapng", {"where": "interface=1"}, (20, 4, 1), False),
    ("simple_blocks.pcapng", {}, (12, 0, 0), False),
    ("ping_windows_de.txt", {}, USUAL, True),
    ("fping.txt", {}, USUAL, True),
    ("irtt.json", {}, USUAL, True),
    ("records.jsonl", {}, USUAL, True),
    ("icmp.pcap", {}, USUAL, True),
    ("lost.npy", {}, USUAL, False),
    ("lorawan_fcnt.csv", {}, USUAL, False),
    ("status_words.csv", {}, USUAL, True),
    ("wireshark_rtp.csv", {}, USUAL, False),
    ("udp_numbered.pcap", {}, USUAL, False),
    ("g192.bin", {}, USUAL, False),
    ("row-counter-sockperf.csv", {}, (300, 63, 60), True),
    ("serial-monitor.txt", {}, (90, 4, 3), False),
    ("handshake-then-data.pcap", {}, (400, 0, 0), False),
    ("mavlink2.tlog", {}, (600, 22, 20), False),
    ("ping-windows-de-name.txt", {}, USUAL, True),
    ("one-letter-header.csv", {}, (8, 3, 2), False),
]
# These are read with a warning, or with long delays.
ROUGH = [
    ("rostopic-stall.csv", {}, (400, 2, 2)),
    ("batched-clock.csv", {}, (1200, 37, 36)),
    ("reboots-and-duplicates.json", {}, (301, 15, 4)),
    ("reboots-and-duplicates.json", {"repeats": "duplicates"}, (301, 15, 4)),
    ("reboots-and-duplicates.json", {"repeats": "runs"}, (301, 15, 4)),
    ("invented-wrap.csv", {"repeats": "duplicates"}, (141, 8, 3)),
    ("invented-wrap.csv", {"repeats": "runs"}, (141, 8, 3)),
    ("ping_two_hosts.txt", {"where": "host=192.0.2.1"}, (5, 0, 0)),
    ("two_nodes.csv", {"where": "node=a"}, (12, 0, 0)),
]
REFUSED = [
    ("zero_means_timeout.csv", "If 0 means a time-out, set --lost"),
    ("cumulative_lost.csv", "a row is not a packet"),
    ("interval_counts.csv", "a row is not a packet"),
    ("header_only.csv", "no rows"),
    ("ping_two_hosts_no_header.txt", "'host=192.0.2.1', 'host=192.0.2.7'"),
    ("ping_two_hosts.txt", "'host=192.0.2.1', 'host=192.0.2.7'"),
    ("two_nodes.csv", "'node=a', 'node=b'"),
    ("two_interfaces.pcapng", "'interface=0', 'interface=1'"),
    ("histogram.csv", "a row is not a packet"),
    ("invented-wrap.csv", "sequence numbers come again"),
]


@pytest.mark.parametrize(("name", "options", "counts", "has_delays"), READ)
def test_it_is_read(name, options, counts, has_delays):
    trace = lossyloop.read_trace(FOLDER / name, **options)
    found = trace.to_dict()
    assert (found["packets"], found["lost"], found["longest_burst"]) == counts
    assert (trace.delay is not None, trace.warnings) == (has_delays, ())
    assert not has_delays or np.nanmax(trace.delay) < 0.1


@pytest.mark.parametrize(("name", "words"), REFUSED)
def test_it_is_refused(name, words):
    with pytest.raises(lossyloop.InputError) as caught:
        lossyloop.read_trace(FOLDER / name)
    assert words in str(caught.value)


def counts_of(name, **options):
    found = lossyloop.read_trace(FOLDER / name, **options).to_dict()
    return found["packets"], found["lost"], found["longest_burst"]


@pytest.mark.parametrize(("name", "options", "counts"), ROUGH)
def test_a_rough_one_is_read(name, options, counts):
    assert counts_of(name, **options) == counts


def test_a_stall_is_delay_and_a_batch_is_not_the_period():
    assert np.nanmax(lossyloop.read_trace(FOLDER / "rostopic-stall.csv").delay) == np.float32(1.401)
    batched = lossyloop.read_trace(FOLDER / "batched-clock.csv")
    assert (batched.times[-1], batched.interval) == pytest.approx((24.75, 0.25 / 12), rel=0.001)


def advice_in(message):
    """Return each setting that a refusal offers."""
    settings = re.findall(r"--(\w+) \(channel\.\w+\) to ([\w-]+)", message)
    settings += [(settings[-1][0], value) for value in re.findall(r", to ([\w-]+)", message)]
    offered = re.findall(r"'([^']+)'", message.partition("choose with --where")[2])
    return [{key: value} for key, value in settings] + [{"where": each} for each in offered]


@pytest.mark.parametrize(("name", "words"), REFUSED)
def test_the_advice_of_a_refusal_gives_the_right_answer(name, words):
    with pytest.raises(lossyloop.InputError) as caught:
        counts_of(name)
    advice = advice_in(str(caught.value))
    answers = [(options, counts) for own, options, counts, *_ in READ + ROUGH if own == name]
    assert bool(advice) == bool(answers) == ("--" in str(caught.value).partition(name)[2])
    for options in advice:
        right = [
            c
            for own, c in answers
            if any(v.endswith(w) for v in options.values() for w in own.values())
        ]
        assert [counts_of(name, **options)] == right


@pytest.mark.parametrize("column", ["1", "2", "3"])
def test_no_option_makes_packets_of_a_histogram(column):
    with pytest.raises(lossyloop.InputError, match="a row is not a packet"):
        counts_of("histogram.csv", column=column, holds="delay", unit="us", gaps="pauses")


def test_each_file_has_its_answer():
    assert {path.name for path in FOLDER.iterdir()} == {name for name, *_ in READ + ROUGH + REFUSED}
