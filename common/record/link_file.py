"""The trace of a real link. docs/files.md describes it.

`probe` and `run --via` write round trips, as version 1. `run --controller` writes each direction by
itself, as version 2.
"""

VERSION = 2
TITLE = "# lossyloop link"
COLUMNS = "step,description,sent_s,round_trip_ms,fate"
FATES = "ok", "lost_out", "lost_back", "lost"
ONE_WAY_COLUMNS = "step,direction,packet,delay_ms,fate"


def heading(period: float, k: int, paths: int) -> str:
    facts = f"version=1 period_s={period!r} descriptions={k} paths={paths}"
    return f"{TITLE} {facts}\n{COLUMNS}\n"


def one_way_heading(period: float, k: int, command_frames: int) -> str:
    facts = f"version=2 period_s={period!r} descriptions={k} command_frames={command_frames}"
    return f"{TITLE} {facts}\n{ONE_WAY_COLUMNS}\n"
