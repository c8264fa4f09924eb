"""The plant's loop under a fake clock, at a period of 10 ms. Each sample leaves 0.1 ms late."""

import random
import threading

import numpy as np
import pytest

import lossyloop
from common.process.events import Progress
from common.record import run_folder
from common.record.summary import Ending
from common.records import to_json
from common.wire.messages import Hello, Report, Sample, Stop
from plant_node.peers import Peers
from plant_node.ring_loop import RingLoop
from tests.fakes import FakeRing
from tests.helpers import MILD, RECOVERIES, design_file
from tests.lossyloop.link_cases import LOOPS
from tests.lossyloop.scenario_cases import FIRST_ORDER, LIMITS


def play(steps=40, changes=None, **ring):
    design = design_file(MILD, {"period": "10ms", "steps": steps}, changes or {})
    ring = FakeRing(design, **ring)
    ring.ending = RingLoop(ring, ring.clock).serve()
    ring.summary = ring.told[-1]
    return ring


def sent(ring, kind):
    return [message for _, _, message in ring.sent if isinstance(message, kind)]


def at_step_5(seconds, otherwise):
    return lambda step: seconds if step == 5 else otherwise


@pytest.mark.parametrize(
    ("trip", "away", "timing"),
    [
        (0.00985, 0, "ok"),
        (0.00995, 0, "miss"),
        (None, 0, "miss"),
        (0.001, 0.00885, "ok"),
        (0.001, 0.00895, "miss"),
        (0.001, 0.0138, "miss"),
        (0.001, 0.0140, "stall"),
    ],
)
def test_a_command_counts_only_if_the_plant_has_it_by_the_deadline(here, trip, away, timing):
    ring = play(trip=at_step_5(trip, 0.001), away=at_step_5(away, 0), out="r")
    rows = [line.split(",") for line in (here / "r/steps.csv").read_text().splitlines()[1:]]
    after = "skip" if timing == "stall" else "ok"
    assert [row[5] for row in rows[4:8]] == ["ok", timing, after, "ok"]
    assert (rows[5][7:10] == ["0"] * 3) == (timing != "ok")
    assert ring.summary.deadline_misses == (timing == "miss")
    assert ring.summary.overruns == 2 * (timing == "stall")
    assert ring.summary.dropped == {}
    assert lossyloop.replay("r")["confirmed"]


def test_the_timings_of_the_summary(here):
    summary = play(100, trip=at_step_5(0.0115, 0.002), out="r").summary
    assert summary.latency_us.p50 == pytest.approx(2000, rel=0.005)
    assert summary.latency_us.max == pytest.approx(11_500)  # a late command is timed too
    assert summary.jitter_us.p50 == pytest.approx(100, rel=0.005)
    assert summary.processing_us["encoder"].max == 1
    assert summary.steps_per_second == pytest.approx(100, rel=0.005)
    assert summary.wire_bytes_per_step == 5 + 3 * 3  # the head, and three bins of a byte
    assert lossyloop.open_run("r").signals.latency_us[0] == pytest.approx(2000)


def test_samples_leave_a_period_apart():
    times = [time for time, _, message in play().sent if isinstance(message, Sample)]
    assert times == pytest.approx([times[0] + step / 100 for step in range(40)], abs=1e-9)


@pytest.mark.parametrize(("gap", "greeted"), [(16, []), (17, [22])])
def test_the_ring_is_greeted_again_after_more_than_16_misses(gap, greeted):
    ring = play(trip=lambda step: None if 5 <= step < 5 + gap else 0.001)
    assert [hello.step for hello in sent(ring, Hello) if hello.step] == greeted
    assert ring.summary.deadline_misses == gap


@pytest.mark.parametrize("changes", RECOVERIES.values(), ids=RECOVERIES)
def test_30_steps_after_a_freeze_the_loop_is_as_good_as_if_there_had_been_none(here, changes):
    """Every 150 steps a relay or the plant stands still, for 30 ms or for 200."""
    backlog, absence = {}, {}
    for start, seconds in zip(range(100, 1600, 300), (0.03, 0.2, 0.03, 0.2, 0.2), strict=True):
        backlog |= {start + i: seconds - 0.004 * i for i in range(int(seconds / 0.004))}
        absence[start + 150] = seconds
    ring = play(
        1600,
        changes | {"period": "4ms"},
        trip=lambda step: backlog.get(step, 0) + 0.001,
        away=lambda step: absence.get(step, 0),
        out="r",
    )
    frozen, calm = lossyloop.open_run("r").signals, lossyloop.simulate(ring.design).signals
    settled = np.convolve(calm.on_time & ~frozen.on_time, np.ones(30))[:1600] == 0

    def cost(steps):
        return np.mean(frozen.e[steps] ** 2) / np.mean(calm.e[steps] ** 2)

    # The two runs share their disturbance and their link, so little is left to chance.
    assert cost(settled) == pytest.approx(1, abs=0.02)
    assert cost(~settled) > 1.02
    assert lossyloop.replay("r")["confirmed"]


@pytest.mark.parametrize(("gap", "status"), [(95, "ok"), (110, "failed")])
def test_patience_runs_out(gap, status):
    ring = play(200, trip=lambda step: None if 5 <= step < 5 + gap else 0.001, patience=1)
    assert ring.ending.status == sent(ring, Stop)[0].status == status


def test_the_plants_own_absence_does_not_use_up_its_patience():
    ring = play(400, away=at_step_5(3.0, 0), patience=1)
    assert (ring.ending, ring.summary.overruns) == (Ending("ok"), 300)


@pytest.mark.parametrize(("missed", "warned"), [(2, False), (3, True)])
def test_over_one_late_step_in_100_draws_a_warning(missed, warned):
    summary = play(200, trip=lambda step: None if 5 <= step < 5 + missed else 0.001).summary
    assert any(f"{missed} of 200 steps had no" in each for each in summary.warnings) == warned


def test_progress_is_told_four_times_a_second():
    ring = play(200, {"channel.loss": 0}, trip=at_step_5(None, 0.002))
    told = [news for news in ring.told if isinstance(news, Progress)]
    assert len(told) in (7, 8, 9)
    last = told[-1]
    assert (last.missed, last.received, last.latency_us) == (1, [1, 0, 0, last.steps - 1], 2000)
    assert last.variance == pytest.approx(ring.summary.variance, rel=0.15)


def test_in_lockstep_no_command_is_late():
    ring = play(trip=at_step_5(3.0, 0.001), realtime=False)
    assert ring.summary.digest == lossyloop.simulate(ring.design).digest


def test_the_plant_waits_for_the_last_reports_of_those_that_live():
    peers = Peers()
    for name, final in (("encoder", True), ("channel", True), ("decoder", False)):
        peers.hear(Report(name, final, 0, {}, (), ()), 10.0)
    assert [peers.all_finished(now) for now in (10.29, 10.31)] == [False, True]


def test_a_disk_that_stands_still_holds_no_step_up_and_ends_the_run_in_the_end(here, monkeypatch):
    thawed, write = threading.Event(), run_folder.write_all

    def frozen_after_the_header(descriptor, data):
        thawed.wait(0 if data.startswith(b"step") else 60)
        write(descriptor, data)

    monkeypatch.setattr(run_folder, "write_all", frozen_after_the_header)
    monkeypatch.setattr(run_folder, "_LARGEST_BACKLOG", 20_000)
    ring = play(1000, out="r", patience=0.1)
    thawed.set()
    assert (ring.ending.status, "does not keep up" in ring.ending.reason) == ("failed", True)
    assert 150 < ring.summary.steps == len(sent(ring, Sample)) < 250  # of some 100 bytes each


@pytest.mark.parametrize(
    "loop", [{}, {"channel.deadline": "60ms"}, {"loop.feedback": "none", "loop.design_loss": 0}]
)
def test_the_nodes_clip_as_the_simulator_does_and_both_ends_allow_for_it(tmp_path, loop):
    changes = {
        "plant.u_max": 0.5,
        "channel.back.loss": 0.2,
        "loop.command_ack": True,
        "steps": 400,
        "code": {"kind": "independent"},
    }
    design = design_file(MILD, changes, loop)
    ring = FakeRing(design, out=str(tmp_path / "r"))
    RingLoop(ring, ring.clock).serve()
    run, expected = ring.told[-1], lossyloop.simulate(design).summary
    assert (run.digest, run.saturated, run.u_peak) == (
        expected["digest"],
        expected["saturated"],
        [0.5],
    )
    assert run.u_rms == pytest.approx(expected["u_rms"])
    assert run.saturated > 0.3
    assert lossyloop.replay(tmp_path / "r")["confirmed"]
    if not loop:  # an estimate that wound up would take more bits
        assert run.sum_rate == lossyloop.simulate(design.without_limits()).sum_rate


def test_the_loop_of_processes_ends_at_y_max_too(tmp_path):
    design = design_file(FIRST_ORDER, LIMITS)
    ring = FakeRing(design)
    RingLoop(ring, ring.clock).serve()
    assert ring.told[-1].reason == lossyloop.simulate(design).summary["reason"] != ""


@pytest.mark.parametrize("loop", LOOPS)
@pytest.mark.parametrize("on_miss", ["hold", "predict"])
@pytest.mark.thorough
def test_the_nodes_give_the_simulators_digest_and_replay_through_any_misses(
    tmp_path, loop, on_miss
):
    link = {"channel.netem": "delay 12ms 11ms loss 20%", "channel.deadline": "19ms"}
    back = {"channel.back.loss": 0.3, "channel.back.burst": 7, "loop.on_miss": on_miss}
    design = design_file(
        MILD, link, back, {"code": {}, "steps": 400, "plant.effort": 10}, LOOPS[loop]
    )
    generator = random.Random(1)
    hazards = {
        "trip": lambda step: None if 200 < step < 230 else generator.choice([1e-3] * 15 + [0.03]),
        "away": lambda step: generator.choice([0.0] * 40 + [0.07]),
    }
    summaries = []
    for name, trouble in ("calm", {}), ("rough", hazards):
        ring = FakeRing(design, **trouble, out=str(tmp_path / name))
        RingLoop(ring, ring.clock).serve()
        summaries.append(to_json(ring.told[-1]))
        assert lossyloop.replay(tmp_path / name)["confirmed"]
    calm, rough = summaries
    expected = lossyloop.simulate(design).summary
    keys = "digest", "commands_lost", "loss", "received", "latency_steps"
    assert [calm[key] for key in keys] == [expected[key] for key in keys]
    assert not any("no command in time" in warning for warning in calm["warnings"])
    assert min(rough["deadline_misses"], 4 * rough["overruns"]) > 30
    assert rough["peak"] < 15


def test_a_ring_that_knows_no_plans_gets_zero(tmp_path):
    back = {"channel.back.loss": 0.3, "steps": 200}
    ring = FakeRing(design_file(MILD, back), out=str(tmp_path / "r"))
    ring.plans = False
    RingLoop(ring, ring.clock).serve()
    summary = ring.told[-1]
    run = lossyloop.open_run(tmp_path / "r").signals
    assert not run.u[~run.on_time].any()
    assert summary.predicted.variance is None
    assert 'got u = 0, and not "predict"' in " ".join(summary.warnings)
    assert lossyloop.replay(tmp_path / "r")["confirmed"]
    offers = [message.more.plans for _, _, message in ring.sent if hasattr(message, "fingerprint")]
    assert offers == [True, False]
