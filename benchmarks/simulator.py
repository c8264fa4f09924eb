"""The compiled simulator beside python-control, a sweep on one core and on two, and memory."""

import os
import statistics
import subprocess
import sys
import time

import control
import numpy as np

import lossyloop
from common.codes import reconstruct
from common.index_map import assign
from lossyloop.api.sources import design_file_of

BASELINE_STEPS = 20_000
STEPS = 5_000_000


def python_control_loop() -> tuple[float, float]:
    """The built-in scenario as a nonlinear system: its steps a second, and its variance.

    It quantizes, erases and reconstructs, but is spared the Huffman coding.
    """
    design = design_file_of(None)
    filters, code = design.filters, design.code
    A = np.array(filters.A)
    B, C, l, c, m, K = (np.ravel(getattr(filters, name)) for name in "BClcmK")
    indices, no_dither = [0] * 3, [0.0] * 3

    def update(_t: float, state: np.ndarray, inputs: np.ndarray, _params: dict) -> np.ndarray:
        x, xe, xd = state[:2], state[2:4], state[4:]
        xe = xe + l * (C @ (x - xe))
        assign(code.phi, round(c @ (xe - xd) / code.delta), indices)
        xd = xd + m * reconstruct(code, indices, no_dither, int(inputs[1]))[1]
        u = K @ xd
        return np.concatenate([A @ x + B * (u + inputs[0]), A @ xe + B * u, A @ xd + B * u])

    system = control.nlsys(
        update, lambda t, x, u, p: C @ x[:2], dt=1, states=6, inputs=2, outputs=1
    )
    generator = np.random.default_rng(1)
    arrived = (generator.random((BASELINE_STEPS, 3)) >= 0.1) @ [1, 2, 4]
    inputs = np.array([generator.normal(size=BASELINE_STEPS), arrived])
    started = time.perf_counter()
    response = control.input_output_response(system, np.arange(BASELINE_STEPS), inputs)
    return BASELINE_STEPS / (time.perf_counter() - started), float(np.mean(response.outputs**2))


def speed() -> None:
    design = lossyloop.design(lossyloop.load_scenario(None, {"steps": STEPS}))
    rounds = [(lossyloop.simulate(design, record=False), *python_control_loop()) for _ in range(7)]
    ours = [result.summary["steps_per_second"] for result, _, _ in rounds]
    theirs = [rate for _, rate, _ in rounds]
    ratios = sorted(a / b for a, b in zip(ours, theirs, strict=True))
    print(
        f"simulate        {statistics.median(ours):12,.0f} steps/s, variance "
        f"{rounds[0][0].variance:.3f}"
    )
    print(
        f"python-control  {statistics.median(theirs):12,.0f} steps/s, variance {rounds[0][2]:.3f}"
    )
    print(
        f"ratio           {statistics.median(ratios):12.0f} ({ratios[0]:.0f} to {ratios[-1]:.0f})"
    )


def sweep_seconds(jobs: int) -> float:
    scenario = lossyloop.load_scenario(None, {"steps": 1_000_000})
    started = time.perf_counter()
    lossyloop.sweep(scenario, {"channel.loss": [0, 0.1, 0.2], "seed": range(8)}, jobs=jobs)
    return time.perf_counter() - started


def scaling() -> None:
    ratios = sorted(sweep_seconds(1) / sweep_seconds(2) for _ in range(9))
    print(f"sweep, two cores over one: {ratios[4]:.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})")


def memory() -> None:
    script = (
        "import lossyloop, sys;"
        "lossyloop.simulate(lossyloop.load_scenario(None, {'steps': int(sys.argv[1])}), "
        "record=False);"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    for steps in (10**6, 10**8):
        peak = int(subprocess.check_output([sys.executable, "-c", script, str(steps)]))
        print(f"peak memory over {steps:>11,} steps: {peak / 1024:.0f} MB")


if __name__ == "__main__":
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    speed()
    os.sched_setaffinity(0, cores)
    scaling()
    memory()
