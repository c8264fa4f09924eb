"""The figures of a settled loop by simulation, where the analysis cannot be exact."""

import math
from dataclasses import dataclass, replace

import numpy as np

from common.design.file import DesignFile, build_design
from lossyloop.base.arrays import Floats
from lossyloop.designer.blueprint import Blueprint
from lossyloop.evaluation.steady_state import last_point, settling_steps
from lossyloop.results.result import unless_interrupted

_STEPS = 400_000, 2_000_000  # the fewest and the most, for a small plant
_SMALL = 12  # states and channels; a larger plant gets fewer steps
_SETTLINGS = 300  # that a run should last
_SEED_OFFSET = 2_000_003  # so that the scenario's own run is a fresh test of the figure
_DIVERGED = 1e6  # times the usual size of e


@dataclass(frozen=True)
class Measured:
    variance: float
    error: float  # half the width of its 95% interval, as a share of it
    rms: list[float]  # of each y without its sensor noise, and then of each u


def measure(blueprint: Blueprint, file: DesignFile) -> Measured | None:
    """Simulate the loop at its last set-point, without limits. Return None if it diverges."""
    from lossyloop.simulation.simulator import run_simulation  # the compiler

    plant, squares = blueprint.actual, np.zeros(len(file.outputs))
    sensors = plant.D21 * ~(plant.B1.any(axis=0) | plant.D11.any(axis=0))

    def observe(y: Floats, d: Floats) -> None:
        squares[:] += np.sum((y - np.einsum("ij,tj->ti", sensors, d)) ** 2, axis=0)

    steps = min(max(_SETTLINGS * settling_steps(blueprint), _STEPS[0]), _STEPS[1])
    steps *= min(_SMALL / sum(plant.B2.shape + squares.shape), 1) ** 2
    stored = file.linearized().without_limits().stored
    at_rest = replace(stored.plant, x0=[0.0] * len(plant.A), limit=_DIVERGED * blueprint.usual)
    design = build_design(replace(stored, plant=at_rest, steps=math.ceil(steps)))
    design = design.with_seed((stored.seeds.loss + _SEED_OFFSET) % (1 << 63))
    run = run_simulation(design, held=last_point(blueprint, file), observe=observe)
    summary = unless_interrupted(run.summary)
    if summary.status != "ok" or not summary.variance:
        return None
    low, high = summary.variance_interval or (0.0, 2 * summary.variance)
    rms = [*np.sqrt(squares / summary.steps).tolist(), *(summary.u_rms or ())]
    return Measured(summary.variance, (high - low) / 2 / summary.variance, rms)
