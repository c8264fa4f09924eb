import itertools

import numpy as np
import pytest

from channel_node.step import new_channel, transmit
from channel_node.turned import turned
from tests.helpers import MILD, design_file

ONE = MILD, {"period": "10ms", "code.kind": "independent", "code.descriptions": 1}


def fates(link, knobs, steps=30_000):
    link = turned(link, knobs)
    state = new_channel(link)
    return np.array([transmit(link, state, step) for step in range(steps)]).T


@pytest.mark.parametrize(
    ("loss", "burst", "expected"), [(0.3, 5, 5), (0.2, 1, 1 / 0.8), (0.75, 2, 1 / 0.25)]
)
def test_the_link_has_the_loss_and_the_burst_but_never_shorter_than_chance(loss, burst, expected):
    arrived, _ = fates(design_file(*ONE).link, (loss, burst, 0.0, 0.0))
    bursts = [len(list(run)) for came, run in itertools.groupby(arrived) if not came]
    assert 1 - arrived.mean() == pytest.approx(loss, abs=0.025)
    assert np.mean(bursts) == pytest.approx(expected, rel=0.08)


@pytest.mark.parametrize(("delay", "arrives"), [(0.004, 1), (0.006, 1), (0.0061, 0)])
def test_a_delay_replaces_a_trace_and_counts_up_to_the_deadline(here, delay, arrives):
    (here / "trace.txt").write_text("0\n1\n0\n0\n")
    link = design_file(*ONE, {"channel": {"trace": "trace.txt", "deadline": "6ms"}}).link
    arrived, waits = fates(link, (0.0, 1.0, delay, 0.006), 50)
    assert (set(arrived), set(waits)) == ({arrives}, {min(delay, 0.006)})
