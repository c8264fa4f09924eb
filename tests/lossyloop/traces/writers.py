"""Synthetic links, and each written as the tools of a format would write it."""

import io
import json
import struct
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import openpyxl
import scipy.io

EPOCH = 1_700_000_000


@dataclass
class Link:
    lost: np.ndarray
    delay: np.ndarray  # ms
    interval: float = 0.2  # s
    first: int = 1  # of its sequence numbers
    wrap: int = 2**16
    host: int = 1
    offset: float = 0.0  # s

    @classmethod
    def drawn(cls, fates, **fields):
        """From a text with x for lost."""
        return cls(np.array([c == "x" for c in fates]), 10.5 + np.arange(len(fates)) % 7, **fields)

    @property
    def address(self):
        return f"192.0.2.{self.host}"


class Packet(NamedTuple):
    sent: float
    link: Link
    place: int
    number: int
    lost: bool
    delay: float

    @property
    def came(self):
        return self.sent + self.delay / 1000


def packets(links):
    every = [
        Packet(
            EPOCH + link.offset + i * link.interval,
            link,
            i,
            (link.first + i) % link.wrap,
            bool(lost),
            float(delay),
        )
        for link in links
        for i, (lost, delay) in enumerate(zip(link.lost, link.delay, strict=True))
    ]
    return sorted(every, key=lambda packet: packet.sent)


def arrivals(links):
    return [packet for packet in packets(links) if not packet.lost]


def text(lines, encoding="utf-8"):
    return "".join(f"{line}\n" for line in lines).encode(encoding)


def timed_numbers(links):
    rows = (f"{p.came:.4f},{p.link.address},{p.number}" for p in arrivals(links))
    return text(["time,node,seq", *rows])


def bare_numbers(links):
    return text(["seq,host", *(f"{p.number},{p.link.address}" for p in arrivals(links))])


def nameless_numbers(links):
    return text(["seq,size", *(f"{p.number},64" for p in arrivals(links))])


def lorawan(links):
    rows = (
        f"{np.datetime64(int(p.came * 1000), 'ms')}Z;{p.link.address};{p.number};0;-{p.delay:.0f}"
        for p in arrivals(links)
    )
    return text(["timestamp;devAddr;fCnt;ack;rssi", *rows])


def statuses(links):
    rows = (
        f"{p.number}\t{p.link.address}\t" + ("TimedOut\t0" if p.lost else f"Success\t{p.delay}")
        for p in packets(links)
    )
    return text(["seq\ttarget\tstatus\trtt_ms", *rows])


def events(links):
    rows = [(p.sent, "tx", p) for p in packets(links)] + [
        (p.came, "rx", p) for p in arrivals(links)
    ]
    lines = (
        f"{time:.4f},{p.link.address},{event},{p.number}"
        for time, event, p in sorted(rows, key=lambda row: row[0])
    )
    return text(["time_s,node,event,seq", *lines])


def records(links):
    return [
        {"host": p.link.address, "packet": {"seq": p.number, "rtt_ms": None if p.lost else p.delay}}
        for p in packets(links)
    ]


def json_lines(links):
    return text(map(json.dumps, records(links)))


def json_document(links):
    return json.dumps({"tool": {"version": [1, 2]}, "results": records(links)}, indent=1).encode()


def irtt(links):
    trips = [
        {
            "seqno": p.place,
            "lost": ("true_up", "true_down")[p.place % 2] if p.lost else "false",
            "delay": {} if p.lost else {"rtt": round(p.delay * 1e6)},
            "timestamps": {"client": {"send": {"wall": round(p.sent * 1e9)}}},
        }
        for p in packets(links[:1])
    ]
    return json.dumps({"round_trips": trips}).encode()


_PINGS = {
    "en": (
        "PING {0} ({0}) 56(84) bytes of data.",
        "64 bytes from {}: icmp_seq={} ttl=60 time={} ms",
        "--- {} ping statistics ---",
        "{} packets transmitted, {} received, 9% packet loss, time {}ms",
    ),
    "xx": (  # no language: only the structure is ping's
        "PING {0} ({0}) 56(84) жужа лулу.",
        "64 жужа од {}: номи={} ttl=60 тики={} мс",
        "--- тата ping {} ---",
        "пупу {} лили, {} рара, 9% кака, тики {}мс",
    ),
}


def _ping(links, language, stamped):
    header, reply, title, summary = _PINGS[language]
    lines = [header.format(link.address) for link in links]
    lines += [
        f"[{p.came:.6f}] " * stamped + reply.format(p.link.address, p.place + 1, p.delay)
        for p in arrivals(links)
    ]
    for link in links:
        counts = len(link.lost), (~link.lost).sum(), round(len(link.lost) * link.interval * 1000)
        lines += ["", title.format(link.address), summary.format(*counts)]
    return lines


def ping(links):
    return text(_ping(links, "en", stamped=True))


def foreign_ping(links):
    return text(_ping(links, "xx", stamped=False), "koi8-r")


def windows_ping(links):
    lines = []
    for link in links:
        lines += ["", f"Жужа лулу {link.address} по 32 бибика тата:"]
        lines += [
            "Нуну тики лала." if p.lost else f"Од {link.address}: биби=32 тики={p.delay}мс TTL=60"
            for p in packets([link])
        ]
        sent, lost = len(link.lost), link.lost.sum()
        lines += ["", f"Тата для {link.address}:"]
        lines += [f"    Лили: пупу = {sent}, рара = {sent - lost}, кака = {lost}", "    (9% кака)"]
    return text((f"{line}\r" for line in lines), "cp866")


def fping(links):
    lines = [
        f"[{p.came:.5f}] {p.link.address} : [{p.place}], "
        + ("timed out" if p.lost else f"64 bytes, {p.delay} ms")
        + " (9.1 avg, 9% loss)"
        for p in packets(links)
    ]
    for link in links:
        lines += [f"{link.address} : xmt/rcv/%loss = {len(link.lost)}/{(~link.lost).sum()}/9%"]
    return text(lines)


def powershell(links):
    lines = []
    for link in links:
        lines += ["", f"   Destination: {link.address}", ""]
        lines += ["Ping Source   Address      Latency BufferSize Status", "---- ------   -------"]
        lines += [
            f"{p.place + 1:4} desk     "
            + ("*    0   32 TimedOut" if p.lost else f"{link.address} {p.delay:.0f}   32 Success")
            for p in packets([link])
        ]
    return text(lines, "utf-16")


def ip(source, destination, protocol, payload, hops=64):
    header = struct.pack(">BBHIBBH", 0x45, 0, 20 + len(payload), 0, hops, protocol, 0)
    return header + bytes([192, 0, 2, source, 192, 0, 2, destination]) + payload


def udp(source, destination, payload):
    return ip(
        source, destination, 17, struct.pack(">4H", 5000, 5000, 8 + len(payload), 0) + payload
    )


def echo(host, number, reply=False, identifier=7, hops=64):
    message = struct.pack(">BBHHH", 0 if reply else 8, 0, 0, identifier, number % 2**16) + bytes(8)
    return ip(*((host, 99) if reply else (99, host)), 1, message, hops)


def capture(frames):
    """From (seconds, IP packet)."""
    return struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101) + b"".join(
        struct.pack("<4I", *divmod(round(time * 1e6), 10**6), len(data), len(data)) + data
        for time, data in sorted(frames)
    )


def icmp_capture(links):
    requests = [(p.sent, echo(p.link.host, p.link.first + p.place)) for p in packets(links)]
    return capture(
        requests
        + [(p.came, echo(p.link.host, p.link.first + p.place, True)) for p in arrivals(links)]
    )


def udp_capture(links):
    def payload(p):
        counter = p.number.to_bytes((p.link.wrap - 1).bit_length() // 8, "little")
        return b"ID" + counter + struct.pack("<f", p.delay * 1.37) + bytes(6)

    return capture((p.came, udp(p.link.host, 99, payload(p))) for p in arrivals(links))


def rtp_capture(links):
    def payload(p):
        return struct.pack(">BBHII", 0x80, 96, (p.link.first + p.place) % 2**16, 160 * p.place, 5)

    return capture((p.came, udp(p.link.host, 99, payload(p))) for p in arrivals(links[:1]))


def columns(links):
    every = packets(links)
    return {
        "seq": np.array([p.number for p in every]),
        "node": np.array([p.link.host for p in every]),
        "delay_ms": np.array([np.nan if p.lost else p.delay for p in every]),
    }


def saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def npy(links):
    return saved(lambda file: np.save(file, links[0].lost))


def npz(links):
    return saved(lambda file: np.savez_compressed(file, **columns(links)))


def mat(links):
    return saved(lambda file: scipy.io.savemat(file, {"log": columns(links)}, do_compression=True))


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def xlsx(links):
    rows = [[p.link.address, p.number, None if p.lost else p.delay] for p in packets(links)]
    return workbook(link=[["Host", "Seq", "RTT (ms)"], *rows])


def g192(links):
    return np.where(links[0].lost, 0x6B20, 0x6B21).astype("<u2").tobytes()


# Each with the option `where` for the first link, and whether it has a line only for an arrival.
FORMATS = {
    timed_numbers: ("node=192.0.2.1", True),
    bare_numbers: ("host=192.0.2.1", True),
    nameless_numbers: (None, True),
    lorawan: ("devAddr=192.0.2.1", True),
    statuses: ("target=192.0.2.1", False),
    events: ("node=192.0.2.1", False),
    json_lines: ("host=192.0.2.1", False),
    json_document: ("host=192.0.2.1", False),
    irtt: (None, False),
    ping: ("host=192.0.2.1", False),
    foreign_ping: ("host=192.0.2.1", False),
    windows_ping: ("host=192.0.2.1", False),
    fping: ("host=192.0.2.1", False),
    powershell: ("host=192.0.2.1", False),
    icmp_capture: ("host=192.0.2.1", False),
    udp_capture: ("src=192.0.2.1", True),
    rtp_capture: (None, True),
    npy: (None, False),
    npz: ("node=1", False),
    mat: ("node=1", False),
    xlsx: ("host=192.0.2.1", False),
    g192: (None, False),
}
