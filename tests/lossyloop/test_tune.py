import numpy as np
import pytest

import lossyloop
from benchmarks.tuning import best_of_the_paper, sound_variance
from tests.helpers import CODES, ROOT, scenario


def decibels(variance):
    return 10 * np.log10(variance)


def test_the_estimator_finds_an_exact_variance_in_heavy_tails():
    heavy = scenario(CODES["independent"], {"channel.loss": 0.3})
    assert sound_variance(heavy, 0.3, 7, 10**6) == pytest.approx(
        lossyloop.design(heavy).variance, rel=0.03
    )


# The paper's codes at 7.1 bits, from a separate prototype, and the gain that is promised.
@pytest.mark.parametrize(
    ("loss", "paper", "gain"), [(0.05, -1.80, 0), (0.1, -1.05, 0), (0.2, 1.42, 1), (0.3, 5.23, 1)]
)
def test_tuning_beats_the_papers_codes(loss, paper, gain):
    tuned = lossyloop.tune(scenario({"channel.loss": loss}), 7.1)
    baseline, claimed = decibels(best_of_the_paper(loss)), tuned.ranking[0]["variance_db"]
    assert baseline == pytest.approx(paper, abs=0.06)
    assert claimed <= min(baseline, paper) - gain
    assert decibels(sound_variance(tuned.scenario, loss, 7, 10**6)) == pytest.approx(
        claimed, abs=0.1
    )
    assert (
        lossyloop.simulate(tuned.scenario.replace({"steps": 2 * 10**6}), record=False).sum_rate
        <= 7.1
    )


def test_the_winner_on_a_trace_is_written_as_a_scenario(cli):
    link = ROOT / "examples/pendulum.toml", "--trace", ROOT / "examples/synthetic-ping.log"
    found = cli(
        "tune", *link, "--rate", 4, "--max-descriptions", 2, "--write", "deep/best.toml", "--json"
    ).json
    again = cli("simulate", "deep/best.toml", "--steps", 10**6, "--json").json
    assert again["variance"] == pytest.approx(found["variance"], rel=0.02)
    assert again["sum_rate"] == pytest.approx(4, abs=0.03)
    assert all(found["variance"] <= other["variance"] for other in found["runners_up"])


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        (["--rate=7", "--set=channel.loss=0.45"], "--max-descriptions 4"),
        (["--rate=2.2", "--max-descriptions=2"], "too few"),
    ],
)
def test_when_nothing_is_stable_it_says_what_would_be(cli, here, flags, advice):
    answer = cli("tune", *flags, "--json", "--write", "best.toml")
    assert (answer.code, answer.json["variance"]) == (1, None)
    assert advice in answer.json["reason"]
    assert not (here / "best.toml").exists()
