import tracemalloc

import pytest

from lossyloop.traces import source
from tests.lossyloop.traces import robots
from tests.lossyloop.traces.writers import Link

LINK = Link.drawn("....xx....x........." * 5)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "write",
    [
        robots.bz2_bag,
        robots.lz4_bag,
        robots.zstd_mcap,
        robots.lz4_mcap_of_ros_1,
        lambda links: robots.db3(links, "MESSAGE"),
    ],
)
def test_a_chunk_is_not_expanded_beyond_the_limit(read, refusal, monkeypatch, write):
    read(write([LINK]))  # so that the libraries are loaded
    monkeypatch.setattr(robots, "serialized", lambda *_: bytes(2**24))
    data = write([Link.drawn(".")])
    monkeypatch.setattr(source, "MAX_BYTES", 2**20)
    tracemalloc.start()
    message, peak = refusal(data), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "expands to more than the limit" in message
    assert peak < 2**23


def test_a_cut_mcap_is_read_up_to_the_cut_and_another_bag_is_refused(read, refusal):
    data = robots.zstd_mcap([LINK])
    reading = read(data[: len(data) // 2])
    assert 10 < len(reading.lost) < 100 and "cut off" in "".join(reading.warnings)
    assert reading.lost[:, 0].tolist() == LINK.lost[: len(reading.lost)].tolist()
    assert "rosbag reindex" in refusal(robots.bag([LINK])[:-2000])
