"""What the live page costs the loop at 10 ms, how soon it shows a step, and its memory."""

import contextlib
import http.client
import json
import os
import signal
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import lossyloop
from common.record.rows import Row
from common.record.run_folder import RunFacts
from lossyloop.api.sources import design_file_of
from lossyloop.watch.feed import Feed
from lossyloop.watch.history import History
from lossyloop.watch.server import PageServer
from lossyloop.watch.view import View
from plant_node.tap import PlantTap

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT))
from tests.browser import Browser  # noqa: E402

ROUNDS = int(sys.argv[1]) if sys.argv[1:] else 4
STEPS, MILLION = 200, 1_000_000
WATCH = "--watch=127.0.0.1:0"
# From a request to move the set-point, to the frame after the one that draws the first such step.
_TO_THE_SCREEN = """(async () => {
  const {plots} = await import('./plots.js'), frame = () => new Promise(requestAnimationFrame);
  const times = [], headers = {'Content-Type': 'application/json'};
  while (!plots[0]?.chart.data[0].some(time => time > 2)) await frame();
  for (let i = 1; i <= 30; i++) {
    await new Promise(done => setTimeout(done, 100 * Math.random()));
    const r = 1 + i / 1024, body = JSON.stringify({kind: 'reference', values: [r]});
    const start = performance.now();
    fetch('change', {method: 'POST', headers, body});
    while (plots[0].chart.data.at(-1).at(-1) !== r) await frame();
    await frame();
    times.push(performance.now() - start);
  }
  return times;
})()"""


def read(host: str, done: threading.Event) -> None:
    """Ask for steps as the page does."""
    connection, since = http.client.HTTPConnection(host), 0
    with contextlib.suppress(OSError, http.client.HTTPException), contextlib.closing(connection):
        while not done.wait(0.05):
            connection.request("GET", f"/steps?span=1000&since={since}")
            since = json.load(connection.getresponse())["settled"]


def freeze(host: str, done: threading.Event) -> None:
    """Ask for more than the sockets hold, and read nothing."""
    with socket.create_connection(("127.0.0.1", int(host.partition(":")[2]))) as connection:
        connection.sendall(
            f"GET /uPlot.iife.min.js HTTP/1.1\r\nHost: {host}\r\n\r\n".encode() * 400
        )
        done.wait()


@contextlib.contextmanager
def running(design: Path, *flags: str) -> Iterator[tuple[subprocess.Popen, str]]:
    command, pipe = [sys.executable, "-m", "lossyloop", "run", design, "--json"], subprocess.PIPE
    with subprocess.Popen([*command, *flags], stdout=pipe, stderr=pipe, text=True) as run:
        try:
            lines = (line for line in run.stderr if "http://" in line)
            yield run, next(lines).split("/")[2] if WATCH in flags else ""
        finally:
            run.kill()


def figures(run: subprocess.Popen) -> tuple[float, float]:
    summary = json.loads(run.communicate()[0])
    late = summary["deadline_misses"] + summary["overruns"]
    return summary["latency_us"]["p50"], 100 * late / summary["steps"]


def cost(design: Path) -> None:
    viewers = {"no --watch": None, "no viewer": None, "one viewer": read, "one frozen": freeze}
    found = defaultdict(list)
    for _ in range(ROUNDS):
        for name, viewer in viewers.items():
            flags, done = [WATCH] * (name != "no --watch"), threading.Event()
            with running(design, f"--steps={STEPS}", *flags) as (run, host):
                if viewer:
                    threading.Thread(target=viewer, args=[host, done]).start()
                found[name].append(figures(run))
                done.set()
    print(f"{'':12}{'median round trip (µs)':28}late steps (%), each with its range")
    for name, rounds in found.items():
        trips, late = zip(*rounds, strict=True)
        print(f"{name:12}{spread(trips):28}{spread(late)}")


def spread(values: tuple[float, ...]) -> str:
    return f"{statistics.median(values):.4g} ({min(values):.4g} to {max(values):.4g})"


def screen(design: Path) -> None:
    with Browser(design.with_name("profile")) as browser, running(design, WATCH) as (run, host):
        browser.screen(1280, 860)
        browser.open(f"http://{host}/")
        times = browser.value(_TO_THE_SCREEN)
        run.send_signal(signal.SIGINT)
        trip, late = figures(run)
    print(f"to the screen: median {statistics.median(times):.0f} ms, worst {max(times):.0f} ms")
    print(f"with that Chromium on this machine: {trip:.0f} µs, and {late:.1f}% late")


def memory(design: Path) -> None:
    """Feed the plant's tap directly, since the four processes take ten minutes for as many."""
    file, done, sizes = design_file_of(design), threading.Event(), []
    history = History(file)
    view = View(file, RunFacts(), history, "")
    with (
        contextlib.closing(Feed([view])) as feed,
        PageServer("127.0.0.1:0", view, {}, None) as page,
    ):
        tap = PlantTap(os.dup(feed.descriptor))
        for viewer in (read, freeze):
            threading.Thread(target=viewer, args=[page.url.split("/")[2], done]).start()
        for step in range(MILLION):
            y = (step / MILLION,)
            row = Row(step, y, y, y[0], y, y, step % 4, "ok", step, y)
            tap.exchange(row)
            tap.add_bits([(row, (5, 6))])
            while step - history.steps > 4000:  # so that none is dropped
                time.sleep(0.005)
            if step + 1 in (MILLION // 10, MILLION // 2, MILLION):
                pages = int(Path("/proc/self/statm").read_text().split()[1])
                sizes.append(f"{pages * os.sysconf('SC_PAGESIZE') / 1e6:.1f} MB at {step + 1:,}")
        done.set()
        tap.close()
    print(f"memory: {', '.join(sizes)} steps")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        stored = Path(folder, "design.json")
        stored.write_text(
            design_file_of(lossyloop.load_scenario(ROOT / "examples/live.toml")).text()
        )
        print(f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
        for part in (cost, screen, memory):
            part(stored)
