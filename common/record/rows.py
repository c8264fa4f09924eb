"""One step of a run, and its line in steps.csv. docs/files.md describes the columns."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from common.channels import titles
from common.codec.huffman import from_text, to_text
from common.design.file import DesignFile
from common.design.frames import command_entries
from common.design.set_points import reference_titles
from common.errors import InputError

# ok: the command came in time. lost: the downlink erased it. miss: it came late. stall: the plant's
# process was not running at the deadline. skip: it was not running when the sample was due.
TIMINGS = ("ok", "lost", "miss", "stall", "skip")
ANSWERED = TIMINGS[:2]  # the ring was in time
_BITSTRING = re.compile("b[01]+")


class Commanded(NamedTuple):
    """What a rig had from its remote controller in one step."""

    frame_step: int  # the sensor's count
    values: tuple[float, ...]  # of the command that was taken, if any
    late: float  # periods after its deadline; 1 for a command of the step before
    reported: bool  # the command said which descriptions went into it


class Row(NamedTuple):
    step: int
    y: tuple[float, ...]  # empty, like e, for a device that was not read
    e: tuple[float, ...]
    square: float  # |e|²
    u: tuple[float, ...]
    applied: tuple[float, ...]
    arrived: int  # the descriptions that made u, as a bit mask
    timing: str
    latency: int | None  # nanoseconds from sample to command
    r: tuple[float, ...] = ()  # the set-points
    remote: Commanded | None = None


Words = tuple[int, ...]  # the k bitstrings sent; empty if the encoder reported none


class Columns:
    """The columns of steps.csv for one design. A device's e is its y, less any set-points."""

    def __init__(self, design: DesignFile, device: str | None, controller: str | None) -> None:
        self.outputs, self.inputs, self.k = len(design.outputs), len(design.inputs), design.code.k
        self.errors = self.outputs if device else len(design.model.error)
        self.set_points = len(design.tracked)
        self._entries = len(command_entries(design.filters)) if controller else 0
        remote = ["frame_step", "late", *(f"command_{i + 1}" for i in range(self._entries))]
        self._remote = remote if controller else []
        self._names = [
            "step",
            *titles("y", design.outputs),
            "e",
            *(f"e_{i + 1}" for i in range(1, self.errors)),
            *titles("u", design.inputs),
            *titles("applied", design.inputs),
            *reference_titles(design),
            "timing",
            "latency_us",
            *(f"{name}_{j + 1}" for name in ("arrived", "bits") for j in range(self.k)),
        ]
        self.header = ",".join(self._names + self._remote) + "\n"

    def format(self, row: Row, words: Words) -> str:
        """Format one line. A bitstring gets a leading b, so no reader takes it for a number."""
        read = ",".join(map(repr, row.y + row.e)) or "," * (self.outputs + self.errors - 1)
        given = ",".join(map(repr, row.u + row.applied + row.r))
        latency = "" if row.latency is None else f"{row.latency / 1000:.1f}"
        arrived = ",".join(f"{row.arrived:0{self.k}b}"[::-1])
        bits = ",".join(["b" + to_text(word) for word in words] if words else [""] * self.k)
        if remote := row.remote:
            arrived = arrived if remote.reported else "," * (self.k - 1)
            taken = ",".join(map(repr, (remote.late, *remote.values)))
            bits += f",{remote.frame_step},{taken if remote.values else ',' * self._entries}"
        return f"{row.step},{read},{given},{row.timing},{latency},{arrived},{bits}\n"

    def read(self, path: Path) -> Iterator[tuple[Row, Words]]:
        """Yield the rows of a steps.csv. A last line that was cut off is left out."""
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            if file.readline() != self.header:
                raise InputError(
                    f"{path}: line 1 is not the header that lossyloop wrote; restore it"
                )
            for step, line in enumerate(file):
                if not line.endswith("\n"):
                    return
                try:
                    yield self._parse(line[:-1].split(","), step)
                except ValueError as error:
                    raise InputError(
                        f"{path}: line {step + 2}: {error}; restore the file"
                    ) from None

    def _parse(self, cells: list[str], step: int) -> tuple[Row, Words]:
        if len(cells) != len(self._names) + len(self._remote) or cells[0] != str(step):
            raise ValueError(f"expected all the columns of step {step}")
        cells, remote = cells[: len(self._names)], cells[len(self._names) :]

        def numbers(first: int, count: int) -> tuple[float, ...]:
            return tuple([_number(self._names[i], cells[i]) for i in range(first, first + count)])

        k, first_u = self.k, 1 + self.outputs + self.errors
        read = numbers(1, first_u - 1) if any(cells[1:first_u]) else ()
        e = read[self.outputs :]
        timing, latency = cells[-2 * k - 2 : -2 * k]
        if timing not in TIMINGS:
            raise ValueError(f"timing is {timing[:20]!r}, and not one of {', '.join(TIMINGS)}")
        flags, bitstrings = cells[-2 * k : -k], cells[-k:]
        reported = any(flags) or not remote
        if reported and not {"0", "1"}.issuperset(flags):
            raise ValueError("an arrived column is not 0 or 1")
        if any(bitstrings) and not all(map(_BITSTRING.fullmatch, bitstrings)):
            raise ValueError("a bits column is not b and then 0s and 1s")
        microseconds = _number("latency_us", latency) if latency or timing == "ok" else None
        if microseconds is not None and not 0 <= microseconds < 1e15:
            raise ValueError(f"latency_us is {latency[:20]}, which is not a duration")
        row = Row(
            step=step,
            y=read[: self.outputs],
            e=e,
            square=sum([value * value for value in e], 0.0),
            u=numbers(first_u, self.inputs),
            applied=numbers(first_u + self.inputs, self.inputs),
            arrived=int("".join(flags)[::-1] or "0", 2),
            timing=timing,
            latency=None if microseconds is None else round(microseconds * 1000),
            r=numbers(first_u + 2 * self.inputs, self.set_points),
            remote=self._commanded(remote, reported) if remote else None,
        )
        return row, tuple([from_text(cell[1:]) for cell in bitstrings if cell])

    def _commanded(self, cells: list[str], reported: bool) -> Commanded:
        if not re.fullmatch("[0-9]{1,7}", cells[0]):
            raise ValueError(f"frame_step is {cells[0][:20]!r}, and not a frame's step")
        late, *values = map(_number, self._remote[1:], cells[1:]) if any(cells[1:]) else [0.0]
        return Commanded(int(cells[0]), tuple(values), late, reported)


def _number(column: str, cell: str) -> float:
    try:
        if math.isfinite(value := float(cell)):
            return value
    except ValueError:
        pass
    raise ValueError(f"{column} is {cell[:20]!r}, and not a finite number")
