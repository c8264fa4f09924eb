"""Gives a run its viewers: as it happens, or from its folder."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import replace

from common.codec.huffman import count_bits
from common.design.file import DesignFile
from common.errors import InputError
from common.record.run_folder import RunFacts
from common.record.summary import RunSummary
from common.record.summary_text import verdict
from lossyloop.base.progress import stage
from lossyloop.processes.launcher import Launch, launch
from lossyloop.results.stored_run import StoredRun
from lossyloop.watch.controls import Controls
from lossyloop.watch.feed import Feed, Viewer
from lossyloop.watch.history import History
from lossyloop.watch.server import PageServer
from lossyloop.watch.stream import JsonStream
from lossyloop.watch.twin import plain_design
from lossyloop.watch.view import View

_STORED_CELLS = 1 << 25
_LONGEST_TWIN = 100_000  # steps of a stored run
_FAREWELL = 0.5  # seconds in which an open page learns how the run ended


def launch_watched(
    design: DesignFile, options: Launch, page: str | None, stream: str | None
) -> RunSummary:
    """Run the loop with a page at this address ("" for the default), a stream, or both."""
    settings, view, server = options.settings, None, None
    if "plant" in options.external:
        raise InputError("--watch and --stream are the plant's, and it is external; remove them")
    with contextlib.ExitStack() as stack:
        viewers: list[Viewer] = []
        if stream:
            viewers.append(stack.enter_context(contextlib.closing(JsonStream(design, stream))))
        if page is not None:
            facts = RunFacts(None, settings.device, settings.controller)
            view = View(
                design, facts, History(design), "" if settings.device else plain_design(design)
            )
            viewers.append(view)
        with contextlib.closing(Feed(viewers)) as feed:
            if view:
                controls = Controls(design, settings, bool(options.external))
                about = {"live": True, "controls": settings.steered and controls.describe()}

                def steer(body: bytes) -> None:
                    feed.send(controls.change_for(body))

                server = PageServer(page or "", view, about, steer if settings.steered else None)
                stack.enter_context(server)
                options.say(f"Watch it at {server.url}")
            tapped = replace(settings, tap_descriptor=feed.descriptor)
            summary = launch(design, replace(options, settings=tapped))
        if view and server:
            view.ending = verdict(summary)
            with contextlib.suppress(KeyboardInterrupt):
                time.sleep(_FAREWELL * (time.monotonic() - server.asked < 2 * _FAREWELL))
    return summary


def serve_stored(run: StoredRun, page: str, say: Callable[[str], None]) -> None:
    """Serve the page of a stored run until Ctrl-C."""
    about = {"live": False, "controls": False}
    with PageServer(page, stored_view(run), about, None) as server:
        say(f"Open {server.url} and end this with Ctrl-C.")
        with contextlib.suppress(KeyboardInterrupt):
            while True:
                time.sleep(60)


@stage("reading the run")
def stored_view(run: StoredRun) -> View:
    design, summary = run.design, run.summary
    plain = "" if summary.device else plain_design(design)
    if plain and summary.steps > _LONGEST_TWIN:
        plain = f"the run has over {_LONGEST_TWIN:,} steps"
    facts = RunFacts(None, summary.device, summary.controller)
    view = View(design, facts, History(design, summary.steps, _STORED_CELLS), plain)
    for change in run.changes():
        view.add_change(change)
    for row, words in run.rows():
        view.add_row(row)
        view.add_bits(row.step, count_bits(words) if words else None)
    view.ending = verdict(summary)
    return view
