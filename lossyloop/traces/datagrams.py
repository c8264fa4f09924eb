"""The UDP datagram in a captured frame, whatever the link layer."""

from collections.abc import Callable
from ipaddress import ip_address
from typing import Any, NamedTuple

from dpkt import ethernet, ip, ip6, loopback, sll, sll2, udp


class Flow(NamedTuple):
    """The two ends of a datagram."""

    source: bytes
    source_port: int
    destination: bytes
    destination_port: int

    def __str__(self) -> str:
        return (
            f"{ip_address(self.source)} port {self.source_port} to "
            f"{ip_address(self.destination)} port {self.destination_port}"
        )


def _raw(frame: bytes) -> Any:
    return ip6.IP6(frame) if frame[0] >> 4 == 6 else ip.IP(frame)


def _cooked(header: Any) -> Any:
    """Return what follows a Linux cooked header, past the VLAN tag that dpkt leaves there."""
    return _raw(header.data[4:]) if header.ethtype == ethernet.ETH_TYPE_8021Q else header.data


# By the link type's number in the file, which dpkt's constants do not give on every system.
LINK_LAYERS: dict[int, Callable[[bytes], Any]] = {
    0: lambda frame: loopback.Loopback(frame).data,
    1: lambda frame: ethernet.Ethernet(frame).data,
    12: _raw,
    14: _raw,
    101: _raw,
    108: lambda frame: loopback.Loopback(frame).data,
    113: lambda frame: _cooked(sll.SLL(frame)),
    228: _raw,
    229: _raw,
    276: lambda frame: _cooked(sll2.SLL2(frame)),
}


def find_datagram(link_type: int, frame: bytes) -> tuple[Flow, bytes] | None:
    """Return the flow and what was captured of the payload, or None if the frame is not UDP."""
    parse = LINK_LAYERS[link_type]
    try:
        packet = parse(frame)
    except Exception:  # on malformed frames dpkt raises IndexError and others beside its own
        return None
    if not isinstance(packet, ip.IP | ip6.IP6) or not isinstance(packet.data, udp.UDP):
        return None
    datagram = packet.data
    return Flow(packet.src, datagram.sport, packet.dst, datagram.dport), datagram.data
