"""The decoder's answer to a Slot."""

from common.codes import draw_dither
from common.design_file import DesignFile
from common.messages import Command, Slot, to_word
from common.news import Decoded
from common.node import Node
from decoder_node.step import decode, new_decoder


class DecoderNode(Node):
    takes = Slot

    def __init__(self, design: DesignFile) -> None:
        super().__init__(design)
        self._state = new_decoder(design.filters, design.code)
        self._dither = [0.0] * design.code.k
        self._received = [0] * (design.code.k + 1)

    def handle(self, message: Slot) -> Command:
        filters, code = self.design.filters, self.design.code
        step, missed, bitstrings = message
        draw_dither(code, step, self._dither)
        words = list(map(to_word, bitstrings))
        used, u = decode(filters, code, self._state, step, missed, self._dither, words)
        count = used.bit_count()
        self._received[count] += 1
        if corrupt := code.k - bitstrings.count(b"") - count:
            self.dropped["corrupt"] += corrupt
        return Command(step, u, used)

    def totals(self) -> Decoded:
        return Decoded(self._received)
