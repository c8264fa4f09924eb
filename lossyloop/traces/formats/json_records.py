"""JSON and JSON lines. Each record is a row, and a nested field is a column such as delay.rtt."""

import json
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

from common.errors import InputError
from lossyloop.traces.choices import part_and_rest
from lossyloop.traces.formats.sheets import check_columns, read_rows
from lossyloop.traces.limits import check_packets
from lossyloop.traces.reading import Reading
from lossyloop.traces.source import Recording
from lossyloop.traces.wording import cut_off

_DEEPEST = 16
_START = re.compile(r'\s*(?:\[\s*)?\{\s*"|\s*\[\s*(?:\[|null|-?\d+\.\d+\s*,)')
_BETWEEN = re.compile(r"[\s,]*")
# Numbers stay text, so that a long timestamp keeps its digits.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


def is_json(file: Recording) -> bool:
    return bool(_START.match(file.text))


def read_json(file: Recording) -> Reading:
    values = _documents(file)
    records, where = values, file.options.where
    if len(values) == 1:
        lists = dict(_lists(values[0], "", 0))
        longest = max(map(len, lists.values()), default=0)
        rivals = [name for name, each in lists.items() if 10 * len(each) > longest]
        if rivals:
            name, where = part_and_rest(
                "list", lists if where and "list" in where else rivals, where
            )
            file.notes.understood += [f"the list {name!r}"] * bool(name)
            records = lists[name]
    check_packets(len(records))
    return read_rows("json", _rows(records), file, where)


def _documents(file: Recording) -> list[Any]:
    """Parse the consecutive JSON values in the file. Warn of a last one that is cut off."""
    text, values, start = file.text, list[Any](), 0
    while (start := _BETWEEN.match(text, start).end()) < len(text):  # type: ignore[union-attr]
        try:
            value, start = _DECODER.raw_decode(text, start)
        except RecursionError:
            raise _too_deep() from None
        except json.JSONDecodeError as error:
            if not values or "\n" in text[start:].rstrip():
                raise InputError(
                    f"line {error.lineno} is no JSON ({error.msg}); correct it, or copy "
                    "the whole file"
                ) from None
            file.notes.warnings.append(cut_off(f"line {error.lineno}"))
            break
        values.append(value)
    return values


def _lists(value: Any, path: str, depth: int) -> Iterator[tuple[str, list[Any]]]:
    """Yield every list that could hold the packets. Equally long flat lists form one table."""
    if isinstance(value, list) and value:
        yield path, value
    elif isinstance(value, dict) and depth < _DEEPEST:
        parts = {
            key: list(part.values()) if _is_indexed(part) else part for key, part in value.items()
        }
        lists = {key: part for key, part in parts.items() if isinstance(part, list) and part}
        flat = {key: part for key, part in lists.items() if not isinstance(part[0], dict | list)}
        length = max(map(len, flat.values()), default=0)
        columns = {key: part for key, part in flat.items() if len(part) == length}
        if columns:
            check_columns(len(columns))
            rows = zip(*columns.values(), strict=True)
            yield path, [dict(zip(columns, row, strict=True)) for row in rows]
        for key in (key for key in parts if key not in flat):
            yield from _lists(parts[key], f"{path}.{key[:60]}".lstrip("."), depth + 1)


def _is_indexed(value: Any) -> bool:
    """Tell whether a value is a column as pandas writes it: a dictionary keyed by row number."""
    return isinstance(value, dict) and all(map(str.isdigit, value))


def _rows(records: list[Any]) -> Iterator[Sequence[object]]:
    if not any(isinstance(record, dict) for record in records):
        return (
            record if isinstance(record, list) else ["null" if record is None else record]
            for record in records
        )
    names: dict[str, None] = {}
    for record in records:
        names |= dict.fromkeys(name for name, _ in _fields(record, "", 0))
        check_columns(len(names))
    rows = (dict(_fields(record, "", 0)) for record in records)
    # A lone empty cell would be a blank line.
    empty = "null" if len(names) == 1 else None
    cells = ([empty if row.get(name) is None else row[name] for name in names] for row in rows)
    return chain([list(names)], cells)


def _fields(value: Any, path: str, depth: int) -> Iterator[tuple[str, object]]:
    """Flatten a record into dotted names and values. Of a list, take only the first item."""
    if depth > _DEEPEST:
        raise _too_deep()
    if isinstance(value, dict):
        for key, part in value.items():
            yield from _fields(part, f"{path}.{key[:60]}" if path else key[:60], depth + 1)
    elif isinstance(value, list):
        for part in value[:1]:
            yield from _fields(part, path, depth + 1)
    else:
        yield path or "value", value


def _too_deep() -> InputError:
    return InputError(f"the JSON is nested deeper than the limit of {_DEEPEST}; save flat records")
