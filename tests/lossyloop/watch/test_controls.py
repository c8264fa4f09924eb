import json

import pytest

from common.errors import InputError
from common.process.settings import Settings
from lossyloop.watch.controls import Controls
from tests.helpers import MILD, design_file

TRACKING = {"period": "10ms", "reference": {}, "plant.y_max": 50, "plant.y_op": 20}


def controls(changes=TRACKING, external=False, **settings):
    return Controls(design_file(MILD, changes), Settings(**settings), external)


def change(given, **request):
    return given.change_for(json.dumps(request).encode())


def test_requests_are_in_seconds_and_absolute_units():
    given = controls()
    assert change(given, kind="cut", seconds=0.25).steps == 25
    assert change(given, kind="reference", values=[23]).values == [3]


@pytest.mark.parametrize(
    ("request_", "said"),
    [
        ({"kind": "reference", "values": [99]}, "plant.y_max"),
        ({"kind": "cut", "seconds": 0.004}, "one period"),
        ({"kind": "push", "seconds": 1, "values": [1, 2]}, "number of values"),
        ({"kind": "push", "seconds": 1, "values": [None]}, "values"),
        ({"kind": "uplink", "values": [1.01, 1, 0]}, "<= 1"),
        ({"kind": "uplink", "values": [0.1, 0.5, 0]}, ">= 1"),
        ({"kind": "uplink", "values": [0.1]}, "number of values"),
        ({"kind": "downlink", "values": [0.1, 1, 0]}, "channel.back"),
        ({"kind": "cut", "seconds": 1, "step": 0}, "step"),
    ],
)
def test_a_bad_request_is_refused(request_, said):
    with pytest.raises(InputError, match=said):
        change(controls(), **request_)


def test_only_an_emulated_link_can_be_turned():
    assert "uplink" not in controls(controller="far:1", impair=True).off
    for given in controls(controller="far:1"), controls(via=["far:1"]), controls(external=True):
        assert {"uplink", "cut"} <= given.off.keys() and "push" not in given.off


@pytest.mark.parametrize(
    ("channel", "deadlines"),
    [
        ({"loss": 0.1}, [0]),
        ({"deadline": "5ms"}, [0.005]),
        ({"delay": "5ms", "back": {"loss": 0.1}}, [0.005, 0]),
        ({"back": {"delay": "5ms"}}, [0, 0.005]),
    ],
)
def test_no_delay_is_of_use_for_which_the_design_left_no_time(channel, deadlines):
    links = controls({"period": "10ms", "channel": channel}).describe()["links"]
    assert [each["deadline"] for each in links.values()] == pytest.approx(deadlines)


def test_the_knobs_start_at_the_scenarios_link(here):
    (here / "trace.txt").write_text("0\n1\n1\n0\n0\n0\n0\n0\n" * 5)
    for channel, own in (
        ({"loss": 0.2, "burst": 4, "delay": "3ms"}, [0.2, 4, 0.003]),
        ({"trace": "trace.txt"}, [0.25, 2, 0]),
    ):
        assert controls({"channel": channel}).describe()["links"]["uplink"]["own"] == (
            pytest.approx(own)
        )
