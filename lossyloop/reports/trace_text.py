"""What `lossyloop trace` prints."""

import textwrap

from common.text import Cells, milliseconds, table
from lossyloop.links.recording import Trace
from lossyloop.links.statistics import statistics_of


def trace_text(name: str, trace: Trace) -> str:
    found = statistics_of(trace.lost, trace.delay)
    bursts = ", ".join(f"{length}: {count:,}" for length, count in found.bursts.items())
    late = f", of which {found.late:,} late" if found.late else ""
    rows: list[Cells] = [
        ("packets", f"{found.packets:,}"),
        ("lost", f"{found.lost:,} ({found.loss:.2%}){late}"),
        ("longest burst", f"{found.longest_burst:,}"),
        ("bursts by length", textwrap.shorten(bursts, 200) or "none"),
    ]
    if trace.interval:
        rows.insert(1, ("sent", f"every {milliseconds(trace.interval)}"))
    if delay := found.delay_ms:
        form = "least {min:g}, median {p50:g}, 90% {p90:g}, 99% {p99:g}, most {max:g}"
        rows.append(("delay (ms)", form.format(**vars(delay))))
    for model in found.model:
        fitted = f"loss = {model.loss:.4g}"
        if model.p and model.r:
            fitted += f", burst = {model.burst:.4g}"
            fitted += f" (netem: loss gemodel {100 * model.p:.4g}% {100 * model.r:.4g}%)"
        rows.append(("fitted model", fitted))
    understood = [f"  {line}" for line in trace.understood]
    if trace.delay is not None and not trace.deadline:
        understood.append("  delays are not counted as losses here; --deadline does that")
    warnings = [f"Warning: {line}" for line in trace.warnings]
    return "\n".join([f"{name}, read as {trace.format}", *understood, "", *table(rows), *warnings])
