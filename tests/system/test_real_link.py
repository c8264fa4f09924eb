"""echo, probe and run --via, on loopback and between two namespaces."""

import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lossyloop
from channel_node import sender
from common.wire.datagrams import QUESTION, EchoDatagram, pack_datagram
from lossyloop.api.sources import design_file_of
from tests.helpers import LOSSYLOOP, MILD, ROOT, design_file, finish, scenario, until
from tests.system.relay import Relay

QUICK = MILD | {"period": "5ms", "channel": {}, "code": {"kind": "independent"}}
SLOW_LINK = {"channel.deadline": "150ms"}  # so that no stall of this machine makes a packet late


@pytest.fixture
def echo(start):
    def call(*flags):
        process = start("echo", "--listen", "127.0.0.1:0", "--json", "--seconds", 120, *flags)
        process.address = process.stderr.readline().split()[-1]
        return process

    return call


@pytest.fixture
def design(here):
    (here / "quick.json").write_text(design_file(QUICK).text())
    return "quick.json"


def totals(echo):
    echo.send_signal(signal.SIGTERM)
    code, found, _ = finish(echo)
    assert code == 0
    return found


def by_number(out=(), back=(), delay=0.0, cycle=10):
    """Loses the datagrams with these numbers in each cycle, unless they only ask."""

    def treat(way, _, data):
        number = int.from_bytes(data[6:10]) % cycle
        lost = len(data) > 20 and number in (out if way == "out" else back)
        return [] if lost else [(delay, data)]

    return treat


def test_probe_tells_the_two_ways_apart_and_every_command_reads_its_trace(cli, echo, design):
    with Relay(echo().address, by_number(out=(1, 2), back=(7,), delay=0.004)) as relay:
        answer = cli("probe", relay.address, design, "--seconds", 1, "--out", "l.csv", "--json")
    found, rows = answer.json, pd.read_csv("l.csv", comment="#")
    link = found["link"]
    assert "probing: 200/200" in answer.err
    assert (found["descriptions"], found["payload_bytes"], found["period"]) == (3, 1, 0.005)
    assert link["packets"] == len(rows) == 3 * (200 - found["skipped"])
    assert [link["lost_out"], link["lost_back"]] == pytest.approx(
        [len(rows) / 5, len(rows) / 10], abs=2
    )
    assert (link["lost_either_way"], rows["round_trip_ms"].min() >= 8) == (0, True)
    cycle = ["lost_back", "ok", "ok", "ok", "lost_out", "lost_out", "ok", "ok", "ok", "ok"]
    fates = rows["fate"].tolist()
    fates = fates[fates.index("lost_back") :]
    assert fates == (cycle * 60)[: len(fates)]
    assert lossyloop.read_trace("l.csv").lost.sum() == link["lost_out"] + link["lost_back"]
    played = lossyloop.simulate(
        scenario(QUICK, {"channel.trace": "l.csv", "channel.losses_only": True})
    )
    assert played.signals.arrived.ravel()[: len(rows)].tolist() == (rows["fate"] == "ok").tolist()


@pytest.mark.parametrize("clock", ["lockstep", "realtime"])
@pytest.mark.thorough
def test_a_run_over_a_link_replays_and_keeps_its_trace(here, echo, clock):
    loop = scenario(QUICK, SLOW_LINK, {"steps": 200, "channel.back.loss": 0.05})
    with Relay(echo().address, by_number(out=(1, 2), back=(7,), delay=0.004)) as relay:
        run = lossyloop.run(loop, clock=clock, via=relay.address, out="run")
    link, rows = run.summary["link"], pd.read_csv("run/link.csv", comment="#")
    assert (run.status, lossyloop.open_run("run").summary["link"]) == ("ok", link)
    assert link["lost_out"] == pytest.approx(link["packets"] / 5, abs=2)
    assert lossyloop.replay("run")["confirmed"]
    assert "for the scenario's link, and not the real one" in str(run)
    assert re.search(r"lost on the return path +1\d\.\d\d%", str(run))

    # A description is used 30 steps on, only if it came back in time.
    in_time = np.zeros((200, 3), bool)
    good = rows[rows["round_trip_ms"] <= 150]
    in_time[good["step"], good["description"] - 1] = True
    due, used = in_time[:-30], run.signals.arrived[30:]
    assert not (used & ~due).any()
    if clock == "lockstep":
        assert (used == due).all()
        assert np.diff(rows["sent_s"][::3]).min() > 0.0049  # paced, though the plant is not


@pytest.mark.thorough
def test_what_is_back_after_the_deadline_is_erased_and_each_description_has_its_path(here, echo):
    address, loop = echo().address, scenario(QUICK, SLOW_LINK, {"steps": 60})
    with (
        Relay(address, lambda way, _, data: [(0.1 * (len(data) > 20), data)]) as slow,
        Relay(address, by_number(out=range(10))) as dead,
    ):
        run = lossyloop.run(
            loop, clock="lockstep", via=[slow.address, address, dead.address], out="run"
        )
    assert run.signals.arrived[30:].tolist() == [[False, True, False]] * 30
    assert [run.summary["link"][key] for key in ("late", "lost_out", "crowded_out")] == [60, 60, 0]
    assert lossyloop.read_trace("run/link.csv").lost.mean(axis=0).tolist() == [0, 0, 1]


@pytest.mark.thorough
def test_spoilt_and_repeated_answers_are_counted_and_change_nothing(echo):
    def treat(way, _, data):
        if way == "out" or len(data) == 20:
            return [(0, data)]
        other = pack_datagram(EchoDatagram(1, 0, 0, 0, 0, b""), None)
        forged = pack_datagram(EchoDatagram(1, 0, 0, 0, 0, b""), b"k")
        return [(0, each) for each in (data, data, data[:-1], other, forged)]

    loop = scenario(QUICK, SLOW_LINK, {"steps": 80})
    with Relay(echo().address, treat) as relay:
        run = lossyloop.run(loop, clock="lockstep", via=relay.address)
    assert run.digest == lossyloop.simulate(loop).digest
    dropped = run.summary["dropped"]["channel"]
    assert set(dropped) == {"duplicate", "corrupt", "stale", "forged"}
    assert min(dropped.values()) >= 3 * (80 - 30) - 1


@pytest.mark.thorough
def test_a_wrong_key_gets_no_answer(cli, here, echo, design, monkeypatch):
    monkeypatch.setattr(sender, "GREETING", 0.3)
    cli("keys", "right")
    cli("keys", "wrong")
    far = echo("--keys", "right")
    for flags in (["--keys", "wrong"], []):
        for command in (["probe", far.address, design], ["run", design, "--via", far.address]):
            answer = cli(*command, "--out", "result", *flags)
            assert (answer.code, (here / "result").exists()) == (1, False)
            assert f"no answer from {far.address} for 0.3 s; start lossyloop echo" in answer.err
    found = totals(far)
    assert (found["answered"], set(found["dropped"])) == (0, {"forged"})
    monkeypatch.undo()
    keys = here / "right"
    far = echo("--keys", keys)
    run = lossyloop.run(
        scenario(QUICK, SLOW_LINK, {"steps": 40}), clock="lockstep", via=far.address, keys=keys
    )
    assert (run.status, run.summary["loss"]) == ("ok", 0)


@pytest.mark.thorough
def test_a_sender_stops_when_the_echo_does(cli, echo, design):
    def for_a_while(way, number, data):
        return [(0, data)] * (number < 150)

    with Relay(echo().address, for_a_while) as relay:
        answer = cli(
            "probe", relay.address, design, "--seconds", 60, "--patience", 0.3, "--out", "l.csv"
        )
    assert (answer.code, "no answer from" in answer.err) == (1, True)
    assert "Warning: The echo stopped answering" in answer.err
    assert lossyloop.read_trace("l.csv").lost[-30:].all()
    with Relay(echo().address, for_a_while) as relay:
        loop = scenario(QUICK, SLOW_LINK, {"steps": 10_000})
        run = lossyloop.run(loop, clock="lockstep", via=relay.address, patience=1)
    assert (run.status, "no answer from" in run.summary["reason"]) == ("failed", True)
    assert "The echo stopped answering" in str(run)


@pytest.mark.thorough
def test_an_interrupted_probe_keeps_its_trace(start, here, echo, design):
    probe = start("probe", echo().address, design, "--seconds", 60, "--out", "l.csv", "--json")
    until((here / "l.csv").exists)
    until(lambda: "ok" in (here / "l.csv").read_text())
    probe.send_signal(signal.SIGINT)
    code, found, _ = finish(probe)
    assert (code, found["status"]) == (130, "interrupted")
    assert len(lossyloop.read_trace("l.csv").lost) == found["link"]["packets"] // 3 * 3 > 0


def test_a_link_slower_than_the_deadline_is_refused(cli, echo, design):
    with Relay(far := echo().address, by_number(delay=0.01)) as relay:
        answer = cli("run", design, "--via", f"{far},{relay.address},{far}")
    assert (answer.code, "this design waits only 2.5 ms; give a longer" in answer.err) == (
        2,
        True,
    )


@pytest.mark.parametrize(
    ("words", "says"),
    [
        ("echo --listen 0.0.0.0:0", "is not a loopback address; add --keys"),
        ("echo --listen 5705", "is not an address"),
        ("echo --keys absent", "cannot read the key"),
        ("probe 127.0.0.1 --out l", "is not an address"),
        ("probe 127.0.0.1:0 quick.json --out l", "has the port 0"),
        ("probe 127.0.0.1:0 quick.jsn --out l", "cannot read the scenario quick.jsn"),
        ("probe quick.json --out l", "give the HOST:PORT"),
        ("probe 127.0.0.1:0 --out l --steps 5", "give --seconds"),
        ("probe 127.0.0.1:0 --out quick.json", "exists"),
        ("run quick.json --via 127.0.0.1:0,127.0.0.1:0", "2 addresses and 3 description"),
        ("run quick.json --via 127.0.0.1:0 --external channel", "the channel is external"),
        ("node plant quick.json --via 127.0.0.1:0", "--via is the channel's"),
    ],
)
def test_what_is_refused(cli, design, words, says):
    answer = cli(*words.split())
    assert (answer.code, says in answer.err) == (2, True), answer.err


@pytest.mark.parametrize(
    ("link", "latency"),
    [
        ({"delay": "15.9ms"}, 1),
        ({"delay": "16.1ms"}, 2),
        ({"delay": "17ms", "deadline": "19ms"}, 1),
    ],
)
def test_a_chosen_deadline_leaves_the_ring_its_room(link, latency):
    loop = scenario(MILD, {"period": "10ms", "channel": link})
    found = [design_file_of(loop, True, real_time).filters.latency for real_time in (False, True)]
    assert found == [1, latency]


def test_a_senders_rate_is_bounded():
    sender.check_traffic(["127.0.0.1:1"], 5, 0.001)
    with pytest.raises(
        lossyloop.InputError, match="6,000 datagrams a second, and the limit is 5,000"
    ):
        sender.check_traffic(["127.0.0.1:1"], 6, 0.001)


def test_a_port_that_is_taken(cli, echo):
    answer = cli("echo", "--listen", echo().address)
    assert (answer.code, "Address already in use" in answer.err) == (2, True)


def test_the_echo_answers_over_ipv6_and_says_what_it_did(start):
    far = start("echo", "--listen", "[::1]:0", "--seconds", 60)
    if "listening on [::1]:" not in (line := far.stderr.readline()):
        pytest.skip("this machine has no IPv6")
    with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as link:
        link.settimeout(30)
        link.connect(("::1", int(line.rpartition(":")[2])))
        link.send(b"?")
        link.send(pack_datagram(EchoDatagram(QUESTION, 1, 0, 0, 0, b""), None))
        assert len(link.recv(99)) == 20
    assert totals(far) == "Answered 1 datagram, and dropped 1 corrupt.\n"


RULES = """table inet link {{ chain loss {{
    type filter hook input priority 0;
    iifname "wire" udp {end} 6000 numgen random mod 100 < {percent} drop
}}; }}"""


@pytest.mark.slow
def test_between_two_hosts(hosts, start, here):
    """nftables loses 30% on the forward path and 10% on the return path. Each takes 6 ms."""
    (near, _), (far, address) = hosts

    def inside(host, *words, program=LOSSYLOOP):
        return start(*words, program=("ip", "netns", "exec", host, program))

    for host, end, percent in ((far, "dport", 30), (near, "sport", 10)):
        rules = RULES.format(end=end, percent=percent)
        subprocess.run(
            ["ip", "netns", "exec", host, "nft", "-f", "-"], input=rules, text=True, check=True
        )
    subprocess.run(["ip", "-n", far, "addr", "add", "10.77.0.3/24", "dev", "wire"], check=True)
    for name in ("keys", "wrong"):
        finish(start("keys", name))
    inside(far, "echo", "--listen", "0.0.0.0:5705", "--keys", "keys").stderr.readline()
    relay = Path(__file__).with_name("relay.py"), f"{address}:6000", "127.0.0.1:5705", 0.006
    inside(far, *relay, program=sys.executable).stdout.readline()
    pendulum, via = ROOT / "examples/pendulum.toml", f"{address}:6000"
    probe = "probe", pendulum, "--json", "--force", "--out", "l.csv"

    code, _, err = finish(inside(near, *probe, via, "--keys", "wrong"))
    assert (code, "no answer from" in err) == (1, True)
    # The echo answers from its second address too.
    assert (
        finish(inside(near, *probe, "10.77.0.3:5705", "--keys", "keys", "--seconds", 0.1))[0] == 0
    )

    link = finish(inside(near, *probe, via, "--keys", "keys", "--seconds", 30), 120)[1]["link"]
    packets, reached = link["packets"], link["packets"] - link["lost_out"]
    assert link["lost_out"] / packets == pytest.approx(0.3, abs=4 * (0.3 * 0.7 / packets) ** 0.5)
    assert link["lost_back"] / reached == pytest.approx(0.1, abs=4 * (0.1 * 0.9 / reached) ** 0.5)
    assert np.nanmin(lossyloop.read_trace("l.csv").delay) == pytest.approx(0.0125, abs=0.0005)

    # The best deadline lies within the relay's jitter, which changes with this machine's load.
    given = pendulum, "--trace", "l.csv", "--set", "channel.deadline=20ms", "--json"
    predicted = finish(start("design", *given), 300)[1]
    run = "run", *given, "--via", via, "--keys", "keys"
    # In lockstep the link is as real, but a stall of this machine loses no command.
    for clock, steps in (("realtime", 1000), ("lockstep", 12_000)):
        flags = "--clock", clock, "--steps", steps, "--out", clock
        summary = finish(inside(near, *run, *flags), 400)[1]
        assert (summary["status"], lossyloop.replay(clock)["confirmed"]) == ("ok", True)
    batches = np.sum(lossyloop.open_run(clock).signals.e ** 2, axis=1).reshape(20, -1).mean(axis=1)
    error = batches.std(ddof=1) / 20**0.5
    print(link, summary["link"], f"latency {predicted['latency_steps']}", sep="\n")
    print(
        f"predicted {predicted['variance']:.4g}, measured {summary['variance']:.4g} ± "
        f"{2.093 * error:.2g}"
    )
    # Student's 99.9% interval, since the losses have no seed and this must seldom fail by chance.
    assert summary["variance"] == pytest.approx(predicted["variance"], abs=3.883 * error)
    assert error < 0.08 * predicted["variance"]
