"""The channel over a real link, with a made-up sender and clock; and what is said of a link."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from channel_node import via
from channel_node.ledger import Trip
from common.process.settings import Settings
from common.record.run_folder import RunFacts
from common.record.run_tally import RunTally
from common.record.summary import Ending, LinkTotals, Percentiles
from common.record.summary_text import link_details
from common.wire.messages import Packets
from lossyloop.processes.probe import payload_size
from lossyloop.processes.real_link import with_link
from tests.helpers import MILD, design_file

LOOP = MILD | {"period": "1s", "code": {"kind": "independent"}, "channel": {}}


class Link:
    """Each description comes back after its own time, or never."""

    def __init__(self, round_trips):
        self.now, self.round_trips, self.trips = 8.0, round_trips, []
        self.stall = 0  # before the next datagram leaves

    def __call__(self, addresses, key, on_closed, deadline):
        self.on_closed = on_closed
        return self

    def greet(self):
        pass

    def send(self, step, j, payload):
        self.now, self.stall = self.now + self.stall, 0
        self.trips.append(Trip(step, j, payload, self.now))
        return self.trips[-1]

    def listen(self, until, enough=lambda: False):
        for moment in sorted({self.now, until, *map(self._back, self.trips)}):
            if moment <= max(until, self.now) and not enough():
                self.now = max(self.now, moment)
                for trip in self.trips:
                    trip.back = self._back(trip) if self._back(trip) <= self.now else None

    def _back(self, trip):
        return trip.sent + self.round_trips[trip.description]

    def finish(self):
        self.listen(self.now + 5)
        for trip in self.trips:
            self.on_closed(trip)


def node_on(link, monkeypatch, realtime):
    monkeypatch.setattr(via, "Sender", link)
    monkeypatch.setattr(via, "time", SimpleNamespace(monotonic=lambda: link.now))
    node = via.ViaNode(design_file(LOOP), Settings(via=["echo"]))
    node.realtime = realtime
    return node


def test_in_lockstep_samples_leave_a_period_apart_even_after_a_stall(monkeypatch):
    link = Link((0.125,) * 3)
    node = node_on(link, monkeypatch, realtime=False)
    for step, stall in enumerate((0, 0.5, 0, 0)):
        link.stall = stall
        node.handle(Packets(step, 0, (b"a", b"b", b"c")))
    assert [trip.sent for trip in link.trips[::3]] == [8, 9.5, 10.5, 11.5]


@pytest.mark.parametrize(
    ("round_trips", "realtime", "missed", "kept", "waited", "late", "crowded"),
    [
        ((0.25, 0.5, 0.125), True, 0, "abc", 0.5, 0, 0),
        ((0.25, 0.875, 99), True, 1, "a--", 0.8, 0, 1),
        ((0.25, 0.5, 0.125), True, 2, "---", 0, 0, 3),
        ((0.875, 1, 1.125), False, 0, "ab-", 1, 1, 0),
    ],
)
def test_how_long_a_slot_is_held(
    monkeypatch, round_trips, realtime, missed, kept, waited, late, crowded
):
    link = Link(round_trips)
    node = node_on(link, monkeypatch, realtime)
    slot = node.handle(Packets(0, missed, (b"a", b"b", b"c")))
    assert b"".join(bits or b"-" for bits in slot.bitstrings).decode() == kept
    assert (link.now - 8, slot.more.erased) == (pytest.approx(waited), False)
    totals = node.finish()
    assert (totals.packets, totals.late, totals.crowded_out) == (3, late, crowded)


TOTALS = LinkTotals(
    packets=1000,
    lost_out=190,
    lost_back=80,
    lost_either_way=10,
    round_trip_us=Percentiles(p50=1500, p99=20_000, max=31_000),
)


def test_the_return_paths_loss_is_of_the_datagrams_that_reached_the_echo():
    assert link_details(replace(TOTALS, late=2, crowded_out=3)) == {
        "datagrams": "1,000",
        "lost on the forward path": "19.00%",
        "lost on the return path": "10.00%",
        "lost on an unknown path": "1.00%",
        "back too late": "5",
        "link's round trip": "median 1.5 ms, 99% 20 ms, worst 31 ms",
    }


@pytest.mark.parametrize(("crowded", "warns"), [(10, False), (11, True)])
def test_a_run_warns_of_packets_that_the_ring_had_no_time_for(crowded, warns):
    design = design_file(LOOP, {"period": "10ms"})
    summary = RunTally(design, RunFacts()).run_summary(Ending("ok"))
    warnings = with_link(summary, replace(TOTALS, crowded_out=crowded), design).warnings
    assert ("within the last 4 ms" in warnings[-1]) == warns


@pytest.mark.parametrize(
    ("changes", "size"),
    [
        ({}, 1),
        ({"code.kind": "plain"}, 5),
        ({"loop.rate": 12, "code": {"descriptions": 1}}, 2),
        ({"channel.loss": 0.6}, 1),
    ],
)
def test_a_probe_sends_the_mean_description(changes, size):
    assert payload_size(design_file(changes)) == size
