"""What `tune` may spend in a step: bits of code, bytes on the wire, or both."""

import math
from dataclasses import dataclass

from common.errors import InputError
from common.text import counted
from lossyloop.designer.blueprint import Blueprint
from lossyloop.designer.frames import command_bytes, sample_bytes

_MOST_BITS, _MOST_BYTES = 10_000, 1_000_000
_PADDING = 3.5  # the mean bits that fill a packet's last byte


@dataclass(frozen=True)
class Budget:
    rate: float | None
    wire_bytes: int | None  # both ways, with each packet's overhead

    def __post_init__(self) -> None:
        rate, size = self.rate, self.wire_bytes
        if rate is None and size is None:
            raise InputError("tune needs a budget; write --bytes N or --rate BITS")
        if rate is not None and not 0 < rate <= _MOST_BITS:
            raise InputError(f"--rate {rate:g}: write the bits a step, above 0 and up to 10,000")
        if size is not None and not (1 <= size <= _MOST_BYTES and size == int(size)):
            raise InputError(f"--bytes {size}: write the whole bytes a step, from 1 to 1,000,000")

    def __str__(self) -> str:
        bits = f"{self.rate:g} bits" if self.rate else ""
        size = counted(self.wire_bytes, "byte") if self.wire_bytes else ""
        return " and ".join(filter(None, [size, bits]))

    def bits(self, blueprint: Blueprint) -> float:
        """Return the mean bits a step that are left for this design's packets, which may be 0."""
        if not self.wire_bytes:
            return self.rate or 0.0
        k, overhead = blueprint.quantizer.k, blueprint.specs.channel.overhead
        payload = (self.wire_bytes - command_bytes(blueprint)) // k - overhead
        room = k * (8 * payload - _PADDING * (not blueprint.mode.plain))
        return max(min(room, self.rate or math.inf), 0.0)


def bytes_needed(blueprint: Blueprint, bits: float) -> int:
    """Return the least budget of bytes that leaves this design so many bits."""
    padding = _PADDING * blueprint.quantizer.k * (not blueprint.mode.plain)
    return sample_bytes(blueprint, bits + padding) + command_bytes(blueprint)
