"""The test vectors: the plant, the losses at each step of one simulation, and its results."""

import numpy as np

from common.codec.codes import ERASED
from common.design.file import DesignFile
from common.errors import InputError
from common.record.summary import SimulationSummary
from lossyloop.base.progress import stage
from lossyloop.export.c_text import defines, integers, reals
from lossyloop.results.result import unless_interrupted
from lossyloop.simulation.simulator import run_simulation

_HEAD = """\
/* One simulation, as lossyloop wrote it. A fate is the descriptions that the step used, plus
 * LL_NO_COMMAND if its command was lost. Each row of the plant multiplies [x; d; u; r; 1]. */
"""


@stage("making the test vectors")
def vectors_header(design: DesignFile) -> tuple[str, SimulationSummary]:
    """Simulate, and return vectors.h and the summary. If the loop fails, the vectors end there."""
    summary, signals = run_simulation(design, record=True)
    if not (unless_interrupted(summary).steps and signals and summary.variance):
        raise InputError(f"there is nothing to test the export with: {summary.reason or 'e is 0'}")
    model = design.model
    used = signals.arrived @ (1 << np.arange(design.code.k))
    width = len(model.x0) + model.noises + len(model.inputs) + len(model.peaks) + 1
    rows = {"dynamics": model.dynamics, "output": model.output, "error": model.error}
    plant = {
        name: [row + [0.0] * (width - len(row)) for row in each] for name, each in rows.items()
    }
    tables = [
        *(reals(f"simulated_{name}", each, 64, "double") for name, each in plant.items()),
        reals("simulated_x0", model.x0, 64, "double"),
        reals("simulated_u_min", model.u_min, 64, "double"),
        reals("simulated_u_max", model.u_max, 64, "double"),
        integers("fates", used | np.where(signals.on_time, 0, ERASED), "uint16"),
    ]
    macros = defines(
        ("STEPS", f"{summary.steps}u", ""),
        ("DIGEST", f'"{summary.digest}"', ""),
        ("VARIANCE", repr(summary.variance), ""),
        ("LOSES_COMMANDS", bool(design.back.k), ""),
        ("DISTURBANCE_KEY", f"UINT64_C(0x{model.disturbance_key:016X})", ""),
        ("SIMULATED_STATES", len(model.x0), ""),
        ("SIMULATED_NOISES", model.noises, ""),
        ("SIMULATED_ERRORS", len(model.error), ""),
        ("SIMULATED_COLUMNS", width, ""),
    )
    definitions = [each.definition("static const") for each in tables]
    return "\n".join([_HEAD, macros, *definitions]), summary
