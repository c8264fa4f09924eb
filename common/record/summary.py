"""The figures of a finished run or simulation. The fields are the JSON keys of docs/files.md."""

import math
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

from msgspec import Meta

from common.errors import EXIT_CODES

# The ranges are checked when a stored file is read.
Size = Annotated[float, Meta(ge=0)]
Count = Annotated[int, Meta(ge=0, lt=1 << 62)]
Status = Annotated[str, Meta(pattern=rf"\A({'|'.join(EXIT_CODES)})\Z")]


HOPELESS = 1000  # times the usual size of e: no real plant recovers from that


class Ending(NamedTuple):
    status: str  # a key of EXIT_CODES
    reason: str = ""


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """What the analysis expects of a design. None where it has no figure."""

    stable: bool | None = None
    variance: Size | None = None  # at the last set-point, under the load
    sum_rate: Size | None = None  # at rest
    loss: Size | None = None
    tail_index: float | None = None
    fitted: bool = False  # predicted for a model fitted to a trace, and not for the trace itself
    rough: bool = False  # the code is too coarse to predict well
    usual: Size | None = None  # the size of e without loss, if there is no plant.y_max
    notes: list[str] = field(default_factory=list)  # on how the scenario was read


@dataclass(frozen=True, kw_only=True)
class Percentiles:
    """Percentiles of a duration, in microseconds. None if it was never measured."""

    p50: Size | None = None
    p99: Size | None = None
    p999: Size | None = None
    max: Size | None = None


@dataclass(frozen=True, kw_only=True)
class OneWay:
    """One direction of a link between two ends. On the way back a packet is a whole command."""

    loss: Size | None  # the share of packets that were lost, or too late to be used
    delay: Size | None  # their median, in seconds like the next
    longest_outage: Size | None  # in which no packet was of use


@dataclass(frozen=True, kw_only=True)
class BothWays:
    out: OneWay
    back: OneWay


@dataclass(frozen=True, kw_only=True)
class LinkTotals:
    """Counts of the datagrams sent over a real link."""

    packets: Count
    lost_out: Count
    lost_back: Count
    lost_either_way: Count  # the echo could not be asked on which path
    round_trip_us: Percentiles
    late: Count = 0  # in a run: back, but past the deadline
    crowded_out: Count = 0  # back by the deadline, but too late for the rest of the ring
    # With a remote controller:
    measured: BothWays | None = None
    assumed: BothWays | None = None  # by the design

    @property
    def doubts(self) -> list[str]:
        if self.measured or not self.lost_either_way:
            return []
        return [
            f"The echo stopped answering: the last {self.lost_either_way:,} datagrams sent to it "
            "are in the trace as lost. Check whether the echo ended or the link went down."
        ]


@dataclass(frozen=True, kw_only=True)
class SafeInput:
    """The outcome of applying the safe input to a device at shutdown."""

    value: float | list[float]  # one for all inputs, or one for each
    applied: bool  # its apply() returned, and reported no other input
    instead: list[float] | None = None  # the other input that it reported
    reopened: bool = False  # a new instance of the device was needed
    problem: str = ""  # why it was not applied, or what went wrong in close()

    @classmethod
    def unconfirmed(cls, value: float | list[float]) -> "SafeInput":
        return cls(value=value, applied=False, problem="the shutdown process did not report back")

    def sentence(self) -> str:
        values = self.value if isinstance(self.value, list) else [self.value]
        value, other = (", ".join(f"{x:g}" for x in each) for each in (values, self.instead or ()))
        if self.instead:
            also = f", and {self.problem}" if self.problem else ""
            return (
                f"The safe input {value} was given, but the device says that it applied {other}"
                f"{also}. Check that it is safe."
            )
        if not self.applied:
            return (
                f"The safe input {value} could NOT be applied: {self.problem}. "
                "Make the device safe by hand."
            )
        how = " after reopening the device" if self.reopened else ""
        but = f", but {self.problem}" if self.problem else ""
        return f"The safe input {value} was applied{how}{but}."

    def settle(self, ending: Ending) -> Ending:
        """Return the run's ending: `failed` if the shutdown had a problem, however it ended."""
        if not self.problem:
            return ending
        given = self.applied or self.instead
        ours = "the device did not close" if given else "the safe input could not be applied"
        return Ending("failed", f"{ending.reason}, and {ours}" if ending.reason else ours)


@dataclass(frozen=True, kw_only=True)
class Move:
    """How an output followed one step or ramp of its set-point. Times are in seconds."""

    output: str
    time: Size
    start: float
    target: float
    rise_time: Size | None  # from 10% to 90% of the change; None if it never got there
    overshoot: Size  # as a fraction of the change
    settling_time: Size | None  # to within 2%; None if it did not stay there
    offset: float  # the mean of y - r in the later half of the hold


@dataclass(frozen=True, kw_only=True)
class Summary:
    status: Status
    reason: str
    steps: Count
    variance: Size | None
    variance_db: float | None
    peak: Size | None
    sum_rate: Size | None
    loss: Size | None
    received: list[Count]
    digest: str | None
    trace_passes: Size | None
    predicted: Forecast
    warnings: list[str]
    steps_per_second: Size | None = None
    u_rms: list[Size] | None = None
    u_peak: list[Size] | None = None
    saturated: Size | None = None
    latency_steps: Count = 0
    commands_lost: Count | None = None  # None without an emulated downlink
    moves: list[Move] | None = None  # None if no set-point changed
    settled_variance: Size | None = None  # after the last change

    @property
    def variance_at_rest(self) -> float | None:
        """The measured figure that the predicted variance is for."""
        return self.variance if self.moves is None else self.settled_variance


@dataclass(frozen=True, kw_only=True)
class RunSummary(Summary):
    """The summary of a run of the four processes."""

    wire_bytes_per_step: Size | None = None
    latency_us: Percentiles = Percentiles()
    jitter_us: Percentiles = Percentiles()
    processing_us: dict[str, Percentiles] = field(default_factory=dict)
    deadline_misses: Count | None = None
    overruns: Count | None = None
    dropped: dict[str, dict[str, Count]] = field(default_factory=dict)
    clock: str | None = None
    device: str | None = None
    safe_input: SafeInput | None = None
    link: LinkTotals | None = None  # with --via or --controller
    controller: str | None = None
    changes: Count | None = None  # made from the live page; None if it had no controls

    @property
    def late(self) -> int:
        """The steps that had no command in time."""
        return (self.deadline_misses or 0) + (self.overruns or 0)


@dataclass(frozen=True, kw_only=True)
class SimulationSummary(Summary):
    """The summary of a run of the compiled loop."""

    entropy: float | None = None
    fitted_rate: Size | None = None
    distortion: list[Size | None] = field(default_factory=list)
    variance_interval: list[Size] | None = None
    neglected: Size | None = None  # the share of a model's motion that its linearization leaves out


def ratio(total: float, count: float) -> float | None:
    """Return total / count, or None if the count is 0 or the total is not finite."""
    return total / count if count and math.isfinite(total) else None


def decibels(power: float | None) -> float | None:
    return 10 * math.log10(power) if power else None


def heavy_tailed(tail_index: float | None) -> bool:
    """Return whether e² has infinite variance, so that its sample mean converges slowly."""
    return tail_index is not None and tail_index < 4
