"""The decoder's answer to a Slot."""

from common.channels import to_values
from common.codes import draw_dither, first_table
from common.design_file import DesignFile
from common.estimate import LEVEL
from common.huffman import split
from common.messages import Command, Slot, to_word
from common.news import Decoded
from common.node import Node
from decoder_node.step import catch_up, decode, new_decoder


class DecoderNode(Node):
    takes = Slot

    def __init__(self, design: DesignFile) -> None:
        super().__init__(design)
        self._state = new_decoder(design.filters, design.code)
        self._dither = [[0.0] * design.code.k for _ in design.code.streams]
        self._drawn = -1  # the step whose dither is ready
        self._received = [0] * (design.code.k + 1)

    def handle(self, message: Slot) -> Command:
        filters, code = self.design.filters, self.design.code
        step, bitstrings = message.step, message.bitstrings
        catch_up(filters, self._state, step, message.missed)
        if step != self._drawn:
            draw_dither(code, step, self._dither)
        used = decode(filters, code, self._state, self._dither, self._by_stream(bitstrings))
        count = used.bit_count()
        self._received[count] += 1
        if corrupt := code.k - bitstrings.count(b"") - count:
            self.dropped["corrupt"] += corrupt
        return Command(step, to_values(self._state.estimate.u), used)

    def prepare(self) -> None:
        self._drawn = self._state.last[0] + 1
        draw_dither(self.design.code, self._drawn, self._dither)

    def _by_stream(self, bitstrings: tuple[bytes, ...]) -> list[list[int]]:
        """Cut each stream's word off the front of the descriptions. The last takes the rest."""
        code, level = self.design.code, self._state.estimate.tracker[LEVEL]
        words, rest = [], list(map(to_word, bitstrings))
        for stream in code.streams[:-1]:
            table = first_table(code, level, stream)
            parts = [split(code.tables, table + j, word) for j, word in enumerate(rest)]
            words.append([head for head, _ in parts])
            rest = [tail for _, tail in parts]
        return [*words, rest]

    def totals(self) -> Decoded:
        return Decoded(self._received)
