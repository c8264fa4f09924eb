"""The encoder's answer to a Sample."""

from common.codes import draw_dither
from common.design_file import DesignFile, Json
from common.estimate import RESTART_AFTER
from common.huffman import count_bits
from common.messages import Dropped, Packets, Sample, to_bitstring
from common.node import Diverged, Node
from encoder_node.step import acknowledge, coast, encode, new_encoder


def out_of_range(step: int) -> str:
    return f"the encoder's signal left the range of the quantizer at step {step}"


class EncoderNode(Node):
    takes = Sample

    def __init__(self, design: DesignFile) -> None:
        super().__init__(design)
        self._state = new_encoder(design.filters, design.code)
        self._words = [0] * design.code.k
        self._samples = self._bits = 0

    def check(self, message: Sample) -> None:
        if message.used >> self.design.code.k:
            raise Dropped("malformed")

    def handle(self, message: Sample, skipped: int) -> Packets:
        filters, code, words = self.design.filters, self.design.code, self._words
        step, missed, y, used, applied = message
        if missed > RESTART_AFTER:
            self._state = new_encoder(filters, code)
        else:
            if self._samples:
                acknowledge(filters, code, self._state, missed == skipped, used, applied)
            for _ in range(skipped):
                coast(filters, self._state)
        draw_dither(code, step, self._state.dither)
        if not encode(filters, code, self._state, y, words)[0]:
            raise Diverged(out_of_range(step))
        self._samples += 1
        self._bits += count_bits(words)
        return Packets(step, missed, tuple(map(to_bitstring, words)))

    def totals(self) -> Json:
        return {"samples": self._samples, "bits": self._bits}
