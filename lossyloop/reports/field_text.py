"""What `echo`, `probe`, `serve` and `export` print."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from common.record.summary_text import link_details
from common.text import counted, milliseconds, paragraphs, table
from lossyloop.processes.echo import EchoTotals
from lossyloop.processes.ends.server import Served
from lossyloop.processes.probe import Probed

if TYPE_CHECKING:
    from lossyloop.export.folder import Exported


def echo_text(totals: EchoTotals) -> str:
    dropped = f", and dropped {_dropped(totals.dropped)}" if totals.dropped else ""
    return f"Answered {counted(totals.answered, 'datagram')}{dropped}."


def serve_text(totals: Served) -> str:
    dropped = f" Dropped {_dropped(totals.dropped)}." if totals.dropped else ""
    return (
        f"Took {counted(totals.samples, 'frame')} of samples, sent "
        f"{counted(totals.commands, 'command')}, and answered "
        f"{counted(totals.answered, 'other datagram')}.{dropped}"
    )


def probe_text(found: Probed) -> str:
    rows = link_details(found.link)
    if found.skipped:
        rows["steps skipped"] = f"{found.skipped:,}, for which this machine was too busy"
    if found.dropped:
        rows["answers dropped"] = _dropped(found.dropped)
    traffic = (
        f"Sent {counted(found.descriptions, 'packet')} of {counted(found.payload_bytes, 'byte')} "
        f"every {milliseconds(found.period)}, for {found.steps * found.period:.4g} s."
    )
    return "\n".join([traffic, "", *table(list(rows.items()))])


def export_text(found: "Exported", folder: Path) -> str:
    memory, real = found.memory, "doubles" if found.real_bits == 64 else "floats"
    flash = f"at most {memory.flash:,} bytes together, of which {memory.tables:,} are tables"
    if found.without_parties:
        what = "the encoder and the decoder"
        ram = (
            f"{memory.encoder_ram:,} bytes for the encoder, {memory.decoder_ram:,} for the decoder"
        )
        sizes = "a packet", f"4 bytes and its bits; at most {memory.largest_packet}"
        onward = (
            "These two ends must share a clock, and restart together. There are no sensor, "
            f"controller and actuator with clocks of their own, because {found.without_parties}."
        )
    else:
        what = "the sensor, the controller and the actuator"
        ram = (
            f"{memory.sensor_ram:,} bytes for the sensor, {memory.controller_ram:,} for the "
            f"controller, {memory.actuator_ram:,} for the actuator"
        )
        sizes = (
            "frames",
            f"at most {memory.largest_frame} bytes each from the sensor; {memory.command} in all "
            "for a command",
        )
        floats = ", which needs --float," * (found.real_bits == 64)
        onward = (
            f"To start, copy the Arduino sketch{floats} and the controller's main loop from "
            f"{folder / 'examples'}."
        )
    return "\n\n".join(
        [
            f"Wrote {what}, in {real}, to {folder}. On a Cortex-M they take:",
            "\n".join(table([("flash", flash), ("RAM", ram), sizes])),
            paragraphs(
                "That is without the stack and the compiler's floating-point routines. In that "
                f"folder, make check plays {counted(found.steps, 'step')} against the simulator.",
                onward,
                *(f"Warning: {warning}" for warning in found.warnings),
            ),
        ]
    )


def _dropped(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {reason.replace('_', ' ')}" for reason, count in counts.items())
