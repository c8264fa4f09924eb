"""What the flags are taken to mean, without running anything."""

import importlib
import tomllib

import pytest

from lossyloop import InputError
from lossyloop.cli import arguments
from lossyloop.cli.main import build_parser
from lossyloop.cli.output import show
from lossyloop.scenarios.template import scenario_template
from lossyloop.studies import tune

PARSER = build_parser()


def parsed(*words):
    return PARSER.parse_args(words)


@pytest.mark.parametrize("text", ["seed", "seed= ", " =1"])
def test_a_setting_needs_a_name_and_a_value(text):
    with pytest.raises(InputError, match="NAME=VALUE"):
        parsed("design", "--set", text)


def test_a_column_stays_text_but_a_wrap_is_a_number():
    flags = "--set=channel.back.column=1.50", "--set=channel.back.wrap=16", "--wrap=256"
    assert arguments.overrides_of(parsed("design", *flags)) == {
        "channel.back.column": "1.50",
        "channel.back.wrap": 16,
        "channel.wrap": 256,
    }


def test_bare_seconds_and_a_safe_input_for_each_channel():
    flags = "--wait=5", "--patience=20ms", "--safe-input=1,2", "--clock=lockstep"
    settings = arguments.settings_of(parsed("run", *flags))
    assert (settings.wait, settings.patience, settings.safe_input) == (5, 0.02, [1, 2])
    assert (settings.realtime, arguments.settings_of(parsed("run")).realtime) == (False, True)


@pytest.mark.parametrize(
    ("flag", "words"),
    [("--device-option=a=1", "needs --device"), ("--address=pump=x:1", "write one of plant")],
)
def test_a_flag_that_names_nothing_is_refused(flag, words):
    with pytest.raises(InputError, match=words):
        arguments.settings_of(parsed("run", flag))


@pytest.mark.parametrize(
    ("settings", "warned"),
    [
        ([], False),
        (["loop.feedback=none"], True),
        (["loop.feedback=none", "code.standalone=true"], False),
    ],
)
def test_tune_warns_that_blind_filters_take_long(cli, monkeypatch, settings, warned):
    importlib.import_module("lossyloop.api.tune")  # first, or it would keep the stand-in for good
    monkeypatch.setattr(tune, "tune_code", lambda *_: tune.Tuned(None, [], "why"))
    answer = cli("tune", "--rate=7", *(f"--set={each}" for each in settings))
    assert (answer.code, answer.out, "can take minutes" in answer.err) == (1, "why\n", warned)


def test_a_new_scenario_keeps_the_presets_noise_and_spells_out_the_default():
    text = scenario_template("pendulum")
    plant = tomllib.loads(text)["plant"]
    assert (plant["sensor_noise"], plant["disturbance"], plant["u_max"]) == (1e-4, 1, 30)
    assert "# the actuator clips here" in text


def test_what_json_has_no_number_for_is_never_printed_as_json():
    with pytest.raises(ValueError, match="JSON"):
        show({"variance": float("nan")}, str, as_json=True)
