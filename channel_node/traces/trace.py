"""What a reader is told, and what it gives back."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from common.errors import InputError

FORMATS = ("pattern", "table", "ping", "rtp")
CONTENTS = ("lost", "received", "sequence", "delay", "times")
UNITS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


@dataclass(frozen=True)
class TraceOptions:
    """Answers to what a file leaves open. Each is a flag and a key under `[channel]`."""

    format: str | None = None  # one of FORMATS; overrides detection
    column: str | None = None  # a name or a number from 1; several as "a,b,c"
    holds: str | None = None  # one of CONTENTS, where the column's name does not tell
    unit: str | None = None  # of delays and times
    lost: str | None = None  # the value that means lost
    stream: str | None = None  # an RTP stream's SSRC, or its number in the listing

    def __post_init__(self) -> None:
        for name, choices in (("format", FORMATS), ("holds", CONTENTS), ("unit", UNITS_PER_SECOND)):
            value = getattr(self, name)
            if value is not None and value not in choices:
                raise InputError(f"{option(name)} is {value!r}; choose from {', '.join(choices)}")


@dataclass(frozen=True)
class Trace:
    """The fate of each packet, in the order of sending. Arrays have shape (packets, paths)."""

    format: str
    lost: NDArray[np.bool_]  # never arrived; no deadline has been applied
    delay: NDArray[np.float32] | None  # seconds, NaN where lost; None if the file has no delays
    understood: tuple[str, ...]
    warnings: tuple[str, ...]


@dataclass
class Notes:
    """What the stages of one reading have to tell the user, gathered on the way."""

    understood: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def trace_of_losses(self, format: str, lost: NDArray[np.bool_]) -> Trace:
        """Finish a reading that found no delays."""
        lost = lost.reshape(len(lost), -1)
        return Trace(format, lost, None, tuple(self.understood), tuple(self.warnings))

    def trace_of_delays(self, format: str, seconds: NDArray[np.float64]) -> Trace:
        """Finish a reading whose delays are NaN for the packets lost."""
        delay = seconds.reshape(len(seconds), -1).astype(np.float32)
        return Trace(format, np.isnan(delay), delay, tuple(self.understood), tuple(self.warnings))


def option(name: str) -> str:
    """Spell an option for a message, as both the flag and the scenario key."""
    return f"--{name} (channel.{name})"
