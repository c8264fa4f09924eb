"""The four processes beside a bare pyzmq ring, in alternating rounds."""

import argparse
import statistics

import lossyloop
from common.design_file import Json
from lossyloop.running.bare_ring import measure_ring

STEPS = 5000
PERIOD = 0.001


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    design = lossyloop.design(lossyloop.load_scenario(None, {"steps": STEPS}))
    timed = lossyloop.design(lossyloop.load_scenario(None, {"period": PERIOD}))
    pairs: dict[str, list[tuple[float, float]]] = {}

    def note(name: str, ours: Json, ring: Json, *keys: str) -> None:
        for key in keys:
            ours, ring = ours[key], ring[key]
        pairs.setdefault(name, []).append((ours, ring))  # type: ignore[arg-type]

    for _ in range(parser.parse_args().rounds):
        ours, ring = lossyloop.run(design, clock="lockstep").summary, measure_ring(STEPS, None)
        note("lockstep, steps/s", ours, ring, "steps_per_second")
        note("lockstep, median trip (µs)", ours, ring, "latency_us", "p50")
        paced = lossyloop.latency(timed, search=False)
        note("1 ms, median trip (µs)", paced, paced["ring"], "latency_us", "p50")
        note("1 ms, share of steps late", paced, paced["ring"], "miss_rate")

    print(f"{'medians over the rounds':28} {'lossyloop':>10} {'bare ring':>10} {'ratio':>6}")
    for name, rounds in pairs.items():
        mine, bare = map(statistics.median, zip(*rounds, strict=True))
        ratios = sorted(a / b for a, b in rounds if b)
        spread = f"{statistics.median(ratios):6.2f}  ({ratios[0]:.2f} to {ratios[-1]:.2f})"
        print(f"{name:28} {mine:10.4g} {bare:10.4g} {spread}")


if __name__ == "__main__":
    main()
