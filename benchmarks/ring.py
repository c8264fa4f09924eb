"""The four processes beside a bare pyzmq ring, in alternating rounds: quiet, and then busy."""

import contextlib
import statistics
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator

import lossyloop
from lossyloop.processes.bare_ring import measure_ring

ROUNDS = int(sys.argv[1]) if sys.argv[1:] else 9
STEPS = 4000
_SPIN = "import time\nend = time.monotonic() + 1200\nwhile time.monotonic() < end: pass"


@contextlib.contextmanager
def busy(count: int) -> Iterator[None]:
    """So many other processes that never sleep."""
    others = [subprocess.Popen([sys.executable, "-c", _SPIN]) for _ in range(count)]
    try:
        yield
    finally:
        for process in others:
            with process:
                process.kill()


def compare(title: str, periods: list[str]) -> None:
    design = lossyloop.design(lossyloop.load_scenario(None, {"steps": STEPS}))
    pairs: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for _ in range(ROUNDS):
        ours, bare = lossyloop.run(design, clock="lockstep").summary, measure_ring(STEPS, None)
        pairs["lockstep, steps/s"].append((ours["steps_per_second"], bare.steps_per_second))
        for period in periods:
            paced = lossyloop.latency(design.scenario.replace({"period": period}), search=False)
            ring = paced["ring"]
            trips = paced["latency_us"]["p50"], ring["latency_us"]["p50"]
            pairs[f"{period}, median trip (µs)"].append(trips)
            pairs[f"{period}, % of steps late"].append(
                (100 * paced["miss_rate"], 100 * ring["miss_rate"])
            )

    print(f"{title:28} {'lossyloop':>10} {'bare ring':>10} {'ratio':>6}")
    for name, rounds in pairs.items():
        if "late" in name:  # rare events, so over all the rounds together
            print(
                "{:28} {:10.2f} {:10.2f}".format(
                    name, *map(statistics.mean, zip(*rounds, strict=True))
                )
            )
            continue
        mine, theirs = map(statistics.median, zip(*rounds, strict=True))
        ratios = sorted(a / b for a, b in rounds)
        spread = f"{statistics.median(ratios):6.2f}  ({ratios[0]:.2f} to {ratios[-1]:.2f})"
        print(f"{name:28} {mine:10.0f} {theirs:10.0f} {spread}", flush=True)


if __name__ == "__main__":
    compare("quiet", ["1ms", "20ms"])
    with busy(2):
        compare("with two busy processes", ["5ms"])
