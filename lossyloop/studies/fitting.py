"""One of the codes that `tune` tries, and the fitting of its step, SNR and streams to its bits."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from common.errors import InputError
from common.record.summary import heavy_tailed
from lossyloop.designer.blueprint import Blueprint
from lossyloop.designer.frames import Overfull
from lossyloop.designer.mode import FILTER_KEYS
from lossyloop.designer.writer import write_design
from lossyloop.evaluation.evaluation import Evaluation, evaluate
from lossyloop.formulas import rate
from lossyloop.results.result import unless_interrupted
from lossyloop.results.studies import CodeChoice, VarianceSource
from lossyloop.scenarios.scenario import Scenario, load_scenario
from lossyloop.scenarios.schema import Table
from lossyloop.simulation.simulator import run_simulation
from lossyloop.studies import aims

STEPS = 1_000_000
GAIN = 1e-3  # the least share of the variance that is worth a further search, or another packet
_ENOUGH = 1e-4  # the least that is worth a finer step
_SLACK = 0.005  # bits under the budget, about three standard errors of a rate over so many steps
_SMALL = 10  # states and channels; a larger plant is simulated for fewer steps
_COARSEST = 300.0  # times a code's default step; beyond it the rate has long stopped falling
_AMPLE = 7  # bits of information for each input or output, which leave 4⁻⁷ of their variance
_STRIDE = 0.3  # decades of each stream's SNR
_SEED_OFFSET = 1_000_003  # so that the scenario's own seed is a fresh test of the winner


@dataclass(frozen=True)
class Candidate:
    """A code for the plant and link of `like`. What is None is left to the scenario."""

    like: Blueprint  # any design with its packets a step and its timing
    code: CodeChoice  # without its step
    bits: float  # the most that it may take
    changes: Table = field(default_factory=dict)  # to other keys, such as a chosen deadline
    margin: float = 1.0  # the gain margin that it must have, as a factor up and down
    for_link: bool = False
    snr: float | None = None
    streams: int | None = None
    step: float | None = None
    # As last predicted or measured:
    variance: float = math.inf
    sum_rate: float = math.inf
    source: VarianceSource = "analysis"
    noise: float = 1.0  # the mean variance of q, which the filters take to be 1
    slope: float | None = None  # bits for each doubling of the step
    finest: bool = False  # a finer step would gain nothing, or would not fit a frame

    @property
    def fits(self) -> bool:
        return self.sum_rate <= self.bits

    @property
    def at_floor(self) -> bool:
        """Whether it has bits to spare, and no code of as many packets could do clearly better."""
        floor = self.like.link_floor or 0.0
        return self.fits and self.finest and self.variance < (1 + GAIN) * floor

    @property
    def steps(self) -> int:
        """The steps to simulate. A step's work grows as the square of the plant's size."""
        lqg = self.like.synthesis.lqg
        share = (_SMALL / (sum(lqg.l.shape) + len(lqg.K))) ** 2
        return round(STEPS * min(max(share, 0.1), 1))

    def scenario(self, searching: bool = False) -> Scenario:
        """Return it as a scenario. In a search, unstable streams must not give way to others."""
        table = self.like.scenario.to_dict() | {"code": replace(self.code, step=self.step).table()}
        if self.code.kind == "plain":
            unheeded = dict.fromkeys(f"loop.{key}" for key in FILTER_KEYS.split())
            return load_scenario(table | {"code": {"kind": "plain"}}, unheeded)
        several = self.for_link or self.like.synthesis.lqg.most_streams > 1
        loop: Table = {
            "loop.snr": self.snr,
            "loop.streams": self.streams if several else None,
            "loop.streams_for": "link" if self.for_link else "lossless" if searching else None,
        }
        return load_scenario(table, {k: v for k, v in loop.items() if v} | self.changes)


def predict(candidate: Candidate) -> Candidate:
    """Analyse the code, at a coarser step if its own would not fit a frame."""
    blueprint = evaluate(candidate.scenario(searching=True), sketch=True).blueprint
    prediction, counts = blueprint.prediction, blueprint.link.arrivals.counts
    if blueprint.specs.channel.frame and prediction.variance:
        try:
            write_design(blueprint, certify=False)
        except Overfull as error:
            if not blueprint.delta * error.times < _COARSEST * (candidate.step or blueprint.delta):
                raise
            step = float(f"{blueprint.delta * error.times * 1.02:.5g}")
            return predict(replace(candidate, step=step, finest=True))
    sound = aims.has_margin(blueprint, candidate.margin)
    return replace(
        candidate,
        variance=(sound and prediction.variance) or math.inf,
        sum_rate=(sound and prediction.sum_rate) or math.inf,
        snr=blueprint.synthesis.snr,
        streams=len(blueprint.synthesis.gains.c),
        step=blueprint.delta,
        noise=float(counts[1:] @ blueprint.noise[1:]) or 1.0,
    )


def measure(candidate: Candidate, share: float = 1.0) -> Candidate:
    """Simulate the code for this share of its steps, and count its bits."""
    seed = (candidate.like.specs.run.seed + _SEED_OFFSET) % (1 << 63)
    changes = {"seed": seed, "channel.repeat": True, "actual": None}
    found = evaluate(candidate.scenario(searching=True).replace(changes))
    blueprint, link = found.blueprint, found.blueprint.link
    steps = max(round(candidate.steps * share), math.floor(min(link.durations, default=0)))
    failed = replace(candidate, variance=math.inf, sum_rate=math.inf)
    if not (predicted := blueprint.prediction.variance):
        return failed
    # The limits are for the verdict to judge: here, one failure would end the count.
    file = write_design(blueprint, certify=False).at_rest().without_limits().with_steps(steps)
    summary = unless_interrupted(run_simulation(file).summary)
    if not (summary.variance_interval and summary.variance and summary.sum_rate):
        return failed
    counted = replace(candidate, sum_rate=summary.sum_rate, variance=summary.variance)
    if link.played:
        return replace(counted, source="trace")
    if _overrules(found, summary.variance, summary.variance_interval):
        return replace(counted, source="simulation")
    return replace(counted, variance=predicted, source="analysis")


def _overrules(found: Evaluation, variance: float, interval: list[float]) -> bool:
    """Whether the analysis is not exact, as without dither, and a sound measurement differs."""
    blueprint, predicted = found.blueprint, found.blueprint.prediction.variance or 0.0
    if not (blueprint.quantizer.kind == "md" or blueprint.inexact):
        return False
    sound = not heavy_tailed(found.tail_index) and variance > (blueprint.link_floor or 0.0)
    return sound and not interval[0] / 1.02 <= predicted <= interval[1] * 1.02


def fit_step(start: Candidate, rated: Callable[[Candidate], Candidate] = predict) -> Candidate:
    """Find the finest step whose rate fits, by the secant method; or else the cheapest tried.

    It stops short of an ample budget where more bits would gain nothing.
    """
    tried = [first := rated(start)]
    slack, target = _slack(first), _target(first, counted=rated is not predict)
    most, coarsest = first.bits - slack, min(_COARSEST * (first.step or 1.0), 1e6)
    ample = first.bits > _AMPLE * _words(first)
    while len(tried) < 12 and (last := tried[-1]).step and last.sum_rate < math.inf:
        if last.sum_rate <= most and (last.finest or last.sum_rate >= 2 * target - most):
            break
        step = min(_step_for(last, target), coarsest)
        if not (octaves := math.log2(step / last.step)):
            break
        new = rated(replace(last, step=step, finest=False))
        if ample and octaves < -1 and new.variance > (1 - _ENOUGH) * last.variance:
            return replace(last, finest=True)
        secant = (new.sum_rate - last.sum_rate) / octaves
        tried.append(replace(new, slope=max(min(secant, -0.05), -2 * _words(new))))
    if fitting := [each for each in tried if each.sum_rate <= most]:
        return min(fitting, key=lambda each: each.variance)
    return min(tried, key=lambda each: each.sum_rate)


def _words(candidate: Candidate) -> int:
    return candidate.code.descriptions * (candidate.streams or 1)


def _slack(candidate: Candidate) -> float:
    return _SLACK * math.sqrt((candidate.streams or 1) * STEPS / candidate.steps)


def _target(candidate: Candidate, counted: bool) -> float:
    """Return the middle of the rates that will do. A count is costly, so it has more room."""
    return candidate.bits - (2.5 if counted else 1.5) * _slack(candidate)


def _step_for(last: Candidate, target: float) -> float:
    octaves = min(max((target - last.sum_rate) / (last.slope or -_words(last)), -2), 1.5)
    return float(f"{max((last.step or 1.0) * 2**octaves, 1e-4):.5g}")


def fit_streams(start: Candidate) -> Candidate:
    """Choose the number of streams, from the most down. A weak one does not repay its bits."""
    like, k, lqg = start.like, start.code.descriptions, start.like.synthesis.lqg
    most = len(lqg.l) if start.for_link else lqg.most_streams
    if most == 1 and not start.for_link:
        return fit_step(start)
    streams, worse = min(like.specs.loop.streams or most, most, max(int(start.bits / k), 1)), 0
    tried: list[Candidate] = []

    def badness(each: Candidate) -> tuple[float, float]:
        return max(each.sum_rate, each.bits), each.variance

    while streams and worse < 2 and not (tried and tried[-1].at_floor):
        # A description's bits, less a quantizer's loss in each stream, and more for averaging k.
        bits = start.bits / k + streams * (math.log2(k) / 2 - 0.4)
        bits = min(bits, rate(lqg.min_snr) + _AMPLE * min(streams, lqg.most_streams))
        snr = float(f"{max(4**bits, 3 * (1 + lqg.min_snr)) - 1:.6g}")
        snr = max(snr, like.synthesis.snr) if like.specs.controller else snr
        try:
            tried.append(fit_step(replace(start, snr=min(snr, 1e60), streams=streams)))
        except InputError:  # too few to stabilize the plant, or too many for a frame
            if streams == 1 and not tried:
                raise
            streams, worse = streams - 1, worse + bool(tried)
            continue
        worse = 0 if min(tried, key=badness) is tried[-1] else worse + 1
        streams = (tried[-1].streams or 1) - 1
    return min(tried, key=badness)


def fit_snr(start: Candidate) -> Candidate:
    """Optimise the SNR that shapes the filters. The step moves with it, since σv is √γ."""
    like, streams, least = start.like, start.streams or 1, start.like.synthesis.lqg.min_snr
    # Blind filters are already optimised for the code's own noise.
    if start.at_floor or not start.snr or (like.mode.blind and not start.code.standalone):
        return start
    first, stride = math.log10((start.snr - least) / (1 + least)), _STRIDE * streams
    usable = min(start.bits, 14 * streams)
    highest = min(math.log10(4.0**usable / (1 + least)) + 0.5, 6 * streams, 58)
    # A low SNR would filter y, and so lower the variance by detuning a user's controller.
    lowest = first if like.specs.controller else -1.5
    tried = {first: start}

    def best() -> float:
        return min(tried, key=lambda exponent: tried[exponent].variance)

    def gains(exponent: float) -> bool:
        """Try this SNR, from the best so far, and return whether it is clearly better."""
        exponent, near = min(max(exponent, lowest), max(highest, first)), tried[centre := best()]
        if any(abs(exponent - each) < stride / 10 for each in tried):
            return False
        snr = float(f"{least + (1 + least) * 10**exponent:.6g}")
        step = float(f"{(near.step or 1.0) * 10 ** ((exponent - centre) / 2 / streams):.5g}")
        tried[exponent] = replace(near, variance=math.inf)
        with contextlib.suppress(InputError):  # no design at this SNR
            if (fitted := fit_step(replace(near, snr=snr, step=step, finest=False))).fits:
                tried[exponent] = fitted
        return tried[exponent].variance < (1 - GAIN / 2) * near.variance

    # Where the code's noise is far from the filters' own, the SNR that it really has comes first.
    if abs(shift := -streams * math.log10(start.noise)) > 2 * stride:
        gains(first + shift)
    for direction in (stride, -stride):
        while not tried[best()].at_floor and gains(best() + direction):
            pass
    # A parabola through the best and its neighbours says whether the least lies between them.
    centre = best()
    sides = [each.variance for at, each in sorted(tried.items()) if abs(at - centre) < 1.1 * stride]
    if len(sides) == 3 and max(sides) < math.inf:
        tilt, bend = (sides[0] - sides[2]) / 2, sides[0] - 2 * sides[1] + sides[2]
        if tilt**2 / 2 > GAIN * sides[1] * bend > 0:
            gains(centre + stride * tilt / bend)
    found = tried[best()]
    return found if found.variance < (1 - GAIN) * start.variance else start


def confirm(candidate: Candidate) -> Candidate | None:
    """Simulate the code, and fit its step to the bits counted. Return None if it will not do."""
    with contextlib.suppress(InputError):  # too large a step for its frames, or no design
        if candidate.step and not candidate.finest:
            pilot = measure(candidate, 0.1)
            if pilot.sum_rate < math.inf:
                candidate = replace(pilot, step=_step_for(pilot, _target(pilot, counted=True)))
                candidate = predict(candidate) if pilot.like.specs.channel.frame else candidate
        measured, margin = fit_step(candidate, measure), candidate.margin
        robust = margin == 1 or evaluate(measured.scenario()).stable_at(1 / margin, margin)
        return measured if measured.fits and robust else None
    return None
