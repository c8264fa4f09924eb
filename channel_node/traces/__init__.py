"""Recorded links, read as their tools saved them: patterns, tables, ping output and RTP."""

from channel_node.traces.reader import read_trace
from channel_node.traces.trace import Trace, TraceOptions

__all__ = ["Trace", "TraceOptions", "read_trace"]
