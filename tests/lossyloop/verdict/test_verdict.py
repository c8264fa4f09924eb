from dataclasses import replace

import numpy as np
import pytest

import lossyloop
from common.text import DAY, YEAR
from lossyloop.evaluation.assessment import assess
from lossyloop.evaluation.evaluation import ActualAssessment, evaluate
from lossyloop.evaluation.recorded import RecordedSpan
from lossyloop.verdict import verdict
from tests.helpers import scenario
from tests.lossyloop.control_cases import LATE, PLAIN, STEP, servo
from tests.lossyloop.made_up import (
    assessment,
    evaluation,
    lifetime,
    margins,
    other_pace,
    played,
    recording,
    tolerances,
)
from tests.lossyloop.verdict_cases import FIRST_ORDER, GENTLE, judged


@pytest.fixture
def judge(monkeypatch):
    """Judges made-up figures, for which there is no fix. `shown` changes the assessment."""
    monkeypatch.setattr(verdict, "find_fix", lambda *_: None)

    def call(*changes, shown=None, **figures):
        both = {key: figures[key] for key in figures.keys() & {"lifetime", "other_pace"}}
        return verdict.judge(evaluation(*changes, **figures), assessment(**both | (shown or {})))

    return call


@pytest.mark.parametrize(
    ("ours", "theirs", "pace"),
    [
        (lifetime(600), lifetime(60), "time"),
        (lifetime(600), lifetime(600), None),
        (lifetime(600), lifetime(6000), None),
        (lifetime(2 * YEAR), lifetime(DAY, bound=True), "time"),
        (lifetime(9 * YEAR), lifetime(2 * YEAR, bound=True), None),
    ],
)
def test_the_shorter_life_decides_unless_it_is_a_bound_of_the_same_status(
    judge, ours, theirs, pace
):
    said = judge(lifetime=ours, other_pace=other_pace(lifetime=theirs))
    assert ("played by its own clock, which is the worse" in said.text) == (pace == "time")


def test_the_verdict_names_the_worse_pace(judge):
    said = judge(other_pace=other_pace(pace="packet", trace=played(lost_at_step=50)))
    assert said.text.startswith("LOST: with the recording played packet for packet")


@pytest.mark.parametrize(("seconds", "assumed"), [(60, True), (6000, False)])
def test_the_assumptions_are_those_of_the_pace_that_decides(judge, seconds, assumed):
    other = other_pace(lifetime=lifetime(seconds, beyond_recording=True))
    alone = {"code.standalone": True}
    said = judge(alone, shown={"u_max": [1.0]}, lifetime=lifetime(600), other_pace=other)
    assert ["longer than any recorded" in each for each in said.rests_on] == [True] * assumed
    assert ("This assumes" in said.text) == assumed


ACTUAL = ActualAssessment(stable=True, variance=1.0, margins=margins())


@pytest.mark.parametrize(
    ("changes", "added"),
    [
        ({}, True),
        ({"actual": ACTUAL}, True),
        ({"lifetime": lifetime(YEAR)}, True),
        ({"actual": ACTUAL, "lifetime": lifetime(YEAR)}, False),
        ({"stable": False}, False),
    ],
)
def test_the_models_fate_on_the_link_is_added_to_a_worse_finding(judge, changes, added):
    said = judge(margins=margins(phase_deg=5.0), **changes)
    assert ("As modelled, the" in said.text) == added


@pytest.mark.parametrize(
    ("link", "assumed"),
    [
        ({"channel.losses_only": True}, False),
        ({"channel.delay": "1ms"}, False),
        ({"channel.losses_only": True, "channel.back.delay": "1ms"}, True),
    ],
)
def test_delays_are_assumed_away_only_if_there_are_some(judge, link, assumed):
    assert ("delays do not matter" in judge(link).text) == assumed


def test_one_coarse_recording_among_fine_ones_is_an_assumption(judge, tmp_path):
    paths = [
        {"trace": recording(tmp_path / interval, 200), "interval": interval}
        for interval in ("20ms", "1s")
    ]
    link = {"channel": {"path": paths}, "code.descriptions": 2}
    assert "too coarse" in judge(link).rests_on[-1]


def test_without_limits_it_says_so():
    found = judged(GENTLE)
    assert (found["status"], found["limited_by"], found["mend"]) == ("holds", None, None)
    assert found["text"] == (
        "HOLDS: the loop is mean-square stable on this link. Gain margin: 0.337 to 1.68 "
        "(-9.5 to +4.5 dB). More bits would gain little. This assumes an unlimited actuator "
        "(give plant.u_max and plant.y_max); free acknowledgements, which tell the sensor at once "
        "and without loss which packets arrived (code.standalone = true needs none)."
    )
    # (1 + γ) / (γ - 1.25)
    assert "2 times the floor" in judged(GENTLE, {"loop.snr": 3.5, "channel.loss": 0})["text"]


def test_the_worse_pace_decides(tmp_path):
    (tmp_path / "t").write_text("0\n" * 100 + "1\n" + "0\n" * 100)
    link = {"channel.trace": tmp_path / "t"}
    assert judged(GENTLE, link, {"channel.interval": "20ms"})["status"] == "holds"
    found = judged(GENTLE, link, {"channel.interval": "1s"})
    assert found["text"].startswith("LOST: with the recording played by its own clock")
    assert "too coarse" in found["rests_on"][-1]


def test_too_little_evidence_and_a_wrong_plant(tmp_path):
    (tmp_path / "t").write_text("0\n" * 99)
    for changes, status, cause in (
        ({"channel.trace": tmp_path / "t"}, "unknown", "evidence"),
        ({"code": {"kind": "md", "ratio": 7, "step": 3}}, "unknown", "evidence"),
        ({"actual.gain": 1.7}, "lost", "actual"),
        ({"actual.gain": 1.5}, "fragile", "actual"),
        ({"actual.gain": 1.1}, "holds", None),
    ):
        found = judged(GENTLE, changes)
        assert (found["status"], found["limited_by"]) == (status, cause)
    assumed = judged(
        GENTLE, {"channel.delay": "1s", "channel.losses_only": True, "channel.back.loss": 0}
    )
    assert [each.split()[2] for each in assumed["rests_on"]] == ["actuator", "link's"]


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(s, marks=pytest.mark.slow) for s in range(12, 80))]
)
@pytest.mark.thorough
def test_the_figures_and_the_verdict_never_contradict_one_another(seed):
    generator = np.random.default_rng(seed)
    poles = generator.choice(
        [0.3, -0.8, 0.95, 1, 1, 1.05, 1.4, 2.5], generator.integers(1, 4), False
    )
    loss = float(generator.choice([0.05, 0.3, 0.6, 0.8, 0.93]))
    links = [
        {"loss": loss},
        {"loss": loss, "burst": 15},
        {"path": [{"loss": loss}, {"loss": 0.97}]},
        {"loss": loss, "deadline": "50ms", "back": {"loss": 0.05}},
    ]
    plant = {"domain": "z", "poles": poles, "gain": 1, "effort": generator.choice([0.01, 1])}
    code = {"descriptions": 2, "kind": "independent", "adaptive": seed % 5 == 0}
    found = lossyloop.design({"plant": plant, "code": code, "channel": links[seed % 4]}).to_dict()
    limit = 1 if found["loss_limit"] is None else found["loss_limit"]
    assert {
        found["stable"],
        found["spectral_radius"] < 1,
        found["variance"] is not None,
        found["loss"] < limit,
        found["verdict"]["status"] != "lost",
        (found["tail_index"] or 3) > 2,
    } in ({True}, {False})
    if found["stable"]:
        assert found["variance"] >= found["floor_variance"]


def test_the_verdict_says_when_the_encoder_must_know_the_set_points():
    for changes, says in (({}, False), (LATE, True), (PLAIN, False)):
        rests_on = lossyloop.design(servo(STEP, changes)).to_dict()["verdict"]["rests_on"]
        assert ("that the encoder knows the set-points too" in rests_on) == says


@pytest.mark.parametrize(
    ("variance", "total_loss", "words"),
    [
        (2.19, 0.1, "More bits would gain little"),
        (2.2, 0.1, "1.1 times the floor; lossyloop tune may lower it"),
        (9.0, 1.0, "More bits would gain little"),
    ],
)
@pytest.mark.parametrize("floor", ["floor_variance", "link_floor"])
def test_tuning_is_advised_from_a_tenth_over_the_floor(judge, variance, total_loss, words, floor):
    shown = {"variance": variance, floor: 2.0, "total_loss": total_loss}
    assert words in judge(shown=shown).text


@pytest.mark.parametrize(
    ("pole", "zeros", "latency", "why"),
    [
        (1.2, [3, 1.3], 0, ": an unstable pole beside a zero at 1.3 "),
        (-1.2, [9.9], 0, ": an unstable pole beside a zero at 9.9 "),
        (1.2, [10, 1 + 1e-6, 1, 0.5, -3], 0, ". It needs"),
        (1.0, [1.3], 0, ". It needs"),
        (1.5, [], 0, ". It needs"),
        (-1.51, [], 0, ": the plant grows 1.51 times"),
        (1.2, [], 2, ": the plant grows 1.73 times"),
    ],
)
def test_why_no_weight_gives_a_margin(judge, pole, zeros, latency, why):
    roots = {"poles": [[0.1, 0], [pole, 0]], "zeros": [[zero, 0] for zero in zeros]}
    said = judge(margins=margins(gain=(0.9, 2)), shown=roots | {"latency_steps": latency})
    assert f"No heavier weight on u fixes that{why}" in said.text


def test_where_nothing_fixes_it_says_why():
    assert "the plant grows 4 times before u can answer" in judged()["text"]
    zero = {"plant.num": [1, -1.3], "plant.den": [1, -1.2, 0], "code": {}, "channel.loss": 0}
    assert "an unstable pole beside a zero at 1.3" in judged(zero)["text"]


def test_a_fragile_controller_is_not_told_to_change_weights():
    verdict = lossyloop.design(servo({"controller.kp": 30, "loop.rate": 8})).to_dict()["verdict"]
    assert (verdict["status"], verdict["mend"]) == ("fragile", None)
    assert "Retune [controller]" in verdict["text"]


def test_a_better_link_is_asked_for_only_if_the_plant_outgrows_the_outages(judge):
    """Three descriptions are all lost in 73% of the steps, and a pole at 1.5 bears 44%."""
    assert "a better link" in judge(GENTLE, {"channel.loss": 0.9}, stable=False).text
    assert "a better link" not in judge(GENTLE, stable=False).text


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("pole", "load", "status", "on_limit"),
    [
        (0.9, 0, "holds", True),
        (1, 0, "unknown", True),
        (1.1, 0, "lost", True),
        (1, -9, "holds", False),
    ],
)
def test_an_input_that_settles_on_its_limit_cannot_hold_a_plant_that_drifts(
    pole, load, status, on_limit
):
    plant = {"domain": "z", "A": pole, "B": 1, "C": 1, "effort": 1, "u_min": 0, "load": load}
    found = lossyloop.design({"plant": plant}).to_dict()["verdict"]
    assert found["status"] == status
    assert any("settles on its limit" in each for each in found["rests_on"]) == on_limit


def test_with_a_recording_the_verdict_leads_with_what_that_shows(judge):
    shown = {
        "tolerates": tolerances(),
        "recording": RecordedSpan(seconds=600, worst_outage=0.05, yearly_outage=1),
    }
    life = lifetime(9 * YEAR, bound=True, fitted=True)
    text = judge(lifetime=life, shown=shown).text
    assert text.startswith(
        "HOLDS: the loop tolerates an outage of 650 ms, and the worst in the 10 min recorded is "
        "50 ms. The fitted model's mean time to failure is over 9 years"
    )
    # None in 600 s has a chance of 5% if they come once in 200 s.
    assert "less than once in 3.3 minutes. To show once an hour, record 3 hours" in text
    assert "outages well under 650 ms, and its delay under 70 ms" in text
    assert 'set loop.timeout = "160ms"' in text


def test_a_lower_bound_is_no_limit_to_keep_to(judge):
    text = judge(shown={"tolerates": tolerances(at_least=["outage"])}).text
    assert "Keep the link's delay under 70 ms. " in text


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("runs", "status", "words"),
    [
        ([20, 1] * 2000, "holds", "the worst in the 14 min recorded is 20 ms"),
        ([42_000], "unknown", "there is none in the 14 min recorded"),
        ([600_000, 7, 1000], "fragile", "over one loop in 100 fails in the recording's worst"),
    ],
)
def test_a_recording_supports_no_more_than_it_shows(tmp_path, monkeypatch, runs, status, words):
    """The loop tolerates 6 steps, and fails in 7 about one time in ten."""
    monkeypatch.setattr(verdict, "find_fix", lambda *_: None)
    changes = {"plant.u_max": 240, "plant.y_max": 1e4}
    found = evaluate(
        scenario(FIRST_ORDER, changes, {"channel.trace": recording(tmp_path / "t", *runs)})
    )
    if status == "fragile":  # the replay itself may well survive, and the model knows little
        vars(found).update(lifetime=None, stable=True)
        vars(found)["trace"] = replace(found.trace, lost_at_step=None, lost_in_pass=None)
    said = verdict.judge(found, assess(found))
    assert (said.status, words in said.text) == (status, True)
