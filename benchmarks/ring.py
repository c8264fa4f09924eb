"""The four processes beside a bare pyzmq ring, in alternating rounds."""

import statistics
from collections import defaultdict

import lossyloop
from common.records import to_json
from lossyloop.processes.bare_ring import measure_ring

ROUNDS = 7
STEPS = 5000


def main() -> None:
    design = lossyloop.design(lossyloop.load_scenario(None, {"steps": STEPS}))
    pairs: dict[str, list[list[float]]] = defaultdict(list)
    for _ in range(ROUNDS):
        both = lossyloop.run(design, clock="lockstep").summary, to_json(measure_ring(STEPS, None))
        pairs["lockstep, steps/s"].append([each["steps_per_second"] for each in both])
        pairs["lockstep, median trip (µs)"].append([each["latency_us"]["p50"] for each in both])
        for period in ("1ms", "20ms"):
            paced = lossyloop.latency(design.scenario.replace({"period": period}), search=False)
            both = paced, paced["ring"]
            pairs[f"{period}, median trip (µs)"].append(
                [each["latency_us"]["p50"] for each in both]
            )
            pairs[f"{period}, share of steps late"].append([each["miss_rate"] for each in both])

    print(f"{'medians over the rounds':28} {'lossyloop':>10} {'bare ring':>10} {'ratio':>6}")
    for name, rounds in pairs.items():
        mine, bare = map(statistics.median, zip(*rounds, strict=True))
        ratios = sorted(a / b for a, b in rounds if b)
        spread = ""
        if "late" not in name:
            spread = f"{statistics.median(ratios):6.2f}  ({ratios[0]:.2f} to {ratios[-1]:.2f})"
        print(f"{name:28} {mine:10.4g} {bare:10.4g} {spread}")


if __name__ == "__main__":
    main()
