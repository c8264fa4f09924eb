"""A node's sockets: one inbox that it binds, and an outbox to each peer that it talks to.

No send blocks, and nothing queues for a peer that is away. Steps are numbered, and the
protocol mends a gap.
"""

import contextlib
import ipaddress
import os
import re
import select
import socket
import time
from pathlib import Path

import zmq

from common.errors import InputError, RunError
from common.keys import Keys
from common.settings import Settings

# A node looks up from its inbox this often, to report and to see whether it should stop.
HEARTBEAT = 0.05

# ZeroMQ drops the connection that sends a larger frame, before any memory is spent on it.
_LARGEST_FRAME = 1 << 20
_LINGER_MS = 300
_DONTWAIT, _EVENTS, _POLLIN = int(zmq.DONTWAIT), int(zmq.EVENTS), int(zmq.POLLIN)
# The compiled methods, without the Python wrappers' option handling.
_send, _get = zmq.backend.Socket.send, zmq.backend.Socket.get


def split_address(address: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:tcp://)?([\w.*-]+):(\d{1,5})", address, re.ASCII)
    if not match or int(match[2]) > 65535:
        raise InputError(f"{address!r} is not an address; write HOST:PORT, such as 127.0.0.1:5701")
    return match[1], int(match[2])


def endpoint(address: str) -> str:
    return "tcp://{}:{}".format(*split_address(address))


def check_exposure(address: str, settings: Settings) -> None:
    """Refuse to leave this host in the clear, unless told to."""
    host, _ = split_address(address)
    try:
        local = ipaddress.ip_address(host).is_loopback
    except ValueError:
        local = host == "localhost"
    if not (local or settings.keys or settings.insecure):
        raise InputError(
            f"{address} is not a loopback address; add --keys DIR (made by: lossyloop keys DIR), "
            "or --insecure on a network that you trust"
        )


class Sockets:
    def __init__(self, name: str, settings: Settings) -> None:
        self._settings = settings
        self._keys = Keys(Path(settings.keys), name) if settings.keys else None
        self._context = zmq.Context()
        self._outboxes: dict[str, zmq.Socket[bytes]] = {}
        self._inbox = self._context.socket(zmq.PULL)
        self._inbox.maxmsgsize = _LARGEST_FRAME
        self._inbox.rcvtimeo = round(HEARTBEAT * 1000)
        self._wakers = [self._inbox.fileno()]
        if self._keys:
            self._keys.guard(self._inbox)

    def bind(self, address: str) -> str:
        """Returns the address bound, with the port that the system chose for port 0."""
        check_exposure(address, self._settings)
        host, port = split_address(address)
        try:
            host = host if host == "*" else socket.gethostbyname(host)
            self._inbox.bind(f"tcp://{host}:{port or '*'}")
        except (zmq.ZMQError, OSError) as error:
            cause = (
                zmq.strerror(error.errno or 0)
                if isinstance(error, zmq.ZMQError)
                else error.strerror
            )
            raise RunError(
                f"cannot listen on {address}: {cause}; free the port or give another address"
            ) from None
        return self._inbox.getsockopt_string(zmq.LAST_ENDPOINT)

    def connect(self, peer: str, address: str) -> None:
        check_exposure(address, self._settings)
        outbox = self._outboxes[peer] = self._context.socket(zmq.PUSH)
        outbox.immediate = True
        outbox.reconnect_ivl = 20
        outbox.sndtimeo = 1000
        if self._keys:
            self._keys.introduce(outbox, peer)
        try:
            outbox.connect(endpoint(address))
        except zmq.ZMQError:
            raise InputError(f"the {peer}'s address {address} is no host and port") from None

    def send(self, peer: str, frame: bytes) -> bool:
        """False if the peer is away or is not reading."""
        try:
            _send(self._outboxes[peer], frame, _DONTWAIT)
        except zmq.Again:
            return False
        return True

    def send_last(self, peer: str, frame: bytes) -> None:
        """Wait up to a second for the connection, since there will be no second try."""
        with contextlib.suppress(zmq.Again):
            self._outboxes[peer].send(frame)

    def receive(self) -> bytes | None:
        """The next frame, or None after a heartbeat's time."""
        try:
            return self._inbox.recv()
        except zmq.Again:
            return None

    def receive_until(self, deadline: float, alert_until: float = 0.0) -> bytes | None:
        """The next frame, or None at the deadline. Both times are on the monotonic clock.

        ZeroMQ's own time-outs are whole milliseconds, so this waits on its descriptor. Up to
        `alert_until` it polls instead, giving way to any other thread: waking an idle core
        costs more than a whole node's step.
        """
        while not _get(self._inbox, _EVENTS) & _POLLIN:  # type: ignore[operator]
            now = time.monotonic()
            if now >= deadline:
                return None
            if now < alert_until:
                os.sched_yield()
            else:
                select.select(self._wakers, (), (), deadline - now)
        return self._inbox.recv()

    def close(self) -> None:
        self._inbox.close(0)
        for outbox in self._outboxes.values():
            outbox.close(_LINGER_MS)
        if self._keys:
            self._keys.close()
        self._context.term()
