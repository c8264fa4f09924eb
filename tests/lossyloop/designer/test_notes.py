"""Notes on how a scenario was taken, and the edges at which each is due."""

import numpy as np
import pytest

from lossyloop.designer.notes import run_notes
from tests.helpers import blueprint_of, scenario
from tests.lossyloop.made_up import blueprint


def test_delays_that_are_ignored_on_the_downlink_alone():
    note, _ = run_notes(blueprint({"channel.losses_only": True, "channel.back.delay": "1s"}))
    assert "says nothing of what the link's delays do" in note


def test_a_chosen_deadline_is_given_though_nothing_is_late():
    note = run_notes(blueprint({"channel.delay": "30ms"}))[0]
    assert "30 ms has the least variance: u takes effect 30 ms after its sample, and 0% of" in note


@pytest.mark.parametrize(
    ("delays", "changes", "words"),
    [
        ([1] * 99, {}, "too short"),
        ([1] * 100, {}, None),
        ([1] * 99 + [21], {"channel.deadline": None}, "1 ms after its sample, and 1% of the"),
        ([1] * 50 + [21] * 50, {}, None),
        ([1] * 49 + [21] * 51, {}, "51% of the packets come after"),
        ([1] * 100, {"channel.deadline": "20ms"}, "No acknowledgement can be back in time"),
        (
            [1] * 100,
            {"channel.deadline": "20ms", "code.standalone": True, "loop.feedback": None},
            None,
        ),
        ([1] * 100, {"channel.deadline": "20ms", "loop.feedback": "none"}, None),
        ([1] * 100, {"channel.interval": "29.9ms"}, None),
        ([1] * 100, {"channel.interval": "30ms"}, "every 30 ms, which is 1.5 periods"),
        ([1] * 100, {"channel.interval": "1s"}, "better 3: ping -D -i 0.0067 HOST"),
        (None, {"channel.delay": "19ms", "channel.deadline": "19ms"}, None),
        (None, {"channel.losses_only": True}, None),
        (None, {"channel.loss": 1}, "channel.loss = 1 means 100%"),
        (None, {"channel.back.loss": 1.0, "loop.command_ack": True}, "back.loss = 1 means 100%"),
        (None, {"channel.back.loss": 0.001}, "not told which commands arrive"),
        (None, {"channel.loss": "100%"}, None),
    ],
)
def test_when_a_link_draws_a_remark(tmp_path, delays, changes, words):
    if delays:
        np.savetxt(
            tmp_path / "t.csv", list(enumerate(delays, 2)), "%d", header="seq delay_ms", comments=""
        )
        changes = {"channel.trace": tmp_path / "t.csv", "channel.deadline": "19.9ms"} | changes
    remarks = run_notes(blueprint_of(scenario(changes)))
    assert [words in remark for remark in remarks] == [True] * bool(words)
