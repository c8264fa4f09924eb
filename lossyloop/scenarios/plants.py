"""Expands a scenario's [plant] and [actual] tables into complete plant specifications."""

import json
import math
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path

from common.errors import InputError
from lossyloop.scenarios import schema, values
from lossyloop.scenarios.overrides import excluded_by
from lossyloop.scenarios.presets import PRESETS
from lossyloop.scenarios.schema import PlantSpec, Table

PLANT_FORMS = [key for group in schema.ALTERNATIVES["plant"] for key in group]
_WEIGHTS = {"effort", "Q", "R", "C1", "D11", "D12"}
_OF_A_MODEL = "model", "x_op", "params"
_Limits = tuple[float, ...] | None


def read_plants(
    plant: Table, actual: Table | None, period: float
) -> tuple[PlantSpec, PlantSpec | None]:
    """Return the model and any actual plant. Single values must already have been checked."""
    given = _expanded(plant)
    table, model = _parsed(given, "plant.", period, None)
    if model.u_max and (model.y_min or model.y_max) and not _WEIGHTS & set(table):
        nearer = tuple(min(-low, high) for low, high in _pairs(model.y_min, model.y_max))
        model = replace(model, ranges=(half_ranges(model.u_min, model.u_max), nearer))
    if not actual:
        return model, None
    changes = dict(actual)
    # With `poles`, `gain` is the gain of G itself. Otherwise it multiplies the model's gain.
    factor = 1.0 if "poles" in changes else values.real(changes.pop("gain", 1.0))
    replaced = {other for key in changes for other in excluded_by("plant", key)}
    if "preset" in changes or ("model" in changes and "model" not in given):
        replaced |= {"domain", "dt"}
    if "model" in given and not set(changes) & set(PLANT_FORMS) - set(_OF_A_MODEL):
        changes, replaced = _same_model(given, changes), {*PLANT_FORMS, "domain"}
    whole = {key: value for key, value in table.items() if key not in replaced} | changes
    try:
        _, spec = _parsed(_expanded(whole), "actual.", period, model)
    except InputError as error:
        raise InputError(f"in [actual]: {error}") from None
    for key in ("u_op", "y_op"):
        if getattr(spec, key) != getattr(model, key) and key in changes:
            raise InputError(
                f"actual.{key} would have no effect, since signals count from plant.{key}; remove "
                "it, and give an offset at the inputs as actual.load"
            )
    ranges = () if _WEIGHTS & set(changes) else model.ranges
    return model, replace(spec, ranges=ranges, input_gain=factor)


def _same_model(given: Table, changes: Table) -> Table:
    """Return [actual]'s keys with the model of [plant], unless it names its own."""
    if "model" in changes:
        return changes
    kept = {key: given[key] for key in (*_OF_A_MODEL, "domain") if key in given}
    params = (json.loads(values.parameters(each.get("params", {}))) for each in (given, changes))
    return kept | changes | {"params": next(params) | next(params)}


def _parsed(
    table: Table, prefix: str, period: float, like: PlantSpec | None
) -> tuple[Table, PlantSpec]:
    """Also return the table, in which a model's linearization has taken its place."""
    at_rest = None
    if set(table) & set(_OF_A_MODEL):
        from lossyloop.scenarios.linearized import linearized  # with NumPy and Numba

        table, at_rest = linearized(table, period, prefix, like)
    spec = replace(schema.parse(PlantSpec, table, prefix), at_rest=at_rest)
    if (0, 0) in _pairs(spec.u_min, spec.u_max):
        raise InputError(
            f"{prefix}u_max = 0 leaves an input no range; write a number above 0, or a "
            f"{prefix}u_min below 0"
        )
    return table, spec


def half_ranges(least: _Limits, most: _Limits) -> tuple[float, ...]:
    return tuple((high - low) / 2 for low, high in _pairs(least, most)) if most else ()


def _pairs(least: _Limits, most: _Limits) -> list[tuple[float, float]]:
    """Pair the lower limits with the upper ones. The assembly of the plant checks their numbers."""
    most = most or (math.inf,)
    least = least or tuple(-each for each in most)
    return list(islice(zip(cycle(least), cycle(most)), max(len(least), len(most))))


def _expanded(given: Table) -> Table:
    """Replace a `preset` or a `file` by the keys that it stands for."""
    if not any(key in given for key in PLANT_FORMS):
        raise InputError(
            "[plant] holds no plant; give num and den, poles and gain, A, a file, a model, or a "
            "preset"
        )
    if "domain" not in given and (key := next((k for k in ("B", "C", "file") if k in given), None)):
        raise InputError(
            f'plant.domain is missing, and plant.{key} needs it; write "s" for a continuous model, '
            'or "z" for a sampled one'
        )
    rest = {key: value for key, value in given.items() if key not in ("preset", "file")}
    if "preset" in given:
        if "domain" in given:
            raise InputError(
                "plant.domain does not go with a preset; remove it, or give num and den"
            )
        replaced = {other for key in rest for other in excluded_by("plant", key)}
        preset = PRESETS[given["preset"].lower()]
        rest = {key: value for key, value in preset.items() if key not in replaced} | rest
    if "file" in given:
        rest = _from_file(Path(str(given["file"])), given["domain"].lower()) | rest
    return rest


def _from_file(path: Path, domain: str) -> Table:
    from lossyloop.scenarios.model_file import read_model  # with NumPy, which would slow --help
    from lossyloop.scenarios.systems import tidy_period

    model = read_model(path)
    dt = model.pop("dt", None)
    if dt == 0 and domain != "s":
        raise InputError(f'{path} has a Ts of 0, so its model is continuous; write domain = "s"')
    if dt and domain == "s":
        raise InputError(
            f'{path} has a Ts of {dt:g}, as a sampled model does; write domain = "z", or, if its '
            "matrices are continuous, save them without Ts"
        )
    return model | ({"dt": f"{tidy_period(dt)!r}s"} if dt and dt > 0 else {})
