import numpy as np
import pytest

import lossyloop
from benchmarks.tuning import best_of_the_paper, sound_variance
from common.errors import InputError
from lossyloop.analysis.jump import TooLarge
from lossyloop.evaluation import robustness
from lossyloop.scenarios.presets import PRESETS
from lossyloop.studies import tune
from lossyloop.studies.budget import Budget
from tests.helpers import CASES, MILD, ROOT, blueprint_of, scenario
from tests.lossyloop.control_cases import PID, STEP, servo
from tests.lossyloop.control_cases import PLAIN as PLAIN_LINK
from tests.lossyloop.link_cases import FLOORS, PENDULUM, SINOPOLI
from tests.lossyloop.made_up import PLAIN
from tests.lossyloop.verdict_cases import FIRST_ORDER


def decibels(variance):
    return 10 * np.log10(variance)


# The paper's codes at 7.1 bits, from a separate prototype, and the gain that is promised.
@pytest.mark.parametrize(
    ("loss", "paper", "gain"),
    [
        (0.2, 1.42, 1),
        *(
            pytest.param(*row, marks=pytest.mark.slow)
            for row in ((0.05, -1.80, 0), (0.1, -1.05, 0), (0.3, 5.23, 1))
        ),
    ],
)
@pytest.mark.thorough
def test_tuning_beats_the_papers_codes(loss, paper, gain):
    tuned = lossyloop.tune(scenario({"channel.loss": loss}), 7.1)
    baseline, claimed = decibels(best_of_the_paper(loss)), tuned.ranking[0]["variance_db"]
    assert [each["variance_source"] for each in tuned.ranking] == ["analysis"] * 4
    assert claimed == pytest.approx(decibels(lossyloop.design(tuned.scenario).variance))
    assert baseline == pytest.approx(paper, abs=0.06)
    assert claimed <= min(baseline, paper) - gain
    assert decibels(sound_variance(tuned.scenario, loss, 7, 10**6)) == pytest.approx(
        claimed, abs=0.1
    )
    assert (
        lossyloop.simulate(tuned.scenario.replace({"steps": 2 * 10**6}), record=False).sum_rate
        <= 7.1
    )


@pytest.mark.thorough
def test_the_winner_on_a_trace_is_written_as_a_scenario(cli):
    link = ROOT / "examples/pendulum.toml", "--trace", ROOT / "examples/synthetic-ping.log"
    found = cli(
        "tune", *link, "--rate", 4, "--max-descriptions", 2, "--write", "deep/best.toml", "--json"
    ).json
    again = cli("simulate", "deep/best.toml", "--steps", 10**6, "--json").json
    assert found["variance_source"] == "trace"
    assert again["variance"] == pytest.approx(found["variance"], rel=0.02)
    assert again["sum_rate"] == pytest.approx(4, abs=0.03)
    assert all(found["variance"] <= other["variance"] for other in found["runners_up"])


@pytest.mark.thorough
def test_tune_keeps_the_controller_and_beats_the_default_code():
    scenario = servo(PID, STEP, {"channel.loss": 0.3})
    two = lossyloop.design(scenario.replace({"code.descriptions": 2}))
    tuned = lossyloop.tune(scenario.replace(PLAIN_LINK), two.sum_rate, max_descriptions=2)
    assert tuned.scenario.to_dict()["controller"] == PID["controller"]
    assert lossyloop.design(tuned.scenario).variance < two.variance


@pytest.mark.slow
@pytest.mark.parametrize("latency", [2, 5, 20])
def test_tuned_it_is_near_that_floor(latency):
    tuned = lossyloop.tune(scenario(PENDULUM, {"channel.delay": f"{10 * latency}ms"}), 16)
    found = lossyloop.simulate(tuned.scenario.replace({"steps": 10**6}), record=False)
    assert (tuned.ranking[0]["latency_steps"], found.sum_rate <= 16) == (latency, True)
    assert found.variance == pytest.approx(FLOORS[latency], rel=0.03)


@pytest.mark.parametrize("arguments", [{"max_descriptions": 0}, {"max_descriptions": 9}])
def test_what_tune_refuses(arguments):
    with pytest.raises(InputError, match="write"):
        lossyloop.tune(None, **{"rate": 7} | arguments)


@pytest.mark.thorough
def test_tune_drops_a_stream_that_is_not_worth_its_bits():
    plant = {"domain": "z", "A": np.diag([2, 0.5]), "B": np.eye(2), "C": np.eye(2)}

    def tuned(disturbance):
        table = {"plant": plant | {"disturbance": [1, disturbance]}, "loop": {"rate": 6}}
        assert len(lossyloop.design(table).to_dict()["streams"]) == 2
        tuning = lossyloop.tune(table, 5, max_descriptions=1)
        design = lossyloop.design(tuning.scenario)
        assert len(design.to_dict()["streams"]) == tuning.ranking[0]["streams"]
        assert design.sum_rate == pytest.approx(5, abs=0.05)
        return tuning.ranking[0]["streams"]

    assert (tuned(0.3), tuned(10)) == (1, 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loss", "rate", "most"), [(0.2, 18, -1.2), (0.3, 18, 0.8), (0.15, 12, 1.8)]
)
def test_tuning_without_acknowledgements(loss, rate, most):
    from benchmarks.tuning import sound_variance

    tuned = lossyloop.tune(scenario({"loop.feedback": "none", "channel.loss": loss}), rate)
    best = tuned.ranking[0]
    assert best["variance_db"] <= most
    assert sound_variance(tuned.scenario, loss, 77, 10**6) == pytest.approx(
        best["variance"], rel=0.04
    )
    assert {bool(each["code"].get("standalone")) for each in tuned.ranking} == (
        {True, False} if loss == 0.15 else {True}
    )


def test_the_ranking_is_by_variance_and_the_winner_spends_the_budget():
    progress, base = [], scenario(PLAIN)
    tuned = tune.tune_code(
        base, Budget(6, None), 1, lambda done, total: progress.append(done / total)
    )
    variances = [each.variance for each in tuned.ranking]
    assert variances == sorted(variances)
    assert all(each.sum_rate <= 6 for each in tuned.ranking)
    assert {each.code.adaptive for each in tuned.ranking} == {False, True}
    run = lossyloop.simulate(tuned.scenario.replace({"steps": 10**6}), record=False)
    assert 5.95 < run.sum_rate <= 6
    assert run.variance == pytest.approx(variances[0], rel=0.02)
    assert (progress == sorted(progress), progress[-1]) == (True, 1)
    assert not {"streams", "deadline"} & set(tuned.scenario.to_toml().split())


@pytest.mark.thorough
def test_over_a_delay_the_winner_is_standalone_and_keeps_its_deadline():
    tuned = lossyloop.tune(scenario(PLAIN, {"channel.delay": "30ms"}), 6, max_descriptions=1)
    assert all(each["code"]["standalone"] for each in tuned.ranking)
    assert tuned.scenario.to_dict()["channel"]["deadline"] == "30ms"


@pytest.mark.parametrize(
    ("changes", "standalone"),
    [
        ({"loop.on_loss": "hold"}, {False}),
        pytest.param({"loop.feedback": "none"}, {False, True}, marks=pytest.mark.thorough),
        pytest.param(
            {"loop.feedback": "none", "code.standalone": False}, {False}, marks=pytest.mark.thorough
        ),
    ],
)
def test_only_codes_that_the_loop_allows_are_ranked(changes, standalone):
    ranking = lossyloop.tune(scenario(PLAIN, changes), 6, max_descriptions=1).ranking
    assert {bool(each["code"].get("standalone")) for each in ranking} == standalone
    assert not any(each["code"].get("adaptive") for each in ranking)


def test_a_link_that_needs_more_descriptions_than_allowed_is_refused():
    with pytest.raises(InputError, match="one for each"):
        lossyloop.tune(scenario(PLAIN, {"channel.path": [{}] * 3}), 9, max_descriptions=2)


@pytest.mark.thorough
def test_a_large_plant_gets_an_adaptive_code_within_the_budget():
    large = scenario(PLAIN, {"plant.delay": 11})
    ranking = lossyloop.tune(large, 6, max_descriptions=1).ranking
    assert all(5.9 < each["sum_rate"] <= 6 for each in ranking)
    assert any(each["code"]["adaptive"] for each in ranking)


def test_a_margin_that_could_not_be_checked_on_the_link_is_not_passed(cli, monkeypatch):
    def too_large(*_):
        raise TooLarge

    plant = [f"--set={key}={value}" for key, value in (MILD | {"loop.on_loss": "hold"}).items()]
    flags = *plant, "--rate=6", "--max-descriptions=1", "--least-margin=1.2", "--json"
    assert cli("tune", *flags).code == 0
    monkeypatch.setattr(robustness, "stable_on_link", too_large)
    answer = cli("tune", *flags)
    assert (answer.code, answer.json["variance"]) == (1, None)
    assert "was shown to have a gain margin of 1.2" in answer.json["reason"]


@pytest.mark.parametrize("nearness", [0.3, 0.995])
@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.thorough
def test_one_packet_of_24_bytes_comes_within_5_percent_of_the_link_floor(preset, nearness):
    table = {"period": "10ms", "plant": {"preset": preset}, "code": {"standalone": True}}
    A = blueprint_of(lossyloop.load_scenario(table)).synthesis.plant.A
    goes_on = nearness / np.abs(np.linalg.eigvals(A)).max() ** 2
    link = {"channel.loss": min(goes_on, 0.3) / 2, "channel.burst": 1 / (1 - goes_on)}
    tuned = lossyloop.tune(lossyloop.load_scenario(table, link), bytes=24 + 28)
    found = blueprint_of(tuned.scenario)
    assert found.link_floor <= found.prediction.variance < 1.05 * found.link_floor
    assert (found.quantizer.k, tuned.ranking[0]["sum_rate"] < 24 * 8) == (1, True)


@pytest.mark.thorough
def test_sinopolis_example_is_tuned_to_its_floor_at_63_5_percent():
    tuned = lossyloop.tune(SINOPOLI | {"channel": {"loss": 0.635}}, bytes=24 + 28).ranking[0]
    assert tuned["variance"] == pytest.approx(tuned["link_floor"], rel=0.01)
    assert (tuned["streams_for"], tuned["verdict"]["status"] != "lost") == ("link", True)


@pytest.mark.thorough
def test_a_few_bits_come_near_the_floor_near_the_limit(cli):
    flags = CASES / "near-the-limit.toml", "--rate=6", "--max-descriptions=1"
    answer = cli("tune", *flags, "--write=t.toml")
    assert "for the link" in answer.out
    assert lossyloop.design("t.toml").variance == pytest.approx(5.17916e-5, rel=0.01)


@pytest.mark.thorough
@pytest.mark.parametrize(("size", "packets"), [(57, 1), (60, 2), (90, 3)])
def test_bytes_buy_another_packet_only_once_they_pay_its_overhead(size, packets):
    tuned = lossyloop.tune(scenario(FIRST_ORDER, {"channel.loss": 0.1}), bytes=size)
    coded = lossyloop.design(tuned.scenario).to_dict()["comparison"]["coded"]
    assert (coded["packets"], coded["wire_bytes"] <= size) == (packets, True)
    assert {each["code"]["descriptions"] for each in tuned.ranking} == set(range(1, packets + 1))


@pytest.mark.thorough
def test_without_loss_one_packet_of_floats_beats_any_code():
    base = scenario(FIRST_ORDER, {"channel.loss": 0})
    tuned = lossyloop.tune(base, bytes=100)
    assert (tuned.ranking[0]["code"]["kind"], tuned.ranking[0]["wire_bytes"]) == ("plain", 4 + 28)
    assert {each["code"]["descriptions"] for each in tuned.ranking} == {1}
    assert lossyloop.design(tuned.scenario).variance == pytest.approx(1)
    assert "floats would take 32 bytes" in lossyloop.tune(base, bytes=31).reason


@pytest.mark.thorough
@pytest.mark.parametrize(("size", "on_miss", "command"), [(70, "predict", 36), (62, "hold", 32)])
def test_commands_count_too_and_drop_their_plan_where_it_does_not_fit(size, on_miss, command):
    base = scenario(PENDULUM, {"channel.loss": 0.1, "channel.back.loss": 0.05})
    found = lossyloop.design(lossyloop.tune(base, bytes=size).scenario).to_dict()
    cost = found["comparison"]["coded"] or found["comparison"]["plain"]
    assert (found["on_miss"], cost["command_bytes"]) == (on_miss, command)
    assert cost["wire_bytes"] + command <= size


@pytest.mark.thorough
def test_the_winner_fits_a_frame_of_can(tmp_path):
    table = {"period": "50ms", "plant": {"preset": "batch-reactor", "y_max": 50}}
    link = {"channel": {"loss": 0.3, "burst": 4, "overhead": 4}, "code": {"standalone": True}}
    free = lossyloop.tune(table | link, bytes=20, max_descriptions=1).scenario
    with pytest.raises(InputError, match=r"channel\.frame"):
        lossyloop.design(free.replace({"channel.frame": 8}))
    tuned = lossyloop.tune(free.replace({"channel.frame": 8}), bytes=20, max_descriptions=1)
    assert tuned.ranking[0]["variance"] < 1.1 * tuned.ranking[0]["link_floor"]
    assert lossyloop.export_c(lossyloop.design(tuned.scenario), tmp_path / "c", steps=10)


@pytest.mark.thorough
def test_the_bytes_that_are_advised_are_enough():
    reason = lossyloop.tune(scenario({"channel.loss": 0.1}), bytes=20).reason
    assert "of which 56 are the channel.overhead of 2 packets" in reason
    assert lossyloop.tune(
        scenario({"channel.loss": 0.1}), bytes=int(reason.split()[-1][:-1])
    ).scenario


@pytest.mark.thorough
def test_a_code_that_is_lost_gives_way_to_one_that_holds():
    """One packet has the least variance, but two losses in a row can be past the actuator."""
    base = scenario(FIRST_ORDER, {"period": "0.05ms", "plant.u_max": 17, "channel.loss": 0.002})
    winner, *others = (tuned := lossyloop.tune(base, 4.5, max_descriptions=2)).ranking
    assert (winner["verdict"]["status"], others[0]["verdict"]["status"]) == ("holds", "lost")
    assert others[0]["variance"] < winner["variance"]
    assert lossyloop.design(tuned.scenario).to_dict()["verdict"]["status"] == "holds"


@pytest.mark.slow
def test_a_blind_encoder_is_best_served_by_repetition():
    blind = scenario({"loop.feedback": "none", "code.standalone": False, "channel.loss": 0.1})
    assert lossyloop.tune(blind, 12).ranking[0]["code"]["kind"] == "repetition"
