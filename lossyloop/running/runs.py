"""Reading a run folder back."""

import itertools
import json
import math
import os
from array import array
from pathlib import Path

import numpy as np

from common.design_file import DesignFile, Json, check_version, parse_design
from common.errors import InputError
from common.huffman import count_bits
from lossyloop.result import Result, Signals, arrival_flags
from plant_node import folder as names
from plant_node.record import Record
from plant_node.rows import read_rows
from plant_node.tally import Tally


def open_run(folder: str | os.PathLike[str]) -> Result:
    """The summary and the signals of a stored run, even of one that was cut off."""
    path = Path(folder)
    summary, design = read_run(path)
    return Result(summary, read_signals(path, summary, design), path)


def read_run(folder: Path) -> tuple[Json, DesignFile]:
    """The summary and the design."""
    stored = _stored_summary(folder)
    design = parse_design(_read(folder, names.DESIGN), str(folder / names.DESIGN))
    if not stored.pop("complete", False):
        return summary_from_rows(
            folder, design, "interrupted", "its record breaks off there"
        ), design
    if missing := set(Tally(design).summary("", "")) - set(stored):
        raise InputError(f"{folder / names.SUMMARY} lacks {min(missing)}; restore the file")
    return stored, design


def summary_from_rows(folder: Path, design: DesignFile, status: str, reason: str) -> Json:
    """For a run whose plant did not live to write its summary."""
    stored = _stored_summary(folder)
    record = Record(design, None, realtime=True)
    rows = read_rows(folder / names.STEPS, design.code.k)
    while batch := list(itertools.islice(rows, 4096)):
        record.tally.add(batch)
        record.durations["latency"] += [row.latency for row, _ in batch if row.latency]
        record.bin_durations()
    return record.summary(status, reason, 0) | {key: stored.get(key) for key in ("clock", "device")}


def _stored_summary(folder: Path) -> Json:
    text = _read(folder, names.SUMMARY)
    try:
        stored = json.loads(text)
    except ValueError:
        stored = None
    if not isinstance(stored, dict) or stored.pop("format", None) != names.FORMAT:
        raise InputError(f"{folder / names.SUMMARY} is not a run's summary; restore the file")
    check_version(stored.pop("version", None), names.VERSION, str(folder))
    return stored


def _read(folder: Path, name: str) -> bytes:
    try:
        (folder / names.STEPS).open("rb").close()
        return (folder / name).read_bytes()
    except OSError as error:
        raise InputError(
            f"cannot read {error.filename}: {error.strerror}; name a folder made by run --out"
        ) from None


def read_signals(folder: Path, summary: Json, design: DesignFile) -> Signals:
    k, outputs = design.code.k, 1 if summary.get("device") else len(design.model.error)
    values, unknown = array("d"), (math.nan,) * outputs
    for row, words in read_rows(folder / names.STEPS, k):
        bits = count_bits(words) if words else -1
        y, latency = (math.nan if value is None else value for value in (row.y, row.latency))
        values.extend(
            (y, row.u, row.arrived, bits, row.timing == "ok", latency, *(row.e or unknown))
        )
    table = np.frombuffer(values).reshape(-1, 6 + outputs)
    y, u, sets, bits, on_time, latency = table[:, :6].T
    arrived = arrival_flags(sets.astype(int), k)
    return Signals(y, table[:, 6:], u, arrived, bits.astype(int), on_time > 0, latency / 1000)
