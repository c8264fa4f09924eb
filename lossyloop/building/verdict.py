"""The answer in words: if the loop holds, for how long, what limits it, and what would help."""

import json
import math
from dataclasses import dataclass, replace
from typing import Literal

from common.summary import HOPELESS
from common.text import DAY, YEAR, counted, duration_text, milliseconds, root_text
from lossyloop.analysis.margins import GainRange
from lossyloop.building import mends
from lossyloop.building.assessment import Assessment
from lossyloop.building.blueprint import Blueprint
from lossyloop.building.notes import SHORT
from lossyloop.building.recorded import TraceAssessment
from lossyloop.building.robustness import Wanted
from lossyloop.links.pace import coarseness
from lossyloop.results.studies import Lifetime
from lossyloop.scenarios.schema import Table

Outcome = Literal["holds", "unknown", "fragile", "lost"]
Cause = Literal["link", "actuator", "gain", "phase", "delay", "actual", "evidence"]
_FROM_BEST = ("holds", "unknown", "fragile", "lost")
_DOUBTFUL = 30  # times its usual size: whether a plant bears such an e depends on its limits
_FAR = 1.1  # times the floor
_NOT_THE_LINK = (
    "Fewer losses would not mend that, and no other weight on u did: it needs a stronger actuator, "
    "a wider plant.y_max or less disturbance."
)


@dataclass(frozen=True, kw_only=True)
class Verdict:
    status: Outcome
    text: str  # all of the below, in words
    limited_by: Cause | None
    mend: Table | None  # keys to set, or with None to remove
    rests_on: list[str]


@dataclass(frozen=True)
class _Finding:
    status: Outcome
    words: str
    cause: Cause | None = None
    seconds: float = math.inf  # for which the loop lasts
    pace: str | None = None  # at which this is so, if not the scenario's own

    @property
    def badness(self) -> tuple[int, float]:
        return _FROM_BEST.index(self.status), -self.seconds


def judge(blueprint: Blueprint, found: Assessment) -> Verdict:
    on_link = _on_link(found, found.stable, found.lifetime, found.trace)
    if other := found.other_pace:
        paced = _on_link(found, other.stable, other.lifetime, other.trace)
        # A lifetime that is only a bound says little about which pace is worse.
        if paced.badness > on_link.badness and not (
            other.lifetime and other.lifetime.bound and paced.status == on_link.status
        ):
            how = "by its own clock" if other.pace == "time" else "packet for packet"
            words = f"with the recording played {how}, which is the worse, {paced.words}"
            on_link = replace(paced, words=words, pace=other.pace)
    findings = filter(
        None, [_of_actual(found), on_link, _of_margins(found), _of_evidence(blueprint)]
    )
    worst = max(findings, key=lambda finding: _FROM_BEST.index(finding.status))
    sentences = [f"{worst.status.upper()}: {worst.words}."]
    if worst is not on_link and not (found.actual and found.lifetime):  # which is [actual]'s
        sentences.append(f"As modelled, {on_link.words}.")
    advice, mend = _advice(blueprint, found, worst)
    rests_on = _assumptions(
        blueprint, found, other.lifetime if other and on_link.pace else found.lifetime
    )
    sentences += filter(None, [advice, f"This assumes {'; '.join(rests_on)}." if rests_on else ""])
    text = " ".join(sentences)
    return Verdict(
        status=worst.status, text=text, limited_by=worst.cause, mend=mend, rests_on=rests_on
    )


def lifetime_text(lifetime: Lifetime) -> str:
    if lifetime.bound:
        return f"lost less than once in {duration_text(lifetime.seconds)} (only a bound)"
    return f"lost about once in {duration_text(lifetime.seconds)}"


def range_text(gains: GainRange) -> str:
    """With enough digits to tell each end from 1."""

    def factor(value: float) -> str:
        digits = 2 + max(0, math.ceil(-math.log10(abs(value - 1) + 1e-9)))
        return f"{value:.{min(digits, 8)}g}"

    low, high = gains
    return f"from {factor(low)} to {factor(high)} times" if high else f"from {factor(low)} times up"


def _on_link(
    found: Assessment, stable: bool, lifetime: Lifetime | None, trace: TraceAssessment | None
) -> _Finding:
    if trace and (finding := _on_recording(found, trace)):
        return finding
    link = "the model fitted to the recording" if trace else "this link"
    if lifetime:
        finding = _by_lifetime(lifetime)
        if stable or finding.status == "lost":
            return finding
        words = f"the loop is not mean-square stable on {link}, though {lifetime_text(lifetime)}"
        return _Finding("fragile", words, "link", lifetime.seconds)
    if not stable:
        return _Finding("lost", f"the loop is NOT mean-square stable on {link}", "link", 0.0)
    if trace and (swing := _swing(found, trace)) > _DOUBTFUL:
        words = (
            f"the recording's worst outage takes e to {swing:,.0f} times its usual size, and "
            "whether the plant bears that depends on its limits"
        )
        return _Finding("unknown", words, "link")
    also = ", and survives the recording itself" if trace else ""
    return _Finding("holds", f"the loop is mean-square stable on {link}{also}")


def _on_recording(found: Assessment, trace: TraceAssessment) -> _Finding | None:
    outage = trace.worst_outage
    worst = f", whose worst outage lasts {counted(outage.steps, 'step')}" if outage else ""
    if outage and trace.lost_at_step is not None and trace.lost_at_step < outage.start:
        worst = f", even before its worst outage, of {counted(outage.steps, 'step')}"
    if found.latency_steps:
        worst += f", with a latency of {counted(found.latency_steps, 'step')}"
    if trace.lost_at_step is not None:
        seconds = trace.lost_at_step * found.period
        words = f"the loop is lost at step {trace.lost_at_step:,} of the recording{worst}"
        return _Finding("lost", words, "link", seconds)
    if trace.lost_in_pass:
        words = (
            f"under new noise the loop is lost in pass {trace.lost_in_pass} of the recording{worst}"
        )
        return _Finding("lost", words, "link", trace.lost_in_pass * trace.steps * found.period)
    if not found.y_max and (swing := _swing(found, trace)) > HOPELESS:
        size = f"{swing:,.0f}" if swing < 1e9 else "over a billion"
        words = (
            f"e reaches {size} times its usual size on the recording{worst}; no real plant comes "
            "back from that"
        )
        return _Finding("lost", words, "link", trace.steps * found.period)
    if outage and not found.y_max and 4 * (outage.excursion or math.inf) > trace.limit:
        chance = math.erfc(trace.limit / (outage.excursion or math.inf) / math.sqrt(2))
        words = (
            "the recording's worst outage takes e past loop.limit with a probability of about "
            f"{chance:.2g}"
        )
        return _Finding("fragile", words, "link", trace.steps * found.period / chance)
    return None


def _swing(found: Assessment, trace: TraceAssessment) -> float:
    """The largest e on the recording over its usual size. Its worst outage may meet other noise."""
    outage = trace.worst_outage
    expected = (outage.excursion or math.inf) if outage else 0.0
    return max(trace.peak or 0.0, expected) / found.usual


def _by_lifetime(lifetime: Lifetime) -> _Finding:
    words, seconds = f"the loop is {lifetime_text(lifetime)}", lifetime.seconds
    if lifetime.bound:
        return _Finding("holds" if seconds >= YEAR else "unknown", words, None, seconds)
    outage = round(lifetime.outage or 0)
    if outage:
        words += f", after an outage of about {counted(outage, 'step')}"
    else:
        words += ", through the disturbance alone"
    status: Outcome = "lost" if seconds < DAY else "fragile" if seconds < YEAR else "holds"
    return _Finding(status, words, "link" if outage else "actuator", seconds)


def _of_actual(found: Assessment) -> _Finding | None:
    if found.stable and found.actual and found.actual.stable is False:
        words = "the loop is NOT mean-square stable round the plant of [actual]"
        return _Finding("lost", words, "actual")
    left = found.actual and found.actual.margins
    if left and Wanted().shortfall(left, 0.0) and not _of_margins(found):
        phase = "" if left.phase_deg is None else f", and {left.phase_deg:.2g}° of phase"
        words = (
            f"round the plant of [actual] the loop bears only a gain {range_text(left.gain)} "
            f"that plant's{phase}"
        )
        return _Finding("fragile", words, "actual")
    return None


def _of_margins(found: Assessment) -> _Finding | None:
    margins = found.margins
    match Wanted().shortfall(margins, found.unmodelled_delay):
        case "gain":
            gains = range_text(margins.gain_on_link or margins.gain)
            return _Finding(
                "fragile", f"the loop is stable only for a gain {gains} the model's", "gain"
            )
        case "phase":
            return _Finding(
                "fragile", f"the phase margin is only {margins.phase_deg:.2g}°", "phase"
            )
        case "delay":
            words = (
                f"the link delivers up to {milliseconds(found.unmodelled_delay)} into a step, and "
                f"the loop bears only {milliseconds(margins.delay or 0)} of that"
            )
            return _Finding("fragile", words, "delay")
    return None


def _of_evidence(blueprint: Blueprint) -> _Finding | None:
    plan = blueprint.plan
    if short := [trace for trace in plan.traces if len(trace.lost) < SHORT]:
        words = (
            f"{short[0].path.name} has only {counted(len(short[0].lost), 'packet')}; record "
            "some thousands"
        )
        return _Finding("unknown", words, "evidence")
    if blueprint.rough:
        words = "this code is too coarse to predict; simulate it, or make code.step finer"
        return _Finding("unknown", words, "evidence")
    return None


def _advice(blueprint: Blueprint, found: Assessment, worst: _Finding) -> tuple[str, Table | None]:
    if worst.status == "holds":
        return _headroom(found), None
    if worst.status == "unknown":
        return "", None
    if worst.cause == "actual":
        if not (mend := mends.for_actual(blueprint, Wanted())):
            return "No other weight on u mends that: bring [plant] nearer to it.", None
        return f"With {_setting(mend.changes)} it holds that plant with room.", mend.changes
    if worst.cause in ("gain", "phase", "delay"):
        if not (mend := mends.for_margins(blueprint, Wanted())) or not mend.margins:
            return _why_fragile(found), None
        gains = range_text(mend.margins.gain_on_link or mend.margins.gain)
        return f"With {_setting(mend.changes)} it bears a gain {gains} the model's.", mend.changes
    by_outages = worst.cause == "link"
    if not (mend := mends.for_survival(blueprint, worst.pace, worst.seconds, by_outages)):
        return _why_lost(found) if by_outages else _NOT_THE_LINK, None
    outcome = f"is {lifetime_text(mend.lifetime)}" if mend.lifetime else "is stable on this link"
    return f"With {_setting(mend.changes)} it {outcome}.", mend.changes


def _setting(changes: Table) -> str:
    sensor = "one more sensor, " * bool({"plant.C", "plant.C2"} & set(changes))
    return (
        sensor
        + " and ".join(
            f"no {key}" if value is None else f"{key} = {json.dumps(value)}"
            for key, value in changes.items()
            if key != "loop.on_loss"
        )
        + " (so that the deadline is chosen for that pace)"
        * (
            "channel.deadline" in changes
            and "channel.pace" in changes
            and not changes["channel.deadline"]
        )
        + " (a link of its own for each description)" * ("channel.paths" in changes)
    )


def _headroom(found: Assessment) -> str:
    gains = range_text(found.margins.gain_on_link or found.margins.gain)
    excess = (found.variance or 0.0) / found.floor_variance
    if excess < _FAR or found.total_loss == 1:
        return f"It bears a gain {gains} the model's, and more bits would gain little."
    return (
        f"It bears a gain {gains} the model's. Its variance is {excess:.3g} times the floor, "
        "which lossyloop tune can lower."
    )


def _why_fragile(found: Assessment) -> str:
    pole = max((complex(*each) for each in found.poles), key=abs)
    zeros = [complex(*each) for each in found.zeros if 1 + 1e-6 < each[0] < 10]
    why = ""
    if abs(pole) > 1 and zeros:
        why = (
            f": an unstable pole beside a zero at {root_text(zeros[-1])} leaves no "
            "controller much room"
        )
    elif (growth := abs(pole) ** (found.latency_steps + 1)) > 1.5:
        why = (
            f": the plant grows {growth:.3g} times before u can answer, which leaves no "
            "controller much room"
        )
    return (
        f"No heavier weight on u mends that{why}. It needs an exact model, more sensors or a "
        "faster loop."
    )


def _why_lost(found: Assessment) -> str:
    if found.iid and found.bursts_deny_stability:
        return (
            f"I.i.d. loss at the same {found.loss:.1%} would have promised stability; the bursts "
            "deny it, and no code tried gets through them."
        )
    return "No change of code, deadline or paths that was tried mends that: it needs a better link."


def _assumptions(blueprint: Blueprint, found: Assessment, lifetime: Lifetime | None) -> list[str]:
    plan, assumed = blueprint.plan, []
    if not found.u_max:
        assumed.append("an unlimited actuator (give plant.u_max and plant.y_max)")
    if blueprint.specs.channel.losses_only and any(way.has_delays for way in plan.ways):
        assumed.append("that the link's delays do not matter (channel.losses_only)")
    if lifetime and lifetime.beyond_recording:
        assumed.append(
            "that outages longer than any recorded are as rare as the fitted model has them"
        )
    elif plan.played:
        assumed.append("that the link is never worse than it was recorded")
    if any(coarseness(trace, plan.period, plan.forward.k) for trace in plan.traces):
        assumed.append("that a recording too coarse for the period shows its outages")
    if plan.back:
        assumed.append("that the controller learns by its next step whether a command was applied")
    return assumed
