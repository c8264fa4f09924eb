"""A scenario, from a TOML file or a dictionary."""

import math
import os
import re
import tomllib
import unicodedata
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import tomli_w

from common.design.stored import Trigger
from common.errors import InputError, check_version
from lossyloop.base.decoding import decode_text
from lossyloop.scenarios import schema
from lossyloop.scenarios.overrides import apply_overrides, plain
from lossyloop.scenarios.plants import PLANT_FORMS, read_plants
from lossyloop.scenarios.presets import PRESETS
from lossyloop.scenarios.schema import (
    ChannelSpec,
    CodeSpec,
    ControllerSpec,
    LoopSpec,
    PlantSpec,
    ReferenceSpec,
    RunSpec,
    Table,
)

VERSION = 1
_SAME_PERIOD = 5e-4  # relative; 16.67 ms is 1/60 s
_LARGEST_FILE = 1 << 22
_LIST_OF_NUMBERS = re.compile(r"\[\n((?: +[-+.e\d]+,\n)+) *\]")  # which tomli_w puts one to a line

BUILT_IN: Table = {
    "seed": 1,
    "period": "20ms",
    "plant": PRESETS["paper"],
    "loop": {"snr": 133, "feedback": "ack"},
    "code": {"kind": "md", "descriptions": 3, "step": 1.3856, "ratio": 7, "map": "published"},
    "channel": {"loss": 0.1},
}


@dataclass(frozen=True)
class Control:
    """The inputs to the controller's design. The defaults give the optimal controller."""

    given: ControllerSpec | None = None
    integral: bool = False
    integral_time: float | None = None
    tracked: tuple[str, ...] | None = None  # reference.outputs, which a given controller may need
    estimates_load: bool = True  # wherever there is integral action
    outage: int = 0  # steps, of the link's longer outages


@dataclass(frozen=True)
class Specs:
    """A scenario's fields, parsed, with their defaults filled in."""

    run: RunSpec
    plant: PlantSpec
    actual: PlantSpec | None  # whole, if the scenario has that table
    controller: ControllerSpec | None  # None for the optimal one
    trigger: Trigger  # of [controller], which the optimal one has too
    reference: ReferenceSpec | None
    loop: LoopSpec
    code: CodeSpec
    channel: ChannelSpec

    @property
    def control(self) -> Control:
        reference = self.reference or ReferenceSpec()
        tracked = reference.outputs if self.controller else None
        return Control(self.controller, reference.integral, reference.integral_time, tracked)


@dataclass(frozen=True)
class Scenario:
    """A checked description of a plant, a code and a link. Make one with `load_scenario`."""

    _table: Table
    _specs: Specs = field(repr=False, compare=False)

    def replace(self, overrides: Mapping[str, Any]) -> "Scenario":
        """Return a copy with fields changed by dotted name, such as `{"channel.loss": 0.2}`."""
        return _check(_anchor(apply_overrides(self._table, overrides), Path()))

    def to_dict(self) -> dict[str, Any]:
        table: dict[str, Any] = plain(self._table)
        return table

    def to_toml(self, folder: str | os.PathLike[str] | None = None) -> str:
        """Return the scenario file's text. Paths are relative to `folder`, if that is given."""
        table = {"version": VERSION} | self.to_dict()
        for part, key in _files(table) if folder is not None else []:
            part[key] = os.path.relpath(part[key], Path(folder or ".").resolve())
        return _LIST_OF_NUMBERS.sub(
            lambda found: f"[{' '.join(found[1].split())[:-1]}]", tomli_w.dumps(table)
        )


Source = Scenario | Mapping[str, Any] | str | os.PathLike[str] | None


def load_scenario(
    source: Source = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    plant: object = None,
    controller: object = None,
) -> Scenario:
    """Read and check a scenario.

    `source` is a TOML file, a dictionary of the same shape, or None for the built-in scenario.
    `overrides` changes fields by dotted name. `plant` is a SciPy or python-control system, linear
    or not, which replaces the scenario's but keeps its noises, weights and delay. `controller` is
    a linear one, from r - y or from [r; y] to u.
    """
    if isinstance(source, Scenario):
        table = source.to_dict()
    elif source is None or isinstance(source, Mapping):
        table = plain(BUILT_IN if source is None else source)
    elif isinstance(source, str | os.PathLike):
        table = _anchor(_read(Path(source)), Path(source).parent)
    else:
        raise InputError(
            f"a {type(source).__name__} is no scenario; give a Scenario, a path or a dictionary"
        )
    if plant is not None:
        table = _with_system(table, plant, overrides or {}, own_period=source is not None)
    if controller is not None:
        from lossyloop.scenarios.systems import controller_table  # with NumPy

        table["controller"] = controller_table(controller)
    return _check(_anchor(apply_overrides(table, overrides or {}), Path()))


def _with_system(
    table: Table, system: object, overrides: Mapping[str, Any], own_period: bool
) -> Table:
    from lossyloop.scenarios.systems import plant_table  # with NumPy, which would slow --help

    given = plant_table(system)
    if "domain" not in given and "plant.domain" not in overrides:
        warnings.warn(
            "the system has dt=None, and is taken as continuous; give it dt=0 or its period, or "
            'override "plant.domain"',
            stacklevel=3,
        )
    kept = ("x_op", "params") if "model" in given else ()
    gone = {f"plant.{key}": None for key in (*PLANT_FORMS, "dt") if key not in kept}
    table = apply_overrides(table, gone)
    table["plant"] = table.get("plant", {}) | {"domain": "s"} | given
    if "dt" in given and not (own_period and "period" in table):
        table["period"] = given["dt"]
    return table


def specs_of(scenario: Scenario) -> Specs:
    return scenario._specs


def _read(path: Path) -> Table:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(
            f"cannot read the scenario {path}: {error.strerror}; lossyloop init writes one"
        ) from None
    if len(data) > _LARGEST_FILE:
        raise InputError(f"{path} is too large for a scenario; give a trace with --trace")
    try:
        text = decode_text(data, str(path))
    except InputError as error:
        raise InputError(f"{error}. If it is a trace, give it with --trace") from None
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}; {_toml_hint(text, str(error))}"
        ) from None
    if not table:
        raise InputError(f"{path} is empty; lossyloop init writes a scenario to start from")
    return table


def _toml_hint(text: str, error: str) -> str:
    number = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
    if unseen := re.search(r"[^\S \t\r]|[\u200b-\u200f\u2060\xad]", line):
        name = unicodedata.name(unseen[0], "control character").lower()
        return f"the line has an invisible {name} in column {unseen.start() + 1}; type it again"
    if re.search("[“”‘’]", line):
        return 'use straight quotes (")'
    if "\\" in line:
        return "write paths with / or in single quotes"
    if re.search(r"=\s*-?\d+,\d", line):
        return "write numbers with a decimal point"
    if "=" in line or line.lstrip().startswith("["):
        return 'text, times and percentages need quotes, as in period = "20ms"'
    return "a scenario has lines of key = value; give a trace with --trace"


def _files(table: Table) -> list[tuple[Table, str]]:
    """List each key that names a file, with the table that it is in."""
    channel = table.get("channel")
    channel = channel if isinstance(channel, dict) else {}
    paths = channel["path"] if isinstance(channel.get("path"), list) else []
    places = [(part, "trace") for part in (channel, channel.get("back"), *paths)]
    places += [(table.get(section), "file") for section in ("plant", "actual", "reference")]
    places += [(table.get(section), "model") for section in ("plant", "actual")]
    return [(p, key) for p, key in places if isinstance(p, dict) and isinstance(p.get(key), str)]


def _anchor(table: Table, folder: Path) -> Table:
    """Make the paths of files absolute."""
    for part, key in _files(table):
        if part[key] and "\0" not in part[key]:
            part[key] = str((folder / os.path.expanduser(part[key])).resolve())  # noqa: PTH111
    return table


def _check(table: Table) -> Scenario:
    top = {key: value for key, value in table.items() if key not in schema.SECTIONS}
    check_version(top.get("version", VERSION), VERSION, "the scenario")
    run = schema.parse(RunSpec, top, "")
    parts = {
        name: schema.parse(spec, table.get(name, {}), f"{name}.")
        for name, spec in schema.SECTIONS.items()
    }
    period = run.period if "period" in top else parts["plant"].dt or run.period
    given = table.get("plant", {"preset": "paper"})
    plant, actual = read_plants(given, table.get("actual"), period)
    parts |= {"plant": plant, "actual": actual}
    parts["trigger"], own = parts["controller"].trigger, set(table.get("controller", ()))
    parts["controller"] = parts["controller"] if own - {"trigger"} else None
    parts["reference"] = parts["reference"] if "reference" in table else None
    if parts["code"].kind == "plain":
        parts["code"] = _plain_code(table["code"], parts["code"])
    if plant.dt and plant.domain == "s":
        raise InputError(
            f'the model is sampled, at a dt of {plant.dt:g} s, and plant.domain is "s"; write "z"'
        )
    if plant.dt and "period" not in top:
        run = replace(run, period=plant.dt)
    if _is_other_period(plant, run):
        raise InputError(
            f"period = {top['period']} is not the system's dt of {plant.dt:g} s; remove it, or "
            "give the continuous model"
        )
    if actual and _is_other_period(actual, run):
        raise InputError(
            f"[actual] is sampled at {actual.dt:g} s, and the period is another; resample it"
        )
    if (own := parts["controller"]) and _is_other_period(own, run):
        raise InputError(
            f"the controller is sampled at {own.dt:g} s, and the period is {run.period:g} s; set "
            "period to match, or give the continuous controller"
        )
    return Scenario(table, Specs(run, **parts))


def _is_other_period(system: PlantSpec | ControllerSpec, run: RunSpec) -> bool:
    """Whether the system is sampled at another period than the scenario's."""
    return bool(system.dt and not math.isclose(run.period, system.dt, rel_tol=_SAME_PERIOD))


def _plain_code(given: Table, code: CodeSpec) -> CodeSpec:
    """Return the code of a plain link, which has one packet a step and no other setting."""
    others = (k for k, v in given.items() if k != "kind" and (k, v) != ("descriptions", 1))
    if other := next(others, None):
        raise InputError(
            f'code.{other} does not go with code.kind = "plain", which sends each sample once as '
            "it is; remove it"
        )
    return replace(code, descriptions=1)
