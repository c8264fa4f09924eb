"""A plant that is a model, beside its linearization: at rest, and at its hardest set-points."""

import contextlib
import math
from dataclasses import dataclass, replace

import numpy as np

from common.design.file import DesignFile
from common.design.set_points import tracked_channels
from common.errors import InputError
from lossyloop.analysis.margins import Margins, margins_of
from lossyloop.base.arrays import Floats
from lossyloop.base.progress import stage
from lossyloop.designer.blueprint import Blueprint
from lossyloop.evaluation.robustness import stable_on_link
from lossyloop.evaluation.steady_state import hardest, settling_steps
from lossyloop.results.result import unless_interrupted
from lossyloop.systems.equilibrium import Equilibrium

_STEPS, _FEWEST, _SETTLINGS = 100_000, 2000, 5


@dataclass(frozen=True, kw_only=True)
class AtSetPoint:
    """The loop held at one set-point, on its link."""

    r: list[float]  # absolute, as the scenario gives it
    at_rest: bool  # that is the operating point
    lost_at_step: int | None  # in a run of the model
    linear_lost: bool  # the linearization is lost too, under the same noise and losses
    y_peak: list[float]  # how far each output gets from the operating point
    spread: float | None  # the rms of y about its mean over the linearization's, at its farthest
    neglected: float | None  # what the linearization leaves out of the motion, as a share of it
    # Of the model's own linearization there; None if it has none, and at rest:
    stable: bool | None = None
    margins: Margins | None = None
    problem: str = ""  # why it has none


@dataclass(frozen=True, kw_only=True)
class ModelAssessment:
    """x, u and y are the rest, and A to D the linearization there, in `domain`."""

    file: str
    compiled: bool
    shows_state: bool
    domain: str
    x: list[float]
    u: list[float]
    y: list[float]
    A: list[list[float]]
    B: list[list[float]]
    C: list[list[float]]
    D: list[list[float]]
    poles: list[list[float]]
    set_points: list[AtSetPoint]


@stage("comparing the model with its linearization")
def assess_model(blueprint: Blueprint, file: DesignFile) -> ModelAssessment | None:
    """Of [actual], if the scenario has that table, since that is what is simulated."""
    if not (found := (blueprint.specs.actual or blueprint.specs.plant).at_rest):
        return None
    linear, poles = found.linear, np.sort_complex(np.linalg.eigvals(found.linear.A))
    points = hardest(blueprint, file) if settling_steps(blueprint) < math.inf else []
    return ModelAssessment(
        file=found.request.path.name,
        compiled=not found.obstacle,
        shows_state=bool(linear.kept),
        domain="s" if found.stored.continuous else "z",
        **{name: getattr(linear, name).tolist() for name in "xuyABCD"},
        poles=[[pole.real, pole.imag] for pole in poles.tolist()],
        set_points=[_at(blueprint, file, point) for point in points],
    )


def _at(blueprint: Blueprint, file: DesignFile, point: Equilibrium) -> AtSetPoint:
    steps = max(_STEPS // file.cost, _FEWEST, _SETTLINGS * min(settling_steps(blueprint), _STEPS))
    file = file.with_steps(math.ceil(min(steps, 10 * _STEPS / file.cost)))
    (y, lost, neglected), (linear, linear_lost, _) = (
        _played(each, point) for each in (file, file.linearized())
    )
    with np.errstate(all="ignore"):
        ratios = y.std(axis=0) / linear.std(axis=0)
    ratios = ratios[np.isfinite(ratios) & (ratios > 0)] if not (lost or linear_lost) else ratios[:0]
    found = AtSetPoint(
        r=(point.r + [each.operating_point for each in tracked_channels(file)]).tolist(),
        at_rest=not point.r.any(),
        lost_at_step=len(y) - 1 if lost else None,
        linear_lost=linear_lost,
        y_peak=np.abs(np.nan_to_num(y)).max(axis=0, initial=0).tolist(),
        spread=float(ratios[np.argmax(np.abs(np.log(ratios)))]) if len(ratios) else None,
        neglected=None if lost else neglected,
    )
    if not (point.r.any() or file.stored.load) or neglected is None:
        return found
    # Without integral action the loop settles beside its set-point.
    reached = (point.y if lost else y.mean(axis=0)) if file.tracked or not lost else point.y
    tracked = file.tracked or range(min(len(file.inputs), len(reached)))
    return _with_margins(found, blueprint, {i: float(reached[i]) for i in tracked})


def _played(file: DesignFile, point: Equilibrium) -> tuple[Floats, bool, float | None]:
    from lossyloop.simulation.simulator import run_simulation  # the compiler

    parts = list[Floats]()
    run = run_simulation(file, held=point, observe=lambda y, _: parts.append(y.copy()))
    return np.vstack(parts), unless_interrupted(run.summary).status != "ok", run.summary.neglected


def _with_margins(found: AtSetPoint, blueprint: Blueprint, y: dict[int, float]) -> AtSetPoint:
    from lossyloop.models.linearization import linearize  # with Numba

    spec = blueprint.specs.actual or blueprint.specs.plant
    assert spec.at_rest
    rest, stored = spec.at_rest.linear, spec.at_rest.stored
    try:
        target = {i: stored.y[i] + value for i, value in y.items()}
        there = linearize(spec.at_rest.request, rest.x, rest.u, target, ("y",))
    except InputError as error:
        return replace(found, problem=str(error).partition(";")[0])
    matrices = {name: tuple(map(tuple, getattr(there, name).tolist())) for name in "ABCD"}
    with contextlib.suppress(InputError):  # too large a loop to check
        plant = blueprint.analysed(replace(spec, x0=None, **matrices))  # type: ignore[arg-type]
        found = replace(found, margins=margins_of(blueprint.lossless(plant), blueprint.link.period))
        return replace(found, stable=stable_on_link(blueprint, 1.0, plant))
    return replace(found, problem="the loop is too large to check")
