"""A design's response to its set-points and its load: without noise or loss, and on its link."""

import math
from dataclasses import dataclass, replace

from common.design.file import DesignFile, build_design
from common.design.set_points import held_at, why_unheld
from common.design.stored import ChainPath, StoredLink
from common.record.summary import Move, SimulationSummary
from lossyloop.designer.blueprint import Blueprint
from lossyloop.designer.schedule import DEFAULT_STEPS
from lossyloop.evaluation.steady_state import settling_steps
from lossyloop.links.spread import Spread
from lossyloop.results.result import unless_interrupted

_MOST_WORK = 2e8  # steps × (states + channels)², which is some seconds
_FINER = 1e-3  # times the code's step
_RUNS = 3, 40  # the fewest and the most


@dataclass(frozen=True, kw_only=True)
class StepResponse:
    """The response of the plant that is simulated, with its limits."""

    steps: int
    whole: bool  # those steps see the last change through
    moves: list[Move]  # without noise or loss, like the next three
    saturated: int  # steps
    lost_at_step: int | None
    load_offset: list[float] | None  # of each output
    unheld: bool  # the load alone takes the whole range of an input or an output
    # On the link, with noise:
    sum_rate: float | None  # in the scenario's own run
    runs: int  # 0 without limits
    lost_runs: int


def step_response(blueprint: Blueprint, file: DesignFile) -> StepResponse | None:
    """Simulate the set-point changes and the load. Return None if there are none."""
    load, last = file.stored.load, file.schedule.steps[-1]
    if not (load or any(map(any, file.schedule.values))):
        return None
    most = int(_MOST_WORK / (len(file.filters.A) + len(file.inputs) + len(file.outputs)) ** 2)
    most //= file.cost
    settling = settling_steps(blueprint)
    settling = math.ceil(settling) if settling < math.inf else 0
    steps = min(max(last + max(settling, DEFAULT_STEPS), file.steps), most)
    quiet = _played(_without_noise(file, blueprint.link.spread), steps)
    lost = quiet.status == "diverged"
    runs = min(max(3 * most // steps, _RUNS[0]), _RUNS[1]) if file.limited and not lost else 0
    return StepResponse(
        steps=steps,
        whole=last + min(max(settling, DEFAULT_STEPS), most // 2) <= steps,
        moves=quiet.moves or [],
        saturated=round((quiet.saturated or 0) * quiet.steps),
        lost_at_step=max(quiet.steps - 1, 0) if lost else None,
        load_offset=load.y if load else None,
        unheld=bool(why_unheld(file, *held_at(file, [0.0] * len(file.tracked)))),
        sum_rate=_played(file, min(file.steps, steps)).sum_rate,
        runs=runs,
        lost_runs=sum(
            _played(file.with_seed(seed), steps).status == "diverged" for seed in range(runs)
        ),
    )


def _played(file: DesignFile, steps: int) -> SimulationSummary:
    from lossyloop.simulation.simulator import run_simulation  # the compiler

    return unless_interrupted(run_simulation(file.with_steps(steps)).summary)


def _without_noise(file: DesignFile, spread: Spread | None) -> DesignFile:
    """Remove noise, loss and jitter. Commands that act on arrival keep their mean delays."""
    stored = file.stored
    plant, zeros = stored.plant, [[0.0] * file.model.noises]
    n, errors, outputs = len(plant.A), len(plant.C1), len(plant.C2)
    plant = replace(plant, x0=[0.0] * n, B1=zeros * n, D11=zeros * errors, D21=zeros * outputs)
    up, down = spread.seconds.mean(axis=1).tolist() if spread else (0.0, 0.0)
    link, back = _lossless(up, stored.period), _lossless(down, stored.period) if down else None
    code = replace(stored.code, step=stored.code.step * _FINER)
    if model := stored.nonlinear:
        stored = replace(stored, nonlinear=replace(model, disturbance=[0.0] * len(model.u)))
    return build_design(replace(stored, plant=plant, code=code, link=link, back=back))


def _lossless(delay: float, period: float) -> StoredLink:
    path = ChainPath(transitions=[[1.0]], loss=[0.0], start=[1.0], delay=delay)
    return StoredLink(shared=True, deadline=delay + period, paths=[path], traces=[])
