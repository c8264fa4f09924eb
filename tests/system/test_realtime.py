"""These assert what must hold however slow the machine is, and never how fast it was."""

import os
import signal
import time

import numpy as np
import pytest

import lossyloop
from common.messages import NODES
from tests.helpers import MILD, address_flags, designed, finish, nodes_of, rows_in, until

MODES = [
    pytest.param({"code.adaptive": True}, id="ack"),
    pytest.param(
        {"loop.feedback": "none", "code.kind": "independent"}, id="none", marks=pytest.mark.slow
    ),
    pytest.param(
        {"channel.netem": "delay 9ms 6ms", "channel.deadline": "16ms", "channel.back.loss": 0.02},
        id="in flight",
        marks=pytest.mark.slow,
    ),
    pytest.param(
        {"code.standalone": True, "loop.on_miss": "hold"}, id="standalone", marks=pytest.mark.slow
    ),
]


def wait_for_commands(folder, count=30):
    """Until so many more steps have been in time."""

    def taken():
        return (folder / "steps.csv").read_text().count(",ok,") if rows_in(folder) > 0 else 0

    before = taken()
    until(lambda: taken() > before + count)


def settled_variance(signals):
    """Of the steps that follow 30 in time."""
    settled = np.convolve(signals.on_time, np.ones(30))[: len(signals.y)] == 30
    return np.mean(signals.e[settled] ** 2), settled.sum()


@pytest.mark.parametrize("changes", MODES)
@pytest.mark.thorough
def test_each_node_frozen_in_turn(start, here, changes):
    design = designed(MILD, changes, {"steps": 10**6, "period": "4ms"})
    design.write("design.json")
    launcher = start("run", "design.json", "--out=r", "--json")
    for name, seconds in [(name, seconds) for name in NODES for seconds in (0.03, 0.2)]:
        wait_for_commands(here / "r")
        pid = nodes_of(launcher)[name]
        os.kill(pid, signal.SIGSTOP)
        time.sleep(seconds)
        os.kill(pid, signal.SIGCONT)
    wait_for_commands(here / "r", 1000)
    launcher.send_signal(signal.SIGINT)
    summary = finish(launcher)[1]
    assert summary["deadline_misses"] >= 3 * 40
    assert summary["overruns"] >= 45
    variance, steps = settled_variance(lossyloop.open_run("r").signals)
    assert variance == pytest.approx(design.variance, rel=5 * np.sqrt(2 / steps))
    assert lossyloop.replay("r")["confirmed"]


@pytest.mark.parametrize("changes", MODES)
@pytest.mark.thorough
def test_restarted_nodes_rejoin_and_one_that_stays_away_is_named(start, here, addresses, changes):
    designed(MILD, changes, {"steps": 10**6, "period": "10ms"}).write("design.json")

    def node(name, *flags):
        return start("node", name, "design.json", "--patience=4", *address_flags(addresses), *flags)

    nodes = {name: node(name) for name in ("decoder", "encoder")}
    nodes |= {"plant": node("plant", "--out=r", "--json"), "channel": node("channel")}
    for name in NODES[1:]:
        wait_for_commands(here / "r")
        nodes[name].kill()
        nodes[name].wait()
        nodes[name] = node(name)
        time.sleep(0.7)  # for the rows from before the kill to be written
    wait_for_commands(here / "r")
    nodes.pop("channel").kill()
    code, summary, _ = finish(nodes.pop("plant"))
    assert (code, summary["reason"]) == (1, "no word from the channel node for 4.02 s")
    assert [finish(other)[0] for other in nodes.values()] == [1, 1]
    assert summary["received"][0] >= summary["deadline_misses"] + summary["overruns"] > 3 * 16
    assert summary["peak"] < 30
    assert lossyloop.replay("r")["confirmed"]


def test_delayed_packets_are_really_held_back(here):
    design = designed(
        MILD, {"channel.delay": "15ms", "channel.loss": 0, "period": "50ms", "steps": 20}
    )
    signals = lossyloop.run(design, out="r").signals
    after_one_in_time = signals.on_time & np.roll(signals.on_time, 1)
    assert signals.latency_us[after_one_in_time].min() >= 15_000


@pytest.mark.thorough
def test_latency_beside_the_bare_ring_and_against_a_budget(cli):
    answer = cli("latency", "--period=5ms", "--steps=100", "--no-search", "--budget=1us", "--json")
    found = answer.json
    assert (answer.code, found["within_budget"]) == (1, False)
    for figures in (
        found["latency_us"],
        found["ring"]["latency_us"],
        *found["processing_us"].values(),
    ):
        assert 0 < figures["p50"] <= figures["p99"] <= figures["p999"] <= figures["max"]
    answer = cli(
        "latency", "--period=5ms", "--steps=20", "--no-search", "--budget=60s", "--miss-rate=1"
    )
    assert (answer.code, "bare ring" in answer.out) == (0, True)


def test_a_period_that_no_command_can_meet_is_no_success(cli):
    answer = cli("run", "--set=plant.preset=servo", "--set=period=5us", "--json")
    assert (answer.code, answer.json["reason"]) == (1, "no command came within its period")
    assert "Lengthen the period" in answer.json["warnings"][-1]
