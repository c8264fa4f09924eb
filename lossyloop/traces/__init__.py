"""Recorded links, read as their tools saved them: `formats` has the table of them."""

from lossyloop.traces.reader import read_trace
from lossyloop.traces.reading import Reading, TraceOptions

__all__ = ["Reading", "TraceOptions", "read_trace"]
