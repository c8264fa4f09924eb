import numpy as np
import pytest

import lossyloop
from lossyloop.base.arrays import runs
from tests.helpers import MILD, designed, scenario


def erasures(*changes):
    return ~lossyloop.simulate(scenario(MILD, *changes)).signals.arrived


def write(path, rows):
    np.savetxt(path, rows, "%d")
    return path


@pytest.mark.parametrize("paths", ["shared", "separate"])
@pytest.mark.parametrize(
    ("model", "loss", "burst"),
    [
        ({"loss": 0.2}, 0.2, 1 / 0.8),
        ({"loss": "10%", "burst": 4}, 0.1, 4),
        ({"gemodel": "5%"}, 0.05, 1 / 0.95),
        ({"gemodel": "2% 18%"}, 0.1, 1 / 0.18),
        # A burst ends at the rate Σ π(i) loss(i) Σ T(i, j) (1 - loss(j)).
        ({"gemodel": "10% 30% 80% 4%"}, 0.23, 0.23 / (0.03 * 0.884 + 0.2 * 0.428)),
        # π ∝ (1, 0.2, 0.2, 0.02), and bursts end from state 3 at 0.5 and from state 4 at 1.
        ({"state": "5% 25% 25% 25% 2%"}, 0.22 / 1.42, 0.22 / 0.12),
        ({"transitions": [[0.9, 0.1], [0.5, 0.5]], "state_loss": [0, 1]}, 1 / 6, 2),
        ({"delay": "17ms", "jitter": "3ms"}, 0.158655, 1 / 0.841345),
    ],
)
def test_each_model_has_its_loss_and_burst_length(model, loss, burst, paths):
    lost = erasures({"channel": model | {"paths": paths}, "steps": 500_000})
    packets = (lost if paths == "shared" else lost.T).ravel()
    assert packets.mean() == pytest.approx(loss, rel=0.02)
    assert runs(packets)[1].mean() == pytest.approx(burst, rel=0.02)


def test_a_model_for_each_path():
    paths = [{"loss": 0.1}, {"loss": 0.3, "burst": 3}, {"delay": "30ms"}]
    assert erasures({"channel.path": paths, "steps": 200_000}).mean(axis=0) == pytest.approx(
        [0.1, 0.3, 1], abs=0.006
    )


def test_a_fixed_subset():
    assert (erasures({"channel.receive": [1, 3]}) == [False, True, False]).all()


def test_two_codes_meet_the_same_losses():
    assert (erasures() == erasures({"code.kind": "independent", "loop.feedback": "none"})).all()


def test_how_a_trace_maps_to_descriptions(tmp_path):
    lost = np.random.default_rng(0).random((100, 3)) < 0.3
    one = {"channel.trace": write(tmp_path / "one.txt", lost[:, 0]), "steps": 100}
    assert (erasures(one).ravel() == np.tile(lost[:, 0], 3)).all()
    offsets = np.transpose([np.roll(lost[:, 0], -offset) for offset in (0, 33, 66)])
    assert (erasures(one, {"channel.paths": "separate"}) == offsets).all()
    assert (
        erasures({"channel.trace": write(tmp_path / "all.txt", lost), "steps": 100}) == lost
    ).all()
    files = [{"trace": write(tmp_path / f"{j}.txt", lost[:, j])} for j in range(3)]
    assert (erasures({"channel.path": files, "steps": 100}) == lost).all()


def test_a_short_trace_repeats_or_ends_the_run(tmp_path):
    trace = {"channel.trace": write(tmp_path / "t.txt", [0, 1, 0, 0] * 15)}
    assert "25 times" in str(lossyloop.simulate(scenario(trace)))
    assert lossyloop.simulate(scenario(trace, {"channel.repeat": False})).summary["steps"] == 20


def test_a_deadline_erases_late_packets(tmp_path):
    (tmp_path / "t.csv").write_text("delay_ms\n5\n10\n10.5\n-1\n19\n2\n")
    trace = {"channel.trace": tmp_path / "t.csv", "steps": 2}
    assert erasures(trace).ravel().tolist() == [0, 0, 0, 1, 0, 0]
    assert erasures(trace, {"channel.deadline": "10ms"}).ravel().tolist() == [0, 0, 1, 1, 1, 0]


def test_the_trace_command(cli, here):
    write(here / "t.txt", [0, 0, 1, 1, 1, 0, 0, 1, 0, 0])
    answer = cli("trace", "t.txt", "--json", "--plot", "t.svg")
    found = answer.json
    assert [found[key] for key in ("format", "packets", "lost", "longest_burst")] == [
        "pattern",
        10,
        4,
        3,
    ]
    assert found["bursts"] == {"1": 1, "3": 1}
    assert found["model"] == [pytest.approx({"loss": 0.4, "burst": 2, "p": 2 / 6, "r": 0.5})]
    assert "1 means lost" in answer.err
    assert (here / "t.svg").read_text().count("<path") > 10


@pytest.mark.parametrize(("outage", "lost_at"), [(3, None), (20, range(108, 114))])
def test_design_finds_the_worst_outage_and_where_the_loop_is_lost(tmp_path, outage, lost_at):
    trace = {"channel.trace": write(tmp_path / "t.txt", [0] * 300 + [1] * 3 * outage + [0] * 900)}
    found = designed(trace).to_dict()
    worst, run = found["trace"]["worst_outage"], lossyloop.simulate(scenario(trace)).summary
    assert (worst["start"], worst["steps"]) == (100, outage)
    assert worst["excursion"] == pytest.approx(0.77 * 4**outage, rel=0.1)
    assert found["bursts_deny_stability"]
    assert found["trace"]["lost_at_step"] in (lost_at or [None])
    assert found["trace"]["lost_at_step"] == (
        run["steps"] - 1 if run["status"] == "diverged" else None
    )


def test_a_narrow_escape_is_told(cli, here):
    (here / "t.csv").write_text("delay_ms\n" + "50\n" * 300 + "-1\n" * 9 + "50\n" * 300)
    answer = cli("design", "--trace=t.csv", "--set=loop.limit=150", "--losses-only")
    assert "past loop.limit with a probability of about 0.00" in " ".join(answer.out.split())
