"""A design on its recordings themselves: played once through, at either pace."""

import contextlib
import math
from dataclasses import dataclass, replace

import numpy as np

from common.design.file import DesignFile, build_design
from common.errors import InputError
from common.record.summary import SimulationSummary
from lossyloop.analysis.excursions import outage_excursion
from lossyloop.analysis.prediction import steady_state
from lossyloop.base.arrays import runs
from lossyloop.designer.blueprint import Blueprint
from lossyloop.evaluation.lifetime import lifetime_on
from lossyloop.evaluation.steady_state import allowance, hardest
from lossyloop.links.deadlines import directions_of
from lossyloop.links.timed import TimedLink
from lossyloop.results.result import unless_interrupted
from lossyloop.results.studies import Lifetime
from lossyloop.systems.equilibrium import Equilibrium
from lossyloop.systems.separated import separated_loop

_MOST_PASSES, _MOST_STEPS = 100, 1_000_000
_AFTERMATH = 50  # steps after one pass of a trace, to see the last outage through


@dataclass(frozen=True, kw_only=True)
class Outage:
    start: int
    steps: int
    excursion: float | None  # the rms of e at its peak; None if beyond all range


@dataclass(frozen=True, kw_only=True)
class TraceAssessment:
    """The recording itself, played once through the compiled loop, at the worst set-point."""

    steps: int
    lost_at_step: int | None
    peak: float | None
    variance: float | None
    limit: float
    worst_outage: Outage | None
    # With limits it is played again and again, under new noise:
    passes: int
    lost_in_pass: int | None
    allowance: float = 0.0  # what that set-point adds to the usual size of e


@dataclass(frozen=True, kw_only=True)
class OtherPace:
    """The same design, at the pace that the scenario does not ask for."""

    pace: str
    stable: bool  # on the model fitted at that pace
    variance: float | None
    trace: TraceAssessment
    lifetime: Lifetime | None


@dataclass(frozen=True, kw_only=True)
class RecordedSpan:
    """What was recorded, in seconds: by its own clock if it has one, and else packet for packet."""

    seconds: float  # of the shortest trace
    worst_outage: float  # in which no sample reaches the plant; late packets count as lost
    yearly_outage: float  # the longest that its fitted model has once a year, at the worse pace


def recording_of(blueprint: Blueprint) -> RecordedSpan | None:
    if not (links := [blueprint.link])[0].played:
        return None
    with contextlib.suppress(InputError):  # which the verdict reports
        links += filter(None, [_at_other_pace(blueprint)])
    link = next((each for each in links if each.pace == "time"), links[0])
    return RecordedSpan(
        seconds=round(min(link.durations) * link.period, 9),
        worst_outage=round(link.longest_recorded * link.period, 9),
        yearly_outage=max(each.yearly_outage for each in links),
    )


def played_once(blueprint: Blueprint, link: TimedLink, file: DesignFile) -> TraceAssessment:
    # Without a y_max, e is judged against its usual size, which is least at rest.
    rest = file.at_rest()
    files = [file] if blueprint.actual.y_max or rest is file else [rest, file]
    found = [
        _played_at(blueprint, link, each, point)
        for each in files
        for point in hardest(blueprint, each)
    ]

    def badness(trace: TraceAssessment) -> tuple[float, float, float]:
        swing = (trace.peak or 0.0) / (blueprint.usual + trace.allowance)
        return -(trace.lost_in_pass or math.inf), -(trace.lost_at_step or 0), swing

    return max(found, key=badness)


def _played_at(
    blueprint: Blueprint, link: TimedLink, file: DesignFile, point: Equilibrium
) -> TraceAssessment:
    from lossyloop.simulation.simulator import run_simulation  # the compiler, for traces only

    def play(steps: int) -> SimulationSummary:
        return unless_interrupted(run_simulation(file.with_steps(steps), held=point).summary)

    steps = math.ceil(max(link.durations))
    played = play(steps + link.latency + _AFTERMATH)
    lost = played.status == "diverged"
    passes, lost_in_pass = 1, 1 if lost else None
    if (
        file.limited
        and not lost
        and (passes := min(_MOST_PASSES, _MOST_STEPS // file.cost // steps + 1)) > 1
    ):
        again = play(passes * steps)
        lost_in_pass = (again.steps - 1) // steps + 1 if again.status == "diverged" else None
    return TraceAssessment(
        passes=passes,
        lost_in_pass=lost_in_pass,
        steps=steps,
        lost_at_step=played.steps - 1 if lost else None,
        peak=played.peak,
        variance=None if lost else played.variance,
        limit=file.model.limit + allowance(file, point),
        allowance=allowance(file, point),
        worst_outage=_worst_outage(blueprint, link, steps),
    )


def at_other_pace(blueprint: Blueprint, file: DesignFile, precision: float) -> OtherPace | None:
    """Evaluate the design at the other pace. Return None unless the recordings have times."""
    if not (link := _at_other_pace(blueprint)):
        return None
    steady = steady_state(blueprint.coded_on(link), link.uplink.arrivals)
    moved = build_design(replace(file.stored, link=link.stored[0], back=link.stored[1]))
    return OtherPace(
        pace=link.pace,
        stable=steady is not None,
        variance=steady.variance if steady else None,
        trace=played_once(blueprint, link, moved),
        lifetime=lifetime_on(blueprint, moved, precision, link=link),
    )


def _at_other_pace(blueprint: Blueprint) -> TimedLink | None:
    ours, channel = blueprint.link, blueprint.specs.channel
    if not ours.played or any(trace.interval is None for trace in ours.traces):
        return None
    pace = "packet" if ours.pace == "time" else "time"
    channel = replace(channel, pace=pace, back=channel.back and replace(channel.back, pace=pace))
    paced = directions_of(channel, ours.uplink.k, ours.period, ours.directions[-1].k)
    uplink, *downlink = (
        replace(theirs, deadline=own.deadline)
        for theirs, own in zip(paced, ours.directions, strict=True)
    )
    return replace(ours, uplink=uplink, downlink=downlink[0] if downlink else None)


def _worst_outage(blueprint: Blueprint, link: TimedLink, steps: int) -> Outage | None:
    outages = link.total_losses(steps)
    if not outages.any():
        return None
    starts, lengths = runs(outages)
    start, length = int(starts[np.argmax(lengths)]), int(lengths.max())
    return Outage(start=start, steps=length, excursion=_excursion(blueprint, length))


def _excursion(blueprint: Blueprint, steps: int) -> float | None:
    """Return the peak rms of e after an outage of this length, or None if it is unbounded."""
    lqg, gains, m = blueprint.synthesis.lqg, blueprint.gains, blueprint.stack.gains.m
    if blueprint.separates:
        loop, m = separated_loop(lqg.model, gains, lqg.latency), gains.m
    else:
        loop = blueprint.around(blueprint.modelled).loop
    if loop.lossless_radius(m) >= 1:
        return None
    return outage_excursion(loop, m, float(blueprint.noise[-1]), steps)
