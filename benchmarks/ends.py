"""From a sample to its command on loopback: two ends, the four processes, and a bare UDP echo."""

import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import lossyloop
from common.wire.keys import write_keys

ROUNDS = int(sys.argv[1]) if sys.argv[1:] else 7
STEPS, PERIOD = 400, 0.01
_ECHO = """
import socket
echo = socket.socket(type=socket.SOCK_DGRAM)
echo.bind(("127.0.0.1", 0))
echo.settimeout(30)
print(echo.getsockname()[1], flush=True)
while True:
    echo.sendto(*echo.recvfrom(99))
"""


def bare_echo() -> float:
    trips = []
    with (
        subprocess.Popen([sys.executable, "-c", _ECHO], stdout=subprocess.PIPE) as echo,
        socket.socket(type=socket.SOCK_DGRAM) as link,
    ):
        assert echo.stdout
        link.connect(("127.0.0.1", int(echo.stdout.readline())))
        link.settimeout(5)
        for _ in range(STEPS):
            time.sleep(PERIOD)
            sent = time.perf_counter()
            link.send(bytes(17))
            link.recv(99)
            trips.append(1e6 * (time.perf_counter() - sent))
        echo.kill()
    return statistics.median(trips)


def two_ends(design: Path, keys: Path | None) -> float:
    command = [sys.executable, "-m", "lossyloop", "serve", design, "--listen=127.0.0.1:0"]
    flags = ["--seconds=60", *([f"--keys={keys}"] if keys else [])]
    with subprocess.Popen(
        [*command, *flags], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as far:
        assert far.stderr
        address = next(line for line in far.stderr if b"listening" in line).split()[-1].decode()
        summary = lossyloop.run(design, controller=address, keys=keys).summary
        far.terminate()
    return float(summary["latency_us"]["p50"])


def main(folder: Path) -> None:
    loop = {"period": PERIOD, "steps": STEPS, "plant": {"preset": "cart-pole"}}
    scenario = lossyloop.load_scenario(loop, {"channel.loss": 0, "code.standalone": True})
    lossyloop.design(scenario).write(design := folder / "design.json")
    write_keys(keys := folder / "keys")
    medians: dict[str, list[float]] = defaultdict(list)
    for _ in range(ROUNDS):
        medians["four processes"].append(lossyloop.run(design).summary["latency_us"]["p50"])
        medians["two ends"].append(two_ends(design, None))
        medians["two ends, with keys"].append(two_ends(design, keys))
        medians["a bare UDP echo"].append(bare_echo())
    print(f"{'':22}{'median (µs)':>12}   against the four processes, and its range over the rounds")
    for name, own in medians.items():
        ratios = [ours / ring for ours, ring in zip(own, medians["four processes"], strict=True)]
        spread = f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
        print(f"{name:22}{statistics.median(own):12.0f}   {spread}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
