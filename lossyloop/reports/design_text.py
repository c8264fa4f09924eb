"""What `lossyloop design` prints."""

from common.record.summary import heavy_tailed
from common.text import (
    Cells,
    counted,
    duration_text,
    milliseconds,
    number,
    paragraphs,
    table,
    variance_text,
)
from lossyloop.designer.blueprint import Blueprint
from lossyloop.evaluation.assessment import Assessment
from lossyloop.evaluation.filters import filter_polynomials
from lossyloop.evaluation.recorded import TraceAssessment
from lossyloop.formulas import rate
from lossyloop.reports.control_text import comparison_table, response_rows, step_table
from lossyloop.reports.model_text import model_tables
from lossyloop.reports.study_text import code_name
from lossyloop.reports.theory_text import theory_tables
from lossyloop.reports.tolerance_text import tolerance_note, tolerance_table
from lossyloop.results.studies import Lifetime
from lossyloop.verdict.verdict import PlainVerdict
from lossyloop.verdict.wording import gain_text, lifetime_text

Tables = list[tuple[str, list[Cells]]]  # each with its title


def design_text(
    blueprint: Blueprint,
    found: Assessment,
    plain: PlainVerdict | None,
    verbose: bool,
) -> str:
    tolerated, worth, steps = (_sections(part) if part[1] else "" for part in side_by_side(found))
    theory = theory_tables(found, filter_polynomials(blueprint)) if verbose else []
    parts = (
        paragraphs(plain.text if plain else ""),
        tolerated,
        paragraphs(tolerance_note(found)),
        _sections(*main_tables(blueprint, found)),
        paragraphs(*found.notes),
        steps,
        worth,
        paragraphs(found.comparison.text),
        _sections(*link_tables(found), *theory),
    )
    return "\n\n".join(filter(None, parts))


def side_by_side(found: Assessment) -> Tables:
    """Return the tables that have several columns and a heading."""
    return [tolerance_table(found), comparison_table(found.comparison), step_table(found)]


def main_tables(blueprint: Blueprint, found: Assessment) -> Tables:
    """Return what an engineer reads first: the signals in the plant's units, and the margins."""
    rows = [*_signal_rows(blueprint, found), *_lifetime_rows(found.lifetime, found.period)]
    return [
        *model_tables(blueprint, found),
        (f"The loop on this link{_pace(found)}", rows + response_rows(found)),
        (
            "Margins, at the plant's input" + ", approximate" * _simulated(found),
            _margin_rows(found),
        ),
    ]


def link_tables(found: Assessment) -> Tables:
    fitted = f", as the Markov model fitted to the trace{_pace(found)}" if found.trace else ""
    tables = [
        (f"Link{fitted}", _link_rows(found)),
        (f"The trace itself{_pace(found)}", _trace_rows(found.trace)),
        *_other_pace(found),
        ("Code", _code_rows(found)),
    ]
    return [(title, rows) for title, rows in tables if rows]


def _pace(found: Assessment) -> str:
    ours = {"time": ", packet for packet", "packet": ", by the recording's clock"}
    return ours[found.other_pace.pace] if found.other_pace else ""


def _simulated(found: Assessment) -> bool:
    return found.variance_source == "simulation"


def _signal_rows(blueprint: Blueprint, found: Assessment) -> list[Cells]:
    plant, rows = blueprint.synthesis.plant, list[Cells]()
    at_rest, source = " at rest" * bool(found.rehearsal), ", simulated" * _simulated(found)
    for signal, channels, sizes, least, most, verb, beyond in (
        ("y", plant.outputs, found.y_rms, found.y_min, found.y_max, "fails", "beyond"),
        ("u", plant.inputs, found.u_rms, found.u_min, found.u_max, "clipped", "at"),
    ):
        for i, channel in enumerate(channels):
            name = channel.name or (f"{signal}_{i + 1}" if len(channels) > 1 else signal)
            unit = f" {channel.unit}".rstrip()
            size = f"{sizes[i]:.3g}{unit}{source}" if sizes else _no_figure(found)
            limit = f"; {verb} {beyond} ±{most[i]:g}{unit}" if most else ""
            if least:
                above = f" and above {most[i]:g}{unit}" if most else ""
                limit = f"; {verb} below {least[i]:g}{unit}{above}"
            rows.append((f"rms {name}{at_rest}", size + limit))
    return rows


def _no_figure(found: Assessment) -> str:
    return "too large a loop to work out" if found.stable else "unbounded"


def _lifetime_rows(lifetime: Lifetime | None, period: float) -> list[Cells]:
    if not lifetime:
        return []
    low, high = lifetime.interval
    interval = (
        f" (95%: {duration_text(low * period)} to {duration_text(high * period)})" if high else ""
    )
    whose = ", on the fitted model" * lifetime.fitted
    return [("mean time to failure", lifetime_text(lifetime) + interval + whose)]


def _margin_rows(found: Assessment) -> list[Cells]:
    margins, several = found.margins, len(found.inputs) > 1
    phase = "any" if margins.phase_deg is None else f"{margins.phase_deg:.3g}°"
    on_link = _no_figure(found) if found.stable else "none"
    rows: list[Cells] = [
        ("gain margin", gain_text(margins.gain) + ", on all inputs alike" * several),
        ("on this link", gain_text(margins.gain_on_link) if margins.gain_on_link else on_link),
        ("phase margin", phase),
        ("delay margin", "any" if margins.delay is None else milliseconds(margins.delay)),
    ]
    if several:
        rows[2] = "disk margin", f"{gain_text(margins.disk.gain)} or {phase}, each input on its own"
    if margins.gain == (1, 1):
        rows = [("none", "the loop is unstable even without loss")]
    if actual := found.actual:
        variance = variance_text(actual.variance) if actual.variance else "too large to work out"
        rows.append(("variance with [actual]", "unstable" if actual.stable is False else variance))
        if actual.margins:
            rows.append(("gain margin with [actual]", gain_text(actual.margins.gain)))
    return rows


def _sections(*parts: tuple[str, list[Cells]]) -> str:
    """Lay out titled tables so that they share their columns."""
    lines = iter(table([row for _, rows in parts for row in rows]))
    return "\n\n".join("\n".join([title, *(next(lines) for _ in rows)]) for title, rows in parts)


def _code_rows(found: Assessment) -> list[Cells]:
    code, streams = found.code, len(found.streams)
    rows: list[Cells] = [
        ("kind", code_name(code)),
        ("bits per step", number(found.sum_rate, ".3f")),
    ]
    if found.encoding == "plain":
        return rows
    stabilizing = "no, not even with all descriptions, at the design's SNR"
    if code.needed:
        margin = number(code.margin_db, ".2f", " dB")
        stabilizing = f"({code.descriptions}, {code.needed}), with an SNR margin of {margin}"
    if streams > 1 and code.needed != 1:
        stabilizing += "; for survival, see the loss limit"
    snrs = ", ".join(f"{count}: {snr:.4g}" for count, snr in enumerate(code.snr_by_count, 1))
    snrs += ", for the strongest stream" if streams > 1 else ""
    return [
        *rows,
        ("loop.rate", f"{rate(found.snr):.4g} bits, the information that the filters are made for"),
        ("", "(the bits sent also pay for redundancy and for whole codewords)"),
        ("SNR by arrivals", snrs),
        ("stabilizing", stabilizing),
    ]


def _link_rows(found: Assessment) -> list[Cells]:
    bursts = f", in bursts of {found.mean_burst:.3g} on average" if found.mean_burst else ""
    limit = "stable at any loss" if found.loss_limit is None else f"{found.loss_limit:.2%}"
    if found.iid:
        limit += f" with such bursts, {found.iid_loss_limit:.2%} if i.i.d."
    lost = f"all lost in {found.total_loss:.3%} of steps"
    if found.back:
        lost, limit = f"with the commands, {lost}", limit + ", on the uplink"
    cost = variance_text(found.variance) + ", simulated" * _simulated(found) if found.stable else ""
    tail = "none" if found.tail_index is None else f"{found.tail_index:.2f}"
    if heavy_tailed(found.tail_index):
        tail += " (under 4: simulated variances mislead)"
    return [
        ("packet loss", f"{found.loss:.2%}{bursts}; {lost}"),
        *_timing_rows(found),
        ("spectral radius", f"{found.spectral_radius:.5f}"),
        ("loss limit", limit),
        ("cost, the variance of e", cost or "unbounded"),
        *_floor_rows(found),
        *_settled_rows(found),
        ("tail index", tail),
    ]


def _floor_rows(found: Assessment) -> list[Cells]:
    if not (floor := found.link_floor):
        return []
    anyone = "any code" if found.controller.kind == "optimal" else "any code and controller"
    ours = f"; this design has {found.variance / floor:.2f} times that" if found.variance else ""
    return [("link floor", f"{floor:.4g}, the least for {anyone} in as many packets{ours}")]


def _settled_rows(found: Assessment) -> list[Cells]:
    if not (found.rehearsal and found.stable) or (found.actual and found.actual.stable is False):
        return []
    where = "at the last set-point" if found.rehearsal.load_offset is None else "under the load"
    variance = found.settled_variance
    text = "too large to work out" if variance is None else variance_text(variance)
    return [(f"settled {where}", text)]


def _timing_rows(found: Assessment) -> list[Cells]:
    rows: list[Cells] = []
    if found.input_delay:
        when = {
            "deadline": "at the deadline",
            "arrival": "on arrival, on average",
            "ideal": "ideally",
        }
        late = f"{milliseconds(found.input_delay)} after its sample, {when[found.actuate]}"
        rows.append(("u takes effect", late))
    if back := found.back:
        bursts = f", in bursts of {back.mean_burst:.3g} on average" if back.mean_burst else ""
        bursts = f", as each needs all of its {back.frames} frames" if back.frames > 1 else bursts
        lasting = "ever" if found.timeout is None else milliseconds(found.timeout)
        until = f" for {lasting}" * (found.on_miss != "zero")
        rows.append(("commands lost", f'{back.loss:.2%}{bursts}; then "{found.on_miss}"{until}'))
    return rows


def _other_pace(found: Assessment) -> list[tuple[str, list[Cells]]]:
    if not (other := found.other_pace):
        return []
    model = (
        "variance of e",
        f"{variance_text(other.variance) if other.stable else 'unbounded'}, on its fitted model",
    )
    title = f'The same design with channel.pace = "{other.pace}"'
    return [
        (title, [model, *_lifetime_rows(other.lifetime, found.period), *_trace_rows(other.trace)])
    ]


def _trace_rows(trace: TraceAssessment | None) -> list[Cells]:
    if not trace:
        return []
    rows: list[Cells] = [("steps", f"{trace.steps:,}")]
    if outage := trace.worst_outage:
        excursion = (
            "beyond all range" if outage.excursion is None else f"{outage.excursion:.4g} rms"
        )
        rows += [("worst outage", f"{counted(outage.steps, 'step')}, from step {outage.start:,}")]
        rows += [("its excursion of e", excursion)]
    else:
        rows += [("worst outage", "none")]
    if trace.passes > 1:
        lost = f"failed in pass {trace.lost_in_pass}" if trace.lost_in_pass else "never failed"
        rows += [(f"played {trace.passes} times", lost)]
    peak = f"{number(trace.peak, '.4g')}, against a loop.limit of {trace.limit:.3g}"
    return [*rows, ("largest |e|", peak)]
