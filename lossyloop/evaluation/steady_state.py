"""The steady state of a design at its set-points and under its load, and its variance there."""

import numpy as np

from common.design.file import DesignFile
from lossyloop.analysis.jump import Offsets
from lossyloop.base.arrays import Floats
from lossyloop.base.equations import decay_steps, radius
from lossyloop.designer.blueprint import Blueprint
from lossyloop.designer.reference import reference_gains
from lossyloop.evaluation.robustness import actual_variance
from lossyloop.links.commands import Commands
from lossyloop.simulation.score import gauges_of
from lossyloop.systems.equilibrium import Equilibrium, equilibria
from lossyloop.systems.filter_model import filter_model

_TIME_CONSTANTS = 10
_SPREAD, _EVER = 0.98, 1e9  # of a variance; and steps
_UNSTABLE = 1e20  # a growth that no stable loop has
_FEW = 300  # outages in a run
_FAINT = 1e-3  # of the noise's rms: a constant this small moves a variance by a millionth


def settling_steps(blueprint: Blueprint) -> float:
    """Return ten time constants of the loop's slowest mode, or infinity if it is unstable."""
    return decay_steps(blueprint.lossless(blueprint.simulated).A, _TIME_CONSTANTS)


def spreading_steps(blueprint: Blueprint) -> int:
    """Return the steps in which noise brings each y and u to 98% of its settled variance.

    That is two to four time constants of the slowest mode that matters. Many a slower one does not.
    """
    loop = blueprint.around(blueprint.simulated.showing_signals()).loop
    closed = loop.closed(blueprint.coded.tracker.settled(), 1.0)
    (A, B), (C, D) = (np.hsplit(each, [len(loop.advance)]) for each in closed)
    settling, P, variances = min(settling_steps(blueprint), _EVER), B @ B.T, list[Floats]()
    while 1 << len(variances) < 4 * max(settling, len(A)) and np.abs(A).max() < _UNSTABLE:
        variances.append(np.sum(C @ P * C, axis=1) + np.sum(D * D, axis=1))
        A, P = A @ A, P + A @ P @ A.T
    return 1 << sum(bool(np.any(each < _SPREAD * variances[-1])) for each in variances)


def hardest(blueprint: Blueprint, file: DesignFile) -> list[Equilibrium]:
    """Return the equilibria at which some input is largest, or some limit is nearest."""
    every, corners = _equilibria(blueprint, file), file.schedule.values
    chosen, one_sided = set[int](), file.asymmetric or bool(file.stored.nonlinear)
    for signals in (
        every.u,
        gauges_of(file).taken(every),
        *[every.r] * bool(file.stored.nonlinear and file.tracked),
    ):
        values = np.c_[np.array(corners), np.ones(len(corners))] @ signals.T
        sizes = np.c_[values, -values] if one_sided else np.abs(values)
        sizes = np.round(sizes / (sizes.max() or 1.0), 6)
        chosen.update(np.argmax(sizes[:, np.ptp(sizes, axis=0) > 0], axis=0).tolist())
    return [every.at(corners[i]) for i in sorted(chosen or {0})]


def settled_variance(blueprint: Blueprint, file: DesignFile) -> float | None:
    """Return the mean square of e at the last set-point, round the plant that is simulated.

    Return None if that loop is unstable. Raise TooLarge if the answer is out of reach.
    """
    modelled, offset = blueprint.prediction.variance, 0.0
    if (file.tracked or file.stored.load) and (modelled or blueprint.specs.actual):
        point = last_point(blueprint, file)
        commands, offset = _commands_at(blueprint, file, point), float(point.e @ point.e)
        noise = np.sqrt(blueprint.coded.tracker.variances.min(axis=0))
        drops_u = commands and commands.drops_u and point.u.any()
        if drops_u or np.any(np.abs(point.v) > _FAINT * noise):
            return actual_variance(blueprint, Offsets(v=point.v, u=point.u, e=point.e), commands)
    at_rest = actual_variance(blueprint) if blueprint.specs.actual else modelled
    return None if at_rest is None else at_rest + offset


def _commands_at(blueprint: Blueprint, file: DesignFile, point: Equilibrium) -> Commands | None:
    """Model the downlink at this point, where a plan that runs out drops the steady input."""
    commands, at_rest = blueprint.commands, blueprint.prediction.variance
    if not (commands and at_rest and point.u.any()):
        return commands
    cost = max((blueprint.usual + allowance(file, point)) ** 2 / at_rest, 1.0)
    return commands.counting(
        blueprint.link.uplink.arrivals, radius(blueprint.synthesis.plant.A), cost
    )


def rare_drops(blueprint: Blueprint, file: DesignFile, variance: float | None) -> list[str]:
    """Return a warning if a run is too short for the outages that make up its settled variance."""
    commands, at_rest = blueprint.commands, blueprint.prediction.variance
    if not (commands and at_rest and variance and 0 < commands.exhaustion * file.steps < _FEW):
        return []
    point = last_point(blueprint, file)
    if not point.u.any() or variance < 2 * (at_rest + point.e @ point.e):
        return []
    return [
        f"Once in {1 / commands.exhaustion:,.0f} steps, lost commands outlast the plan and "
        "drop the input that holds the plant. That carries the predicted variance, and this "
        "run is too short to measure it."
    ]


def last_point(blueprint: Blueprint, file: DesignFile) -> Equilibrium:
    return _equilibria(blueprint, file).at(file.schedule.values[-1])


def _equilibria(blueprint: Blueprint, file: DesignFile) -> Equilibrium:
    whole, m = blueprint.around(filter_model(blueprint.actual)), blueprint.coded.tracker.settled()
    return equilibria(file, whole, blueprint.stack, m, *reference_gains(blueprint, file.tracked))


def allowance(file: DesignFile, point: Equilibrium) -> float:
    """Return what a step to this set-point adds to the usual size of e."""
    return float(np.abs(point.r) @ file.model.peaks)
