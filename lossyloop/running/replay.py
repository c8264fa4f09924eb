"""Recomputes a stored run from its design, its erasures and its misses."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from common.design_file import DesignFile
from common.messages import Slot, to_word
from common.node import Diverged
from decoder_node.node import DecoderNode
from encoder_node.node import EncoderNode
from lossyloop.running.runs import read_run
from plant_node.folder import STEPS
from plant_node.node import PlantNode
from plant_node.rows import Row, Words, read_rows
from plant_node.tally import Tally


class _RecordedDevice:
    """A device cannot be run again, so its readings are taken from the record."""

    row: Row

    def read(self) -> float:
        return self.row.y or 0.0

    def apply(self, u: float) -> float:
        return self.row.applied


def replay(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """`confirmed` says whether every y, bitstring and u, and the digest, came out as recorded."""
    path = Path(folder)
    summary, design = read_run(path)
    tally, difference = Tally(design), None
    try:
        for recorded, replayed in _recompute(design, path, bool(summary.get("device"))):
            tally.add([replayed])
            (old, old_words), (new, new_words) = recorded, replayed
            same = (old.y, old.e, old.u) == (new.y, new.e, new.u) and old_words in ((), new_words)
            if not same and difference is None:
                difference = old.step
    except Diverged:
        difference = tally.steps if difference is None else difference
    digest = tally.digest.hexdigest()
    return {
        "confirmed": difference is None and digest == summary["digest"],
        "steps": tally.steps,
        "missed": tally.steps - tally.timings["ok"],
        "digest": digest,
        "recorded_digest": summary["digest"],
        "first_difference": difference,
    }


def _recompute(
    design: DesignFile, folder: Path, with_device: bool
) -> Iterator[tuple[tuple[Row, Words], tuple[Row, Words]]]:
    device = _RecordedDevice()
    plant = PlantNode(design, device if with_device else None)
    encoder, decoder = EncoderNode(design), DecoderNode(design)
    encoded = decoded = -1
    for row, words, seen in _seen_by_encoder(read_rows(folder / STEPS, design.code.k)):
        device.row, step = row, row.step
        if row.timing == "skip":
            yield (row, words), (plant.skip(step), ())
            continue
        sample = plant.sample(step)
        sent: tuple[bytes, ...] = ()
        if seen:
            sent, encoded = encoder.handle(sample, step - encoded - 1).bitstrings, step
        if row.timing == "ok":
            survivors = tuple(bits if row.arrived >> j & 1 else b"" for j, bits in enumerate(sent))
            command = decoder.handle(Slot(step, sample.missed, survivors), step - decoded - 1)
            new, decoded = plant.take(command, 0), step
        else:
            new = plant.fall_back(step, row.timing)
        yield (row, words), (new, tuple(map(to_word, sent)))


def _seen_by_encoder(rows: Iterator[tuple[Row, Words]]) -> Iterator[tuple[Row, Words, bool]]:
    """A missed step without bitstrings never reached the encoder, unless its report was lost.

    That shows in the next step taken, which then has no bitstrings either.
    """
    missed: list[tuple[Row, Words]] = []
    for row, words in rows:
        if row.timing != "ok":
            missed.append((row, words))
            continue
        yield from ((*each, bool(each[1]) or not words) for each in missed)
        missed.clear()
        yield row, words, True
    yield from ((*each, bool(each[1])) for each in missed)
