"""Lines that carry datagrams, and never block: a UDP socket, and what a serial port must match."""

import contextlib
import ipaddress
import select
import socket
import struct
import sys
import threading
import time
from typing import Any, NamedTuple, Protocol

from common.errors import InputError
from common.wire.addresses import parse_address
from common.wire.datagrams import LARGEST_DATAGRAM

_TIMESTAMP, _TIMEVAL = 29, struct.Struct("@ll")  # Linux's SO_TIMESTAMP
_PACKET_INFO = 8  # Linux's IP_PKTINFO
_LOOK_UP_EVERY = 0.25  # seconds


class Source(NamedTuple):
    """Where a datagram came from, and so where its answer goes."""

    peer: Any
    via: tuple[tuple[int, int, bytes], ...] = ()  # our own address, as a host may have several


class Heard(NamedTuple):
    data: bytes
    time: float  # on the monotonic clock
    source: Source


class DatagramLine(Protocol):
    name: str
    problem: str  # why the last datagram could not be sent

    def send(self, data: bytes, to: Source) -> None:
        """Send a datagram. One that cannot be sent is lost, as on any later hop."""

    def receive(self, until: float) -> Heard | None:
        """Return the next datagram, or None at that time."""

    def target(self, again: bool = False) -> Source:
        """Return the far end that was dialled. `again` has its name looked up anew."""

    def close(self) -> None: ...


class UdpLine:
    """The socket is not connected, so each datagram leaves from this host's present address."""

    def __init__(self, text: str, listens: bool) -> None:
        self._address, self.problem, self._looked = parse_address(text), "", time.monotonic()
        self._looking = threading.Thread()
        with contextlib.ExitStack() as stack:
            try:
                given = self._address.to_bind() if listens else self._address
                family, _, _, _, place = given.for_udp()
                self._socket = stack.enter_context(socket.socket(family, socket.SOCK_DGRAM))
                self._socket.bind(place if listens else _own_end(place))
            except OSError as error:
                what, mend = "send to", "check the address"
                if listens:
                    what, mend = "listen on", "give another --listen"
                raise InputError(f"cannot {what} {text}: {error.strerror}; {mend}") from None
            stack.pop_all()
        self._socket.setblocking(False)
        self._target = Source(place)
        self.name = name_of(Source(self._socket.getsockname())) if listens else text
        self.name = self.name.removeprefix("tcp://")
        if sys.platform == "linux":
            self._socket.setsockopt(socket.SOL_SOCKET, _TIMESTAMP, 1)
            if listens and family == socket.AF_INET:
                self._socket.setsockopt(socket.IPPROTO_IP, _PACKET_INFO, 1)
            elif listens:
                self._socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)

    def fileno(self) -> int:
        return self._socket.fileno()

    def send(self, data: bytes, to: Source) -> None:
        try:
            self._socket.sendmsg([data], to.via, 0, to.peer)
            self.problem = ""
        except OSError as error:
            self.problem = (error.strerror or "").lower()
            if to.via:  # that address of ours may have gone
                self.send(data, Source(to.peer))

    def receive(self, until: float) -> Heard | None:
        left = until - time.monotonic()
        if left > 0 and not select.select([self._socket], (), (), left)[0]:
            return None
        try:
            data, ancillary, _, peer = self._socket.recvmsg(LARGEST_DATAGRAM, 128)
        except OSError:
            return None
        # In this order, a stall between the two cannot make a datagram seem quicker than it was.
        wall, now, via = time.time(), time.monotonic(), []
        for level, kind, value in ancillary:
            if level == socket.SOL_SOCKET:  # the kernel's timestamp leaves out our own delay
                seconds, micro = _TIMEVAL.unpack(value)
                now -= max(wall - seconds - micro / 1e6, 0.0)
            else:  # IPv4 would take the interface's first address, so leave the interface out
                via.append((level, kind, value if len(peer) > 2 else bytes(4) + value[4:]))
        return Heard(data, now, Source(peer, tuple(via)))

    def target(self, again: bool = False) -> Source:
        idle = again and not self._looking.is_alive()
        if idle and time.monotonic() - self._looked > _LOOK_UP_EVERY:
            self._looked = time.monotonic()
            self._looking = threading.Thread(target=self._look_up, daemon=True)
            self._looking.start()
        return self._target

    def close(self) -> None:
        self._socket.close()

    def _look_up(self) -> None:
        with contextlib.suppress(OSError):
            self._target = Source(self._address.for_udp()[4])


def name_of(source: Source) -> str:
    if isinstance(source.peer, str):
        return source.peer
    host, port = source.peer[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _own_end(peer: tuple[Any, ...]) -> tuple[str, int]:
    """Return where to bind for this peer. Only one on another host opens us to other hosts."""
    host = ipaddress.ip_address(peer[0])
    if host.is_multicast or host.is_unspecified:
        raise OSError(0, "that is not a single host")
    if not peer[1]:
        raise OSError(0, "it has the port 0")
    return ("::1" if host.version == 6 else "127.0.0.1") if host.is_loopback else "", 0
