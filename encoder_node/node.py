"""The encoder's answer to a Sample."""

from common.codes import draw_dither
from common.design_file import DesignFile
from common.huffman import count_bits
from common.messages import Dropped, Packets, Sample, to_bitstring
from common.news import Encoded
from common.node import Diverged, Node
from encoder_node.step import encode, new_encoder


def out_of_range(step: int) -> str:
    return f"the encoder's signal left the range of the quantizer at step {step}"


class EncoderNode(Node):
    takes = Sample

    def __init__(self, design: DesignFile) -> None:
        super().__init__(design)
        self._state = new_encoder(design.filters, design.code)
        self._dither, self._words = [0.0] * design.code.k, [0] * design.code.k
        self._samples = self._bits = 0

    def check(self, message: Sample) -> None:
        if message.used >> self.design.code.k:
            raise Dropped("malformed")

    def handle(self, message: Sample) -> Packets:
        filters, code, words = self.design.filters, self.design.code, self._words
        draw_dither(code, message.step, self._dither)
        in_range, _ = encode(filters, code, self._state, message, self._dither, words)
        if not in_range:
            raise Diverged(out_of_range(message.step))
        self._samples += 1
        self._bits += count_bits(words)
        return Packets(message.step, message.missed, tuple(map(to_bitstring, words)))

    def totals(self) -> Encoded:
        return Encoded(self._samples, self._bits)
