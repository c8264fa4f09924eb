"""Parsers for single values. A ValueError says how to fix the value, after "key = value: "."""

import json
import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from common.channels import is_label
from lossyloop.scenarios.matlab import parse_matrix

ValueParser = Callable[[Any], Any]
GivenMatrix = tuple[tuple[float, ...], ...]
Polynomials = tuple[GivenMatrix, ...]  # the coefficients, by output and input

_UNITS = {"min": 1 / 60, "s": 1.0, "ms": 1e3, "us": 1e6, "µs": 1e6, "μs": 1e6}
_NUMBER = r"\s*(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+)\s*"


def real(value: Any) -> float:
    if isinstance(value, list):
        raise ValueError("a list stands where one number belongs; write the number")
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError("write a number, with a decimal point and no quotes")
    if not abs(value) < 1e100:
        raise ValueError("write a finite number, under 1e100")
    return float(value)


def positive(value: Any) -> float:
    if not real(value) > 1e-100:
        raise ValueError("write a number above 0")
    return float(value)


def upper_input(value: Any) -> float:
    return 0.0 if real(value) == 0 else positive(value)


def lower_limit(signal: str) -> ValueParser:
    """Make a parser of u_min or y_min. An input may rest on its limit, and an output may not."""

    def parse(value: Any) -> float:
        if real(value) == 0 and signal == "u":
            return 0.0
        if value > -1e-100:
            wanted = "0 or less" if signal == "u" else "a number below 0"
            raise ValueError(f"it counts from the operating point {signal}_op, so write {wanted}")
        return float(value)

    return parse


def between(least: float, most: float = math.inf) -> ValueParser:
    def parse(value: Any) -> float:
        if not least <= real(value) <= most:
            upper = f"to {most:g}" if most < math.inf else "up"
            raise ValueError(f"write a number from {least:g} {upper}")
        return float(value)

    return parse


def whole(least: int, most: int, unit: str = "") -> ValueParser:
    def parse(value: Any) -> int:
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= most:
            raise ValueError(f"write a whole number{unit} from {least} to {most:,}")
        return value

    return parse


def choice(*options: str) -> ValueParser:
    def parse(value: Any) -> str:
        if not isinstance(value, str) or value.lower() not in options:
            raise ValueError("write one of " + ", ".join(f'"{option}"' for option in options))
        return value.lower()

    return parse


def flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("write true or false, without quotes")
    return value


def text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str | int) or value == "" or "\0" in str(value):
        raise ValueError("write text in quotes")
    return str(value)


def probability(value: Any) -> float:
    if isinstance(value, str):
        match = re.fullmatch(_NUMBER + r"%\s*", value)
        if not match or float(match[1]) > 100:
            raise ValueError('write a fraction such as 0.1, or a percentage such as "10%"')
        return float(match[1]) / 100
    if 1 < real(value) <= 100:
        raise ValueError(f'percent or fraction? Write {value / 100:g} or "{value:g}%"')
    if not 0 <= value <= 1:
        raise ValueError("write a fraction from 0 to 1")
    return float(value)


def duration(value: Any) -> float:
    """Parse a time into seconds. A bare number of 1 or more is ambiguous, and is refused."""
    if isinstance(value, str):
        match = re.fullmatch(_NUMBER + r"(\w*)\s*", value.lower())
        if not match or match[2] not in (*_UNITS, ""):
            raise ValueError('write a time with its unit, such as "20ms", "0.5s" or "800us"')
        if match[2]:
            return real(float(match[1]) / _UNITS[match[2]])
        value = float(match[1])
    if not 0 <= real(value) < 1:
        raise ValueError(f'give the unit: "{abs(value):g}ms" or "{abs(value):g}s"')
    return float(value)


def period(value: Any) -> float:
    seconds = duration(value)
    if not 1e-6 <= seconds <= 3600:
        raise ValueError('write a time from "1us" to "3600s"')
    return seconds


def timeout(value: Any) -> float:
    if isinstance(value, str) and value.lower() == "never":
        return math.inf
    try:
        return duration(value)
    except ValueError as error:
        raise ValueError(f'{error}; or write "never"') from None


class Delay(NamedTuple):
    samples: int = 0
    seconds: float = 0.0


def dead_time(most: int) -> ValueParser:
    """Make a parser of input delays: a whole number is samples, and anything else is a time."""

    def parse(value: Any) -> Delay:
        if isinstance(value, str) or (isinstance(value, float) and 0 < value < 1):
            return Delay(seconds=duration(value))
        try:
            return Delay(samples=whole(0, most, " of samples")(value))
        except ValueError as error:
            raise ValueError(f'{error}, or a time such as "25ms"') from None

    return parse


def dead_times(most: int) -> ValueParser:
    """Make a parser of dead times, as rows. One row is for every output, and one value for all."""

    def parse(value: Any) -> tuple[tuple[Delay, ...], ...]:
        if isinstance(value, str) and value.lstrip().startswith("["):
            rows = parse_matrix(value)
            value = rows if len(rows) > 1 and len(rows[0]) > 1 else value
        if not _is_nested(value):
            return (several(dead_time(most))(value),)
        found: tuple[tuple[Delay, ...], ...] = _rows(dead_time(most), value)
        bare = [each for row in value for each in row if not isinstance(each, str)]
        if any(0 < each < 1 for each in bare) and any(each >= 1 for each in bare):
            raise ValueError('it mixes seconds and samples; give each time a unit, as in "0.5s"')
        return found

    return parse


class Change(NamedTuple):
    """A set-point change between two times in seconds. For a step the two are equal."""

    start: float
    end: float
    values: tuple[float, ...]


def changes(ramps: bool) -> ValueParser:
    """Make a parser of rows: a time (two for a ramp), then the values, bare or in a list."""
    times, example = (2, '[["1s", "3s", 0.5]]') if ramps else (1, '[["1s", 0.5], ["4s", 0]]')

    def parse(value: Any) -> tuple[Change, ...]:
        if not isinstance(value, list) or not all(
            isinstance(row, list) and len(row) > times for row in value
        ):
            raise ValueError(f"write a list of rows, such as {example}")
        found = []
        for number, row in enumerate(value, 1):
            try:
                values = several(real)(row[-1] if len(row) == times + 1 else row[times:])
                found.append(Change(duration(row[0]), duration(row[times - 1]), values))
            except ValueError as error:
                raise ValueError(f"in row {number}, {error}, as in {example}") from None
            if found[-1].end < found[-1].start or (number > 1 and found[-1].start < found[-2].end):
                raise ValueError(f"row {number} goes back in time; put the times in order")
        return tuple(found)

    return parse


def label(value: Any) -> str:
    """Parse a name or a unit, which must be safe in a CSV header without quoting."""
    if not (isinstance(value, str) and is_label(value)):
        raise ValueError('write a list of texts, each of up to 40 characters without , ; or "')
    return value.strip()


def parameters(value: Any) -> str:
    """Parse a model's parameters into JSON. Nested tables give dotted names."""

    def flat(table: dict[Any, Any], prefix: str) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, each in table.items():
            nested = isinstance(each, dict)
            found |= flat(each, f"{prefix}{name}.") if nested else {f"{prefix}{name}": each}
        return found

    try:
        if isinstance(value, dict):
            return json.dumps(flat(value, ""), allow_nan=False, sort_keys=True)
    except (TypeError, ValueError):
        pass
    raise ValueError("write a table of finite numbers, lists or texts, such as { length = 0.5 }")


def odd(most: int) -> ValueParser:
    def parse(value: Any) -> int:
        number: int = whole(1, most)(value)
        if number % 2 == 0:
            raise ValueError(f"it must be odd; write {number - 1} or {number + 1}")
        return number

    return parse


def several(item: ValueParser, least: int = 1, most: int = 4096) -> ValueParser:
    """Make a parser of lists, in TOML or MATLAB syntax. A single value is a list of one."""

    def parse(value: Any) -> tuple[Any, ...]:
        if isinstance(value, str) and value.lstrip().startswith("["):
            rows = parse_matrix(value)
            if len(rows) > 1 and len(rows[0]) > 1:
                raise ValueError("write one row, such as [1, 2], and not a matrix")
            value = [each for row in rows for each in row]
        items = value if isinstance(value, list) else [value]
        if not least <= len(items) <= most:
            raise ValueError(f"write a list of {least} to {most} values")
        return tuple(item(each) for each in items)

    return parse


def one_or_list(value: Any) -> float | list[float]:
    numbers: list[float] = list(several(real)(value))
    return numbers[0] if len(numbers) == 1 else numbers


def netem(most: int) -> ValueParser:
    """Make a parser of probabilities in netem's order: a list, or text such as "1% 10%"."""

    def parse(value: Any) -> tuple[float, ...]:
        words = value.split() if isinstance(value, str) else value
        found: tuple[float, ...] = several(probability, 1, most)(words)
        return found

    return parse


def root(value: Any) -> complex:
    if isinstance(value, str):
        try:
            number = complex(value.replace(" ", "").replace("i", "j"))
        except ValueError:
            raise ValueError('write a complex number as "0.5+0.2j"') from None
        return complex(real(number.real), real(number.imag))
    return complex(real(value))


def matrix(item: ValueParser = real) -> ValueParser:
    """Make a parser of lists of rows, or MATLAB text. A flat list is a row; a number is 1 × 1."""

    def parse(value: Any) -> GivenMatrix:
        if isinstance(value, str):
            value = parse_matrix(value)
        return _of_equal_length(several(several(item))(value if _is_nested(value) else [value]))

    return parse


def polynomials(value: Any) -> Polynomials:
    """Parse a matrix of polynomials. A flat list is one polynomial, and so is 1 × 1."""
    if not _is_nested(value):
        return ((several(real)(value),),)
    if not any(map(_is_nested, value)):  # it could be a column of polynomials, or constants
        raise ValueError(
            "write one flat list, or for a matrix a row for each output with a list for each "
            "input, as in [[[1], [2, 1]], [[0], [3]]]"
        )
    return _rows(several(real), value)


def _is_nested(value: Any) -> bool:
    return isinstance(value, list) and any(isinstance(each, list) for each in value)


def _rows(item: ValueParser, value: list[Any]) -> tuple[tuple[Any, ...], ...]:
    """Parse a list of rows, each of which must be a list."""
    if not all(isinstance(row, list) for row in value):
        raise ValueError("write a row for each output, each in its own brackets")
    return _of_equal_length(several(several(item))(value))


def _of_equal_length(rows: tuple[tuple[Any, ...], ...]) -> tuple[tuple[Any, ...], ...]:
    if len(set(map(len, rows))) > 1:
        raise ValueError("its rows differ in length; write rows of equal length")
    return rows
