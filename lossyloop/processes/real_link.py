"""What a run over a real link adds to the plant's summary."""

from dataclasses import replace

from channel_node.node import longest_hold
from common.design.file import DesignFile
from common.record.summary import LinkTotals, RunSummary
from common.text import milliseconds


def with_link(summary: RunSummary, link: LinkTotals | None, design: DesignFile) -> RunSummary:
    """Add the link's totals and warnings to the summary."""
    warnings = list(summary.warnings)
    if not summary.predicted.fitted:
        warnings.append(
            "The prediction is for the scenario's link, and not the real one. Record that with "
            "lossyloop probe, and give it as --trace."
        )
    warnings += link.doubts if link else []
    if link and link.crowded_out > link.packets / 100:
        room = milliseconds(design.period - longest_hold(design.period))
        warnings.append(
            f"{link.crowded_out:,} of {link.packets:,} descriptions were back by the deadline, but "
            f"within the last {room}, which the other nodes need. They count as lost, and the "
            "prediction leaves them out. Lengthen the deadline by a period, or use "
            "--clock lockstep."
        )
    return replace(summary, link=link, trace_passes=None, warnings=warnings)
