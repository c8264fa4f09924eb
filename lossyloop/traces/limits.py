"""Bounds on a trace, so that no file can take unbounded time or memory."""

from common.errors import InputError

MAX_BYTES = 256 * 2**20  # of the file, and of what gzip expands it to
MAX_PACKETS = 50_000_000  # over all paths; also the most lines
MAX_ROW_LENGTH = 65_536  # characters in a table's row
LONGEST_LINE = 500  # characters read of a line of a tool's output
MAX_COLUMNS = 256  # of JSON, an array or a sheet
MAX_COLUMNS_READ = 64  # each is a pass over the table
MAX_SEQUENCE_JUMP = 1_000_000  # forwards
MAX_REORDERING = 3_000  # the longest step back that is a late packet and not a restart
MAX_DELAY_SECONDS = 3_600


def check_packets(count: int) -> None:
    """Refuse a trace of `count` packets, if that is too many, before memory is taken for it."""
    if count > MAX_PACKETS:
        raise InputError(f"more than the limit of {MAX_PACKETS:,} packets; use a part of the file")
