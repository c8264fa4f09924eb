"""The commands' results as text for a terminal."""

import math
import textwrap
from typing import Any

from common.design_file import Json
from plant_node.summary import number, table, variance_text
from plant_node.tally import heavy_tailed

_LONGEST_FILTER = 8  # coefficients; a longer transfer function is left to the API
_GAINS = {"l": "Kalman gain l", "c": "encoder gain c", "m": "decoder gain m", "K": "control gain K"}
Rows = list[tuple[str, ...]]


def _sections(*parts: tuple[str, Rows]) -> str:
    """Titled tables that share their columns."""
    lines = iter(table([row for _, rows in parts for row in rows]))
    return "\n\n".join(
        "\n".join([title, *(next(lines) for _ in rows)]) for title, rows in parts if rows
    )


def paragraphs(*texts: str) -> str:
    return "\n\n".join(textwrap.fill(text, 96) for text in texts if text)


def _numbers(values: Any) -> str:
    return "[" + ", ".join(f"{value + 0:.6g}" for value in values) + "]"


def design_text(found: Json, polynomials: dict[str, tuple[Any, Any]]) -> str:
    from lossyloop.synthesis.lqg import show

    def roots(key: str) -> str:
        return ", ".join(show(complex(*root)) for root in found[key]) or "none"

    plant: Rows = [
        ("poles", roots("poles")),
        ("zeros", roots("zeros")),
        ("least SNR", f"{found['min_snr']:.6g}"),
        ("least rate", f"{found['min_rate']:.6g} bits per step"),
        ("floor", f"{found['floor_variance']:.6g}, the variance of e over a perfect link"),
    ]
    norms, blind = found["norms"], found["filters"] == "blind"
    filters: Rows = [
        ("nominal variance", f"{found['nominal_variance']:.6g}"),
        (
            "rate bound",
            f"{found['rate_bound']:.6g} bits at that variance = ½ log2(1 + SNR): certified",
        ),
        *(
            [("redesigned", "for an encoder without feedback on this link, as below")]
            if blind
            else []
        ),
        *((_GAINS[name], _numbers(gain)) for name, gain in found["gains"].items()),
        *(
            (f"{name}(z)", f"{_numbers(num)} / {_numbers(den)}")
            for name, (num, den) in polynomials.items()
            if len(den) <= _LONGEST_FILTER
        ),
        (
            "‖S-1‖²",
            f"{norms['noise_to_v']:.6g}, from quantization noise to v: the SNR to stay above",
        ),
        ("‖L_y P21 S‖²", f"{norms['disturbance_to_v']:.6g}, from the disturbance to v"),
        ("‖P12 F S‖²", f"{norms['noise_to_e']:.6g}, from quantization noise to e"),
    ]
    body = _sections(
        (f"Plant, in z, at a period of {found['period'] * 1000:g} ms", plant),
        (f"Filters, for an SNR of {found['snr']:.6g}", filters),
        ("Code", _code_rows(found["code"])),
        (
            "Link" if not found["trace"] else "Link, as the Markov model fitted to the trace",
            _link_rows(found),
        ),
        ("The trace itself, played once", _trace_rows(found["trace"])),
    )
    return f"{body}\n\n{paragraphs(_design_verdict(found), *found['notes'])}"


def code_name(code: Json) -> str:
    ratio = f", ratio {code['ratio']}" if code.get("ratio") else ""
    flavour = ", published map" * (code.get("map") == "published") + ", adaptive" * code["adaptive"]
    kind = (
        f"{code['kind']}, k = {code['descriptions']}"
        if code["descriptions"] > 1
        else "single description"
    )
    return f"{kind}{ratio}{flavour}, step {code['step']:.5g}"


def _code_rows(code: Json) -> Rows:
    stabilizing = "no, not even with all descriptions, at the design's SNR"
    if code["needed"]:
        margin = number(code["margin_db"], ".2f", " dB")
        stabilizing = f"({code['descriptions']}, {code['needed']}), with an SNR margin of {margin}"
    snrs = ", ".join(f"{count}: {snr:.4g}" for count, snr in enumerate(code["snr_by_count"], 1))
    return [("kind", code_name(code)), ("SNR by arrivals", snrs), ("stabilizing", stabilizing)]


def _link_rows(found: Json) -> Rows:
    bursts = f", in bursts of {found['mean_burst']:.3g} on average" if found["mean_burst"] else ""
    limit = "stable at any loss" if found["loss_limit"] is None else f"{found['loss_limit']:.2%}"
    if found["iid"]:
        limit += f" with such bursts, {found['iid_loss_limit']:.2%} if i.i.d."
    tail = found["tail_index"]
    return [
        (
            "packet loss",
            f"{found['loss']:.2%}{bursts}; all lost in {found['total_loss']:.3%} of steps",
        ),
        ("spectral radius", f"{found['spectral_radius']:.5f}"),
        ("loss limit", limit),
        ("variance of e", variance_text(found["variance"]) if found["stable"] else "unbounded"),
        ("bits per step", number(found["sum_rate"], ".3f")),
        (
            "tail index",
            "none"
            if tail is None
            else f"{tail:.2f}" + " (under 4: simulated variances mislead)" * heavy_tailed(tail),
        ),
    ]


def _trace_rows(trace: Json | None) -> Rows:
    if not trace:
        return []
    rows: Rows = [("steps", f"{trace['steps']:,}")]
    if outage := trace["worst_outage"]:
        excursion = (
            "beyond all range" if outage["excursion"] is None else f"{outage['excursion']:.4g} rms"
        )
        rows += [("worst outage", f"{outage['steps']:,} steps, from step {outage['start']:,}")]
        rows += [("its excursion of e", excursion)]
    else:
        rows += [("worst outage", "none")]
    return [
        *rows,
        (
            "largest |e|",
            f"{number(trace['peak'], '.4g')}, against a loop.limit of {trace['limit']:.3g}",
        ),
    ]


def _design_verdict(found: Json) -> str:
    trace = found["trace"]
    link = "the fitted model" if trace else "this link"
    verdict = f"The loop is {'' if found['stable'] else 'NOT '}mean-square stable on {link}."
    if found["bursts_deny_stability"]:
        verdict += (
            f" I.i.d. loss at the same {found['loss']:.1%} would have promised stability "
            f"(spectral radius {found['iid']['spectral_radius']:.3f}); the bursts deny it."
        )
    if trace and trace["lost_at_step"] is not None:
        return f"{verdict} On the trace itself it is LOST at step {trace['lost_at_step']:,}."
    if not trace:
        return verdict
    excursion = trace["worst_outage"] and (trace["worst_outage"]["excursion"] or math.inf)
    if excursion and 4 * excursion > trace["limit"]:
        odds = math.erfc(trace["limit"] / excursion / math.sqrt(2))
        return (
            f"{verdict} It survives the trace itself with this seed's noise, but its worst outage "
            f"passes loop.limit with a probability of about {odds:.2g}."
        )
    return f"{verdict} It survives the trace itself."


def trace_text(name: str, found: Json) -> str:
    bursts = ", ".join(f"{length}: {count:,}" for length, count in found["bursts"].items())
    late = f", of which {found['late']:,} late" if found["late"] else ""
    rows: Rows = [
        ("packets", f"{found['packets']:,}"),
        ("lost", f"{found['lost']:,} ({found['loss']:.2%}){late}"),
        ("longest burst", f"{found['longest_burst']:,}"),
        ("bursts by length", textwrap.shorten(bursts, 200) or "none"),
    ]
    if delay := found["delay_ms"]:
        form = "least {min:g}, median {p50:g}, 90% {p90:g}, 99% {p99:g}, most {max:g}"
        rows.append(("delay (ms)", form.format(**delay)))
    for model in found["model"]:
        fitted = f"loss = {model['loss']:.4g}"
        if model["p"]:
            fitted += ", burst = {burst:.4g} (netem: loss gemodel {p:.3%} {r:.3%})".format(**model)
        rows.append(("fitted model", fitted))
    understood = [f"  {line}" for line in found["understood"]]
    warnings = [f"Warning: {line}" for line in found["warnings"]]
    return "\n".join(
        [f"{name}, read as {found['format']}", *understood, "", *table(rows), *warnings]
    )


def tuning_text(ranking: list[Json], traced: bool) -> str:
    rows: Rows = [("", "variance of e", "bits", "SNR", "code")]
    for place, row in enumerate(ranking):
        figures = variance_text(row["variance"]), f"{row['sum_rate']:.3f}", f"{row['snr']:.4g}"
        rows.append(("runner-up" if place else "winner", *figures, code_name(row["code"])))
    source = "measured over the recording" if traced else "from the analysis"
    return "\n".join([*table(rows), "", f"The variances are {source}; the bits were counted."])


def latency_text(found: Json) -> str:
    def spread(name: str, figures: Json) -> tuple[str, ...]:
        return name, *(number(figures[key], ",.0f") for key in ("p50", "p99", "p999", "max"))

    ring = found["ring"]
    rows: Rows = [
        ("microseconds", "median", "99%", "99.9%", "worst"),
        *(spread(f"in the {name}", figures) for name, figures in found["processing_us"].items()),
        spread("round trip", found["latency_us"]),
        spread("  bare ring", ring["latency_us"]),
        spread("period jitter", found["jitter_us"]),
        spread("  bare ring", ring["jitter_us"]),
    ]
    late = "{deadline_misses:,} misses and {overruns:,} overruns ({miss_rate:.2%})"
    lines = [
        f"{found['steps']:,} steps at a period of {found['period'] * 1000:g} ms",
        *table(rows),
        "",
        f"The loop had {late.format(**found)}; the bare ring, {late.format(**ring)}.",
    ]
    if len(found["trials"]) > 1:
        tried = ", ".join(
            f"{t['period'] * 1000:g} ms: {t['miss_rate']:.2%}" for t in found["trials"]
        )
        best = number(found["shortest_period"] and found["shortest_period"] * 1000, "g", " ms")
        lines += [
            paragraphs(
                f"The shortest period that held {found['target_miss_rate']:.2%}: {best}. Tried "
                f"{tried}."
            )
        ]
    return "\n".join([*lines, *found["warnings"]])


def comparison_text(rows: list[Json]) -> str:
    cells: Rows = [("table", "quantity", "paper", "ours", "verdict")]
    for row in rows:
        verdict = row["verdict"] + (f": {row['note']}" if row["note"] else "")
        cells.append(
            (row["table"], row["quantity"], f"{row['published']:g}", f"{row['ours']:.5g}", verdict)
        )
    agreed = sum(row["verdict"] == "agrees" for row in rows)
    return "\n".join([*table(cells), "", f"{agreed} of {len(rows)} values agree with the paper."])


def sweep_text(rows: list[Json], names: list[str]) -> str:
    cells: Rows = [(*names, "variance", "predicted", "bits", "predicted", "status")]
    for row in rows:
        status = row["status"] + (f": {row['reason']}" if row["reason"] else "")
        if row["status"] == "ok" and heavy_tailed(row["tail_index"]):
            status += " (heavy tails: trust the prediction)"
        predicted = (
            "unstable" if row["stable"] is False else number(row["predicted_variance"], ".4g")
        )
        rates = (number(row[key], ".3f") for key in ("sum_rate", "predicted_sum_rate"))
        cells.append(
            (
                *(str(row[name]) for name in names),
                number(row["variance"], ".4g"),
                predicted,
                *rates,
                status,
            )
        )
    return "\n".join(table(cells))
