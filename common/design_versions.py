"""Version 1 of the design file, which has one input and one output, and no names for them.

It writes as a flat list each matrix that is then a single row or column. A design that it can
express is still written that way, so that nodes of the first release can run it.
"""

from collections.abc import Callable
from typing import Any

from common.channels import Channel
from common.records import Json, to_json

_Change = Callable[[Any], Any]


def to_version_1(content: Json) -> Json:
    plant = {key: x for key, x in content["plant"].items() if key not in ("inputs", "outputs")}
    return _reshaped(
        content | {"plant": plant},
        row=lambda matrix: matrix[0],
        column=lambda matrix: [row[0] for row in matrix],
        number=lambda matrix: matrix[0][0],
    )


def from_version_1(content: Json) -> Json:
    """Raises KeyError or TypeError if parts are missing."""
    unnamed = [to_json(Channel())]
    return _reshaped(
        content | {"plant": content["plant"] | {"inputs": unnamed, "outputs": unnamed}},
        row=lambda values: [values],
        column=lambda values: [[value] for value in values],
        number=lambda value: [[value]],
    )


def _reshaped(content: Json, row: _Change, column: _Change, number: _Change) -> Json:
    plant, filters = dict(content["plant"]), dict(content["filters"])
    for part, rows, columns in ((plant, "C2 D21", "B2 D12"), (filters, "C c K", "B l")):
        part |= {name: row(part[name]) for name in rows.split()}
        part |= {name: column(part[name]) for name in columns.split()}
    filters["m"] = list(map(column, filters["m"]))
    filters["weights"] = [list(map(number, level)) for level in filters["weights"]]
    return content | {"plant": plant, "filters": filters}
