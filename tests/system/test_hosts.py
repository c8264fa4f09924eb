import os
import shutil
import stat
import subprocess

import pytest
import zmq
from zmq.utils.monitor import recv_monitor_message

import lossyloop
from common.settings import Settings
from common.sockets import Sockets
from tests.helpers import LOSSYLOOP, designed, finish


@pytest.fixture
def keys(cli, here):
    assert cli("keys", "keys").code == 0
    return here / "keys"


def test_keys_are_for_their_owner_alone(keys):
    assert stat.S_IMODE(keys.stat().st_mode) == 0o700
    assert [stat.S_IMODE(path.stat().st_mode) for path in keys.iterdir()] == [0o600] * 8


@pytest.mark.parametrize(
    "command", [["node", "encoder", "--listen=0.0.0.0:5702"], ["run", "--address=plant=*:5701"]]
)
def test_any_address_but_loopback_needs_keys(cli, command):
    answer = cli(*command)
    assert (answer.code, "--keys" in answer.err, "--insecure" in answer.err) == (2, True, True)


def test_a_client_with_an_unknown_key_gets_nothing_in(keys):
    server = Sockets("decoder", Settings(keys=str(keys)))
    address = server.bind("127.0.0.1:0")
    member = [(keys / f"channel.{half}").read_bytes().strip() for half in ("public", "secret")]
    with zmq.Context() as context:
        for name, pair in (
            (b"stranger", zmq.curve_keypair()),
            (b"no key", None),
            (b"member", member),
        ):
            with context.socket(zmq.PUSH) as client, client.get_monitor_socket() as monitor:
                if pair:
                    client.curve_publickey, client.curve_secretkey = pair
                    client.curve_serverkey = (keys / "decoder.public").read_bytes().strip()
                client.linger = 1000 if name == b"member" else 0
                client.connect(address)
                client.send(name)
                ends = zmq.EVENT_HANDSHAKE_SUCCEEDED, zmq.EVENT_DISCONNECTED
                monitor.rcvtimeo = 10_000
                while recv_monitor_message(monitor)["event"] not in ends:
                    pass
                client.disable_monitor()
    received = [frame for _ in range(10) if (frame := server.receive())]
    server.close()
    assert received == [b"member"]


@pytest.fixture
def hosts():
    """Two network namespaces joined by a cable, as (name, address)."""
    if os.geteuid() or not shutil.which("ip"):
        pytest.skip("network namespaces need root and iproute2")
    ends = [(f"loop{os.getpid()}{end}", f"10.77.0.{i}") for i, end in enumerate("ab", 1)]
    (left, _), (right, _) = ends
    steps = [f"netns add {name}" for name, _ in ends]
    steps += [f"-n {left} link add wire type veth peer name wire netns {right}"]
    for name, address in ends:
        steps += [
            f"-n {name} {step}"
            for step in (f"addr add {address}/24 dev wire", "link set wire up", "link set lo up")
        ]
    try:
        for step in steps:
            subprocess.run(["ip", *step.split()], check=True)
        yield ends
    finally:
        for name, _ in ends:
            subprocess.run(["ip", "netns", "delete", name])


def test_two_hosts_run_the_loop_with_keys(hosts, keys, start):
    design, (rig, desk) = designed(), hosts
    design.write("design.json")
    places = {"plant": rig, "encoder": rig, "channel": desk, "decoder": desk}
    ring = [
        "--keys=keys",
        *(
            f"--address={name}={host[1]}:{5701 + i}"
            for i, (name, host) in enumerate(places.items())
        ),
    ]

    def on(host, *arguments):
        return start(*arguments, *ring, program=("ip", "netns", "exec", host[0], LOSSYLOOP))

    others = [on(desk, "node", name, "design.json") for name in ("channel", "decoder")]
    launcher = on(
        rig,
        "run",
        "design.json",
        "--clock=lockstep",
        "--external=channel",
        "--external=decoder",
        "--json",
    )
    assert finish(launcher)[1]["digest"] == lossyloop.simulate(design).digest
    assert [finish(other)[0] for other in others] == [0, 0]
