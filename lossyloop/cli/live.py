"""The live view of a run, on a terminal."""

import contextlib
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from common.design.file import DesignFile
from common.process.events import Progress
from common.text import number, variance_text

_BLOCKS = "▁▂▃▄▅▆▇█"
_WIDTH = 48


@contextlib.contextmanager
def live_view(design: DesignFile, endless: bool = False) -> Iterator[Callable[[Progress], None]]:
    if not sys.stderr.isatty():
        yield lambda progress: None
        return
    outputs: deque[float] = deque(maxlen=_WIDTH)
    with Live(
        console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False
    ) as live:

        def update(progress: Progress) -> None:
            outputs.append(progress.y or 0.0)
            live.update(_view(design, progress, outputs, endless), refresh=True)

        yield update


def _view(
    design: DesignFile, progress: Progress, outputs: Sequence[float], endless: bool = False
) -> Table:
    predicted, steps = design.stored.prediction, progress.steps
    arrivals = "  ".join(
        f"{i}: {count / (steps or 1):.1%}" for i, count in enumerate(progress.received)
    )
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold")
    if endless:
        grid.add_row("progress", f"{steps:,} steps; Ctrl-C ends the run")
    else:
        bar = ProgressBar(design.steps, steps, _WIDTH)
        grid.add_row("progress", bar, f"{steps:,}/{design.steps:,}")
    grid.add_row("output", _sparkline(outputs), number(progress.y, "+.3g"))
    grid.add_row(
        "variance",
        f"{variance_text(progress.variance)}, predicted {variance_text(predicted.variance)}",
    )
    grid.add_row(
        "bits",
        f"{number(progress.sum_rate, '.2f')} a step, predicted {number(predicted.sum_rate, '.2f')}",
    )
    grid.add_row("arrivals", arrivals)
    grid.add_row(
        "latency",
        f"{number(progress.latency_us, ',.0f', ' µs')}, {progress.missed:,} deadlines missed",
    )
    return grid


def _sparkline(values: Sequence[float]) -> str:
    size = max(map(abs, values)) or 1.0
    return "".join(_BLOCKS[min(int((value / size + 1) * 4), 7)] for value in values)
