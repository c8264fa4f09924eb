"""The decoder's answer to a Slot."""

from common.codes import draw_dither
from common.design_file import DesignFile, Json
from common.estimate import RESTART_AFTER, settle
from common.messages import Command, Slot, to_word
from common.node import Node
from decoder_node.step import decode, new_decoder


class DecoderNode(Node):
    takes = Slot

    def __init__(self, design: DesignFile) -> None:
        super().__init__(design)
        self._state = new_decoder(design.filters, design.code)
        self._received = [0] * (design.code.k + 1)

    def handle(self, message: Slot, skipped: int) -> Command:
        filters, code = self.design.filters, self.design.code
        step, missed, bitstrings = message
        if missed > RESTART_AFTER:
            self._state = new_decoder(filters, code)
        else:
            if any(self._received):
                settle(filters, self._state.estimate, missed == skipped)
            for _ in range(skipped):
                settle(filters, self._state.estimate, False)
        draw_dither(code, step, self._state.dither)
        used, u = decode(filters, code, self._state, list(map(to_word, bitstrings)))
        count = used.bit_count()
        self._received[count] += 1
        if corrupt := code.k - bitstrings.count(b"") - count:
            self.dropped["corrupt"] += corrupt
        return Command(step, u, used)

    def totals(self) -> Json:
        return {"received": self._received}
