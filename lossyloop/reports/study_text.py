"""What `lossyloop tune`, `sweep` and `reproduce` print."""

from collections import Counter

from common.record.summary import heavy_tailed
from common.text import Cells, counted, number, table, variance_text, wrapped
from lossyloop.evaluation.assessment import CodeAssessment
from lossyloop.results.studies import CodeChoice, Comparison, RankedCode, SweepRow
from lossyloop.verdict.wording import lifetime_text

_SOURCES = {"analysis": "predicted", "simulation": "simulated", "trace": "on the trace"}


def code_name(code: CodeChoice | CodeAssessment) -> str:
    if code.kind == "plain":
        return "plain: one packet of 32-bit floats, and the last one held on a loss"
    single = code.descriptions == 1
    parts = ["single description" if single else f"{code.kind}, k = {code.descriptions}"]
    if code.ratio:
        parts.append(f"ratio {code.ratio}")
    if code.map == "published":
        parts.append("published map")
    if code.adaptive:
        parts.append("adaptive")
    if code.standalone:
        parts.append("standalone")
    return ", ".join([*parts, f"step {code.step:.5g}"])


def tuning_text(ranking: list[RankedCode], remark: str = "") -> str:
    rows: list[Cells] = [("", "variance of e", "", "bits, counted", "bytes", "SNR", "code")]
    for place, each in enumerate(ranking):
        variance = variance_text(each.variance), _SOURCES[each.variance_source]
        streams = f", {each.streams} streams" if each.streams > 1 and each.snr else ""
        streams += ", for the link" * (each.streams_for == "link")
        streams += f", a latency of {counted(each.latency_steps, 'step')}" * bool(
            each.latency_steps
        )
        streams += f"; mean time to failure {lifetime_text(each.lifetime)}" if each.lifetime else ""
        streams += f"; {each.verdict.status.upper()}" if each.verdict and place else ""
        size = str(each.wire_bytes + each.command_bytes)
        figures = *variance, f"{each.sum_rate:.3f}", size, number(each.snr, ".4g")
        rows.append(("runner-up" if place else "winner", *figures, code_name(each.code) + streams))
    verdict = ranking[0].verdict.text if ranking[0].verdict else ""
    return "\n\n".join(filter(None, ["\n".join(table(rows)), wrapped(verdict), wrapped(remark)]))


def comparison_text(rows: list[Comparison]) -> str:
    cells: list[Cells] = [("table", "quantity", "paper", "ours", "verdict")]
    for row in rows:
        verdict = f"{row.verdict}: {row.note}" if row.note else row.verdict
        cells.append((row.table, row.quantity, f"{row.published:g}", f"{row.ours:.5g}", verdict))
    count = Counter(row.verdict for row in rows)
    total = (
        f"Of {len(rows)} values, {count['agrees']} agree with the paper, {count['differs']} "
        f"differ, and {count['fitted']} were fitted to it."
    )
    return "\n".join([*table(cells), "", total])


def sweep_text(rows: list[SweepRow]) -> str:
    limited = ["steps to failure"] * any(row.lifetime for row in rows)
    cells: list[Cells] = [
        (*rows[0].change, "variance", "predicted", "bits", "predicted", *limited, "status")
    ]
    for row in rows:
        status = f"{row.status}: {row.reason}" if row.reason else row.status
        if row.status == "ok" and heavy_tailed(row.tail_index):
            status += " (heavy tails: trust the prediction)"
        predicted = "unstable" if row.stable is False else number(row.predicted_variance, ".4g")
        variances = number(row.variance, ".4g"), predicted
        rates = number(row.sum_rate, ".3f"), number(row.predicted_sum_rate, ".3f")
        bound = "over " if row.lifetime and not row.lifetime_high else ""
        lifetime = [bound + number(row.lifetime, ".2g") for _ in limited]
        cells.append((*map(str, row.change.values()), *variances, *rates, *lifetime, status))
    return "\n".join(table(cells))
