"""A design's set-points and load, played: once without noise or loss, and then on its link."""

from dataclasses import dataclass, replace

from common.design_file import DesignFile, build_design
from common.moves import Moves
from common.schedule import look_up
from common.set_points import held_at
from common.stored_design import Seeds
from common.summary import Move
from lossyloop.results.result import unless_interrupted
from lossyloop.simulation.ring import Happened, new_ring, run_step
from plant_node.step import is_lost

_MOST_STEPS = 20_000
_AFTERWARDS = 500, 5000  # the least and the most steps after the last move
_FINER = 1e-3  # times the code's step
_RUNS = 40


@dataclass(frozen=True, kw_only=True)
class Rehearsal:
    """Round the plant that is simulated, with its limits."""

    steps: int
    whole: bool  # those steps reach past the last move
    moves: list[Move]  # without noise or loss, like the next three
    saturated: int  # steps
    lost_at_step: int | None
    load_offset: list[float] | None  # of each output
    unheld: bool  # the load alone takes the whole range of an input or an output
    # On the link, with noise, if there are limits:
    runs: int
    lost_runs: int


def rehearse(file: DesignFile) -> Rehearsal | None:
    """None without a move or a load."""
    load, last = file.stored.load, file.schedule.steps[-1]
    if not (load or any(map(any, file.schedule.values))):
        return None
    least, most = (last + each for each in _AFTERWARDS)
    steps = min(max(file.steps, least), most, _MOST_STEPS)
    moves, saturated, lost_at = _without_noise(file, steps)
    runs = _RUNS if file.limited and lost_at is None else 0
    y, u = held_at(file, [0.0] * len(file.tracked))
    return Rehearsal(
        steps=steps,
        whole=last < steps,
        moves=moves,
        saturated=saturated,
        lost_at_step=lost_at,
        load_offset=load.y if load else None,
        unheld=any(abs(a) >= b for a, b in zip(y + u, file.model.y_max + file.u_max, strict=True)),
        runs=runs,
        lost_runs=sum(_is_lost_on_link(file, min(least, steps), seed) for seed in range(runs)),
    )


def _without_noise(file: DesignFile, steps: int) -> tuple[list[Move], int, int | None]:
    stored = file.stored
    plant = replace(stored.plant, x0=[0.0] * len(stored.plant.x0))
    code = replace(stored.code, step=stored.code.step * _FINER)
    ring = new_ring(build_design(replace(stored, plant=plant, code=code)))
    moves, saturated, quiet, u_max = Moves(file), 0, [0.0] * file.model.noises, file.u_max
    for step in range(steps):
        look_up(file.schedule, step, ring.r)
        arrived = (1 << file.code.k) - 1 if step >= stored.latency else 0
        in_range, _, square = run_step(ring, step, quiet, Happened(True, True, arrived, False))
        if not in_range or is_lost(ring.model, square, ring.plant.y, ring.plant.allowance[0]):
            return moves.found(), saturated, step
        moves.add(step, ring.r, [[y] for y in ring.plant.y], [square])
        saturated += any(abs(u) >= most for u, most in zip(ring.u, u_max, strict=True))
    return moves.found(), saturated, None


def _is_lost_on_link(file: DesignFile, steps: int, seed: int) -> bool:
    from lossyloop.simulation.simulator import run_simulation  # Numba

    seeds = Seeds(disturbance=seed, dither=seed, loss=seed)
    other = build_design(replace(file.stored, steps=steps, seeds=seeds))
    return unless_interrupted(run_simulation(other).summary).status == "diverged"
