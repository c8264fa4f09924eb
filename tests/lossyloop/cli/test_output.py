import os
import sys

import pytest

from lossyloop.base.progress import stage
from lossyloop.cli.output import Display, progress_bar, show


def test_what_json_has_no_number_for_is_never_printed_as_json():
    with pytest.raises(ValueError, match="JSON"):
        show({"variance": float("nan")}, str, as_json=True)


@pytest.mark.parametrize(("always", "told"), [(True, [2, 4, 6, 8, 10]), (False, [])])
def test_a_log_gets_a_line_at_each_fifth_of_the_way(capsys, always, told):
    with progress_bar("work", always) as progress:
        for done in range(11):
            progress(done, 10)
    assert capsys.readouterr().err.splitlines() == [f"work: {n}/10 ({n}0%)" for n in told]


def ticks(*times):
    """Tick a display at these times, within two stages."""
    now = 0.0
    display = Display(lambda: now)
    with stage("searching"), stage("judging"), stage("estimating"):
        for now in times:  # noqa: B007
            display.tick()
    return display


def test_a_log_hears_of_work_within_two_seconds_and_then_seldom(capsys):
    ticks(0.5, 1.5, 2, 3, 5, 13).tick()
    lines = ["searching, estimating [2 s]", "searching, estimating [13 s]"]
    assert capsys.readouterr().err.splitlines() == lines


def test_a_terminal_has_one_line_that_gives_way_to_the_answer(monkeypatch):
    ours, theirs = os.openpty()
    with os.fdopen(ours, "rb", 0) as screen, os.fdopen(theirs, "w") as terminal:
        monkeypatch.setattr(sys, "stderr", terminal)
        ticks(0.5, 2, 3).write("HOLDS", terminal)
        shown = b""
        while not shown.endswith(b"\n"):
            shown += screen.read(1000)
    lines = ["", "searching, estimating [2 s]", "searching, estimating [3 s]", "HOLDS\r\n"]
    assert shown.decode().split("\r\x1b[K") == lines
