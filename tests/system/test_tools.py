"""The real tools, over a link that drops a known pattern. Each one's file gives it back."""

import shutil
import signal
import subprocess

import pytest

import lossyloop
from tests.helpers import until

PATTERN = "xx...x..xxx.....x..."  # of every twenty packets
TOOLS = ("nft", "ping", "fping", "irtt", "iperf3", "tshark")
FAR = "10.77.1.2"

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not all(map(shutil.which, TOOLS)), reason=f"needs {', '.join(TOOLS)}"),
]


class Host:
    def __init__(self, name, folder):
        self.inside, self.folder, self.started = ["ip", "netns", "exec", name], folder, []

    def run(self, command, output="output", text=None):
        with (self.folder / output).open("w") as file:
            words = [*self.inside, *command.split()]
            pipes = {"stdout": file, "stderr": file, "input": text, "text": True}
            return subprocess.run(words, cwd=self.folder, timeout=30, **pipes).returncode

    def start(self, command, ready):
        log = self.folder / f"{command.split()[0]}.log"
        with log.open("w") as file:
            words = [*self.inside, *command.split()]
            self.started.append(subprocess.Popen(words, cwd=self.folder, stdout=file, stderr=file))
        until(lambda: ready in log.read_text())
        return self.started[-1]

    def drop(self, match, pattern=PATTERN):
        places = ", ".join(str(i) for i, fate in enumerate(pattern) if fate == "x")
        rules = f"""table netdev link {{ chain loss {{
            type filter hook ingress device wire priority 0;
            {match} numgen inc mod {len(pattern)} {{ {places} }} drop
        }}; }}"""
        assert self.run("nft -f -", text=rules) == 0, (self.folder / "output").read_text()


@pytest.fixture
def link(hosts, tmp_path):
    """The far host listens behind the drops, so that a capture there does not see what is lost."""
    near, far = (Host(name, tmp_path) for name, _ in hosts)
    for host, step in [
        (near, "addr add 10.77.1.1/24 dev wire"),
        (far, "link add behind type bridge"),
        (far, "link set wire master behind"),
        (far, f"addr add {FAR}/24 dev behind"),
        (far, "link set behind up"),
    ]:
        assert host.run(f"ip {step}") == 0
    until(lambda: near.run(f"ping -c 1 -W 0.2 {FAR}") == 0)
    yield near, far
    for process in near.started + far.started:
        process.kill()
        process.wait()


def fates(path, **options):
    return "".join(
        "x" if lost else "." for lost in lossyloop.read_trace(path, **options).lost[:, 0]
    )


@pytest.mark.parametrize(
    "command",
    [
        "ping -c 42 -i 0.02 -W 1",
        "ping -D -O -c 42 -i 0.02 -W 1",
        "fping -D -c 42 -p 50 -t 500",
        "fping -q -C 42 -p 50 -t 500",
    ],
)
def test_ping_and_fping(link, tmp_path, command):
    near, far = link
    far.drop("icmp type echo-request")
    near.run(f"{command} {FAR}")
    assert fates(tmp_path / "output") == (PATTERN * 3)[:42]


def test_tshark_of_ping(link, tmp_path):
    near, far = link
    far.drop("icmp type echo-request")
    frames = 40 + 2 * PATTERN.count(".")
    capture = near.start(f"tshark -i wire -f icmp -c {frames} -w echo.pcapng", "Capture started")
    near.run(f"ping -c 40 -i 0.02 -W 1 {FAR}")
    capture.wait(20)
    assert fates(tmp_path / "echo.pcapng") == PATTERN * 2
    ours, pings = (lossyloop.read_trace(tmp_path / name) for name in ("echo.pcapng", "output"))
    assert (ours.delay[~ours.lost] <= pings.delay[~pings.lost] + 1e-4).all()


def test_irtt_each_way(link, tmp_path):
    near, far = link
    far.start(f"irtt server -b {FAR}:2112 -i 0", "ListenerStart")
    test_packets = "udp length > 200"
    far.drop(test_packets)
    near.drop(test_packets, "....x..")
    near.run(f"irtt client -i 20ms -d 1s -l 300 --wait=500ms -o irtt.json {FAR}")
    up, down = (fates(tmp_path / "irtt.json", where=f"direction={way}") for way in ("up", "down"))
    # No later reply tells irtt which way the last packets were lost.
    assert (up[:34], down[:21]) == ((PATTERN * 2)[:34], "....x.." * 3)


def test_iperf3_through_tshark(link, tmp_path):
    near, far = link
    far.drop("udp length > 200")
    far.start(f"iperf3 -s -1 -B {FAR} --forceflush", "listening")
    capture = far.start("tshark -i behind -f udp -w udp.pcapng", "Capture started")
    assert near.run(f"iperf3 -c {FAR} -u -l 300 -b 100K -t 2") == 0
    capture.send_signal(signal.SIGINT)
    capture.wait(20)
    assert fates(tmp_path / "udp.pcapng")[:40] == PATTERN * 2
    with pytest.raises(lossyloop.InputError, match="iperf's report, whose rows are intervals"):
        fates(tmp_path / "output")
