"""The two ends together, under a fake clock. The controller's runs 0.3% fast, and far ahead."""

import random
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lossyloop
from common.record.summary_text import describe
from common.wire.datagrams import is_datagram
from common.wire.keys import write_keys
from lossyloop.processes.echo import Echo
from tests.helpers import design_file
from tests.lossyloop.processes.ends.world import (
    FAR,
    LOOP,
    RIG,
    SAFE,
    World,
    cut,
    design_of,
    steady,
)

STRANGER = "10.9.9.9", 666


@pytest.fixture
def keys(tmp_path):
    write_keys(tmp_path / "keys")
    return str(tmp_path / "keys")


@pytest.fixture(params=["bare", "keyed"])
def any_keys(request, keys):
    return keys if request.param == "keyed" else None


def lossy(out, back, seed=1, jitter=0.0):
    draw = random.Random(seed)

    def treat(way, time, data):
        ((delay, _),) = steady(way, time, data)
        lost = draw.random() < (out if way == "out" else back)
        return [] if lost else [(delay + draw.uniform(-jitter, jitter), data)]

    return treat


def uncontrolled(world):
    """The times from which and until which the device had its safe input."""
    times, inputs = np.transpose(world.device.log)
    edges = np.flatnonzero(np.diff(inputs == SAFE))
    return times[edges + 1].tolist()


@pytest.mark.thorough
@pytest.mark.parametrize("plain", [False, True])
def test_over_a_clear_link_the_two_ends_are_the_simulated_loop(here, any_keys, plain):
    """The dither is drawn at another step, and the first few steps differ."""
    changes = {"code.kind": "plain", "controller.kp": 0.2} if plain else {"code.step": 0.01}
    design = design_file(LOOP, changes, {"loop.actuate": "deadline"})
    world = World(design, out="run", keys=any_keys).run()
    ours, theirs = lossyloop.open_run("run").signals, lossyloop.simulate(design).signals
    assert (world.ending.status, ours.on_time.all(), ours.arrived[5:].all()) == ("ok", True, True)
    assert ours.u[100:] == pytest.approx(theirs.u[100:], abs=0.01 * theirs.u.std())
    assert lossyloop.replay("run")["confirmed"]
    assert "worse" not in describe(world.summary)


def test_the_trace_has_what_each_direction_did(here, any_keys):
    fates = {"out": [], "back": []}
    drawn = lossy(0.2, 0.1, jitter=0.001)

    def treat(way, time, data):
        copies = drawn(way, time, data)
        if not is_datagram(data):
            fates[way].append(copies[0][0] if copies else np.nan)
        return copies

    world = World(treat=treat, out="run", keys=any_keys, rate=1.00005).run()
    for way, sign in (("out", 1), ("back", -1)):
        read = lossyloop.read_trace("run/link.csv", where=f"direction={way}")
        delays, truth = read.delay.ravel()[-250:], np.array(fates[way])
        # Find that stretch among all that were sent, of which some were before or after the run.
        windows = np.lib.stride_tricks.sliding_window_view(truth, 250)
        (true,) = windows[(np.isnan(windows) == np.isnan(delays)).all(axis=1)]
        # 12 ms out and 8 ms back are 10 ms each way to anyone with two clocks.
        assert delays == pytest.approx(true - sign * 0.002, abs=3e-4, nan_ok=True)
    both = lossyloop.read_trace("run/link.csv")
    assert np.nanmean(both.delay) == pytest.approx(0.020, abs=2e-4)
    measured = world.summary.link.measured
    assert [measured.out.loss, measured.back.loss] == pytest.approx([0.2, 0.1], abs=0.05)
    assert lossyloop.replay("run")["confirmed"]
    text = " ".join(describe(world.summary).split())
    assert "worse than the design assumed" in text
    assert "of the samples were lost or late, and not 0.0%" in text


def test_the_trace_tells_which_direction_was_cut(here):
    def treat(way, time, data):
        return cut(0.5, 1, ["out"])(way, time, data) and cut(1.5, 2.2, ["back"])(way, time, data)

    measured = World(treat=treat, out="run").run().summary.link.measured
    assert [measured.out.longest_outage, measured.back.longest_outage] == pytest.approx(
        [0.5, 0.7], abs=0.015
    )
    assert "unknown" not in (here / "run/link.csv").read_text()


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(3))
def test_a_link_as_designed_draws_no_warning_and_a_slower_one_does(seed):
    design = design_of(channel__loss=0.2, channel__back__loss=0.1)
    assert "worse" not in describe(World(design, lossy(0.2, 0.1, seed)).run().summary)
    slower = World(design, lambda way, time, data: [(0.013, data)]).run().summary
    (taken,) = re.findall(r"round trip usually took (\S+) ms, and not 20 ms", slower.warnings[-1])
    assert float(taken) == pytest.approx(26, rel=0.01)


def test_commands_that_are_a_little_late_are_noted():
    def treat(way, time, data):
        return [(0.012 if way == "out" else 0.0085, data)]

    design = design_of(channel__back__deadline="8ms")
    (warning,) = [w for w in World(design, treat, rate=1).run().summary.warnings if "usually" in w]
    assert float(re.findall(r"came (\S+) ms after", warning)[0]) == pytest.approx(0.5, abs=0.1)


def test_impair_gives_a_clear_line_the_designs_own_link():
    design = design_of(channel__loss=0.2, channel__back__loss=0.1)
    link = World(design, lambda way, time, data: [(0, data)], impair=True).run().summary.link
    assert [link.measured.out.loss, link.measured.back.loss] == pytest.approx([0.2, 0.1], abs=0.05)
    assert link.round_trip_us.p50 == pytest.approx(20_000, rel=0.02)


def test_a_command_never_acts_before_it_has_come(here):
    """It is due 4 ms into its step. These come 3 ms later, or else too late for that step."""

    def treat(way, time, data):
        later = 0.011 if 1 < time < 1.01 else 0.005 if 2 < time < 2.01 else 0
        return [(0.012 if way == "out" else 0.008 + later, data)]

    World(
        design_of(code__kind="plain", controller__kp=0.2, loop__actuate="deadline"),
        treat,
        out="run",
        rate=1,
    ).run()
    rows = pd.read_csv("run/steps.csv")
    missed, late = rows.index[rows["timing"] == "lost"], rows.index[rows["late"] > 0.1]
    assert (len(missed), len(late), rows["u"][missed[0]]) == (1, 1, rows["u"][missed[0] - 1])
    row, before = rows.loc[late[0]], rows["u"][late[0] - 1]
    assert row["late"] == pytest.approx(0.3, abs=0.01)
    assert row["u"] == pytest.approx(row["late"] * before + (1 - row["late"]) * row["command_1"])
    assert lossyloop.replay("run")["confirmed"]


def test_a_changed_command_is_not_confirmed(here):
    World(out="run").run()
    rows = (here / "run/steps.csv").read_text().split("\n")
    rows[51] = rows[51].rpartition(",")[0] + ",0.125"
    (here / "run/steps.csv").write_text("\n".join(rows))
    assert lossyloop.replay("run")["first_difference"] in (50, 51)


def moved(host, address):
    return lambda world: setattr(getattr(world, host), "address", address)


OUTAGES = {
    "cut": {"treat": cut(1, 2)},
    "killed": {"events": [(1, World.kill), (2, World.boot)]},
    "rig moved": {"treat": cut(1, 2), "events": [(1.5, moved("near", ("10.0.7.7", 1)))]},
    "controller moved": {"treat": cut(1, 2), "events": [(1.5, moved("far", ("10.0.7.7", 1)))]},
}


@pytest.mark.thorough
@pytest.mark.parametrize("outage", OUTAGES)
def test_an_outage_gives_the_plan_then_the_safe_input_and_control_returns(
    here, monkeypatch, any_keys, outage
):
    world = World(device="rig", keys=any_keys, out="run", **OUTAGES[outage]).run(monkeypatch)
    since, until = uncontrolled(world)
    assert since == pytest.approx(1 + 0.16, abs=0.03)
    assert 2 < until < 2.5
    rows = pd.read_csv("run/steps.csv")
    assert len(world.device.log) == len(rows)
    assert np.count_nonzero((rows["timing"] == "lost") & (rows["applied"] != SAFE)) == 16
    assert lossyloop.replay("run")["confirmed"]


def test_a_rig_that_changes_its_address_loses_only_what_is_in_flight(any_keys):
    world = World(events=[(1, moved("near", ("10.0.7.7", 1)))], keys=any_keys).run()
    assert 0 < world.summary.commands_lost <= 3


def test_the_controller_may_start_later(any_keys):
    world = World(events=[(0, World.kill), (3, World.boot)], keys=any_keys).run()
    assert (world.ending.status, world.summary.commands_lost) == ("ok", 0)


def test_a_controller_that_stays_away_is_named():
    ending = World(events=[(1, World.kill)], patience=1).run().ending
    assert ending == ("failed", "no command came from 10.0.0.2:5705 for 1.02 s")
    ending = World(events=[(0, World.kill)], wait=2).run().ending
    assert "for 2 s; start lossyloop serve" in ending.reason


def test_a_rig_that_was_frozen_gives_its_device_nothing_stale(monkeypatch):
    def freeze(world):
        world.server.serve(2)

    world = World(design_of(steps=500), events=[(1, freeze)], device="rig").run(monkeypatch)
    woken = [u for time, u in world.device.log if 1.02 < time < 3.01]
    assert set(woken) == {SAFE}
    assert len(woken) <= 4
    assert world.device.log[-1][1] != SAFE


def test_another_design_is_named_at_both_ends(any_keys):
    world = World(keys=any_keys)
    world.boot(design_of(seed=5))
    assert world.run().ending.status == "refused"
    assert "has another design, which differs in dither seed;" in world.ending.reason
    assert world.said == ["the rig at 10.0.0.1:4000 differs from this design in dither seed"]


def test_firmware_of_another_design_is_named():
    world = World(treat=lambda way, time, data: [] if is_datagram(data) else [(0, data)], wait=1)
    world.boot(design_of(seed=5))
    assert world.run().ending.status == "failed"
    assert ["sends frames of another design" in line for line in world.said] == [True]


def test_an_echo_is_no_controller():
    echo = Echo(None)

    def treat(way, time, data):
        if answer := echo.answer(data, time):
            world.post(0.001, answer, FAR, RIG)
        return []

    world = World(treat=treat)
    assert "an echo answers at 10.0.0.2:5705; start lossyloop serve" in world.run().ending.reason


def test_a_link_too_slow_for_the_design_is_refused():
    ending = World(treat=lambda way, time, data: [(0.03, data)]).run().ending
    assert ending.status == "refused"
    assert ending.reason.startswith("commands come 6")


def test_a_controller_that_does_not_report_leaves_the_uplink_unknown(here):
    def bare(way, time, data):
        return [] if is_datagram(data) else lossy(0, 0.1, seed=time)(way, time, data)

    world = World(treat=bare, out="run").run()
    measured = world.summary.link.measured
    assert (world.summary.loss, measured.out.loss, measured.back.delay) == (None, None, None)
    assert measured.back.loss == pytest.approx(0.1, abs=0.05)
    assert "did not report" in describe(world.summary)
    assert pd.read_csv("run/steps.csv")["arrived_1"].isna().all()
    assert lossyloop.read_trace("run/link.csv").lost.mean() == pytest.approx(measured.back.loss)
    with pytest.raises(lossyloop.InputError, match="did not report on the samples"):
        lossyloop.read_trace("run/link.csv", where="direction=out")
    assert lossyloop.replay("run")["confirmed"]


def test_the_rigs_set_points_hold_after_the_controller_restarts(here):
    moves = {"reference.steps": [["0.5s", 400]], "controller.kp": 0.05, "controller.ki": 2}
    design = design_file(LOOP, moves, {"steps": 400})
    World(design, events=[(2, World.boot)], out="run").run()
    y = lossyloop.open_run("run").signals.y
    assert [y[:48].mean(), y[150:190].mean(), y[-40:].mean()] == pytest.approx([0, 400, 400], abs=8)
    commands = pd.read_csv("run/steps.csv").iloc[:, -1].dropna()  # each ends in its set-point
    assert (set(commands.loc[:49]), set(commands.loc[50:])) == ({0}, {400})
    assert lossyloop.replay("run")["confirmed"]


def replayed(recording, since, target, source=STRANGER):
    def play(world):
        for time, data in recording:
            world.post(time - recording[0][0], data, source, target)

    return since, play


def everything(world, way):
    return [(time, data) for time, its, data, _ in world.sent if its == way]


@pytest.mark.parametrize("source", [FAR, STRANGER])
def test_with_keys_an_earlier_runs_commands_move_nothing(monkeypatch, keys, source):
    """Even though this run counts from the same step, and so awaits just those commands."""
    monkeypatch.setattr("secrets.randbelow", lambda _: 1000)
    first = World(keys=keys).run()
    recording = [(time, data) for time, data in everything(first, "back") if time >= 1]
    events = [(0.9, World.kill), replayed(recording, recording[0][0] + 0.006, RIG, source)]
    world = World(device="rig", keys=keys, events=events).run(monkeypatch)
    assert uncontrolled(world) == [pytest.approx(1.06, abs=0.03)]
    assert world.summary.dropped["plant"]["stale"] > 200
    assert {peer for *_, peer in world.sent} <= {RIG, FAR}


def test_without_keys_that_recording_would(monkeypatch):
    monkeypatch.setattr("secrets.randbelow", lambda _: 1000)
    recording = [(time, data) for time, data in World().run().frames("back") if time >= 1]
    events = [(0.9, World.kill), replayed(recording, recording[0][0] + 0.006, RIG, FAR)]
    assert uncontrolled(World(device="rig", events=events).run(monkeypatch)) == []


@pytest.mark.parametrize("attack", ["delayed", "stripped", "altered", "reflected"])
def test_with_keys_no_stale_or_forged_command_moves_anything(monkeypatch, keys, attack):
    draw = random.Random(1)

    def treat(way, time, data):
        if time < 1 or is_datagram(data) or (way == "out" and attack != "reflected"):
            return steady(way, time, data)
        if attack == "reflected":
            world.post(0.02, data, FAR, RIG) if way == "out" else None
            return []
        spoilt, place = bytearray(data), draw.randrange(len(data))
        spoilt[place] ^= 1 << draw.randrange(8)
        copies = {"delayed": (0.025, data), "stripped": (0.008, data[:-21])}
        return [copies.get(attack, (0.008, bytes(spoilt)))]

    world = World(treat=treat, device="rig", keys=keys)
    assert uncontrolled(world.run(monkeypatch)) == [pytest.approx(1.16, abs=0.03)]


@pytest.mark.parametrize("restarted", [False, True])
def test_with_keys_recorded_samples_draw_no_command(keys, restarted):
    world = World(keys=keys).run()
    recording, world.sent = everything(world, "out"), []
    if restarted:
        world.boot()
    replayed(recording, 0, FAR)[1](world)
    world.advance(world.time + 5)
    answers = [data for _, _, data, peer in world.sent if peer == STRANGER]
    assert all(map(is_datagram, answers))
    assert sum(map(len, answers)) <= sum(len(data) for _, data in recording if is_datagram(data))


def test_other_keys_get_no_answer(tmp_path, keys):
    write_keys(tmp_path / "other")
    for far_keys in (str(tmp_path / "other"), None):
        world = World(keys=keys, wait=1)
        world.boot(keys=far_keys)
        assert "the same --keys or none" in world.run().ending.reason
        assert everything(world, "back") == []


@pytest.mark.thorough
def test_junk_changes_nothing_and_draws_nothing(monkeypatch, any_keys):
    monkeypatch.setattr("secrets.randbelow", lambda _: 5)
    draw = random.Random(2)

    def treat(way, time, data):
        for _ in range(3):
            junk = draw.choice([draw.randbytes(draw.randrange(80)), data[: draw.randrange(4)]])
            world.post(draw.random() / 100, junk, STRANGER, FAR if way == "out" else RIG)
        return steady(way, time, data) * 2

    world = World(treat=treat, keys=any_keys)
    assert world.run().summary.digest == World(keys=any_keys).run().summary.digest
    assert STRANGER not in {peer for *_, peer in world.sent}


def test_a_second_rig_does_not_take_the_controller_from_the_first():
    other = World().run()
    world = World(events=[replayed(other.frames("out"), 0.5, FAR)])
    world.design = replace(world.design).with_steps(200)
    assert world.run().summary.commands_lost == 0
