"""The channel's answer to Packets."""

import time
from collections.abc import Callable

from channel_node.step import new_channel, transmit
from common.design_file import DesignFile
from common.messages import Packets, Slot
from common.node import Node

# Of the period. The rest is left for the decoder, so that a packet that the link delivers in
# time is not then lost to the emulator's own round trip.
LONGEST_HOLD = 0.8


class ChannelNode(Node):
    takes = Packets

    def __init__(self, design: DesignFile, sleep: Callable[[float], None] = time.sleep) -> None:
        super().__init__(design)
        self._state = new_channel(design.link)
        self._sleep = sleep
        self._prepared, self._fate = -1, (0, 0.0)  # a step, and what the link does at it

    def handle(self, message: Packets) -> Slot:
        step, missed, bitstrings = message.step, message.missed, message.bitstrings
        if step != self._prepared:
            self._draw(step)
        arrived, wait = self._fate
        # After two misses a backlog is likely, which holding every slot would prolong.
        if wait and self.realtime and missed < 2:
            self._sleep(min(wait, LONGEST_HOLD * self.design.period))
        survivors = [bits if arrived >> j & 1 else b"" for j, bits in enumerate(bitstrings)]
        return Slot(step, missed, tuple(survivors))

    def prepare(self) -> None:
        self._draw(self._prepared + 1)

    def _draw(self, step: int) -> None:
        self._prepared, self._fate = step, transmit(self.design.link, self._state, step)
