"""What `lossyloop design` prints of the outages, delays and losses that the loop tolerates."""

from collections.abc import Callable
from functools import partial

from common.text import Cells
from lossyloop.evaluation.assessment import Assessment
from lossyloop.results.tolerances import Tolerances
from lossyloop.verdict.wording import time_text, timeout_text, tolerated_text


def tolerance_table(found: Assessment) -> tuple[str, list[Cells]]:
    title = "What the loop tolerates, one fault at a time"
    own = "plain floats" if found.encoding == "plain" else "this code"
    links = {"plain floats": found.plain_tolerates} | {own: found.tolerates}
    columns = {name: each for name, each in links.items() if each}
    if not columns:
        return title, []

    def row(label: str, cell: Callable[[Tolerances], str] | str) -> Cells:
        word = partial(tolerated_text, field=cell) if isinstance(cell, str) else cell
        return label, *map(word, columns.values())

    apart = [min(each.uplink_outage, each.downlink_outage) for each in columns.values()]
    together = found.back and apart != [each.outage for each in columns.values()]
    changed = any(each.outage_with_timeout != each.downlink_outage for each in columns.values())
    return title, [
        ("", *columns),
        row("outage of the uplink", "uplink_outage"),
        row(
            "outage of the downlink" if found.back else "of a downlink, if added", "downlink_outage"
        ),
        *([row("of either, or both at once", "outage")] if together else []),
        row("constant delay", "delay"),
        row("with sound margins", "sound_delay"),
        row("i.i.d. loss" + ", each way" * bool(found.back), lambda each: f"{each.loss * 100:g}%"),
        row("lost of any ten packets", lambda each: str(each.lost_in_ten)),
        row("loop.timeout to set", _timeout),
        *([row("downlink outage with that", "outage_with_timeout")] if changed else []),
    ]


def _timeout(found: Tolerances) -> str:
    return timeout_text(found.timeout) if found.outage_with_timeout else "-"


def tolerance_note(found: Assessment) -> str:
    if not found.tolerates:
        return ""
    return (
        "These are edges, so stay well inside them: about one loop in 100 fails in such an outage, "
        f"or in {time_text(1000 * found.period)} of such a delay or loss."
    )
