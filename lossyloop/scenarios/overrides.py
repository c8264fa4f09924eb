"""Changes to a scenario by dotted name, as --set makes them."""

import copy
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from common.errors import InputError
from lossyloop.base.published import PUBLISHED
from lossyloop.scenarios.schema import ALTERNATIVES, RIVALS, Table


def parse_value(text: str) -> Any:
    """Parse a TOML value, or else return the text itself, so that a shell needs no inner quotes."""
    if re.fullmatch(r"-?\.\d+", text):
        return float(text)
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError, ValueError):
        return text


def apply_overrides(table: Table, overrides: Mapping[str, Any]) -> Table:
    """Return a copy with these keys set, and those they exclude removed. None removes a key."""
    table = copy.deepcopy(table)
    if overrides.get("plant.preset"):
        table["plant"] = {}
    if overrides.get("code.kind") == "plain":
        table["code"] = {}
    plant = table.get("plant")
    if overrides.get("plant.model") and isinstance(plant, dict) and "model" not in plant:
        plant.pop("domain", None)
    for name, value in overrides.items():
        section, _, key = name.rpartition(".")
        if parameter := re.fullmatch(r"((?:plant|actual)\.params)\.(.+)", name):
            section, key = parameter.groups()
        target = table
        for part in filter(None, section.split(".")):
            # Removing a key must not leave a table where there was none.
            target = target.get(part, {}) if value is None else target.setdefault(part, {})
            if not isinstance(target, dict) or not (parameter or _is_table(section)):
                raise InputError(f"{name} cannot be set; write SECTION.KEY, such as code.step")
        for other in (
            excluded_by(section.partition(".")[0], key)
            if value is not None and not parameter
            else ()
        ):
            if f"{section}.{other}" not in overrides:
                target.pop(other, None)
        target[key] = plain(value)
        if value is None:
            del target[key]
    code = table.get("code")
    reshaped = {"code.ratio", "code.descriptions"} & set(overrides) and "code.map" not in overrides
    if reshaped and isinstance(code, dict):
        shape = code.get("descriptions", 3), code.get("ratio")
        if not any(shape == published for published in PUBLISHED):
            code.pop("map", None)
    return table


def _is_table(section: str) -> bool:
    return "." not in section or section == "channel.back"


def excluded_by(section: str, key: str) -> list[str]:
    groups = ALTERNATIVES.get(section, [])
    others = [other for pair in RIVALS if key in pair for other in pair if other != key]
    if any(key in group for group in groups):
        others += [other for group in groups if key not in group for other in group]
    if key in ("netem", "trace"):  # each is a whole link
        others += ["delay", "jitter", "distribution", "corrupt"]
    return others


def plain(value: Any) -> Any:
    """Convert NumPy values, tuples, paths and complex numbers to types that TOML has."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, complex) or hasattr(value, "__fspath__") else value
