"""How long `design` and `tune` take for some plants, and whether those at 10 ms hold that.

    python benchmarks/plants.py [SCENARIO ...]     # default: the examples

Whole commands are timed, start-up included, beside the same command on the paper's plant.
"""

import json
import subprocess
import sys
import time
from pathlib import Path

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.toml"))
BITS_A_STREAM = 6  # on top of as many for the whole


def command(*arguments: str) -> tuple[float, dict]:
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "lossyloop", *arguments, "--set=channel.loss=0.1", "--json"],
        check=True,
        capture_output=True,
    )
    return time.perf_counter() - started, json.loads(done.stdout)


def main(scenarios: list[Path]) -> None:
    for example in EXAMPLES:  # so that nothing below waits for the compiler
        command("simulate", str(example))
    print(f"{'':18} streams  design s  tune s  bits  kept   trip µs  ring µs  late  ring late")
    for path in [None, *scenarios]:
        source = [str(path)] if path else []
        designing, design = command("design", *source)
        bits = BITS_A_STREAM * (1 + len(design["streams"]))
        tuning, tuned = command("tune", *source, f"--rate={bits}")
        line = f"{path.stem if path else 'the paper':18} {len(design['streams']):7}"
        line += f" {designing:9.1f} {tuning:7.1f} {bits:5} {tuned['streams']:5}"
        if design["period"] == 0.01:
            _, paced = command("latency", *source, "--seconds=5", "--no-search")
            ring = paced["ring"]
            line += f" {paced['latency_us']['p50']:9.0f} {ring['latency_us']['p50']:8.0f}"
            line += f" {paced['miss_rate']:5.1%} {ring['miss_rate']:10.1%}"
        print(line, flush=True)


if __name__ == "__main__":
    main([Path(each) for each in sys.argv[1:]] or EXAMPLES)
