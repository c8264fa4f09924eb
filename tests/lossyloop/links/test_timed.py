import pytest

import lossyloop
from common.errors import InputError
from lossyloop.designer.mode import timings_for
from lossyloop.scenarios.scenario import specs_of
from tests.helpers import blueprint_of, scenario
from tests.lossyloop.link_cases import plans


def plan(changes):
    return timings_for(specs_of(scenario(changes))).coarse[0]


@pytest.mark.parametrize(
    ("channel", "periods", "idealised"),
    [
        ({"deadline": "9.9ms"}, 0.99, 0),
        ({"deadline": "10ms"}, 1, 0),
        ({"deadline": "10.1ms"}, 1.01, 1),
        ({"deadline": "30ms"}, 3, 2),
        ({"deadline": "70ms"}, 7, 6),
        ({"deadline": "2s"}, 200, 199),
        ({"deadline": "6ms", "back": {"deadline": "4ms"}}, 1, 0),
        ({"deadline": "6ms", "back": {"deadline": "5ms"}}, 1.1, 1),
        ({"deadline": "30ms", "back": {"loss": 0.1}}, 3, 2),
        ({"deadline": "30ms", "back": {"delay": "1ms"}}, 3.1, 3),
        ({"back": {"delay": "11ms"}}, 1.1, 1),
        ({"delay": "10ms", "back": {"delay": "20ms"}}, 3, 2),
        ({"delay": "13ms", "back": {"delay": "17.1ms"}}, 3.01, 3),
        ({"delay": "2s"}, 200, 199),
        ({"delay": "5s", "deadline": "9s", "losses_only": True}, 0, 0),
    ],
)
def test_the_latency_of_a_link(channel, periods, idealised):
    (plan,) = plans(channel)
    assert (plan.latency, plan.late) == (int(periods), 0)
    assert plan.input_delay == pytest.approx(periods / 100)
    (plan,) = plans(channel, {"loop.actuate": "ideal"})
    assert (plan.latency, plan.fraction, plan.late) == (idealised, 0, 0)


@pytest.mark.parametrize("key", ["deadline", "delay"])
@pytest.mark.parametrize(("actuate", "longest"), [("deadline", 2000), ("ideal", 2010)])
def test_the_longest_latency(key, actuate, longest):
    assert plans({key: f"{longest}ms"}, {"loop.actuate": actuate})[0].latency == 200
    with pytest.raises(lossyloop.InputError, match=r"the limit is .*200.*losses_only"):
        plans({key: f"{longest + 10}ms"}, {"loop.actuate": actuate})


def test_two_ways_share_the_time_by_their_delays():
    """Uniform on 5 to 15 ms out and 0 to 40 ms back: in 30 ms, no packet out should be late."""
    out, back = {"netem": "delay 10ms 5ms"}, {"netem": "delay 20ms 20ms"}
    plan = next(each for each in plans(out | {"back": back}) if each.latency == 3)
    assert [way.deadline for way in plan.directions] == pytest.approx([0.015, 0.015])
    assert plan.late == pytest.approx(25 / 40)


@pytest.mark.parametrize(
    ("last_good", "first_bad", "words"),
    [
        ({"loss": 0.75, "burst": 3}, {"loss": 0.75, "burst": 2.999}, "at least 3"),
        ({"loss": 1, "burst": 3}, {"burst": 3}, "add channel.loss"),
        ({"state": "60% 10% 0% 100% 40%"}, {"state": "60% 10% 0% 100% 41%"}, "may not pass"),
        ({"state": "10% 60% 40%"}, {"state": "10% 60% 41%"}, "may not pass"),
        ({"receive": [3]}, {"receive": [4]}, "1 to 3"),
        ({"path": [{}] * 3}, {"path": [{}] * 2}, "one for each"),
        (
            {"path": [{}] * 3, "paths": "separate"},
            {"path": [{}] * 3, "paths": "shared"},
            "leave out",
        ),
        ({"path": [{"jitter": "1ms"}] * 3}, {"path": [{}] * 3, "jitter": "1ms"}, "move them"),
        ({}, {"unit": "ms"}, "trace is missing"),
        *(
            (
                {"transitions": [[0.5, 0.5 + sign * 9e-7], [1, 0]], "state_loss": [0, 1]},
                {"transitions": [[0.5, 0.5 + sign * 2e-6], [1, 0]], "state_loss": [0, 1]},
                "row 1 sums to",
            )
            for sign in (1, -1)
        ),
        (
            {"transitions": [[0, 1, 0], [0, 1, 0], [0, 0, 1]], "state_loss": [0, 0, 1]},
            {"transitions": [[0, 0.5, 0.5], [0, 1, 0], [0, 0, 1]], "state_loss": [0, 0, 1]},
            "never reach each other",
        ),
    ],
)
def test_the_edges_of_a_channel(last_good, first_bad, words):
    assert 0 <= plan({"channel": last_good}).uplink.loss <= 1
    with pytest.raises(InputError, match=words):
        plan({"channel": first_bad})


def test_the_outage_that_comes_once_a_year():
    """A year has 1.6e9 steps, and an outage of n begins at 0.9 × 0.1ⁿ of them."""
    link = blueprint_of(scenario({"code": {"descriptions": 1}, "channel.loss": 0.1})).link
    assert link.yearly_outage == 9 * 0.02
