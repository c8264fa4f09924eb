"""What `lossyloop design` prints of a plant that is a model."""

from collections.abc import Sequence

from common.text import Cells, root_text
from lossyloop.designer.blueprint import Blueprint
from lossyloop.evaluation.assessment import Assessment
from lossyloop.evaluation.nonlinear import AtSetPoint
from lossyloop.verdict.wording import gain_text


def model_tables(blueprint: Blueprint, found: Assessment) -> list[tuple[str, list[Cells]]]:
    if not (model := found.model):
        return []
    spec = blueprint.specs.actual or blueprint.specs.plant
    poles = ", ".join(root_text(complex(*pole), 5) for pole in model.poles)
    rows: list[Cells] = [
        ("rest, x", _listed(model.x) if model.shows_state else "hidden, so pulses gave the poles"),
        ("rest, u", _listed(model.u)),
        ("rest, y", _listed(model.y)),
        (f"poles there, in {model.domain}", poles),
        ("noise, rms", f"{_listed(spec.disturbance)} on u, and {_listed(spec.sensor_noise)} on y"),
    ]
    for point in model.set_points:
        if point.margins:
            r = _listed(point.r)
            rows.append((f"margins at {r}" if r else "margins under the load", _margins(point)))
    whose = " of [actual]" * bool(blueprint.specs.actual)
    return [(f"The model{whose}, {model.file}", rows)]


def _margins(point: AtSetPoint) -> str:
    assert point.margins
    if point.margins.gain == (1, 1):
        return "none: the loop is unstable there"
    phase = "any" if point.margins.phase_deg is None else f"{point.margins.phase_deg:.3g}°"
    return f"gain {gain_text(point.margins.gain)}, phase {phase}"


def _listed(values: Sequence[float]) -> str:
    return ", ".join(f"{value:.6g}" for value in values)
