"""What `lossyloop trace` prints."""

import textwrap

from common.text import Cells, table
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
    if delay := found.delay_ms:
        form = "least {min:g}, median {p50:g}, 90% {p90:g}, 99% {p99:g}, most {max:g}"
        rows.append(("delay (ms)", form.format(**vars(delay))))
    for model in found.model:
        fitted = f"loss = {model.loss:.4g}"
        if model.p:
            fitted += f", burst = {model.burst:.4g}"
            fitted += f" (netem: loss gemodel {model.p:.3%} {model.r:.3%})"
        rows.append(("fitted model", fitted))
    understood = [f"  {line}" for line in trace.understood]
    warnings = [f"Warning: {line}" for line in trace.warnings]
    return "\n".join([f"{name}, read as {trace.format}", *understood, "", *table(rows), *warnings])
