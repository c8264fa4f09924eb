"""The lifetime of a loop whose state cannot be copied, from one run after another."""

from dataclasses import replace

from scipy import special

from common.design.file import DesignFile
from lossyloop.base.arrays import Floats
from lossyloop.links.arrivals import Arrivals
from lossyloop.results.studies import Lifetime
from lossyloop.simulation import ensemble as s
from lossyloop.simulation.walkers import fates_of, stepper, walkers_at
from lossyloop.systems.equilibrium import Equilibrium

_STEPS, _FAILURES = 20_000_000, 100  # at which the runs end; a slow model gets fewer steps
_RESOLUTION = 32  # a run is looked at each time that it has grown by one part in so many


def lifetime_by_plain_runs(
    design: DesignFile, point: Equilibrium, arrivals: Arrivals, delays: Floats | None
) -> Lifetime:
    """Failures are taken to come as a Poisson process. If none comes, give the 95% bound."""
    fates, most = fates_of(arrivals, design.code.k, None, delays), _STEPS // design.cost
    total, failures, outages, draws = 0.0, 0, 0.0, 0
    while total < most and failures < _FAILURES:
        ring, ensemble = walkers_at(design, point)
        ensemble.counters[[s.ALIVE, s.WANTED, s.DRAWS]] = 1, 0, draws
        ensemble.weights[:] = 1.0
        advance, steps, last = stepper(ring, fates, ensemble), 0, 0
        while not ensemble.sums[s.LOST] and total + steps < most:
            advance(last := steps // _RESOLUTION + 1)
            steps += last
        if lost := ensemble.sums[s.LOST]:
            failures, outages = failures + 1, outages + ensemble.sums[s.LOST_OUTAGE] / lost
        total, draws = total + steps - (last - 1) / 2 * bool(lost), ensemble.counters[s.DRAWS]
    low = float(total / special.gammaincinv(failures + 1, 0.975 if failures else 0.95))
    found = Lifetime(
        steps=low,
        seconds=low * design.period,
        interval=(low, None),
        bound=True,
        outage=None,
        beyond_recording=False,
    )
    if not failures:
        return found
    mean, high = total / failures, float(total / special.gammaincinv(failures, 0.025))
    timed = replace(found, steps=mean, seconds=mean * design.period, interval=(low, high))
    return replace(timed, bound=False, outage=float(outages) / failures)
