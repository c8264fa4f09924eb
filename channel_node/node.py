"""The channel's answer to Packets."""

import time
from collections.abc import Callable

from msgspec.structs import replace

from channel_node import arrivals
from channel_node.flight import Earlier, Flight
from channel_node.step import is_whole
from channel_node.timetable import Timetable
from channel_node.turned import TurnedLinks
from common.design.file import DesignFile
from common.process.node import Node
from common.wire.messages import More, Packets, Slot

_ROOM = 0.004  # seconds of each period that are left to the other nodes


def longest_hold(period: float) -> float:
    """Return how long the channel may hold a slot without making its command late."""
    return min(max(period - _ROOM, period / 2), 0.8 * period)


class ChannelNode(Node):
    takes = Packets

    def __init__(self, design: DesignFile, sleep: Callable[[float], None] = time.sleep) -> None:
        super().__init__(design)
        self._links = TurnedLinks(design)
        self._flight = Flight(design.period, design.filters.latency)
        self._sleep = sleep
        self._prepared = -1  # a step, and what the uplink and the downlink do at it:
        self._fate = self._command_fate = 0, 0.0

    def handle(self, message: Packets) -> Slot:
        step, missed, latency = message.step, message.missed, self.filters.latency
        if self._links.follow(message.more.turns, step) or step != self._prepared:
            self._draw(step)
        (arrived, wait), (returns, return_time) = self._fate, self._command_fate
        survivors = [bits if arrived >> j & 1 else b"" for j, bits in enumerate(message.bitstrings)]
        prompt, earlier = tuple(survivors), tuple[Earlier, ...]()
        if latency:
            prompt = self._flight.launch(step, survivors, self._links.up.delays, wait)
            earlier, wait = self._flight.land(step)
        wait += return_time - latency * self.design.period
        # After two misses a backlog is likely, which holding every slot would prolong.
        if wait > 0 and self.realtime and missed < 2:
            self._sleep(min(wait, longest_hold(self.design.period)))
        erased, reference = not is_whole(self.design.back, returns), message.more.reference
        return Slot(step, missed, prompt, More(earlier=earlier, erased=erased, reference=reference))

    def prepare(self) -> None:
        self._draw(self._prepared + 1)

    def _draw(self, step: int) -> None:
        self._prepared, (self._fate, self._command_fate) = step, self._links.draw(step)


class ArrivalNode(Node):
    """The channel of a loop whose commands take effect on arrival. The plant does the waiting."""

    takes = Packets

    def __init__(self, design: DesignFile) -> None:
        super().__init__(design)
        self._timetable, self._airborne = Timetable(design), arrivals.new_airborne(design.timing)
        self._flight = Flight(design.period, design.filters.latency)
        self._samples = [b""] * design.timing.depth  # a plain link's, by step in a circle

    def handle(self, message: Packets) -> Slot:
        step, timing, latency = message.step, self.design.timing, self.filters.latency
        arrived, delays, uplink, downlink = self._timetable.at(
            step, message.missed, message.more.turns
        )
        more = More(erased=downlink < 0, reference=message.more.reference)
        if timing.plain:
            arrivals.launch(self._airborne, step, message.missed, uplink, downlink)
            self._samples[step % timing.depth] = message.bitstrings[0]
            landed, times = self._land(step, downlink)
            more = replace(more, earlier=landed, times=times, heard=arrived)
            return Slot(step, message.missed, (b"",), more)
        survivors = [bits if arrived >> j & 1 else b"" for j, bits in enumerate(message.bitstrings)]
        prompt = self._flight.launch(step, survivors, delays if latency else [0] * len(delays), 0)
        time = arrivals.coded_arrival(timing, latency, uplink, downlink)
        more = replace(more, earlier=self._flight.land(step)[0], times=(time,))
        return Slot(step, message.missed, prompt, more)

    def _land(self, step: int, downlink: float) -> tuple[tuple[Earlier, ...], tuple[float, ...]]:
        """Return the samples that reach a plain link's controller, and its commands' times."""
        timing, landed, times = self.design.timing, [], []
        while (sample := arrivals.land(timing, self._airborne, step)) >= 0:
            landed.append((sample, 0, self._samples[sample % timing.depth]))
            times.append(self._airborne.landed[0])
        ticked = (arrivals.tick_arrival(timing, downlink),)
        return tuple(landed), tuple(times) if timing.triggered else ticked


def emulated_channel(design: DesignFile) -> Node:
    return ArrivalNode(design) if design.timing.queued else ChannelNode(design)
