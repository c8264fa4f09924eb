"""One step of a run, and its line in steps.csv. docs/files.md describes the columns."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from common.errors import InputError
from common.huffman import from_text, to_text

# ok: the command came in time. miss: it did not. stall: the plant itself was away at the
# deadline. skip: the plant was away when the sample was due, and sent none.
TIMINGS = ("ok", "miss", "stall", "skip")
_BITSTRING = re.compile("b[01]+")


class Row(NamedTuple):
    step: int
    y: float | None
    e: tuple[float, ...]  # empty for a device that was not read
    square: float  # |e|²
    u: float
    applied: float
    arrived: int  # the descriptions that made u, as a bit mask
    timing: str
    latency: int | None  # nanoseconds from sample to command


Words = tuple[int, ...]  # the k bitstrings sent; empty if the encoder reported none


def header(outputs: int, k: int) -> str:
    errors = ["e", *(f"e_{i + 1}" for i in range(1, outputs))]
    per_description = [f"{name}_{j + 1}" for name in ("arrived", "bits") for j in range(k)]
    names = ["step", "y", *errors, "u", "applied", "timing", "latency_us", *per_description]
    return ",".join(names) + "\n"


def format_row(row: Row, words: Words, outputs: int, k: int) -> str:
    """A bitstring gets a leading b, so that no reader takes it for a number."""
    y = "" if row.y is None else repr(row.y)
    e = ",".join(map(repr, row.e) if row.e else [""] * outputs)
    latency = "" if row.latency is None else f"{row.latency / 1000:.1f}"
    arrived = ",".join(f"{row.arrived:0{k}b}"[::-1])
    bits = ",".join(["b" + to_text(word) for word in words] if words else [""] * k)
    return f"{row.step},{y},{e},{row.u!r},{row.applied!r},{row.timing},{latency},{arrived},{bits}\n"


def read_rows(path: Path, outputs: int, k: int) -> Iterator[tuple[Row, Words]]:
    """The whole lines of a steps.csv. A last line that was cut off is left out."""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        if file.readline() != header(outputs, k):
            raise InputError(f"{path}: line 1 is not the header that lossyloop wrote; restore it")
        for step, line in enumerate(file):
            if not line.endswith("\n"):
                return
            try:
                yield _parse_row(line[:-1].split(","), step, outputs, k)
            except ValueError as error:
                raise InputError(f"{path}: line {step + 2}: {error}; restore the file") from None


def _parse_row(cells: list[str], step: int, outputs: int, k: int) -> tuple[Row, Words]:
    if len(cells) != 6 + outputs + 2 * k or cells[0] != str(step):
        raise ValueError(f"expected all the columns of step {step}")
    y, e = None, tuple[float, ...]()
    if any(cells[1 : 2 + outputs]):  # a device that was not read has neither
        y, e = (
            _number("y", cells[1]),
            tuple([_number("e", cell) for cell in cells[2 : 2 + outputs]]),
        )
    u, applied, timing, latency = cells[2 + outputs : 6 + outputs]
    if timing not in TIMINGS:
        raise ValueError(f"timing is {timing[:20]!r}, and not one of {', '.join(TIMINGS)}")
    flags, bitstrings = cells[-2 * k : -k], cells[-k:]
    if not {"0", "1"}.issuperset(flags):
        raise ValueError("an arrived column is not 0 or 1")
    if any(bitstrings) and not all(map(_BITSTRING.fullmatch, bitstrings)):
        raise ValueError("a bits column is not b and then 0s and 1s")
    microseconds = _number("latency_us", latency) if latency or timing == "ok" else None
    if microseconds is not None and not 0 <= microseconds < 1e15:
        raise ValueError(f"latency_us is {latency[:20]}, which is no duration")
    row = Row(
        step=step,
        y=y,
        e=e,
        square=sum([value * value for value in e], 0.0),
        u=_number("u", u),
        applied=_number("applied", applied),
        arrived=int("".join(flags)[::-1], 2),
        timing=timing,
        latency=None if microseconds is None else round(microseconds * 1000),
    )
    return row, tuple([from_text(cell[1:]) for cell in bitstrings if cell])


def _number(column: str, cell: str) -> float:
    try:
        if math.isfinite(value := float(cell)):
            return value
    except ValueError:
        pass
    raise ValueError(f"{column} is {cell[:20]!r}, and not a finite number")
