"""The design's own plant as a C header, which the example rig simulates."""

from common.codec.linear import Matrix, Vector
from common.design.file import DesignFile
from lossyloop.export.c_text import defines, reals


def plant_header(design: DesignFile) -> str:
    model = design.model
    sizes = defines(
        ("PLANT_STATES", len(model.x0), ""),
        ("PLANT_NOISES", model.noises, "each of unit variance"),
        ("PLANT_ERRORS", len(model.error), ""),
        ("PLANT_LIMIT", repr(min(model.limit, 1e150)), "on the size of e"),
    )
    # The example measures e about 0, so the columns of the set-points are left out.
    signals = len(model.x0) + model.noises + len(design.inputs)
    load = signals + len(model.peaks)
    tables: dict[str, Vector | Matrix] = {
        "x0": model.x0,
        "next": [row[:signals] + (row[load:] or [0.0]) for row in model.dynamics],
        "error": [row[:signals] + (row[load:] or [0.0]) for row in model.error],
        "output": [row + [0.0] * (len(design.inputs) + 1) for row in model.output],
    }
    constants = (reals(f"plant_{name}", each, 64, "double") for name, each in tables.items())
    head = "/* The plant for one period, as lossyloop wrote it. Each row is for [x; d; u; 1]. */\n"
    return "\n".join([head, sizes, *(each.definition("static const") for each in constants)])
