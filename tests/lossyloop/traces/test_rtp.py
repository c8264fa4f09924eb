"""RTP in synthetic captures, packed here byte by byte."""

import gzip
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.errors import InputError

NUMBERS = (65534, 65535, 65535, 2, 1, 3)  # a wrap, a duplicate, a swap, and 0 is lost
FATES = "..x..."
ETHERNET = bytes(12) + b"\x08\x00"


def udp(number, ssrc=0xABCD, payload_type=96, port=5004):
    rtp = struct.pack(">BBHII", 0x80, payload_type, number, 0, ssrc) + bytes(20)
    return struct.pack(">HHHH", port, port, 8 + len(rtp), 0) + rtp


def ipv4(datagram):
    header = struct.pack(">BBHIBBH", 0x45, 0, 20 + len(datagram), 0, 64, 17, 0)
    return header + bytes([192, 0, 2, 1, 192, 0, 2, 2]) + datagram


def ipv6(datagram):
    return struct.pack(">IHBB", 6 << 28, len(datagram), 17, 64) + bytes(32) + datagram


def frames(numbers=NUMBERS, **fields):
    return [ETHERNET + ipv4(udp(number, **fields)) for number in numbers]


def pcap(packets, link_type=1, order="<", magic=0xA1B2C3D4):
    header = struct.pack(order + "IHHIIII", magic, 2, 4, 0, 0, 65535, link_type)
    return header + b"".join(struct.pack(order + "IIII", 0, 0, len(p), 99) + p for p in packets)


def pcapng(packets, link_types=(1,), order="<"):
    """Put the packets on the last interface."""

    def block(kind, fields, *values, data=b""):
        body = struct.pack(order + fields, *values) + data + bytes(-len(data) % 4)
        length = struct.pack(order + "I", len(body) + 12)
        return struct.pack(order + "I", kind) + length + body + length

    blocks = [block(0x0A0D0D0A, "IHHq", 0x1A2B3C4D, 1, 0, -1)]
    blocks += [block(1, "HHI", link_type, 0, 0) for link_type in link_types]
    blocks += [block(6, "5I", len(link_types) - 1, 0, 0, len(p), 99, data=p) for p in packets]
    return b"".join(blocks)


@pytest.mark.parametrize(
    ("link_type", "header", "network"),
    [
        (1, ETHERNET, ipv4),
        (1, bytes(12) + b"\x86\xdd", ipv6),
        (1, bytes(12) + b"\x81\x00\x00\x07\x08\x00", ipv4),
        (113, bytes(14) + b"\x08\x00", ipv4),
        (113, bytes(14) + b"\x81\x00\x00\x07\x08\x00", ipv4),
        (276, b"\x86\xdd" + bytes(18), ipv6),
        (101, b"", ipv4),
        (101, b"", ipv6),
        (0, b"\x02\0\0\0", ipv4),
        (108, b"\0\0\0\x18", ipv6),
    ],
)
@pytest.mark.parametrize("snap", [None, -20])
def test_link_layers_whole_and_snapped(fates, link_type, header, network, snap):
    packets = [(header + network(udp(number)))[:snap] for number in NUMBERS]
    assert fates(pcap(packets, link_type)) == FATES


def test_containers(fates):
    captures = [
        pcap(frames(), order=">"),
        pcap(frames(), magic=0xA1B23C4D),
        gzip.compress(pcap(frames())),
        pcapng(frames()),
        pcapng(frames(), link_types=(101, 1), order=">"),
        pcapng(frames()[:3]) + pcapng(frames()[3:], order=">"),
    ]
    assert [fates(capture) for capture in captures] == [FATES] * len(captures)


def test_the_longest_stream_is_read_and_other_traffic_is_no_stream(read):
    rtcp, not_counting = frames(range(20), payload_type=200), frames([256] * 9, port=53)
    trace = read(pcap(frames([1, 2, 4], ssrc=77) + rtcp + not_counting + [b"junk"] + frames()))
    assert (trace.format, len(trace.lost), trace.delay) == ("rtp", 6, None)
    assert "SSRC 0x0000abcd (6 packets), from 192.0.2.1 port 5004" in trace.understood[1]
    assert trace.understood[2].endswith("(channel.stream): 2: SSRC 0x0000004d (4 packets)")


@pytest.mark.parametrize("stream", ["2", "77", "0x4D", "0000004d"])
def test_a_stream_is_chosen_by_number_or_ssrc(fates, stream):
    assert fates(pcap(frames() + frames([1, 2, 4], ssrc=77)), stream=stream) == "..x."


def test_a_stream_must_be_named_exactly(refusal):
    relayed = pcap(frames() + frames(port=6000))
    assert "0 streams match '9'" in refusal(relayed, stream="9")
    assert "2 streams match '0xabcd'" in refusal(relayed, stream="0xabcd")


@pytest.mark.parametrize("container", [pcap, pcapng])
def test_a_cut_capture_is_read_up_to_the_cut(read, container):
    trace = read(container(frames())[:-5])
    assert len(trace.lost) == 5
    assert "cut off in frame 6" in trace.warnings[0]


def test_refusals(refusal):
    assert "no RTP stream, ICMP echo or numbered UDP found" in refusal(pcap([]))
    assert "32 bytes of payload" in refusal(pcap([frame[:44] for frame in frames()]))
    assert "unknown link type 127" in refusal(pcap(frames(), link_type=127))
    assert "damaged at byte 24" in refusal(pcap([]) + b"\xff" * 16)
    assert "damaged at byte 48" in refusal(pcapng([]) + bytes(12))
    assert "frame 4: the sequence number jumps" in refusal(pcap(frames([9000, 9001, 9002, 5])))


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.sampled_from([pcap, pcapng]), st.dictionaries(st.integers(0, 500), st.integers(0, 255)))
def test_a_damaged_capture_is_read_or_refused(read, container, changes):
    capture = bytearray(container(frames()))
    for place, byte in changes.items():
        capture[place] = byte
    try:
        trace = read(bytes(capture))
    except InputError as error:
        assert "link.txt: " in str(error)
    else:
        assert not trace.lost[[0, -1]].any()
