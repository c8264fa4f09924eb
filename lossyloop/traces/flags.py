"""Flags: words that tell a packet's fate, and bits whose meaning has to be settled."""

import re

LOST_WORDS = frozenset(
    {"lost", "loss", "drop", "dropped", "erased", "missing", "missed", "timeout", "fail", "failed"}
)
RECEIVED_WORDS = frozenset(
    {"ok", "received", "recv", "rcvd", "delivered", "arrived", "success", "ack", "acked"}
)
FATE_WORDS = LOST_WORDS | RECEIVED_WORDS

_TRUTH_WORDS = {"true": 1, "yes": 1, "t": 1, "y": 1, "false": 0, "no": 0, "f": 0, "n": 0}
_BIT = re.compile(r"([01])(?:\.0*)?(?:e[+-]?0+)?")  # also as numpy.savetxt writes it
_LEGEND = re.compile(r"(?<![\w.])([01]) ?(?:=|:|means|is|for) ?(?:an? )?(?:packet )?([a-z]+)")


def bit_of(cell: str) -> int | None:
    """Return 0 or 1 for a lower-case cell such as "1", "0.0" or "true", and None for any other."""
    digit = _BIT.fullmatch(cell)
    return int(digit[1]) if digit else _TRUTH_WORDS.get(cell)


def is_flag(cell: str) -> bool:
    """Tell whether a lower-case cell is a bit or a fate word."""
    return cell in FATE_WORDS or bit_of(cell) is not None


def lost_bit_in_legend(text: str) -> int | None:
    """Return the bit that means lost by a remark such as "1 = received", if all such agree."""
    bits = {
        int(digit) if word in LOST_WORDS else 1 - int(digit)
        for digit, word in _LEGEND.findall(text.lower())
        if word in FATE_WORDS
    }
    return bits.pop() if len(bits) == 1 else None
