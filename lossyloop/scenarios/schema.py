"""Every field of a scenario, declared once with its parser. docs/scenario.md is the reference."""

import difflib
import json
import re
from dataclasses import dataclass, fields
from typing import Annotated, Any, Literal, TypeVar

from common.codec.codes import KINDS, MOST_DESCRIPTIONS, MOST_STREAMS
from common.codec.estimate import ON_MISS
from common.codec.index_map import LARGEST_RATIO
from common.design.frames import SMALLEST_FRAME
from common.design.stored import Feedback, OnMiss, Trigger
from common.errors import InputError
from lossyloop.scenarios import values as v
from lossyloop.scenarios.netem import as_netem, read_netem
from lossyloop.scenarios.presets import PRESETS
from lossyloop.scenarios.values import Change, Delay, GivenMatrix, Polynomials

LARGEST_ORDER = 40
DISTRIBUTIONS = ("normal", "uniform", "pareto", "paretonormal")

Actuate = Literal["deadline", "arrival", "ideal"]
Table = dict[str, Any]
Spec = TypeVar("Spec")

_Numbers = Annotated[tuple[float, ...] | None, v.several(v.real)]
_Roots = Annotated[tuple[complex, ...] | None, v.several(v.root, 0)]
_Matrix = Annotated[GivenMatrix | None, v.matrix()]
_Polynomials = Annotated[Polynomials | None, v.polynomials]
_DeadTimes = Annotated[tuple[tuple[Delay, ...], ...], v.dead_times(LARGEST_ORDER - 1)]
_Sizes = Annotated[tuple[float, ...], v.several(v.between(0))]
_Labels = Annotated[tuple[str, ...] | None, v.several(v.label)]
_Text = Annotated[str | None, v.text]


@dataclass(frozen=True)
class RunSpec:
    version: Annotated[int, v.whole(1, 1 << 31)] = 1
    seed: Annotated[int, v.whole(0, (1 << 63) - 1)] = 1
    steps: Annotated[int | None, v.whole(1, 10**12)] = None
    period: Annotated[float, v.period] = 0.02


def _disturbance(value: Any) -> tuple[float, ...]:
    sizes: tuple[float, ...] = v.several(v.between(0))(value)
    v.positive(max(sizes))
    return sizes


@dataclass(frozen=True)
class PlantSpec:
    preset: Annotated[str | None, v.choice(*PRESETS)] = None
    domain: Annotated[str | None, v.choice("z", "z^-1", "s")] = None
    num: _Polynomials = None
    den: _Polynomials = None
    zeros: _Roots = None
    poles: _Roots = None
    gain: Annotated[float | None, v.real] = None
    A: _Matrix = None
    B: _Matrix = None
    C: _Matrix = None
    D: _Matrix = None
    B1: _Matrix = None
    B2: _Matrix = None
    C1: _Matrix = None
    C2: _Matrix = None
    D11: _Matrix = None
    D12: _Matrix = None
    D21: _Matrix = None
    D22: _Matrix = None
    file: _Text = None
    model: _Text = None
    x_op: _Numbers = None
    params: Annotated[str, v.parameters] = "{}"  # as JSON, so that a spec can be hashed
    dt: Annotated[float | None, v.period] = None
    delay: _DeadTimes = ((Delay(),),)
    x0: _Numbers = None
    disturbance: Annotated[tuple[float, ...], _disturbance] = (1.0,)
    sensor_noise: _Sizes = (0.0,)
    effort: Annotated[tuple[float, ...] | None, v.several(v.between(0))] = None
    Q: _Matrix = None
    R: _Matrix = None
    inputs: _Labels = None
    outputs: _Labels = None
    input_units: _Labels = None
    output_units: _Labels = None
    u_op: _Numbers = None
    y_op: _Numbers = None
    u_min: Annotated[tuple[float, ...] | None, v.several(v.lower_limit("u"))] = None
    u_max: Annotated[tuple[float, ...] | None, v.several(v.upper_input)] = None
    y_min: Annotated[tuple[float, ...] | None, v.several(v.lower_limit("y"))] = None
    y_max: Annotated[tuple[float, ...] | None, v.several(v.positive)] = None
    load: Annotated[tuple[float, ...], v.several(v.real)] = (0.0,)
    cost: Annotated[str, v.choice("sampled", "continuous")] = "sampled"
    # These are derived, and are not keys of a scenario:
    link_delay: float = 0.0  # periods by which the link delays every input
    any_time: bool = False  # an input may also change at any time within a period
    ranges: tuple[tuple[float, ...], ...] = ()  # the sizes of u and y that stand for weights
    input_gain: float = 1.0  # of an [actual] plant
    at_rest: Any = None  # the `linearized.AtRest` of a model, whose matrices these are


@dataclass(frozen=True)
class PidSpec:
    kp: _Matrix = None
    ki: _Matrix = None
    kd: _Matrix = None
    tf: Annotated[float | None, v.period] = None
    b: Annotated[tuple[float, ...], v.several(v.real)] = (1.0,)
    c: Annotated[tuple[float, ...], v.several(v.real)] = (1.0,)


@dataclass(frozen=True)
class StageSpec(PidSpec):
    output: _Text = None
    input: _Text = None


def _stages(value: Any) -> tuple[StageSpec, ...]:
    if not (value and isinstance(value, list) and all(isinstance(each, dict) for each in value)):
        raise ValueError("write one [[controller.cascade]] table for each loop, outermost first")
    numbered = enumerate(value, 1)
    return tuple(parse(StageSpec, each, f"controller.cascade[{i}].") for i, each in numbered)


@dataclass(frozen=True)
class ControllerSpec(PidSpec):
    trigger: Annotated[Trigger, v.choice("period", "arrival")] = "period"
    K: _Matrix = None
    integrate: Annotated[tuple[str, ...] | None, v.several(v.text)] = None
    cascade: Annotated[tuple[StageSpec, ...], _stages] = ()
    num: _Numbers = None
    den: _Numbers = None
    zeros: _Roots = None
    poles: _Roots = None
    gain: Annotated[float | None, v.real] = None
    A: _Matrix = None
    B: _Matrix = None
    C: _Matrix = None
    D: _Matrix = None
    domain: Annotated[str | None, v.choice("z", "z^-1", "s")] = None
    dt: Annotated[float | None, v.period] = None


@dataclass(frozen=True)
class ReferenceSpec:
    steps: Annotated[tuple[Change, ...], v.changes(ramps=False)] = ()
    ramps: Annotated[tuple[Change, ...], v.changes(ramps=True)] = ()
    file: _Text = None
    outputs: Annotated[tuple[str, ...] | None, v.several(v.text)] = None
    integral: Annotated[bool, v.flag] = False
    integral_time: Annotated[float | None, v.period] = None


@dataclass(frozen=True)
class LoopSpec:
    snr: Annotated[float | None, v.between(1e-6, 1e61)] = None
    rate: Annotated[float | None, v.between(1e-6, 100)] = None
    variance: Annotated[float | None, v.positive] = None
    streams: Annotated[int | None, v.whole(1, MOST_STREAMS)] = None
    streams_for: Annotated[str | None, v.choice("lossless", "link")] = None
    feedback: Annotated[Feedback, v.choice("ack", "none")] = "ack"
    design_loss: Annotated[float | None, v.probability] = None
    on_loss: Annotated[str, v.choice("zero", "hold")] = "zero"
    on_miss: Annotated[OnMiss, v.choice(*ON_MISS)] = "predict"
    actuate: Annotated[Actuate | None, v.choice("deadline", "arrival", "ideal")] = None
    timeout: Annotated[float | None, v.timeout] = None
    command_ack: Annotated[bool | None, v.flag] = None
    limit: Annotated[float | None, v.positive] = None


@dataclass(frozen=True)
class CodeSpec:
    kind: Annotated[str | None, v.choice(*KINDS)] = None
    descriptions: Annotated[int, v.whole(1, MOST_DESCRIPTIONS)] = 3
    step: Annotated[float | None, v.between(1e-4, 1e6)] = None
    ratio: Annotated[int | None, v.odd(LARGEST_RATIO)] = None
    map: Annotated[str, v.choice("optimal", "published")] = "optimal"
    needed: Annotated[int | None, v.whole(1, MOST_DESCRIPTIONS)] = None
    margin_db: Annotated[float, v.between(0.01, 60)] = 1.5
    adaptive: Annotated[bool, v.flag] = False
    standalone: Annotated[bool | None, v.flag] = None


@dataclass(frozen=True)
class PathSpec:
    loss: Annotated[float | None, v.probability] = None
    burst: Annotated[float | None, v.between(1, 1e9)] = None
    gemodel: Annotated[tuple[float, ...] | None, v.netem(4)] = None
    state: Annotated[tuple[float, ...] | None, v.netem(5)] = None
    transitions: Annotated[GivenMatrix | None, v.matrix(v.probability)] = None
    state_loss: Annotated[tuple[float, ...] | None, v.several(v.probability, 1, 64)] = None
    delay: Annotated[float, v.duration] = 0.0
    jitter: Annotated[float, v.duration] = 0.0
    distribution: Annotated[str, v.choice(*DISTRIBUTIONS)] = "normal"
    corrupt: Annotated[float, v.probability] = 0.0
    netem: _Text = None
    trace: _Text = None
    interval: Annotated[float | None, v.period] = None
    format: _Text = None
    column: _Text = None
    holds: _Text = None
    unit: _Text = None
    lost: _Text = None
    stream: _Text = None
    decimal: _Text = None
    where: _Text = None
    wrap: Annotated[int | None, v.whole(2, 1 << 32)] = None
    repeats: _Text = None
    gaps: _Text = None
    clocks: Annotated[int | None, v.whole(1, 2)] = None
    remarks: tuple[str, ...] = ()  # not a key: notes on how the keys were read


def _paths(value: Any) -> tuple[PathSpec, ...]:
    if not isinstance(value, list):
        raise ValueError("write one [[channel.path]] table for each description")
    return tuple(parse(PathSpec, each, f"channel.path[{i + 1}].") for i, each in enumerate(value))


@dataclass(frozen=True)
class DirectionSpec(PathSpec):
    deadline: Annotated[float | None, v.period] = None
    pace: Annotated[str | None, v.choice("packet", "time")] = None


def _back(value: Any) -> DirectionSpec:
    return parse(DirectionSpec, value, "channel.back.")


@dataclass(frozen=True)
class ChannelSpec(DirectionSpec):
    receive: Annotated[tuple[int, ...] | None, v.several(v.whole(1, MOST_DESCRIPTIONS), 0)] = None
    paths: Annotated[str | None, v.choice("shared", "separate")] = None
    path: Annotated[tuple[PathSpec, ...], _paths] = ()
    repeat: Annotated[bool, v.flag] = True
    losses_only: Annotated[bool, v.flag] = False
    overhead: Annotated[int, v.whole(0, 9000, " of bytes")] = 28  # IPv4 and UDP
    frame: Annotated[int | None, v.whole(SMALLEST_FRAME, 65535, " of bytes")] = None
    back: Annotated[DirectionSpec | None, _back] = None

    @property
    def traces(self) -> list[str]:
        """The files that this channel plays."""
        return [path.trace for path in (self, *self.path, self.back) if path and path.trace]


SECTIONS: dict[str, Any] = {
    "plant": PlantSpec,
    "actual": PlantSpec,
    "controller": ControllerSpec,
    "reference": ReferenceSpec,
    "loop": LoopSpec,
    "code": CodeSpec,
    "channel": ChannelSpec,
}
_TABLES = {"": RunSpec, **SECTIONS, "channel.back": DirectionSpec}

TRACE_OPTIONS = (
    "format",
    "column",
    "holds",
    "unit",
    "lost",
    "stream",
    "decimal",
    "where",
    "wrap",
    "repeats",
    "gaps",
    "clocks",
)
# In each section, at most one of these groups of keys may be used.
ALTERNATIVES: dict[str, list[tuple[str, ...]]] = {
    "plant": [
        ("preset",),
        ("num", "den"),
        ("zeros", "poles", "gain"),
        ("A", "B", "C", "D", "B1", "B2", "C1", "C2", "D11", "D12", "D21", "D22"),
        ("file",),
        ("model", "x_op", "params"),
    ],
    "controller": [
        ("K", "integrate"),
        ("kp", "ki", "kd", "tf", "b", "c"),
        ("cascade",),
        ("num", "den"),
        ("zeros", "poles", "gain"),
        ("A", "B", "C", "D"),
    ],
    "reference": [("steps", "ramps"), ("file",)],
    "loop": [("snr",), ("rate",), ("variance",)],
    "code": [("step",), ("needed", "margin_db")],
    "channel": [
        ("loss", "burst"),
        ("gemodel",),
        ("state",),
        ("transitions", "state_loss"),
        ("netem",),
        ("trace", "interval", *TRACE_OPTIONS),
        ("receive",),
        ("path",),
    ],
}

ALTERNATIVES["actual"] = [
    tuple(key for key in group if key != "gain") for group in ALTERNATIVES["plant"]
]

# Two keys of [plant] that say the same thing in different ways.
RIVALS = [("B", "B2"), ("C", "C2"), ("D", "D22"), ("R", "effort"), ("Q", "C1")]


def parse(spec: type[Spec], table: Any, prefix: str) -> Spec:
    """Build one section from its TOML table. `prefix` leads each field's name in an error."""
    if not isinstance(table, dict):
        raise InputError(f"{prefix[:-1]} must be a table; write [{prefix[:-1]}] and then its keys")
    parsers, parsed = parsers_of(spec), Table()
    if issubclass(spec, PathSpec):
        table, parsed["remarks"] = _expand_netem(table, prefix)
    for key, value in table.items():
        if key not in parsers:
            raise InputError(_unknown(prefix, str(key), list(parsers)))
        try:
            parsed[key] = parsers[key](value)
        except InputError:
            raise
        except (ValueError, OverflowError) as error:
            raise InputError(f"{prefix}{key} = {_show(value)}: {error}") from None
    groups = ALTERNATIVES.get(prefix.partition(".")[0], [])
    used = [prefix + found[0] for group in groups if (found := [k for k in group if k in table])]
    for pair in RIVALS:
        if set(pair) <= set(table):
            used = [prefix + key for key in pair]
    if len(used) > 1:
        raise InputError(f"{used[0]} and {used[1]} exclude each other; keep one of them")
    return spec(**parsed)


def parsers_of(spec: Any) -> dict[str, v.ValueParser]:
    declared = ((each.name, getattr(each.type, "__metadata__", ())) for each in fields(spec))
    return {name: notes[0] for name, notes in declared if notes}


def _expand_netem(given: Table, prefix: str) -> tuple[Table, tuple[str, ...]]:
    """Expand any netem line in a path's table into keys. Also return remarks for the user."""
    table, remarks = dict(given), []
    for key in filter(given.__contains__, ("netem", "loss", "gemodel", "state", "delay")):
        line = str(given[key]) if key == "netem" else as_netem(key, given[key])
        if line is None:
            continue
        del table[key]
        try:
            keys = read_netem(line)
        except ValueError as error:
            raise InputError(f"{prefix}{key} = {_show(given[key])}: {error}") from None
        remarks += keys.pop("remarks", [])
        if twice := next(filter(table.__contains__, keys), None):
            raise InputError(f"{prefix}{key} gives {prefix}{twice} too; keep one of them")
        table |= keys
    if given.get("loss") == 1:
        remarks.append(
            f'Warning: {prefix}loss = 1 means 100%: every packet is lost. One percent is "1%".'
        )
    return table, tuple(remarks)


def check_name(name: str) -> None:
    """Refuse a dotted name that is not a key of a scenario."""
    section, _, key = name.rpartition(".")
    if re.match(r"(plant|actual)\.params\.", name):
        return
    if section not in _TABLES:
        raise InputError(_unknown("", section, []))
    known = list(parsers_of(_TABLES[section]))
    if key not in known:
        raise InputError(_unknown(name.removesuffix(key), key, known))


def _unknown(prefix: str, key: str, known: list[str]) -> str:
    known = known if prefix else [*known, *SECTIONS]
    lowered = [name.lower() for name in known]
    elsewhere = [
        f"{section}.{key}" if section else f"{key}, above the first [section]"
        for section, spec in {"": RunSpec, **SECTIONS}.items()
        if key in parsers_of(spec) and section != "actual"
    ]
    if prefix == "controller.":  # do not suggest a plant's key of the same name
        return (
            f"{prefix}{key} is not a known key; give K; or kp, ki = kp / Ti, kd = kp Td "
            "and tf = Td / N; or cascade; or num and den; or zeros, poles and gain; or A, B, C, D"
        )
    if key.lower() in lowered or prefix.startswith("controller."):
        elsewhere = []
    similar = difflib.get_close_matches(key.lower(), lowered, 2, 0.7)
    close = [prefix + name for name in known if name.lower() in similar]
    guesses = " or ".join(elsewhere[:1] or close)
    fix = f"did you mean {guesses}?" if guesses else f"the keys here are {', '.join(known)}"
    return f"{prefix}{key} is not a known key; {fix}"


def _show(value: Any) -> str:
    shown = repr(value) if isinstance(value, float) else json.dumps(value, default=str)
    return shown if len(shown) <= 60 else shown[:57] + "..."
