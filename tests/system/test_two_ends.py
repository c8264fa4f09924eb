"""serve and run --controller as real processes: on loopback, a pseudo-terminal and two hosts."""

import io
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lossyloop
from tests.helpers import LOSSYLOOP, MILD, ROOT, design_file, finish, promptly, until
from tests.lossyloop.export.building import needs
from tests.system.relay import Relay, pair
from tests.system.test_real_link import RULES

# Its deadlines are so long that a stall of this machine seldom makes a frame late.
ROOMY = MILD | {"period": "20ms", "channel": {"deadline": "30ms", "back": {"deadline": "60ms"}}}
DEVICE = "--device", f"{Path(__file__).with_name('rig.py')}:Rig", "--safe-input=-1.5"


@pytest.fixture
def design(here):
    (here / "design.json").write_text(design_file(ROOMY).text())
    return "design.json"


@pytest.fixture
def serve(start, design):
    def call(*flags, listen="127.0.0.1:0", source=design):
        process = start("serve", source, "--listen", listen, "--json", "--seconds", 120, *flags)
        process.address = next(s for s in process.stderr if "listening on" in s).split()[-1]
        return process

    return call


def inputs(here):
    lines = (here / "log").read_text().split("\n")[:-1] if (here / "log").exists() else []
    return [float(line) for line in lines if line not in ("opened", "closed")]


@pytest.mark.thorough
def test_a_scenario_runs_at_both_ends_and_is_probed_and_replayed(cli, here, serve):
    example = ROOT / "examples/servo.toml"
    far = serve(source=example)
    assert cli("probe", far.address, example, "--seconds", 0.3, "--out", "probe.csv").code == 0
    assert not lossyloop.read_trace("probe.csv").lost.all()
    run = lossyloop.run(
        lossyloop.load_scenario(example, {"steps": 150}), controller=far.address, out="run"
    )
    assert (run.status, run.summary["controller"]) == ("ok", far.address)
    assert run.summary["link"]["assumed"] == lossyloop.open_run("run").summary["link"]["assumed"]
    assert "commands lost or late" in (here / "run/report.html").read_text()
    assert lossyloop.replay("run")["confirmed"]
    for trace in ("probe.csv", "run/link.csv"):
        found = cli("simulate", example, "--trace", trace, "--both-ways", "--json").json
        assert found["commands_lost"] is not None
    far.send_signal(signal.SIGTERM)
    code, totals, said = finish(far)
    assert (code, totals["commands"] >= 100, "controlling the rig at" in said) == (0, True, True)


@pytest.mark.thorough
@pytest.mark.parametrize("fault", ["killed", "cut", "replayed"])
def test_a_device_gets_the_plan_then_the_safe_input_and_nothing_else(
    cli, start, here, serve, design, fault
):
    cli("keys", "keys")
    far, recording, state = serve("--keys", "keys"), [], {"cut": False}

    def treat(way, _, data):
        if way == "back" and not state["cut"]:
            recording.append((time.monotonic(), data))
        return [] if state["cut"] else [(0, data)]

    with Relay(far.address, treat) as relay:
        flags = "--controller", relay.address, "--keys", "keys", "--patience", 60, "--out", "run"
        rig = start("run", design, *DEVICE, *flags, "--steps", 10_000, "--json")
        until(lambda: len(inputs(here)) > 50)
        far.kill() if fault == "killed" else state.update(cut=True)
        until(lambda: inputs(here)[-5:] == [-1.5] * 5)
        safe_from = len(inputs(here))
        if fault == "replayed":
            for (then, _), (sent, data) in pairwise(recording):
                time.sleep(sent - then)
                relay.near.sendto(data, relay.sender)
        until(lambda: len(inputs(here)) > safe_from + 25)
        assert set(inputs(here)[safe_from:]) == {-1.5}
        if fault == "killed":
            far.wait()
            serve("--keys", "keys", listen=far.address)
        state.update(cut=False)
        back_from = len(inputs(here))
        until(lambda: inputs(here)[-1] != -1.5)
        rig.send_signal(signal.SIGINT)
        code, summary, _ = finish(rig)
    assert (code, summary["safe_input"]["applied"]) == (130, True)
    rows = pd.read_csv("run/steps.csv")
    given = rows[rows["timing"].isin(["ok", "lost"])].reset_index()
    assert inputs(here)[: len(given)] == pytest.approx(given["applied"].tolist())
    first_safe = given["step"][given["applied"] == -1.5].min()
    last_command = rows["step"][(rows["step"] < first_safe) & rows["late"].notna()].max()
    assert 16 <= first_safe - last_command <= 17 + summary["overruns"]
    # Counted in the device's own steps of 20 ms, which a stall of this machine does not add to.
    assert np.argmax(np.array(inputs(here)[back_from:]) != -1.5) < 50
    assert lossyloop.replay("run")["confirmed"]


@pytest.mark.thorough
@pytest.mark.parametrize("victim", ["launcher", "rig"])
def test_a_device_is_shut_down_when_its_end_is_killed(start, here, serve, design, victim):
    launcher = start("run", design, *DEVICE, "--controller", serve().address, "--steps", 10_000)
    until(lambda: len(inputs(here)) > 10)
    child = int(subprocess.check_output(["pgrep", "-P", str(launcher.pid)]))
    os.kill(child if victim == "rig" else launcher.pid, signal.SIGKILL)
    until(lambda: (here / "log").read_text().endswith("-1.5\nclosed\n"))
    assert finish(launcher)[0] == (1 if victim == "rig" else -signal.SIGKILL)


def cable():
    """Two pseudo-terminals, joined."""
    (left, near), (right, far) = os.openpty(), os.openpty()

    def carry(source, target):
        while True:
            os.write(target, os.read(source, 4096))

    for ends in ((left, right), (right, left)):
        threading.Thread(target=carry, args=ends, daemon=True).start()
    return os.ttyname(near), os.ttyname(far)


@needs("cc", "make")
@pytest.mark.thorough
@pytest.mark.parametrize("line", ["udp", "serial"])
def test_either_end_may_be_the_exported_c(start, here, serve, design, addresses, line):
    lossyloop.export_c(design, "c", prefix="my", steps=10)
    subprocess.run(
        ["make", "-sC", "c", "CFLAGS=-O1 -Wall -Wextra -Wpedantic -Werror", "ends"], check=True
    )
    near, far = cable() if line == "serial" else [addresses["plant"].removeprefix("tcp://")] * 2
    theirs = start(far, 60, program=("c/examples/serve",))
    theirs.stderr.readline()
    run = finish(start("run", design, "--controller", near, "--steps", 150, "--json"))[1]
    theirs.kill()
    theirs.wait()
    serve(listen=far)
    rows = pd.read_csv(io.StringIO(finish(start(near, 150, program=("c/examples/rig",)))[1]))
    assert (run["status"], run["commands_lost"] < 15, rows["commanded"].mean() > 0.9) == (
        "ok",
        1,
        1,
    )
    assert min(run["u_rms"][0], rows["u"].std()) > 0.2
    assert max(run["variance"], rows["e_squared"].mean()) < 2 * run["predicted"]["variance"]


def test_a_strangers_datagram_draws_no_larger_answer(serve):
    far = serve()
    with socket.socket(type=socket.SOCK_DGRAM) as stranger:
        stranger.settimeout(0.3)
        for size in range(200):
            stranger.sendto(np.random.default_rng(size).bytes(size), pair(far.address))
        with pytest.raises(TimeoutError):
            stranger.recv(99)
    far.send_signal(signal.SIGINT)
    totals = finish(far)[1]
    assert (totals["commands"], totals["dropped"]["corrupt"] > 150) == (0, True)


@pytest.mark.parametrize(
    ("words", "says"),
    [
        ("serve design.json --listen 0.0.0.0:0", "is not a loopback address; add --keys"),
        ("serve design.json --listen 5705", "is not an address"),
        ("serve design.json --listen ./absent", "cannot open ./absent: No such file"),
        ("serve design.json --listen ./design.json", "cannot open ./design.json"),
        ("serve design.json --keys absent", "cannot read the key"),
        ("serve design.json --baud 0", "--baud"),
        ("serve acknowledged.json", "need standalone packets; add --set code.standalone=true"),
        ("run acknowledged.json --controller 127.0.0.1:1", "need standalone packets"),
        ("run design.json --controller 192.0.2.1:1", "is not a loopback address; add --keys"),
        ("run design.json --controller 127.0.0.1:0", "has the port 0"),
        ("run design.json --controller 127.0.0.1", "is not an address"),
        ("run design.json --controller ./absent", "cannot open ./absent"),
        ("run design.json --controller 127.0.0.1:1 --clock lockstep", "keeps real time"),
        ("run design.json --controller 127.0.0.1:1 --external decoder", "takes the place of"),
        ("run design.json --impair", "--impair needs --controller"),
        ("design --both-ways", "--both-ways needs --trace"),
    ],
)
def test_what_is_refused(cli, here, design, words, says):
    (here / "acknowledged.json").write_text(design_file(MILD).text())
    answer = cli(*words.split())
    assert (answer.code, says in answer.err) == (2, True), answer.err


def inside(start, host, *words, program=LOSSYLOOP, ahead=0):
    """`ahead` sets that program's clock so many seconds apart."""
    apart = ("unshare", "--time", f"--monotonic={ahead}") if ahead else ()
    return start(*words, program=("ip", "netns", "exec", host, *apart, *promptly(), program))


def move(host, old, new):
    for change in (f"del {old}/24", f"add {new}/24"):
        subprocess.run(["ip", "-n", host, "addr", *change.split(), "dev", "wire"], check=True)


@pytest.mark.slow
def test_either_end_and_a_probe_may_change_their_address(hosts, cli, start, here, design):
    (near, own), (far, address) = hosts
    cli("keys", "keys")
    flags = "--keys", "keys", "--json"
    serve = inside(start, far, "serve", design, "--listen", "0.0.0.0:5705", *flags)
    next(line for line in serve.stderr if "listening" in line)
    probe = inside(
        start, near, "probe", f"{address}:5705", design, "--seconds", 6, "--out", "l.csv", *flags
    )
    rig = inside(
        start,
        near,
        "run",
        design,
        *DEVICE,
        "--controller",
        f"{address}:5705",
        "--steps",
        10_000,
        *flags,
    )
    until(lambda: (here / "l.csv").exists() and len(inputs(here)) > 20)
    move(near, own, "10.77.0.11")
    code, found, _ = finish(probe)
    assert (code, found["link"]["lost_out"] + found["link"]["lost_back"] < 100) == (0, True)
    assert -1.5 not in inputs(here)[-50:]
    move(far, address, "10.77.0.12")
    moved = len(inputs(here))
    until(lambda: len(inputs(here)) > moved + 150)
    assert -1.5 not in inputs(here)[moved + 100 :]
    rig.send_signal(signal.SIGINT)
    assert finish(rig)[0] == 130


@needs("cc", "make", "nft", "unshare")
@pytest.mark.slow
def test_the_cart_pole_between_two_hosts_with_python_or_c_at_either_end(hosts, cli, start, here):
    """nftables loses 15% on the way out and 5% on the way back, and each takes 12 to 16 ms."""
    (near, _), (far, address), steps = *hosts, 15_000
    for host, end, percent in ((far, "dport", 15), (near, "sport", 5)):
        rules = RULES.format(end=end, percent=percent).replace("6000", "6000-6002")
        subprocess.run(
            ["ip", "netns", "exec", host, "nft", "-f", "-"], input=rules, text=True, check=True
        )
    for i in range(3):
        relay = Path(__file__).with_name("relay.py"), f"{address}:600{i}", f"127.0.0.1:570{i}"
        inside(start, far, *relay, 0.012, 0.004, program=sys.executable).stdout.readline()
    cart, keys = ROOT / "examples/cart-pole.toml", ("--keys", "keys")
    cli("keys", "keys")
    first = inside(start, far, "serve", cart, "--listen", "127.0.0.1:5700", *keys, ahead=4000)
    next(line for line in first.stderr if "listening" in line)
    finish(
        inside(
            start, near, "probe", f"{address}:6000", cart, "--seconds", 30, "--out", "l.csv", *keys
        ),
        120,
    )
    first.kill()
    given = cart, "--trace", "l.csv", "--both-ways", "--steps", steps
    predicted = finish(start("design", *given, "--write", "d.json", "--json"), 600)[1]["variance"]
    lossyloop.export_c("d.json", "c", steps=10)
    subprocess.run(["make", "-sC", "c", "ends"], check=True)

    inside(start, far, "serve", "d.json", "--listen", "127.0.0.1:5700", *keys, ahead=4000)
    inside(start, far, "127.0.0.1:5701", program="c/examples/serve", ahead=77_000)
    inside(start, far, "serve", "d.json", "--listen", "127.0.0.1:5702", ahead=5)
    run = "run", "d.json", "--json", "--controller"
    rigs = {
        "python": inside(start, near, *run, f"{address}:6000", "--out", "python", *keys),
        "c": inside(start, near, *run, f"{address}:6001", "--out", "c-controller", "--insecure"),
    }
    c_rig = finish(inside(start, near, f"{address}:6002", steps, program="c/examples/rig"), 400)[1]
    summaries = {name: finish(each, 400)[1] for name, each in rigs.items()}
    squares = {"c-rig": pd.read_csv(io.StringIO(c_rig))["e_squared"].to_numpy()}
    for name in ("python", "c-controller"):
        assert lossyloop.replay(name)["confirmed"]
        squares[name] = np.sum(lossyloop.open_run(name).signals.e ** 2, axis=1)
    measured = summaries["python"]["link"]["measured"]
    print(f"predicted {predicted:.4g}", measured, summaries["python"]["warnings"], sep="\n")
    # The two Python rigs have the disturbance of this simulation, and so its luck.
    lucky = lossyloop.simulate("d.json").summary["variance"]
    print(f"simulated {lucky:.4g}")
    for name, each in squares.items():
        error = each.reshape(20, -1).mean(axis=1).std(ddof=1) / 20**0.5
        print(f"{name}: {each.mean():.4g} ± {2.093 * error:.2g}")
        # Student's 99.9% interval, as the losses have no seed and this must seldom fail by chance.
        expected = predicted if name == "c-rig" else lucky
        assert [each.mean(), predicted] == pytest.approx([expected] * 2, abs=3.883 * error)
        assert len(each) == steps
        assert error < 0.2 * predicted
    for way, loss in (("out", 0.15), ("back", 0.05)):
        trace = lossyloop.read_trace("python/link.csv", where=f"direction={way}")
        assert trace.lost.mean() == pytest.approx(loss, abs=4 * (loss / trace.lost.size) ** 0.5)
        assert np.nanmin(trace.delay) == pytest.approx(0.012, abs=0.001)
