"""The frames of a pcap or pcapng file, each with its link type and time.

dpkt parses the headers, but we iterate over them ourselves: its readers ignore a truncated file,
and give every interface of a pcapng file the link type of the first.
"""

import math
import struct
from collections.abc import Iterator
from typing import NamedTuple

from dpkt import pcap, pcapng

from common.errors import InputError
from lossyloop.traces.reading import Notes
from lossyloop.traces.wording import cut_off

_PCAPNG = b"\n\r\r\n"
_BIG_ENDIAN_MARK, _LITTLE_ENDIAN_MARK = b"\x1a\x2b\x3c\x4d", b"\x4d\x3c\x2b\x1a"
_BLOCKS = {  # big-endian, and little-endian
    pcapng.PCAPNG_BT_IDB: (pcapng.InterfaceDescriptionBlock, pcapng.InterfaceDescriptionBlockLE),
    pcapng.PCAPNG_BT_EPB: (pcapng.EnhancedPacketBlock, pcapng.EnhancedPacketBlockLE),
    pcapng.PCAPNG_BT_PB: (pcapng.PacketBlock, pcapng.PacketBlockLE),
}
_PCAP_LITTLE_ENDIAN = (pcap.PMUDPCT_MAGIC, pcap.PMUDPCT_MAGIC_NANO, pcap.PACPDOM_MAGIC)
_LINK_TYPE_BITS = 0xFFFF  # the others describe checksums
_LONGEST_FRAME = 2**20
_SHORTEST_BLOCK = 12


class Frame(NamedTuple):
    interface: str
    link_type: int
    seconds: float
    data: bytes


def starts_as_capture(data: bytes) -> bool:
    """Tell whether the data start as pcap or pcapng."""
    is_pcapng = data.startswith(_PCAPNG) and data[8:12] in (_BIG_ENDIAN_MARK, _LITTLE_ENDIAN_MARK)
    return is_pcapng or int.from_bytes(data[:4]) in pcap.MAGIC_TO_PKT_HDR


def read_frames(data: bytes, notes: Notes) -> Iterator[Frame]:
    """Yield each frame. If the file is cut off, warn and stop there."""
    if not starts_as_capture(data):
        raise InputError("not a pcap or pcapng file; save the capture as one of these")
    is_pcapng = data.startswith(_PCAPNG)
    notes.understood.append("a pcapng capture" if is_pcapng else "a pcap capture")
    count = 0
    try:
        for frame in _pcapng_frames(data) if is_pcapng else _pcap_frames(data):
            count += 1
            yield frame
    except EOFError:
        notes.warnings.append(cut_off(f"frame {count + 1}"))


def _pcap_frames(data: bytes) -> Iterator[Frame]:
    magic = int.from_bytes(data[:4])
    file_header = pcap.LEFileHdr if magic in _PCAP_LITTLE_ENDIAN else pcap.FileHdr
    frame_header = pcap.MAGIC_TO_PKT_HDR[magic]
    link_type = file_header(_take(data, 0, file_header.__hdr_len__)).linktype & _LINK_TYPE_BITS
    start = file_header.__hdr_len__
    tick = 1e-9 if magic in (pcap.TCPDUMP_MAGIC_NANO, pcap.PMUDPCT_MAGIC_NANO) else 1e-6
    while start < len(data):
        header = frame_header(_take(data, start, frame_header.__hdr_len__))
        length, seconds = header.caplen, header.tv_sec + header.tv_usec * tick
        if length > _LONGEST_FRAME:
            raise _damaged(start)
        start += frame_header.__hdr_len__
        yield Frame("0", link_type, seconds, _take(data, start, length))
        start += length


def _pcapng_frames(data: bytes) -> Iterator[Frame]:
    start, little_endian = 0, False
    interfaces: list[tuple[int, float]] = []  # the link type and the tick of each
    while start < len(data):
        head = _take(data, start, _SHORTEST_BLOCK)
        if head.startswith(_PCAPNG):  # a new section, with its own byte order and interfaces
            little_endian, interfaces = head[8:] == _LITTLE_ENDIAN_MARK, []
        kind, length = struct.unpack_from("<II" if little_endian else ">II", head)
        if length < _SHORTEST_BLOCK or length % 4:
            raise _damaged(start)
        body = _take(data, start, length)
        if body[-4:] != body[4:8]:
            raise _damaged(start)
        if kind == pcapng.PCAPNG_BT_SPB and interfaces and length >= _SHORTEST_BLOCK + 4:
            (size,) = struct.unpack_from("<I" if little_endian else ">I", body, 8)
            yield Frame("0", interfaces[0][0], math.nan, body[12:-4][:size])
        elif kind in _BLOCKS:
            block = _BLOCKS[kind][little_endian]()
            if length < block.__hdr_len__:
                raise _damaged(start)
            block.unpack_hdr(body)
            if kind == pcapng.PCAPNG_BT_IDB:
                interfaces.append((block.linktype, _tick(body, little_endian)))
            elif block.iface_id < len(interfaces):
                offset = block.__hdr_len__ - 4  # dpkt's header includes the closing length
                link_type, tick = interfaces[block.iface_id]
                seconds = (block.ts_high << 32 | block.ts_low) * tick
                yield Frame(
                    str(block.iface_id), link_type, seconds, body[offset : offset + block.caplen]
                )
            else:
                raise _damaged(start)
        start += length


def _tick(block: bytes, little_endian: bool) -> float:
    """Return an interface's timestamp resolution in seconds, from its option if_tsresol."""
    start = 16
    while start + 8 < len(block):
        code, length = struct.unpack_from("<HH" if little_endian else ">HH", block, start)
        if code == pcapng.PCAPNG_OPT_IF_TSRESOL:
            power = block[start + 4]
            return 2.0 ** -(power & 0x7F) if power & 0x80 else 10.0**-power
        start += 4 + -(-length // 4) * 4
    return 1e-6


def _take(data: bytes, start: int, length: int) -> bytes:
    if start + length > len(data):
        raise EOFError
    return data[start : start + length]


def _damaged(offset: int) -> InputError:
    return InputError(f"the capture is damaged at byte {offset:,}; copy or export it again")
