"""A rig and its controller on a synthetic network, under one fake clock."""

import heapq
import itertools
import math
from functools import cache, cached_property

from common.process.settings import Settings
from common.record.summary import SafeInput
from common.wire.datagrams import is_datagram
from common.wire.keys import link_key
from common.wire.lines import Heard, Source
from lossyloop.processes.ends import server as serving
from lossyloop.processes.ends.assumed import beside_the_design
from lossyloop.processes.ends.line import Impaired
from lossyloop.processes.ends.rig import RigLoop
from tests.helpers import MILD, design_file

RIG, FAR = ("10.0.0.1", 4000), ("10.0.0.2", 5705)
LINK = {"channel.delay": "12ms", "channel.deadline": "14ms", "channel.loss": 0}
LINK |= {"channel.back.delay": "8ms", "channel.back.deadline": "10ms"}
LOOP = MILD | LINK | {"period": "10ms", "steps": 300, "code.kind": "independent"}
SAFE = -7.0


@cache
def _design(changes):
    return design_file(LOOP, dict(changes))


def design_of(**changes):
    return _design(tuple((name.replace("__", "."), value) for name, value in changes.items()))


def steady(way, time, data):
    """Each copy that arrives, as its delay and its bytes."""
    return [(0.012 if way == "out" else 0.008, data)]


def cut(since, until, ways=("out", "back")):
    def treat(way, time, data):
        return [] if way in ways and since <= time < until else steady(way, time, data)

    return treat


class View:
    """One host's clock, and its line."""

    problem = ""

    def __init__(self, world, address, offset=0.0, rate=1.0):
        self.world, self.address, self.offset, self.rate = world, address, offset, rate
        self.name, self.inbox = "{}:{}".format(*FAR), []

    def monotonic(self):
        return self.world.time * self.rate + self.offset

    def monotonic_ns(self):
        return round(self.monotonic() * 1e9)

    def sleep(self, seconds):
        self.world.time += seconds / self.rate

    def target(self, again=False):
        return Source(FAR)

    def close(self):
        pass

    def send(self, data, to):
        way = "out" if self is self.world.near else "back"
        self.world.sent.append((self.world.time, way, data, to.peer))
        for delay, copy in self.world.treat(way, self.world.time, data):
            self.world.post(delay, copy, self.address, to.peer)

    def receive(self, until):
        world, end = self.world, (until - self.offset) / self.rate + 1e-9
        while True:
            if self.inbox and self.inbox[0][0] <= world.time:
                time, _, data, source = heapq.heappop(self.inbox)
                return Heard(data, time * self.rate + self.offset, Source(source))
            if world.time >= end:
                world.time += 1e-7
                return None
            wake = min(end, self.inbox[0][0] if self.inbox else math.inf)
            if self is world.near:
                world.advance(min(wake, world.time + 0.002))
            else:
                world.time = wake


class Device:
    """It reads 0.5 whatever it gets, and logs when it gets what."""

    safe_input = (SAFE,)

    def __init__(self, world):
        self.world, self.log = world, []

    def open(self):
        pass

    def read(self):
        return [0.5]

    def apply(self, u):
        self.log.append((self.world.time, u[0]))

    def close(self):
        return SafeInput(value=SAFE, applied=True)


class World:
    """`events` are pairs of a time and a function of the world."""

    stopping = None

    def __init__(self, design=None, treat=steady, events=(), rate=1.003, **settings):
        self.design, self.treat, self.rate = design or design_of(), treat, rate
        self.settings = Settings(supervised=True, controller="far", **settings)
        self.time, self.sent, self.told, self.said = 0.0, [], [], []
        self._events, self._order = sorted(events, key=lambda each: each[0]), itertools.count()
        self.near, self.device = View(self, RIG), Device(self)
        self.boot()

    def tell(self, news):
        self.told.append(news)

    def boot(self, design=None, keys=True, address=FAR):
        self.far = View(self, address, offset=5000 + 77 * self.time, rate=self.rate)
        key = link_key(self.settings.keys if keys is True else keys)
        self.server = serving.Server(
            design or self.design, self.far, key, self.said.append, self.far
        )

    def kill(self):
        self.server = None

    def post(self, delay, data, source, target):
        for host in (self.near, self.far):
            if host.address == target:
                heapq.heappush(host.inbox, (self.time + delay, next(self._order), data, source))

    def advance(self, until):
        while self._events and self._events[0][0] <= self.time:
            self._events.pop(0)[1](self)
        if self.server and until > self.time:
            self.server.serve((until - self.time) * self.rate)
        self.time = max(self.time, until)

    def run(self, monkeypatch=None):
        if self.settings.device:
            monkeypatch.setattr("plant_node.devices.remote.RemoteDevice", lambda _: self.device)
        line = self.near
        if self.settings.impair:
            line = Impaired(line, self.design.link, self.design.back, self.near)
        self.ending = RigLoop(self, line, self.near).serve()
        return self

    @cached_property
    def summary(self):
        return beside_the_design(self.told[-1], self.design)

    def frames(self, way):
        return [
            (time, data) for time, its, data, _ in self.sent if its == way and not is_datagram(data)
        ]
