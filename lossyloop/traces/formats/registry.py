"""Every format of recording, in the order in which they are tried."""

from collections.abc import Callable
from typing import NamedTuple

from lossyloop.traces.formats import (
    arrays,
    bag,
    flows,
    fping,
    g192,
    irtt,
    json_records,
    link,
    mavlink,
    no_packets,
    parquet,
    pattern,
    ping,
    powershell,
    rostopic,
    serial_log,
    sockperf,
    workbook,
)
from lossyloop.traces.reading import Reading
from lossyloop.traces.source import Recording
from lossyloop.traces.tables import table


class Format(NamedTuple):
    recognises: Callable[[Recording], bool]
    read: Callable[[Recording], Reading]
    options: tuple[str, ...] = ()  # the options that apply to it


_NUMBERED = ("where", "repeats", "gaps")
_TABULAR = (*_NUMBERED, "wrap", "column", "holds", "lost", "unit", "decimal")


def _is_serial_log(file: Recording) -> bool:
    """Try it before the other text, which may have no noise, but leave them what they know."""
    clean, names = serial_log.without_noise(file), list(FORMATS)
    others = names[names.index("link") : names.index("pattern")]
    return not any(FORMATS[n].recognises(clean) for n in others) and serial_log.is_serial_log(clean)


FORMATS: dict[str, Format] = {
    "capture": Format(flows.is_capture, flows.read_capture, (*_NUMBERED, "stream")),
    "g192": Format(g192.is_g192, g192.read_g192),
    "xlsx": Format(workbook.is_workbook, workbook.read_workbook, _TABULAR),
    "npy": Format(arrays.is_numpy, arrays.read_numpy, _TABULAR),
    "mat": Format(arrays.is_matlab, arrays.read_matlab, _TABULAR),
    "parquet": Format(parquet.is_parquet, parquet.read_parquet, _TABULAR),
    "bag": Format(bag.is_bag, bag.read_bag, (*_NUMBERED, "clocks")),
    "tlog": Format(mavlink.is_tlog, mavlink.read_tlog, _NUMBERED),
    "serial": Format(_is_serial_log, serial_log.read_serial_log, (*_NUMBERED, "wrap", "column")),
    "link": Format(link.is_link, link.read_link, ("where",)),
    "irtt": Format(irtt.is_irtt, irtt.read_irtt, ("where", "gaps")),
    "sockperf": Format(sockperf.is_sockperf, sockperf.read_sockperf, ("where", "gaps")),
    "rostopic": Format(rostopic.is_rostopic, rostopic.read_rostopic, (*_NUMBERED, "clocks")),
    "report": Format(no_packets.is_report, no_packets.refuse_report),
    "fping": Format(fping.is_fping, fping.read_fping, _NUMBERED),
    "json": Format(json_records.is_json, json_records.read_json, _TABULAR),
    "test-connection": Format(
        powershell.is_test_connection, powershell.read_test_connection, _NUMBERED
    ),
    "ping": Format(ping.is_ping, ping.read_ping, _NUMBERED),
    "pattern": Format(pattern.is_pattern, pattern.read_pattern, ("column", "holds", "lost")),
    "table": Format(lambda _: True, table.read_table, _TABULAR),
}
FORMATS["rtp"] = FORMATS["capture"]
