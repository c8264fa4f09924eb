"""A summary as text for a terminal: the verdict, then measured beside predicted."""

import textwrap

from common.design_file import Json
from plant_node.tally import decibels


def verdict(summary: Json) -> str:
    """How the run ended, in a sentence."""
    steps, status = summary["steps"], summary["status"]
    if status == "ok":
        loss = "" if summary["loss"] is None else f" at {summary['loss']:.1%} packet loss"
        late = (summary.get("deadline_misses") or 0) + (summary.get("overruns") or 0)
        loss += f", counting {late:,} steps that missed their deadline" if late else ""
        return f"The loop held for all {steps:,} steps{loss}."
    ending = {"diverged": "The loop diverged", "interrupted": "The run was interrupted"}
    return f"{ending.get(status, 'The run failed')} after {steps:,} steps: {summary['reason']}."


def variance_text(variance: float | None) -> str:
    if not variance:
        return "-" if variance is None else "0"
    return f"{variance:.4g} ({decibels(variance):+.2f} dB)"


def number(value: float | None, form: str, unit: str = "") -> str:
    return "-" if value is None else f"{value:{form}}{unit}"


def table(rows: list[tuple[str, ...]]) -> list[str]:
    """Rows of cells in aligned columns. A row's last cell may run past its column."""
    columns = max(map(len, rows))
    widths = [max((len(r[i]) for r in rows if len(r) > i + 1), default=0) for i in range(columns)]
    return ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def describe(summary: Json) -> str:
    if not summary["steps"]:
        return verdict(summary)
    predicted = "predicted" + " for the fitted model" * bool(summary["predicted"].get("fitted"))
    rows = table([("", "measured", predicted), *comparisons(summary), *details(summary)])
    warnings = [textwrap.fill(f"Warning: {warning}", 96) for warning in summary["warnings"]]
    return "\n".join([verdict(summary), "", *rows, *([""] if warnings else []), *warnings])


def comparisons(summary: Json) -> list[tuple[str, str, str]]:
    predicted = summary["predicted"]
    variance = (
        "unstable" if predicted.get("stable") is False else variance_text(predicted.get("variance"))
    )
    return [
        ("variance of e", variance_text(summary["variance"]), variance),
        (
            "bits per step",
            number(summary["sum_rate"], ".3f"),
            number(predicted.get("sum_rate"), ".3f"),
        ),
        ("packet loss", number(summary["loss"], ".2%"), number(predicted.get("loss"), ".2%")),
    ]


def details(summary: Json) -> list[tuple[str, str]]:
    """The other figures that this summary has."""

    def joined(key: str, form: str) -> str:
        return ", ".join(number(value, form) for value in summary.get(key) or [])

    def single(key: str, form: str, unit: str = "") -> str | None:
        return None if summary.get(key) is None else number(summary[key], form, unit)

    latency, interval = summary.get("latency_us") or {}, summary.get("variance_interval")
    arrivals = ", ".join(f"{steps:,} with {i}" for i, steps in enumerate(summary["received"]))
    trip = "median {p50:,.0f} µs, 99% {p99:,.0f} µs, worst {max:,.0f} µs"
    late = "{deadline_misses:,} commands late, {overruns:,} overruns of the plant itself"
    dropped = ", ".join(
        f"{count:,} {reason} at the {node}"
        for node, counts in summary.get("dropped", {}).items()
        for reason, count in counts.items()
    )
    rows = [
        ("95% interval", interval and "{:.4g} to {:.4g}".format(*interval)),
        ("largest |e|", single("peak", ".4g")),
        ("steps, by arrivals", arrivals),
        ("distortion by arrivals", joined("distortion", ".4g")),
        ("entropy", single("entropy", ".3f", " bits per step")),
        ("fitted Huffman", single("fitted_rate", ".3f", " bits per step")),
        ("trace played", single("trace_passes", ".3g", " times")),
        ("on the wire", single("wire_bytes_per_step", ".1f", " bytes per step")),
        ("round trip", None if latency.get("max") is None else trip.format(**latency)),
        ("deadlines", late.format(**summary) if summary.get("clock") == "realtime" else None),
        ("messages dropped", dropped),
        ("speed", single("steps_per_second", ",.0f", " steps per second")),
        ("digest", summary["digest"]),
    ]
    return [(name, text) for name, text in rows if text]
