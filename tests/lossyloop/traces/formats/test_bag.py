import io
import sqlite3
from contextlib import closing

import mcap.writer
import numpy as np
import pytest

from common.errors import InputError
from lossyloop.traces import read_trace
from tests.lossyloop.traces import robots
from tests.lossyloop.traces.writers import Link, arrivals

FATES = "....xx....x........."
LINK = Link.drawn(FATES)


def drawn(reading):
    return "".join(".x"[lost] for lost in reading.lost[:, 0].tolist())


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
@pytest.mark.parametrize("compression", [None, "FILE", "MESSAGE"])
def test_the_folder_of_a_ros_2_bag(tmp_path, storage, compression):
    reading = read_trace(robots.bag_folder(tmp_path / "bag", [LINK], storage, compression))
    assert (reading.format, drawn(reading)) == ("bag", FATES)
    assert reading.delay[~LINK.lost, 0] * 1000 == pytest.approx(LINK.delay[~LINK.lost], abs=0.01)


def test_a_missing_part_of_a_bag_is_named(tmp_path):
    (robots.bag_folder(tmp_path / "bag", [LINK]) / "bag.db3").unlink()
    with pytest.raises(InputError, match=r"bag\.db3: no such file"):
        read_trace(tmp_path / "bag")


def test_an_older_database_has_no_definitions(tmp_path):
    path = robots.bag_folder(tmp_path / "bag", [LINK]) / "bag.db3"
    with closing(sqlite3.connect(path)) as database:
        database.executescript("DROP TABLE message_definitions; DROP TABLE schema;")
    assert np.nanmax(read_trace(path).delay) == pytest.approx(0.0165)


def test_a_topic_is_chosen(fates, refusal):
    data = robots.bag([LINK, Link.drawn("..x..", host=2)])
    assert "'topic=/t1', 'topic=/t2'" in refusal(data)
    assert [fates(data, where=each) for each in ("topic=/t2", "topic=t2", "/t2")] == ["..x.."] * 3


def written(messages, encoding="json", schema=None):
    file = io.BytesIO()
    writer = mcap.writer.Writer(file)
    writer.start()
    topic = writer.register_channel("a", encoding, writer.register_schema(*schema) if schema else 0)
    for message in messages:
        writer.add_message(topic, *message)
    writer.finish()
    return file.getvalue()


def test_mcap_has_times_and_numbers_for_messages_of_any_kind(read):
    reading = read(written((n * 10**8 + 5 * 10**6, b"{}", n * 10**8, n) for n in (1, 2, 4)))
    assert (drawn(reading), reading.delay[0, 0]) == ("..x.", np.float32(0.005))


def test_the_recorders_own_numbers_prove_nothing(fates):
    times = [n * 10**8 for n in (1, 2, 3, 4, 7, 8)]
    assert fates(written((t, b"{}", t - 5, row) for row, t in enumerate(times, 900))) == "....xx.."


def test_messages_without_a_header_are_counted_by_their_arrival(read, refusal):
    steady = read(written((n * 10**8, b"{}", n * 10**8) for n in (1, 2, 3, 4, 7, 8)))
    assert (drawn(steady), steady.delay) == ("....xx..", None)
    assert "no steady clock" in refusal(written((n, b"{}", n) for n in (10, 20, 36, 40, 54, 64)))


def test_two_sensors_on_one_topic_do_not_hide_each_others_losses(fates, refusal):
    both = arrivals([LINK, Link.drawn("." * 20, host=2, offset=0.1)])
    messages = [
        (robots.nanoseconds(p.came), robots.serialized(robots.ROS2, p, f"s{p.link.host}"), 0)
        for p in both
    ]
    data = written(messages, "cdr", (robots.TYPE, "ros2msg", b"# A note\nstd_msgs/Header header\n"))
    assert "'publisher=s1', 'publisher=s2'" in refusal(data)
    assert fates(data, where="publisher=s1") == FATES
