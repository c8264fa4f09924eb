"""A synthetic link between a sender and an echo: it delays, loses, repeats and spoils datagrams.

As a program: relay.py LISTEN_HOST:PORT ECHO_HOST:PORT SECONDS_EACH_WAY [SECONDS_OF_JITTER].
It ends after ten minutes.
"""

import contextlib
import heapq
import random
import select
import socket
import sys
import threading
import time


class Relay(threading.Thread):
    """`treat(way, number, data)` gives what to pass on, as pairs of seconds and bytes."""

    def __init__(self, echo, treat, listen="127.0.0.1:0"):
        super().__init__(daemon=True)
        self.sender = None
        self.treat, self.end = treat, time.monotonic() + 600
        self.near, self.far = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(2))
        self.near.bind(pair(listen))
        self.far.connect(pair(echo))
        self.address = "{}:{}".format(*self.near.getsockname())

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.end = 0
        self.join()
        self.near.close()
        self.far.close()

    def run(self):
        waiting, counts = [], {"out": 0, "back": 0}
        while (now := time.monotonic()) < self.end:
            pause = min(max(waiting[0][0] - now, 0), 0.05) if waiting else 0.05
            for ready in select.select([self.near, self.far], [], [], pause)[0]:
                way = "out" if ready is self.near else "back"
                try:
                    data, source = ready.recvfrom(4096)
                except ConnectionRefusedError:  # the far end is away
                    continue
                self.sender = source if way == "out" else self.sender
                for seconds, each in self.treat(way, counts[way], data):
                    heapq.heappush(waiting, (time.monotonic() + seconds, way, each))
                counts[way] += 1
            while waiting and waiting[0][0] <= time.monotonic():
                _, way, data = heapq.heappop(waiting)
                if way == "out":
                    with contextlib.suppress(ConnectionRefusedError):
                        self.far.send(data)
                else:
                    self.near.sendto(data, self.sender)


def pair(address):
    host, port = address.split(":")
    return host, int(port)


if __name__ == "__main__":
    least, more = float(sys.argv[3]), float(sys.argv[4]) if sys.argv[4:] else 0.0
    relay = Relay(
        sys.argv[2], lambda *sent: [(least + more * random.random(), sent[-1])], sys.argv[1]
    )
    print("ready", flush=True)
    relay.run()
