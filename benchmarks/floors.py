"""How near `tune` comes to the link floor with one standalone packet of up to 24 bytes.

python benchmarks/floors.py [SCENARIO ...]     # beside the presets
"""

import sys
from pathlib import Path

import numpy as np

import lossyloop
from lossyloop.evaluation.evaluation import evaluate
from lossyloop.scenarios.presets import PRESETS

NEARNESS = 0.1, 0.5, 0.9, 0.995  # P(an outage goes on) × |λ|²


def tuned(base: lossyloop.Scenario, nearness: float) -> str:
    growth = np.abs(np.linalg.eigvals(evaluate(base).blueprint.synthesis.plant.A)).max() ** 2
    goes_on = nearness / max(growth, 1)
    link = {"loss": min(goes_on, 0.3), "burst": 1 / (1 - goes_on)}
    changes = {"channel": link, "code": {"standalone": True}}
    winner = lossyloop.tune(base.replace(changes), bytes=24 + 28).ranking[0]
    excess = winner["variance"] / winner["link_floor"] - 1
    return f"{excess:7.3%} {winner['streams']:2} {winner['wire_bytes'] - 28:2}"


def main(files: list[Path]) -> None:
    sources = {name: {"period": "10ms", "plant": {"preset": name}} for name in PRESETS}
    print(f"excess variance, streams and bytes at a nearness of {NEARNESS}")
    for name, source in (sources | {path.name: path for path in files}).items():
        base = lossyloop.load_scenario(source)
        print(f"{name:24}", *(tuned(base, each) for each in NEARNESS), sep="   ", flush=True)


if __name__ == "__main__":
    main([Path(each) for each in sys.argv[1:]])
