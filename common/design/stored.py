"""The keys of the design file, as typed records. docs/files.md says what each one means."""

import base64
import zlib
from dataclasses import dataclass, field
from typing import Literal

from common.channels import Channel
from common.codec.linear import Matrix, Vector
from common.record.summary import Forecast
from common.records import Json, Variant

Feedback = Literal["ack", "none", "standalone"]
Trigger = Literal["period", "arrival"]
OnMiss = Literal["zero", "hold", "predict"]


@dataclass(frozen=True, kw_only=True)
class Seeds:
    disturbance: int
    dither: int
    loss: int


@dataclass(frozen=True, kw_only=True)
class StoredPlant:
    A: Matrix
    B1: Matrix
    C1: Matrix
    D11: Matrix
    B2: Matrix
    C2: Matrix
    D12: Matrix
    D21: Matrix
    x0: Vector
    limit: float
    inputs: list[Channel]
    outputs: list[Channel]
    u_max: Vector | None = None
    y_max: Vector | None = None
    u_min: Vector | None = None  # None for -u_max, and the next likewise
    y_min: Vector | None = None


@dataclass(frozen=True, kw_only=True)
class StoredModel:
    """A plant that is code, of which `StoredPlant` is the linearization. Reading this runs none."""

    path: str
    digest: str
    params: Json
    inputs: list[str]  # the names that the scenario gave, like the next
    outputs: list[str]
    continuous: bool
    x: Vector  # its rest, like the next two
    u: Vector
    y: Vector
    kept: list[int]  # its states that begin the plant's x; none if it hides them
    lead_in: int = 0  # and then takes so many steps to come to rest
    substeps: int = 1  # the fewest in which a period is integrated
    cost: int = 1  # about how much slower it makes a step, for work that is budgeted in steps
    D: Matrix = field(default_factory=list)  # of the linearization
    B: Matrix = field(default_factory=list)  # what a constant u adds to those states in a period
    drive: Matrix = field(default_factory=list)  # the mean input, from the plant's [x; u]
    disturbance: Vector = field(default_factory=list)  # and from the first entries of d
    weights: Matrix = field(default_factory=list)  # of y in e


@dataclass(frozen=True, kw_only=True)
class StoredFilters:
    feedback: Feedback
    on_loss: Literal["zero", "hold"]
    A: Matrix
    B: Matrix
    C: Matrix
    l: Matrix
    c: Matrix
    K: Matrix
    m: list[Matrix]  # by level
    weights: list[list[Matrix]]  # by level and count
    transitions: list[list[int]]
    u_max: Vector | None = None
    u_min: Vector | None = None


@dataclass(frozen=True, kw_only=True)
class StoredController:
    """With s = [x̂; z; r]:  u = [the filters' K, this K] s,  and the next z is A s + B u."""

    K: Matrix
    A: Matrix
    B: Matrix


@dataclass(frozen=True, kw_only=True)
class StoredReference:
    outputs: list[int]  # which have a set-point, from 0
    steps: list[int]  # with `values`, the corners of a `Schedule`
    values: Matrix
    # The steady-state value of each, per unit of r:
    y: Matrix  # of the model
    u: Matrix  # of the plant, like the next
    e: Matrix  # subtracted from the plant's e
    peaks: Vector  # see `PlantModel`


@dataclass(frozen=True, kw_only=True)
class StoredLoad:
    """A constant disturbance at the plant's input."""

    u: Vector
    e: Vector  # added to e
    y: Vector  # the steady-state offset that it causes


@dataclass(frozen=True, kw_only=True)
class StoredCode:
    kind: str
    descriptions: int
    ratio: int
    centroids: bool
    step: float
    map: list[list[int]]
    tables: list[list[int]]


class StoredPath(Variant):
    @classmethod
    def kind_of(cls, data: Json) -> type[Variant]:
        return TracePath if "trace" in data else ChainPath


@dataclass(frozen=True, kw_only=True)
class ChainPath(StoredPath):
    transitions: Matrix
    loss: Vector
    start: Vector
    delay: float = 0.0
    jitter: float = 0.0
    cdf: Vector = field(default_factory=list)  # of a delay that is not normal


@dataclass(frozen=True, kw_only=True)
class TracePath(StoredPath):
    trace: int  # its place in `traces`
    offset: int


@dataclass(frozen=True, kw_only=True)
class StoredLink:
    shared: bool
    deadline: float
    paths: list[StoredPath]
    traces: list[str]  # from `pack_trace`


@dataclass(frozen=True, kw_only=True)
class StoredLane:
    """An input of the plant with one of its dead times. The fields are as in `Timing`."""

    input: int
    delay: float
    pulses: Matrix


@dataclass(frozen=True, kw_only=True)
class StoredQueue:
    wait: float
    phase: float
    depth: int
    lanes: list[StoredLane]


@dataclass(frozen=True, kw_only=True)
class StoredTiming:
    """The fields are as in `Timing`, with None for a timeout that never comes."""

    told: bool = True
    trigger: Trigger = "period"
    timeout: int | None
    offset: float = 0.0
    on_arrival: StoredQueue | None = None


@dataclass(frozen=True, kw_only=True)
class StoredFrames:
    size: int | None  # the most bytes in one frame
    per_command: int  # the downlink's packets in a step; a command needs them all


@dataclass(frozen=True, kw_only=True)
class StoredDesign:
    steps: int
    period: float
    seeds: Seeds
    prediction: Forecast
    scenario: str
    plant: StoredPlant
    filters: StoredFilters
    code: StoredCode
    link: StoredLink
    on_miss: OnMiss = "zero"
    latency: int = 0
    back: StoredLink | None = None
    controller: StoredController | None = None
    reference: StoredReference | None = None
    load: StoredLoad | None = None
    timing: StoredTiming | None = None
    frames: StoredFrames | None = None
    nonlinear: StoredModel | None = None


def pack_trace(fates: bytes) -> str:
    return base64.b64encode(zlib.compress(fates)).decode()


def unpack_trace(text: str, longest: int) -> bytes:
    return zlib.decompressobj().decompress(base64.b64decode(text), longest)
