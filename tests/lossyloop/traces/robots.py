"""Synthetic links as robots and boards log them, each binary format through its own library."""

import io
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import mcap.writer
import pyarrow.parquet
from pymavlink.dialects.v10 import common as mavlink1
from pymavlink.dialects.v20 import common as mavlink2
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from tests.lossyloop.traces import writers
from tests.lossyloop.traces.writers import EPOCH, arrivals, packets, saved, text

TYPE = "sensor_msgs/msg/Temperature"
ROS1, ROS2 = get_typestore(Stores.ROS1_NOETIC), get_typestore(Stores.ROS2_JAZZY)


def nanoseconds(seconds):
    return EPOCH * 10**9 + round((seconds - EPOCH) * 1e6) * 1000


def frame(seconds, number, system=1, component=1, message=None, dialect=mavlink2, signed=False):
    sender = dialect.MAVLink(None, system, component)
    sender.seq = number % 256
    if signed:
        sender.signing.secret_key, sender.signing.sign_outgoing = bytes(32), True
    message = message or dialect.MAVLink_attitude_message(9, 0.1, 0.2, 0.3, 0, 0, 0)
    return round(seconds * 1e6).to_bytes(8) + message.pack(sender)


def tlog(links, **how):
    return b"".join(
        frame(p.came, p.link.first + p.place, p.link.host, **how) for p in arrivals(links)
    )


def tlog_of_version_1(links):
    return tlog(links, dialect=mavlink1)


def signed_tlog(links):
    return tlog(links, signed=True)


def serialized(store, p, frame_id="base"):
    stamp = store.types["builtin_interfaces/msg/Time"](*divmod(nanoseconds(p.sent), 10**9))
    number = {"seq": (p.link.first + p.place) % 2**32} if store is ROS1 else {}
    header = store.types["std_msgs/msg/Header"](stamp=stamp, frame_id=frame_id, **number)
    serialize = store.serialize_ros1 if store is ROS1 else store.serialize_cdr
    return bytes(serialize(store.types[TYPE](header, 20.0, 0.0), TYPE))


def fill(writer, store, links):
    with writer:
        topics = {
            link.host: writer.add_connection(f"/t{link.host}", TYPE, typestore=store)
            for link in links
        }
        for p in arrivals(links):
            writer.write(topics[p.link.host], nanoseconds(p.came), serialized(store, p))


def bag(links, compression=None):
    with TemporaryDirectory() as folder:
        writer = rosbag1.Writer(path := Path(folder, "a.bag"))
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
        fill(writer, ROS1, links)
        return path.read_bytes()


def bz2_bag(links):
    return bag(links, "BZ2")


def lz4_bag(links):
    return bag(links, "LZ4")


def bag_folder(folder, links, storage="SQLITE3", compression=None):
    writer = rosbag2.Writer(folder, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    fill(writer, ROS2, links)
    return folder


def db3(links, compression=None):
    with TemporaryDirectory() as folder:
        return (bag_folder(Path(folder, "a"), links, "SQLITE3", compression) / "a.db3").read_bytes()


def zstd_mcap(links, compression="ZSTD", store=ROS2):
    file, names = io.BytesIO(), ("ros1msg", "ros1") if store is ROS1 else ("ros2msg", "cdr")
    writer = mcap.writer.Writer(file, 2000, mcap.writer.CompressionType[compression])
    writer.start(names[0][:4])
    definition = store.generate_msgdef(TYPE, ros_version=int(names[0][3]))[0]
    schema = writer.register_schema(TYPE, names[0], definition.encode())
    topics = {x.host: writer.register_channel(f"/t{x.host}", names[1], schema) for x in links}
    for p in arrivals(links):
        came = nanoseconds(p.came)
        writer.add_message(topics[p.link.host], came, serialized(store, p), came)
    writer.finish()
    return file.getvalue()


def lz4_mcap_of_ros_1(links):
    return zstd_mcap(links, "LZ4", ROS1)


def rostopic(links):
    rows = (
        f"{nanoseconds(p.came)},{(p.link.first + p.place) % 2**32},{nanoseconds(p.sent)},"
        f"f{p.link.host},0.5"
        for p in arrivals(links)
    )
    return text(["%time,field.header.seq,field.header.stamp,field.header.frame_id,field.x", *rows])


def serial_monitor(links):
    lines = (
        f"{datetime.fromtimestamp(p.came, UTC):%H:%M:%S.%f}"
        f" -> Got packet #{p.number} from node {p.link.host}, RSSI -{p.delay * 7:.0f}\r"
        for p in arrivals(links)
    )
    return text(["LoRa Receiver\r", *lines])


def sockperf(links):
    came = arrivals(links[:1])
    dropped = came[-1].place - came[0].place + 1 - len(came)
    rows = (
        f"{n}, {p.sent - EPOCH:.9f}, {p.came - EPOCH:.9f}, {p.delay * 500:.3f}"
        for n, p in enumerate(came)
    )
    summary = f"sockperf: # dropped messages = {dropped}; # duplicated messages = 0"
    return text(
        [summary, "-" * 30, "packet, txTime(sec), rxTime(sec), latency(usec)", *rows, "-" * 30]
    )


def as_parquet(columns, **how):
    return saved(lambda file: pyarrow.parquet.write_table(pyarrow.table(columns), file, **how))


def parquet(links):
    every = packets(links)
    return as_parquet(
        {
            "host": [p.link.address for p in every],
            "packet": [{"seq": p.number, "rtt_ms": None if p.lost else p.delay} for p in every],
        }
    )


FORMATS = writers.FORMATS | {
    **dict.fromkeys((tlog, tlog_of_version_1, signed_tlog), ("system=1", True)),
    **dict.fromkeys((bag, bz2_bag, lz4_bag, db3, zstd_mcap, lz4_mcap_of_ros_1), ("topic=t1", True)),
    rostopic: ("frame=f1", True),
    serial_monitor: ("sender=1", True),
    sockperf: (None, True),
    parquet: ("host=192.0.2.1", False),
}
