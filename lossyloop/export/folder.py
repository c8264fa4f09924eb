"""Writes the library under the user's prefix, beside the design's tables and test vectors."""

import re
from dataclasses import dataclass
from pathlib import Path

from common.codec.estimate import STANDALONE
from common.design.file import DesignFile
from common.errors import InputError
from lossyloop.base.files import claim_folder, write_new
from lossyloop.export.memory import Memory, memory_of
from lossyloop.export.plant import plant_header
from lossyloop.export.tables import constants, design_header, tables_source
from lossyloop.export.vectors import vectors_header
from lossyloop.processes.ends.parties import parties_of, why_no_parties

PREFIX = "lossyloop"
LEAST_STEPS, MOST_STEPS = 10_000, 1_000_000  # of the test vectors
_LIBRARY = Path(__file__).with_name("c")
_GENERATED = "ll_design.h", "ll_tables.c", "check/vectors.h"
_PLANT = "examples/plant.h"
_OWN_PREFIX = re.compile(r"\b(ll(?=_|\.h\b)|LL(?=_))")
# Prefixes that the check uses, or whose header would hide a standard one on the include path.
_TAKEN = "simulated arduino float math stddef stdint stdio stdlib string time"


@dataclass(frozen=True, kw_only=True)
class Exported:
    files: list[str]
    real_bits: int
    memory: Memory
    steps: int  # of the test vectors
    digest: str | None
    warnings: list[str]
    without_parties: str | None  # why there are only the bare encoder and decoder


def export_design(
    design: DesignFile, folder: Path, prefix: str, floats: bool, steps: int | None, force: bool
) -> Exported:
    _check(design, prefix, floats, steps)
    bits, obstacle = 32 if floats else 64, why_no_parties(design)
    parties = None if obstacle else parties_of(design)
    found = constants(design, parties, bits)

    def renamed(text: str) -> str:
        return _OWN_PREFIX.sub(lambda own: prefix if own[1] == "ll" else prefix.upper(), text)

    texts = {
        path.relative_to(_LIBRARY).as_posix(): path.read_text(encoding="utf-8")
        for path in sorted(_LIBRARY.rglob("*"))
        if path.is_file() and (parties or path.parent.name != "examples")
    }
    if parties:
        texts[_PLANT] = plant_header(design)
    names = [renamed(name) for name in (*texts, *_GENERATED)]
    claim_folder(folder, (), force)
    steps = steps or min(max(design.steps, LEAST_STEPS), MOST_STEPS)
    vectors, summary = vectors_header(design.with_steps(steps))
    generated = design_header(design, parties, bits), tables_source(found), vectors
    for name, text in zip(names, (*texts.values(), *generated), strict=True):
        write_new(folder / name, renamed(text), force)
    warnings = [
        f"{path.name} and its files are of another export; delete them if that is outdated."
        for path in sorted(folder.glob("*_tables.c"))
        if path.name not in names
    ]
    if parties and design.timing.told and design.stored.back:
        warnings.append(
            "This design was judged with a controller that is told of lost commands, and the "
            "exported controller is not. Design it again without loop.command_ack."
        )
    if summary.status != "ok":
        warnings.append(f"The simulated loop failed, and the vectors end there: {summary.reason}.")
    if design.stored.prediction.stable is False:
        warnings.append("This design is not mean-square stable on its scenario's link.")
    return Exported(
        files=names,
        real_bits=bits,
        memory=memory_of(design, parties, found, bits),
        steps=summary.steps,
        digest=summary.digest,
        warnings=warnings,
        without_parties=obstacle,
    )


def _check(design: DesignFile, prefix: str, floats: bool, steps: int | None) -> None:
    if not re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,23}", prefix):
        raise InputError(
            f"--prefix {prefix!r}: write a letter, and then up to 23 letters, digits or underscores"
        )
    if prefix.lower() in _TAKEN.split():
        raise InputError(f"--prefix {prefix}: that name is taken; choose another")
    if design.timing.queued:
        raise InputError(
            "in this design u takes effect on arrival, and in the exported code at the deadline; "
            'design the scenario with loop.actuate = "deadline", and export that'
        )
    if floats and design.filters.feedback != STANDALONE:
        raise InputError(
            "--float is for standalone packets, whose two ends need not round alike; add --set "
            "code.standalone=true"
        )
    if steps is not None and not 1 <= steps <= MOST_STEPS:
        raise InputError(f"--steps {steps}: write 1 to {MOST_STEPS:,}, for the test vectors")
