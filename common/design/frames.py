"""What the sensor, the controller and the actuator know of their frames and of the link."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from common.codec.codes import MOST_DESCRIPTIONS
from common.codec.estimate import PREDICT, Filters
from common.codec.linear import Matrix, Vector

TAG = 4  # bytes before the payload
FLOAT = 4
SMALLEST_FRAME, LARGEST_FRAME = TAG + FLOAT, 255
MOST_PARTS = MOST_DESCRIPTIONS  # the frames of one command
_INDEX_BYTES, _INDEX_BITS = 5, 31  # at most, in LEB128 and with the sign


@dataclass(frozen=True, kw_only=True)
class Framing:
    """All that a sensor and the actuator beside it need."""

    key: int  # a hash of the design, which is in each frame's tag
    descriptions: int
    streams: int
    plain: bool  # a stream is sent as a float, and not as an index
    index_bytes: int
    entries: list[int]  # of s, or without plans of u, that a command holds
    command_frames: int
    part_entries: int  # the floats in each of those frames
    timeout: int  # the steps for which the actuator goes on without a command
    settled: Matrix  # the state of the sensor's filter, per unit of a y that stands still
    largest_y: Vector  # that is taken for a reading
    largest_sent: float  # of a stream, for its index to fit

    @property
    def command_size(self) -> int:
        return TAG + FLOAT * self.part_entries


class FramePace(NamedTuple):
    """When the frames of one direction come, in microseconds."""

    wait: int  # from a frame's usual time until its step is due
    slack: int  # how much later that may be if frames are missing
    haste: int  # and how much sooner if none is
    spread: int  # the standard deviation of a frame's time
    gate: int  # how far off a frame of this clock can be


@dataclass(frozen=True, kw_only=True)
class Parties(Framing):
    """With what a party needs that has a clock of its own."""

    period: int  # microseconds, like the next
    input_delay: int
    patience: int  # the steps for which the controller goes on without a sample
    paces: list[FramePace]  # of the uplink and of the downlink
    controller_rows: int  # the steps whose frames it holds, like the next
    actuator_rows: int
    start: Matrix  # from the first sample's streams and the set-points to the first [x; z]


def command_entries(filters: Filters) -> list[int]:
    if filters.on_miss == PREDICT:
        return plan_entries(filters.K, filters.onward_A)
    return list(filters.inputs)


def plan_entries(K: Sequence[Sequence[float]], A: Sequence[Sequence[float]]) -> list[int]:
    """Return the entries of s that reach u = K s, now or later under s' = A s + B u."""
    needed = {i for row in K for i, gain in enumerate(row) if gain}
    while more := {j for i in needed for j, gain in enumerate(A[i]) if gain} - needed:
        needed |= more
    return sorted(needed) or [0]


def command_parts(entries: int, frame: int | None) -> tuple[int, int]:
    """Return how many frames a command of so many floats takes, and the floats in each."""
    parts = math.ceil(entries / (_payload(frame) // FLOAT))
    return parts, math.ceil(entries / parts)


def index_bytes(streams: int, frame: int | None) -> int:
    """Return the most bytes that each stream's index can have in a sample's frame."""
    return min(_payload(frame) // streams, _INDEX_BYTES)


def _payload(frame: int | None) -> int:
    return min(frame or LARGEST_FRAME, LARGEST_FRAME) - TAG


def largest_index(size: int) -> int:
    return (1 << min(7 * size, _INDEX_BITS)) // 2 - 1
