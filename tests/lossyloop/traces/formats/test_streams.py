import struct

import numpy as np
import pytest

from tests.lossyloop.traces.writers import capture, udp


@pytest.mark.parametrize("form", ["B", ">H", "<H", ">I", "<I"])
@pytest.mark.parametrize("head", [b"", b"name"])
def test_a_counter_anywhere_in_a_datagram(read, form, head):
    places, size = [*range(10), *range(700, 710)], 256 ** struct.calcsize(form)
    frames = [(n, udp(1, 2, head + struct.pack(form, (n - 5) % size) + b"tail")) for n in places]
    assert np.flatnonzero(~read(capture(frames)).lost).tolist() == places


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


@pytest.mark.parametrize("form", [b"seq=%06d", b"node 7 at 0.5: %d\n"])
def test_a_counter_in_text(read, form):
    places = [n for n in range(30) if n % 7 != 3]
    reading = read(capture((n, udp(1, 2, form % n)) for n in places))
    assert np.flatnonzero(~reading.lost).tolist() == places


@pytest.mark.parametrize("size", [32, 60])
def test_a_handshake_is_not_of_the_stream(read, size):
    generator, places = np.random.default_rng(size), [*range(40), *range(45, 300)]
    data = [(n + 4, udp(1, 2, struct.pack("<IQ", 4, n) + generator.bytes(48))) for n in places]
    greetings = [(t, udp(1, 2, generator.bytes(size))) for t in (1, 2, 3, 100.5, 100.6)]
    assert np.flatnonzero(~read(capture(greetings + data)).lost).tolist() == places
