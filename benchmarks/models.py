"""A cart-pole in the loop as Python, an FMU and MuJoCo, each beside its own tool."""

import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import control
import fmpy
import mujoco
import numpy as np
from fmpy.simulation import instantiate_fmu

sys.path.insert(0, str(Path(__file__).parents[1]))

import lossyloop
from common.design.file import DesignFile
from examples import cart_pole as pole
from lossyloop.api.sources import design_file_of
from tests.lossyloop.models.forms import PLANT, built, cart_pole

ROUNDS, PERIOD = 7, 0.01


def python_control(design: DesignFile, steps: int = 5000) -> float:
    """The same filters and loss round one Runge-Kutta step, spared quantizing and coding."""
    A, B, C, l, K = (np.array(getattr(design.filters, name)) for name in "ABClK")

    def slope(x: np.ndarray, u: np.ndarray) -> np.ndarray:
        return np.array(pole.update(0, x, u, pole.params))

    def update(_t: float, state: np.ndarray, inputs: np.ndarray, _params: dict) -> np.ndarray:
        x, encoder, decoder = np.split(state, [4, 4 + len(A)])
        encoder = encoder + l @ (pole.output(0, x, [0], pole.params) + inputs[1:3] - C @ encoder)
        decoder = encoder if inputs[3] else decoder
        u = np.clip(K @ decoder, -PLANT["u_max"], PLANT["u_max"])
        k1 = slope(x, force := u + inputs[0])
        k2 = slope(x + PERIOD / 2 * k1, force)
        k3 = slope(x + PERIOD / 2 * k2, force)
        x = x + PERIOD / 6 * (k1 + 2 * k2 + 2 * k3 + slope(x + PERIOD * k3, force))
        return np.concatenate([x, A @ encoder + B @ u, A @ decoder + B @ u])

    sizes = {"states": 4 + 2 * len(A), "inputs": 4, "outputs": 1}
    system = control.nlsys(update, lambda t, x, u, p: x[2], dt=1, **sizes)
    generator = np.random.default_rng(1)
    noise = generator.normal(size=(steps, 3)) * [PLANT["disturbance"], *PLANT["sensor_noise"]]
    inputs = np.c_[noise, generator.random(steps) >= 0.1].T
    started = time.perf_counter()
    response = control.input_output_response(system, np.arange(steps), inputs)
    seconds = time.perf_counter() - started
    assert np.abs(response.outputs).max() < PLANT["y_max"][1]
    return steps / seconds


def fmpy_alone(path: Path, _design: DesignFile, steps: int = 20_000) -> float:
    description = fmpy.read_model_description(path, validate=False)
    folder = fmpy.extract(path, tempfile.mkdtemp(dir=path.parent))
    unit = instantiate_fmu(folder, description, "CoSimulation")
    unit.setupExperiment(startTime=0.0)
    unit.enterInitializationMode()
    unit.exitInitializationMode()
    inputs, outputs = (
        [each.valueReference for each in description.modelVariables if each.causality == side]
        for side in ("input", "output")
    )
    started = time.perf_counter()
    for step in range(steps):
        unit.setReal(inputs, [0.0])
        unit.doStep(step * PERIOD, PERIOD)
        unit.getReal(outputs)
    return steps / (time.perf_counter() - started)


def mujoco_alone(path: Path, _design: DesignFile, steps: int = 10_000) -> float:
    model = mujoco.MjModel.from_xml_path(str(path))
    data, substeps = mujoco.MjData(model), round(PERIOD / model.opt.timestep)
    # The pole stays at a small angle, as in the loop. At exactly 0 MuJoCo skips its sines.
    model.opt.gravity[:], data.qpos[1] = 0, 0.01
    started = time.perf_counter()
    for _ in range(steps):
        data.ctrl[0] = 0.0
        mujoco.mj_step(model, data, substeps)
        data.qpos.copy()
    return steps / (time.perf_counter() - started)


def compare(name: str, path: Path, steps: int, baseline: Callable[[DesignFile], float]) -> None:
    design = design_file_of(cart_pole(path, steps=steps))
    rounds = [
        (lossyloop.simulate(design, record=False).summary["steps_per_second"], baseline(design))
        for _ in range(ROUNDS)
    ]
    ours, theirs = (statistics.median(each) for each in zip(*rounds, strict=True))
    ratios = sorted(a / b for a, b in rounds)
    print(
        f"{name}: {ours:,.0f} steps/s against {theirs:,.0f}, {statistics.median(ratios):.3g} "
        f"times ({ratios[0]:.3g} to {ratios[-1]:.3g})"
    )


if __name__ == "__main__":
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as name:
        python, fmu, xml = (built(form, Path(name)) for form in ("python", "fmu2", "mujoco"))
        compare("Python, beside python-control", python, 500_000, python_control)
        compare("an FMU, beside FMPy", fmu, 200_000, partial(fmpy_alone, fmu))
        compare("MuJoCo, beside its bindings", xml, 20_000, partial(mujoco_alone, xml))
