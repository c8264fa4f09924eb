import numpy as np
import pytest

from tests.lossyloop.traces.robots import frame, mavlink2, tlog
from tests.lossyloop.traces.writers import EPOCH, Link

FATES = "....xx....x........."


def sent_by(system, component, places, message=None):
    return [frame(EPOCH + i / 10, i, system, component, message) for i in places]


def test_the_ground_station_and_the_modem_did_not_cross_the_link(fates):
    beat = mavlink2.MAVLink_heartbeat_message(mavlink2.MAV_TYPE_GCS, 8, 0, 0, 0, 3)
    status = mavlink2.MAVLink_radio_status_message(1, 1, 1, 1, 1, 0, 0)
    vehicle = sent_by(1, 1, [0, 1, 2, 5, 6, 7])
    local = sent_by(250, 190, range(8), beat) + sent_by(51, 68, range(8), status)
    data = b"".join(sorted(vehicle + local + sent_by(1, 1, [3, 4], status)))
    assert (fates(data), fates(data, where="system=250")) == ("...xx...", "." * 8)


def test_each_component_has_its_own_count(fates, refusal):
    data = b"".join(sorted(sent_by(1, 1, [0, 1, 3, 4]) + sent_by(1, 154, range(5))))
    assert "'system=1,component=1', 'system=1,component=154'" in refusal(data, where="system=1")
    assert fates(data, where="system=1,component=1") == "..x.."
    assert "no sender is" in refusal(data, where="system=2")


def test_a_counter_that_jumps_at_random_is_refused(refusal):
    numbers = np.random.default_rng(1).integers(256, size=50).tolist()
    data = b"".join(frame(EPOCH + i, n) for i, n in enumerate(numbers))
    assert "do not count its frames" in refusal(data)


def test_a_damaged_frame_is_lost_and_one_of_another_dialect_is_not(read, fates):
    frames = list(map(bytearray, sent_by(1, 1, range(8))))
    frames[2][-1] ^= 1
    frames[5][15:18] = (0xABCDE).to_bytes(3, "little")  # the type of the message
    data = b"".join(frames)
    assert fates(data) == "..x....."
    assert "damaged frames" in read(data).warnings[0]


@pytest.mark.parametrize("cut", [1, 20, 35])
def test_a_cut_log_is_read_up_to_the_cut(read, fates, cut):
    data = tlog([Link.drawn(FATES)])[:-cut]
    assert (fates(data), "cut off" in read(data).warnings[0]) == (FATES[:-1], True)
