"""The results of `tune`, `sweep`, `reproduce` and the estimate of the mean time to failure."""

from dataclasses import dataclass, fields
from typing import Any, Literal

from common.records import Json, from_json, to_json
from lossyloop.scenarios.schema import Table

PRECISE, QUICK = 0.12, 0.5  # target relative half-widths of a Lifetime's interval


@dataclass(frozen=True, kw_only=True)
class Lifetime:
    steps: float
    seconds: float
    interval: tuple[float, float | None]  # 95%, in steps
    bound: bool  # the loop never failed, so `steps` is only a lower bound
    outage: float | None  # the mean length of the outages that cause a failure, in steps
    beyond_recording: bool  # most of those outages are longer than any recorded
    fitted: bool = False  # it is that of a recording's model, and the interval has the fit's doubt

    @property
    def least_seconds(self) -> float:
        return self.interval[0] / self.steps * self.seconds


@dataclass(frozen=True, kw_only=True)
class CodeChoice:
    """The keys of a scenario's [code]."""

    kind: str
    ratio: int | None = None
    map: str | None = None
    descriptions: int
    adaptive: bool = False
    standalone: bool | None = None
    step: float | None = None

    def table(self) -> Table:
        return {key: value for key, value in to_json(self).items() if value is not None}


# The exact analysis; a simulation of a random link; or one of the recording.
VarianceSource = Literal["analysis", "simulation", "trace"]


@dataclass(frozen=True, kw_only=True)
class BriefVerdict:
    """The verdict of `design`, without its advice."""

    status: str
    text: str
    limited_by: str | None


@dataclass(frozen=True, kw_only=True)
class RankedCode:
    variance: float
    variance_db: float | None
    variance_source: VarianceSource
    sum_rate: float
    snr: float | None  # None for a plain link
    streams: int
    latency_steps: int
    code: CodeChoice
    streams_for: str = "lossless"
    wire_bytes: int = 0  # on the uplink, in a step
    command_bytes: int = 0
    link_floor: float | None = None
    verdict: BriefVerdict | None = None  # of the winner, and of those that it was preferred to
    lifetime: Lifetime | None = None  # only if it was the objective of `tune`

    def flat(self) -> Json:
        return to_json(self) | {"code": self.code.table()}


@dataclass(frozen=True, kw_only=True)
class SweepRow:
    point: int
    change: Table  # the grid's values at this point, by dotted name
    status: str
    steps: int | None = None
    variance: float | None = None
    variance_db: float | None = None
    sum_rate: float | None = None
    entropy: float | None = None
    loss: float | None = None
    digest: str | None = None
    variance_low: float | None = None
    variance_high: float | None = None
    predicted_variance: float | None = None
    predicted_sum_rate: float | None = None
    stable: bool | None = None
    tail_index: float | None = None
    lifetime: float | None = None  # in steps, like the next two
    lifetime_low: float | None = None
    lifetime_high: float | None = None  # None if `lifetime` is only a lower bound
    reason: str

    def flat(self) -> Json:
        """Return the row as it is stored, with a leading column for each key of the grid."""
        figures = to_json(self)
        del figures["change"]
        return {"point": self.point} | self.change | figures | self.change

    @classmethod
    def from_flat(cls, row: Any, names: list[str]) -> "SweepRow":
        """Invert `flat`. Raise ValueError, KeyError or TypeError for a row that it did not make."""
        figures = {each.name for each in fields(cls)} - set(names)
        known = {key: row[key] for key in row if key in figures}
        return from_json(cls, known | {"change": {name: row[name] for name in names}})


@dataclass(frozen=True, kw_only=True)
class PaperPoint:
    """A simulation in one of the paper's figures. Each figure uses some of the optional fields."""

    curve: str | None = None
    loss: float | None = None
    received: int | None = None
    step: float | None = None
    status: str
    sum_rate: float
    fitted_rate: float
    entropy: float
    variance_db: float | None
    predicted_variance: float | None
    predicted_db: float | None
    sound: bool  # the tails are light enough for the measured variance to mean something
    rate_bound: float | None = None
    distortion: float | None = None


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """A value that the paper publishes, beside ours."""

    table: str
    quantity: str
    published: float
    ours: float
    tolerance: float
    verdict: Literal["agrees", "differs", "fitted"]  # fitted: we chose a parameter to match it
    note: str
