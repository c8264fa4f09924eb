"""The mean time to failure, from a weighted ensemble of the compiled loop."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from common.design.file import DesignFile
from lossyloop.base.arrays import Floats
from lossyloop.base.equations import decay_steps
from lossyloop.links.arrivals import Arrivals
from lossyloop.results.studies import PRECISE, Lifetime
from lossyloop.simulation import ensemble as s
from lossyloop.simulation.levels import alive, close_gap, first_edges, least_lifetime
from lossyloop.simulation.walkers import ROOM, fates_of, stepper, walkers_at
from lossyloop.systems.equilibrium import Equilibrium

LONGEST = 1e15  # steps; a longer mean time to failure is given as a lower bound
_WALKERS, _WARM_STEPS = ROOM // 5, 1500
_FIRST_STEPS, _MOST_STEPS = 500, 12_000
_BATCHES = 16
# Numbers in the state of a small loop. A larger one gets fewer steps, and fewer still for a bound.
_SMALL = 80


def estimate_lifetime(
    design: DesignFile,
    point: Equilibrium,
    settling: float,
    arrivals: Arrivals,
    recorded: int | None = None,
    precision: float = PRECISE,
    delays: Floats | None = None,
) -> Lifetime:
    """Estimate the mean time to failure from an equilibrium with this `settling` time in steps.

    The link has these arrivals, and its longest `recorded` outage is so many steps. Queued commands
    have random `delays`, as in `Fates`.
    The work doubles until the interval is within `precision` either way, or up to a limit.
    """
    ring, ensemble = walkers_at(design, point)
    advance = stepper(ring, fates_of(arrivals, design.code.k, recorded, delays), ensemble)

    def run(steps: int) -> Floats:
        ensemble.sums[:] = 0
        advance(steps)
        sums: Floats = np.array(ensemble.sums) / steps
        return sums

    run(_WARM_STEPS // 2)
    scores = list[Floats]()
    for _ in range(_WARM_STEPS // 20):
        run(10)
        scores.append(alive(ensemble)[0])
    ensemble.edges[:] = first_edges(np.concatenate(scores))
    ensemble.counters[s.WANTED], ensemble.floor[0] = _WALKERS, 1 / LONGEST
    allowed, share = _MOST_STEPS * min(PRECISE / precision, 1), min(_SMALL / len(ensemble.state), 1)
    batches, length = list[Floats](), _FIRST_STEPS // _BATCHES
    memory = max(settling, _longest_outage(arrivals))
    while True:
        ensemble.visits[:] = 0
        for _ in range(max(len(batches), _BATCHES * 5 // 4)):
            batches.append(run(length))
            # Lighter walkers than this could add little to the failure rate.
            rate = np.mean(batches[len(batches) // 2 :], axis=0)[s.LOST]
            ensemble.floor[0] = max(rate / 20, 1 / LONGEST)
        settled = np.array(batches[len(batches) // 5 :])
        means = settled.reshape(_BATCHES, -1, len(ensemble.sums)).mean(axis=1)
        found, done = _lifetime(design, means, ensemble), len(batches) * length
        early, late = means[:, s.LOST].reshape(2, -1).sum(axis=1)
        if not found.bound and done < settling / 4 and late > 2 * early:
            # A slow loop is still spreading out, so all that is known is that it lasts until now.
            found = replace(found, interval=(min(found.interval[0], done), found.interval[1]))
        enough = (
            found.steps > LONGEST / 1000
            if found.bound
            else found.interval[0] > found.steps / (1 + precision)
        )
        most = allowed * (share if found.bound else math.sqrt(share))
        if (enough and done > (4 if found.bound else 2) * _FIRST_STEPS) or done > most / 2:
            return found
        # Finer levels would overstate the bound until the ensemble has run for the loop's memory.
        if found.bound and not enough and done > memory:
            for _ in range(2 * s.LEVELS):
                if not close_gap(ensemble, 1 / LONGEST):
                    break
                ensemble.visits[:] = 0
                run(length)


def _lifetime(design: DesignFile, batches: Floats, ensemble: Any) -> Lifetime:
    """Estimate the mean time to failure, or a lower bound on it if failures are too rare."""
    sums = batches.mean(axis=0)
    bound = bool(sums[s.LOST] * LONGEST <= 1)
    steps = min(least_lifetime(ensemble), LONGEST) if bound else 1 / float(sums[s.LOST])
    return Lifetime(
        steps=steps,
        seconds=steps * design.period,
        interval=(steps, None) if bound else _interval(steps, batches[:, s.LOST] * steps),
        bound=bound,
        outage=None if bound else float(sums[s.LOST_OUTAGE]) * steps,
        beyond_recording=not bound and bool(sums[s.LOST_BEYOND] * steps > 0.5),
    )


def _interval(steps: float, rates: Floats) -> tuple[float, float]:
    """Return the wider 95% interval of Student's and Cox's, from failure rates of mean 1."""
    spread = float(np.var(np.log(np.maximum(rates, 1e-3)), ddof=1))
    skewed = spread / _BATCHES + spread**2 / (2 * _BATCHES - 2)
    error = math.sqrt(max(float(np.var(rates, ddof=1)) / _BATCHES, skewed))
    factor = math.exp(special.stdtrit(_BATCHES - 1, 0.975) * error)
    return steps / factor, steps * factor


def _longest_outage(arrivals: Arrivals) -> float:
    """Return the length of the outage that comes about once in LONGEST steps."""
    outages = [0, *range(len(arrivals.kernel) - len(arrivals.misses), len(arrivals.kernel))]
    return decay_steps(arrivals.kernel[outages].sum(axis=0), math.log(LONGEST))
