"""From a path to a trace."""

from pathlib import Path

import numpy as np

from channel_node.traces.text import decode_text
from channel_node.traces.trace import Notes, Trace, TraceOptions
from common.errors import InputError

_DETECT_EVERYTHING = TraceOptions()


def read_trace(path: Path, options: TraceOptions = _DETECT_EVERYTHING) -> Trace:
    """Read the recording at `path`, or raise InputError."""
    try:
        digits = "".join(decode_text(path.read_bytes(), str(path)).split())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if not digits or digits.strip("01"):
        raise InputError(f"{path}: not a pattern of 0 and 1")
    value = options.lost or "1"
    lost = np.frombuffer(digits.encode(), "S1") == value.encode()
    return Notes([f"{value} means lost"]).trace_of_losses("pattern", lost)
