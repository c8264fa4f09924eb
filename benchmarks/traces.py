"""Time and memory of reading synthetic traces: `python benchmarks/traces.py [FORMAT...]`.

Each file is read in a fresh process, whose peak memory includes Python and NumPy. Time is linear
if a file four times as long takes about as long for each packet. Needs Linux or macOS.
"""

import multiprocessing
import resource
import struct
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from lossyloop.traces import read_trace

LOSS_PERIOD = 10  # the second packet of every ten is lost
GROWTH = 4
TARGET_PACKETS, TARGET_SECONDS, TARGET_MEGABYTES = 10_000_000, 5, 300


@dataclass(frozen=True)
class Format:
    """How to write one kind of file, and how many packets its longer version has."""

    name: str
    packets: int
    header: bytes
    record: Callable[[int, bool], bytes]
    convert: Callable[[Path], None] | None = None  # from the records to another format


def rtp_record(number: int, lost: bool) -> bytes:
    """Return a pcap record of raw IPv4, UDP and an RTP header."""
    ip = struct.pack(">BBHIBBH8x", 0x45, 0, 40, 0, 64, 17, 0)
    udp_and_rtp = struct.pack(">4HBBHII", 5004, 5004, 20, 0, 0x80, 96, number % 2**16, 0, 1)
    return b"" if lost else struct.pack("<4I", 0, 0, 40, 40) + ip + udp_and_rtp


def ping_record(number: int, lost: bool) -> bytes:
    """Return a reply as Linux prints it."""
    reply = b"64 bytes from 192.0.2.1: icmp_seq=%d ttl=60 time=20.5 ms\n" % (number % 2**16)
    return b"" if lost else reply


def table_record(number: int, lost: bool) -> bytes:
    """Return a row with a sequence number and a delay."""
    return b"%d,%s\n" % (number, b"" if lost else b"20.5")


def json_record(number: int, lost: bool) -> bytes:
    return b'{"seq":%d,"link":{"rtt_ms":%s}}\n' % (number, b"null" if lost else b"20.5")


def irtt_record(number: int, lost: bool) -> bytes:
    fate = b'"true_up"' if lost else b'"false","delay":{"rtt":20500000}'
    return b'{"seqno":%d,"lost":%s},' % (number, fate)


def fping_record(number: int, lost: bool) -> bytes:
    return b"rig : [%d], %s\n" % (number, b"timed out" if lost else b"64 bytes, 20.5 ms")


def powershell_record(number: int, lost: bool) -> bytes:
    return b"%d desk rig 20 32 %s\n" % (number + 1, b"TimedOut" if lost else b"Success")


def tlog_record(number: int, lost: bool) -> bytes:
    from pymavlink.dialects.v20 import common

    sender = common.MAVLink(None, 1, 1)
    sender.seq = number % 256
    frame = common.MAVLink_attitude_message(number, 1, 2, 3, 0, 0, 0).pack(sender)
    return b"" if lost else (17 * 10**14 + number * 10**4).to_bytes(8) + frame


def rostopic_record(number: int, lost: bool) -> bytes:
    stamp = 17 * 10**17 + number * 10**7
    return b"" if lost else b"%d,%d,%d\n" % (stamp + 10**6, number, stamp)


def serial_record(number: int, lost: bool) -> bytes:
    return b"" if lost else b"Received packet %d with RSSI -70\n" % number


def sockperf_record(number: int, lost: bool) -> bytes:
    return b"" if lost else b"0, %.4f, %.4f, 500\n" % (number / 100, number / 100 + 0.001)


def to_bag(path: Path, storage: str) -> None:
    """Write compressed headers, as a bag of ROS 1, or of ROS 2 in SQLITE3 or MCAP."""
    from rosbags import rosbag1, rosbag2
    from rosbags.typesys import Stores, get_typestore

    with tempfile.TemporaryDirectory() as folder:
        if storage == "bag":
            writer = rosbag1.Writer(Path(folder, "a.bag"))
            writer.set_compression(writer.CompressionFormat.BZ2)
        else:
            plugin = rosbag2.StoragePlugin[storage]
            writer = rosbag2.Writer(Path(folder, "a"), version=9, storage_plugin=plugin)
            mode = rosbag2.CompressionMode["STORAGE" if storage == "MCAP" else "MESSAGE"]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
        store = get_typestore(Stores.ROS1_NOETIC if storage == "bag" else Stores.LATEST)
        with writer:
            topic = writer.add_connection("/a", "std_msgs/msg/Header", typestore=store)
            for number in np.flatnonzero(np.frombuffer(path.read_bytes(), np.uint8) == 0).tolist():
                stamp = 10**9 + number * 10**7
                first = number if storage == "bag" else 256  # which says little-endian CDR
                header = struct.pack("<4I", first, *divmod(stamp, 10**9), 1) + b"\0"
                writer.write(topic, stamp + 10**6, header)
        path.write_bytes(next(Path(folder).rglob("a.*")).read_bytes())


def to_parquet(path: Path) -> None:
    from pyarrow import parquet, table

    lost = np.frombuffer(path.read_bytes(), np.uint8)
    parquet.write_table(table({"seq": np.arange(len(lost)), "lost": lost}), path)


def close_irtt(path: Path) -> None:
    path.write_bytes(path.read_bytes()[:-1] + b"]}")


def to_matlab(path: Path) -> None:
    from scipy.io import savemat

    savemat(path, {"lost": np.frombuffer(path.read_bytes(), np.uint8)}, appendmat=False)


def to_workbook(path: Path) -> None:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [["seq", "lost"], *enumerate(path.read_bytes())]:
        sheet.append(row)
    book.save(path)


PCAP = struct.pack("<I2H4I", 0xA1B2C3D4, 2, 4, 0, 0, 96, 101)
BITS = Format("0/1, one a line", TARGET_PACKETS, b"", lambda _, lost: b"1\n" if lost else b"0\n")
FORMATS = [
    BITS,
    Format("0/1, run together", TARGET_PACKETS, b"", lambda _, lost: b"1" if lost else b"0"),
    Format("words", 2_000_000, b"", lambda _, lost: b"lost\n" if lost else b"ok\n"),
    Format("table", 200_000, b"seq,delay_ms\n", table_record),
    Format("ping", 200_000, b"", ping_record),
    Format("fping", 200_000, b"", fping_record),
    Format("Test-Connection", 200_000, b"Ping Source Address Latency Status\n", powershell_record),
    Format("nested JSON lines", 100_000, b"", json_record),
    Format("irtt", 200_000, b'{"round_trips":[', irtt_record, close_irtt),
    Format("capture", 100_000, PCAP, rtp_record),
    Format(".mat", 1_000_000, b"", lambda _, lost: bytes([lost]), to_matlab),
    Format(".xlsx", 100_000, b"", lambda _, lost: bytes([lost]), to_workbook),
    Format("Parquet", 200_000, b"", lambda _, lost: bytes([lost]), to_parquet),
    Format(".tlog", 200_000, b"", tlog_record),
    *(
        Format(name, 100_000, b"", lambda _, lost: bytes([lost]), partial(to_bag, storage=storage))
        for name, storage in (
            (".bag, bz2", "bag"),
            (".db3, zstd", "SQLITE3"),
            ("MCAP, zstd", "MCAP"),
        )
    ),
    Format("rostopic", 200_000, b"%time,field.header.seq,field.header.stamp\n", rostopic_record),
    Format("serial monitor", 200_000, b"", serial_record),
    Format("sockperf", 200_000, b"packet, txTime(sec), rxTime(sec), rtt(usec)\n", sockperf_record),
    Format("G.192", 2_000_000, b"", lambda _, lost: b" k" if lost else b"!k"),
]


def write(path: Path, format: Format, packets: int) -> None:
    """Write a synthetic trace."""
    with path.open("wb") as file:
        file.write(format.header)
        file.writelines(format.record(n, n % LOSS_PERIOD == 1) for n in range(packets))
    if format.convert:
        format.convert(path)


def count_with_reader(path: Path) -> int:
    """Count the losses with the reader."""
    return int(read_trace(path).lost.sum())


def count_in_plain_python(path: Path) -> int:
    """Count the losses in the obvious way, with no detection and no checks."""
    lost = [int(line) == 1 for line in path.read_text().splitlines()]
    return sum(lost)


def measure(count: Callable[[Path], int], path: Path) -> tuple[int, float, float]:
    """Return the losses, the seconds taken, and this process's peak memory in megabytes."""
    start = time.perf_counter()
    losses = count(path)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return losses, seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def report(name: str, count: Callable[[Path], int], path: Path, packets: int) -> bool:
    """Print one row, and return whether it is within the target's time and memory."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        losses, seconds, megabytes = pool.apply(measure, (count, path))
    if losses != packets // LOSS_PERIOD:
        raise SystemExit(f"{name}: counted {losses} losses in {packets} packets")
    print(f"{name:22}{packets:12,}{seconds:9.2f}{seconds / packets * 1e9:11.0f}{megabytes:9.0f}")
    return seconds < TARGET_SECONDS and megabytes < TARGET_MEGABYTES


def main() -> int:
    """Print the table, and fail if the ten-million-packet files miss the target."""
    print(f"{'format':22}{'packets':>12}{'seconds':>9}{'ns/packet':>11}{'peak MB':>9}")
    met, fork = True, multiprocessing.get_context("fork")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trace"
        for format in (each for each in FORMATS if each.name in sys.argv[1:] or not sys.argv[1:]):
            for packets in (format.packets // GROWTH, format.packets):
                # In a process of its own, since the reader's would inherit this one's peak memory.
                writer = fork.Process(target=write, args=(path, format, packets))
                writer.start()
                writer.join()
                within = report(format.name, count_with_reader, path, packets)
                met &= within or packets != TARGET_PACKETS
            if format is BITS:
                report("  plain Python", count_in_plain_python, path, format.packets)
    if sys.argv[1:]:
        return 0
    verdict = "met" if met else "MISSED"
    print(f"{TARGET_PACKETS:,} packets in {TARGET_SECONDS} s and {TARGET_MEGABYTES} MB: {verdict}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
