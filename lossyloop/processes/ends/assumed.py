"""Sets the link that a rig measured beside the one that its design assumed."""

from dataclasses import replace

import numpy as np

from common.design.file import DesignFile
from common.design.link import Link
from common.record.summary import BothWays, OneWay, RunSummary
from common.text import milliseconds
from lossyloop.processes.ends.parties import Sampled, sampled

_STRETCHES = 10  # of the run's length, for which the design's link is sampled
_DEVIATIONS = 4  # by which such a stretch may lose more than the mean
_NEGLIGIBLE = 0.005  # of the packets, which stalls of the two hosts can cost
_STALL = 0.05  # seconds, likewise


def beside_the_design(summary: RunSummary, design: DesignFile) -> RunSummary:
    """Add the design's figures to the summary, and a warning if the real link was worse."""
    if not (summary.steps and summary.link and (measured := summary.link.measured)):
        return summary
    out, worse = _compared("samples", measured.out, _stretch(design.link, summary), design, summary)
    stretch = _stretch(design.back, summary)
    whole = stretch._replace(arrived=stretch.arrived // max(design.back.k, 1))
    back, more = _compared("commands", measured.back, whole, design, summary)
    worse += more + _slower(measured, BothWays(out=out, back=back), summary, design)
    warnings = list(summary.warnings)
    if worse:
        warnings.append(
            f"The real link is worse than the design assumed: {'; '.join(worse)}. The prediction "
            "does not hold for it. Design for a recording of it, with --trace FILE --both-ways."
        )
    elif (late := (summary.latency_us.p50 or 0) / 1e6 - design.input_delay) > design.period / 50:
        warnings.append(
            f"Commands usually came {milliseconds(late)} after their deadline, and took effect "
            "then. The prediction leaves that out; add it to the scenario's delay."
        )
    if measured.out.loss is None:
        warnings.append(
            "The controller did not report, as firmware does not. So nothing is known of the "
            "samples' fate, or of the delay each way. lossyloop probe measures those."
        )
    if design.timing.told and design.stored.back:
        warnings.append(
            "The prediction is for a controller that is told of lost commands, and this one was "
            "not. Design the loop without loop.command_ack."
        )
    link = replace(summary.link, assumed=BothWays(out=out, back=back))
    return replace(summary, link=link, warnings=warnings)


def _stretch(link: Link, summary: RunSummary) -> Sampled:
    if not link.k:  # a design without a downlink takes every command to arrive at once
        return Sampled(np.zeros(1), np.ones(_STRETCHES, int))
    return sampled(link, _STRETCHES * summary.steps)


def _compared(
    packets: str, measured: OneWay, stretch: Sampled, design: DesignFile, summary: RunSummary
) -> tuple[OneWay, list[str]]:
    """Return the design's figures, and how the measured ones are worse than chance would have."""
    lost = 1 - stretch.arrived / (design.code.k if packets == "samples" else 1)
    length = min(summary.steps, len(lost) // _STRETCHES)
    sums = np.cumsum(np.r_[0, lost])
    spread = float(np.std(sums[length:] - sums[:-length])) / length
    loss, outage = float(lost.mean()), stretch.longest_outage * design.period
    worse = []
    if (measured.loss or 0) > loss + _DEVIATIONS * spread + _NEGLIGIBLE:
        worse.append(f"{measured.loss:.1%} of the {packets} were lost or late, and not {loss:.1%}")
    if (longest := measured.longest_outage or 0) > 1.5 * outage + design.period + _STALL:
        worse.append(f"no {packets} came for {milliseconds(longest)}")
    return OneWay(loss=loss, delay=float(np.median(stretch.delays)), longest_outage=outage), worse


def _slower(
    measured: BothWays, assumed: BothWays, summary: RunSummary, design: DesignFile
) -> list[str]:
    """Without reports, go by the time from a sample to its command, with the controller's wait."""
    if measured.out.delay is None or measured.back.delay is None:
        what, taken = "a command", (summary.latency_us.p50 or 0) / 1e6
        allowed = design.input_delay
    else:
        what, taken = "a round trip", measured.out.delay + measured.back.delay
        allowed = (assumed.out.delay or 0) + (assumed.back.delay or 0)
    if taken <= 1.1 * allowed + design.period / 4:
        return []
    return [f"{what} usually took {milliseconds(taken)}, and not {milliseconds(allowed)}"]
