import math

import numpy as np
import pytest

from lossyloop.watch.history import MOST_POINTS, History
from tests.helpers import MILD, design_file


def test_it_keeps_the_latest_steps_and_leaves_a_gap_unknown():
    history = History(design_file(MILD), 10, 10**6)
    for step in [*range(22), 24]:
        history.put(step, {"y": [step], "e": [3.0 + step % 2]})
    history.put(3, {"y": [-1]})  # long gone
    found = history.window(100, None, 0)
    assert found["steps"] == list(range(15, 25))
    np.testing.assert_equal(found["signals"]["y"][0], [*range(15, 22), math.nan, math.nan, 24])
    assert found["figures"] == {"e": pytest.approx(math.sqrt((9 + 16) / 2))}
    assert history.window(4, 20, 18)["steps"] == [18, 19]


def test_a_long_view_keeps_each_peak_and_the_share_that_was_lost():
    steps = 5 * MOST_POINTS
    history = History(design_file(MILD), steps, 10**7)
    for step in range(steps):
        y = {1234: 9.0, 7777: -4.0}.get(step, 0.0)
        history.put(step, {"y": [y], "command_lost": [step % 5 == 0]})
    found = history.window(steps, None, 0)
    (y,), (lost,) = found["signals"]["y"], found["signals"]["command_lost"]
    assert (len(y) <= MOST_POINTS, min(y), max(y)) == (True, -4, 9)
    assert found["steps"][y.index(9)] == pytest.approx(1234, abs=10)
    assert lost == pytest.approx([0.2] * len(y))
