"""A summary as text for a terminal: the verdict, then measured beside predicted."""

from typing import NamedTuple

from common.record.summary import (
    HOPELESS,
    BothWays,
    LinkTotals,
    Move,
    OneWay,
    RunSummary,
    SimulationSummary,
    Summary,
)
from common.text import Cells, counted, listed, milliseconds, number, table, variance_text, wrapped


class Compared(NamedTuple):
    name: str
    measured: str
    predicted: str


def verdict(summary: Summary) -> str:
    """Say how the run ended, and whether a device got its safe input."""
    if isinstance(summary, RunSummary) and summary.safe_input:
        return f"{_ending(summary)} {summary.safe_input.sentence()}"
    return _ending(summary)


def _ending(summary: Summary) -> str:
    if summary.status != "ok":
        endings = {"diverged": "The loop diverged", "interrupted": "The run was interrupted"}
        ending = endings.get(summary.status, "The run failed")
        return f"{ending} after {summary.steps:,} steps: {summary.reason}."
    if (usual := summary.predicted.usual) and (summary.peak or 0) > HOPELESS * usual:
        return (
            f"The model got through {summary.steps:,} steps, but e reached "
            f"{(summary.peak or 0) / usual:,.0f} times its usual size. A real plant would fail."
        )
    sentence = f"The loop held for all {summary.steps:,} steps"
    if summary.loss is not None:
        sentence += f" at {summary.loss:.1%} packet loss"
    if summary.commands_lost:
        sentence += f", with {summary.commands_lost / summary.steps:.1%} of the commands lost"
    if summary.latency_steps:
        sentence += f", with a latency of {counted(summary.latency_steps, 'step')}"
    if isinstance(summary, RunSummary) and summary.late:
        sentence += f", counting {summary.late:,} steps that missed their deadline"
    return sentence + "."


def describe(summary: Summary) -> str:
    if not summary.steps:
        return verdict(summary)
    predicted = "predicted for the fitted model" if summary.predicted.fitted else "predicted"
    rows = table([("", "measured", predicted), *comparisons(summary), *details(summary)])
    moves = "\n".join(table(move_rows(summary.moves))) if summary.moves else ""
    warnings = [wrapped(f"Warning: {warning}") for warning in summary.warnings]
    parts = verdict(summary), "\n".join(rows), moves, "\n".join(warnings)
    return "\n\n".join(filter(None, parts))


def comparisons(summary: Summary) -> list[Compared]:
    forecast = summary.predicted
    variance = "unstable" if forecast.stable is False else variance_text(forecast.variance)
    variances = [Compared("variance of e", variance_text(summary.variance), variance)]
    if summary.moves is not None:
        variances = [
            variances[0]._replace(name="variance of e, with set-point changes", predicted="-"),
            Compared(
                "and after the last change", variance_text(summary.settled_variance), variance
            ),
        ]
    rates = number(summary.sum_rate, ".3f"), number(forecast.sum_rate, ".3f")
    losses = number(summary.loss, ".2%"), number(forecast.loss, ".2%")
    rows = [*variances, Compared("bits per step", *rates)]
    link = summary.link if isinstance(summary, RunSummary) else None
    if link and link.measured and link.assumed:
        return rows + _both_ways(link.measured, link.assumed)
    return [*rows, Compared("packet loss", *losses)]


def _both_ways(measured: BothWays, assumed: BothWays) -> list[Compared]:
    rows: list[Compared] = []
    for packets, way, ours, theirs in (
        ("samples", "out", measured.out, assumed.out),
        ("commands", "back", measured.back, assumed.back),
    ):
        names = f"{packets} lost or late", f"median delay {way}", f"longest outage {way}"
        rows += map(Compared, names, _one_way(ours), _one_way(theirs))
    return rows


def _one_way(way: OneWay) -> list[str]:
    times = way.delay, way.longest_outage
    return [number(way.loss, ".2%"), *("-" if t is None else milliseconds(t) for t in times)]


def move_rows(moves: list[Move]) -> list[Cells]:
    """Return the step-response figures of the set-point changes as a table with a heading."""
    rows: list[Cells] = [("set-point", "rise time", "overshoot", "settling time", "offset")]
    for move in moves:
        rise, settling = (
            "never" if seconds is None else f"{seconds:.4g} s"
            for seconds in (move.rise_time, move.settling_time)
        )
        name = f"{move.output} from {move.start:.4g} to {move.target:.4g} at {move.time:.6g} s"
        rows.append((name, rise, f"{move.overshoot:.1%}", settling, f"{move.offset:+.2g}"))
    return rows


def details(summary: Summary) -> list[tuple[str, str]]:
    """Return a row for each figure that has no prediction beside it."""
    arrivals = ", ".join(f"{steps:,} with {i}" for i, steps in enumerate(summary.received))
    rows = {
        "largest |e|": number(summary.peak, ".4g"),
        "rms of u": listed(summary.u_rms),
        "largest |u|": listed(summary.u_peak),
        "u at its limit": number(summary.saturated, ".2%", " of the steps"),
        "steps, by arrivals": arrivals,
        "trace played": number(summary.trace_passes, ".3g", " times"),
    }
    if isinstance(summary, SimulationSummary):
        rows |= _simulation_details(summary)
    if isinstance(summary, RunSummary):
        rows |= _run_details(summary)
    rows["speed"] = number(summary.steps_per_second, ",.0f", " steps per second")
    rows["digest"] = summary.digest or ""
    return [(name, text) for name, text in rows.items() if text not in ("", "-")]


def _simulation_details(summary: SimulationSummary) -> dict[str, str]:
    return {
        "95% interval": " to ".join(f"{end:.4g}" for end in summary.variance_interval or ()),
        "distortion by arrivals": ", ".join(number(value, ".4g") for value in summary.distortion),
        "linearization leaves out": number(summary.neglected, ".2%", " of the model's motion"),
        "entropy": number(summary.entropy, ".3f", " bits per step"),
        "fitted Huffman": number(summary.fitted_rate, ".3f", " bits per step"),
    }


def _run_details(summary: RunSummary) -> dict[str, str]:
    rows = {"on the wire": number(summary.wire_bytes_per_step, ".1f", " bytes per step")}
    trip = summary.latency_us
    if trip.max is not None:
        median, most, worst = (number(t, ",.0f", " µs") for t in (trip.p50, trip.p99, trip.max))
        rows["round trip"] = f"median {median}, 99% {most}, worst {worst}"
    if summary.clock == "realtime":
        misses, overruns = number(summary.deadline_misses, ","), number(summary.overruns, ",")
        rows["deadlines"] = f"{misses} commands late, {overruns} overruns of the plant itself"
    if summary.controller:  # its commands wait for their deadline, and not for the link alone
        rows["sample to command"] = rows.pop("round trip", "")
        rows["deadlines"] = f"{number(summary.overruns, ',')} overruns of the rig itself"
        rows["steps, by arrivals"] = ""
    elif summary.link:
        rows |= link_details(summary.link)
    rows["messages dropped"] = ", ".join(
        f"{count:,} {reason} at the {node}"
        for node, counts in summary.dropped.items()
        for reason, count in counts.items()
    )
    return rows


def link_details(link: LinkTotals) -> dict[str, str]:
    """Return a real link's rows. Return-path loss is of the datagrams that reached the echo."""
    reached, trip = link.packets - link.lost_out - link.lost_either_way, link.round_trip_us
    late = link.late + link.crowded_out
    unknown = f"{link.lost_either_way / link.packets:.2%}" if link.lost_either_way else ""
    rows = {
        "datagrams": f"{link.packets:,}",
        "lost on the forward path": f"{link.lost_out / max(link.packets, 1):.2%}",
        "lost on the return path": f"{link.lost_back / max(reached, 1):.2%}",
        "lost on an unknown path": unknown,
        "back too late": f"{late:,}" if late else "",
    }
    if trip.max is not None:
        median, most, worst = (f"{(t or 0) / 1000:.3g} ms" for t in (trip.p50, trip.p99, trip.max))
        rows["link's round trip"] = f"median {median}, 99% {most}, worst {worst}"
    return {name: text for name, text in rows.items() if text}
