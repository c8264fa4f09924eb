"""Build the plant from a scenario's [plant]: sampled, delayed, with its noises and weights."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from common.channels import MOST_CHANNELS, Channel, titles
from common.errors import InputError
from lossyloop.base.arrays import Floats
from lossyloop.scenarios.schema import LARGEST_ORDER, PlantSpec
from lossyloop.scenarios.values import GivenMatrix
from lossyloop.systems.forms import is_matrix, written_plant
from lossyloop.systems.plant import Plant, name_of
from lossyloop.systems.sampling import sampled
from lossyloop.systems.transfer_matrix import without_copies

_Item = TypeVar("_Item")


def build_plant(spec: PlantSpec, period: float) -> Plant:
    plant, lanes = written_plant(spec, period)
    states, outputs, inputs = len(plant.A), len(plant.C2), lanes[-1].input + 1
    u_min, u_max = _limits("u", spec.u_min, spec.u_max, inputs, "inputs")
    y_min, y_max = _limits("y", spec.y_min, spec.y_max, outputs, "outputs")
    plant = replace(
        plant,
        inputs=_channels("input", inputs, spec.inputs, spec.input_units, spec.u_op),
        outputs=_channels("output", outputs, spec.outputs, spec.output_units, spec.y_op),
        u_min=u_min,
        u_max=u_max,
        y_min=y_min,
        y_max=y_max,
        load=tuple(_each("load", spec.load, inputs, "inputs")) if any(spec.load) else (),
    )
    plant = replace(plant, notes=(*plant.notes, *_from_operating_point(plant)))
    if spec.ranges:
        root = np.diag(1 / np.array(_each("y_max", spec.ranges[1], outputs, "outputs")))
        plant = _weigh_output(plant, root)
        spec = replace(spec, effort=tuple(1 / most for most in spec.ranges[0]))
    if spec.Q:
        plant = _weigh_state(plant, spec.Q)
    longest = (max(lane.delay for lane in lanes if lane.input == j) for j in range(inputs))
    if (order := states + sum(map(math.ceil, longest))) > LARGEST_ORDER:
        raise InputError(
            f"the plant has order {order} with its delay, and the limit is {LARGEST_ORDER}; "
            "reduce the model, or lengthen the period against plant.delay"
        )
    if spec.cost == "continuous":  # whose sampling mixes the components of d
        plant, spec = _scale_noise(plant, spec), replace(spec, disturbance=(1.0,))
    plant = sampled(plant, spec, period, lanes)
    if is_matrix(spec):
        plant = without_copies(plant, states, spec)
    if plant.D22.any():
        i, j = np.argwhere(plant.D22)[0]
        raise InputError(
            f"{name_of('output', plant.outputs, i)} depends on {name_of('input', plant.inputs, j)} "
            "of the same step (D is not 0, or G has as many zeros as poles), and u is computed "
            "from y; add plant.delay = 1"
        )
    assert plant.response
    gain, response = spec.input_gain, replace(plant.response, gain=spec.input_gain)
    D12 = plant.D12 * (gain if spec.cost == "continuous" else 1.0)
    plant = replace(plant, B2=plant.B2 * gain, D12=D12, response=response)
    return _add_effort(_add_sensor_noise(_scale_noise(plant, spec), spec), spec)


def _each(key: str, given: Sequence[_Item], count: int, what: str) -> list[_Item]:
    """Return a value for each channel. A single value stands for all of them."""
    if len(given) not in (1, count):
        raise InputError(
            f"plant.{key} has {len(given)} values, and the plant has {count} {what}; give one "
            "value, or one for each"
        )
    return list(given) * (count // len(given))


def _limits(
    signal: str, least: Sequence[float] | None, most: Sequence[float] | None, count: int, what: str
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Return the lower and upper limits as a Plant holds them."""
    lower = tuple(_each(f"{signal}_min", least, count, what)) if least else ()
    upper = tuple(_each(f"{signal}_max", most, count, what)) if most else ()
    return () if lower == tuple(-each for each in upper) else lower, upper


def _from_operating_point(plant: Plant) -> list[str]:
    """Say what u_min = 0 means beside an operating point, where it is easily taken for "off"."""
    return [
        f"plant.u_min counts from plant.u_op, so {name_of('input', plant.inputs, j)} never goes "
        f"below {point:g}. If it can go down to 0, write {-point:g}, and check plant.u_max too."
        for j, least in enumerate(plant.u_min)
        if (point := plant.inputs[j].operating_point) > least == 0
    ]


def _channels(
    side: str,
    count: int,
    names: tuple[str, ...] | None,
    units: tuple[str, ...] | None,
    points: tuple[float, ...] | None,
) -> tuple[Channel, ...]:
    signal, what = "u" if side == "input" else "y", f"{side}s"
    if count > MOST_CHANNELS:
        raise InputError(
            f"the plant has {count} {what}, and the limit is {MOST_CHANNELS}; drop some"
        )
    if names and len(names) != count:
        raise InputError(
            f"plant.{what} has {len(names)} names, and the plant has {count} {what}; name each"
        )
    channels = tuple(
        map(
            Channel,
            names or [""] * count,
            _each(f"{side}_units", units or [""], count, what),
            _each(f"{signal}_op", points or [0.0], count, what),
        )
    )
    if len(set(titles(signal, [Channel(each.name) for each in channels]))) < count:
        raise InputError(f"plant.{what} has a name twice; give each its own")
    return channels


def _weigh_output(plant: Plant, root: Floats) -> Plant:
    return replace(plant, of_y=root, C1=root @ plant.C2, D11=root @ plant.D21, D12=root @ plant.D22)


def _weigh_state(plant: Plant, given: GivenMatrix) -> Plant:
    """Set |e|² = x' Q x, or y' Q y if Q has only that size or the plant is a transfer function."""
    n, outputs = len(plant.A), len(plant.outputs)
    size = max(np.shape(given))
    if plant.from_transfer_function or (size == outputs != n):
        return _weigh_output(plant, _root("Q", given, outputs, "outputs"))
    root = _root("Q", given, n, f"states and {outputs} outputs")
    D11, D12 = (np.zeros((len(root), each.shape[1])) for each in (plant.B1, plant.B2))
    return replace(plant, of_y=np.zeros((0, outputs)), C1=root, D11=D11, D12=D12)


def _root(key: str, given: GivenMatrix, size: int, what: str) -> Floats:
    """Factor the weight as W' W. A list is a diagonal, and a number a multiple of the identity."""
    weight = np.array(given)
    if min(weight.shape) == 1 and weight.size in (1, size):
        weight = np.eye(size) * weight.ravel()
    if weight.shape != (size, size):
        raise InputError(
            f"plant.{key} is {len(given)} × {len(given[0])}, and the plant has {size} {what}; "
            "give a square matrix of such a size, or its diagonal"
        )
    if not np.allclose(weight, weight.T, rtol=1e-6, atol=1e-12 * np.abs(weight).max()):
        raise InputError(f"plant.{key} is not symmetric; check it")
    diagonal = np.count_nonzero(weight) == np.count_nonzero(weight.diagonal())
    sizes, axes = (weight.diagonal(), np.eye(size)) if diagonal else np.linalg.eigh(weight)
    if sizes.min() < -1e-9 * np.abs(sizes).max() or (key == "Q" and sizes.max() <= 0):
        raise InputError(f"plant.{key} has the eigenvalue {sizes.min():.4g}; give positive weights")
    root: Floats = axes.T[sizes > 0] * np.sqrt(sizes[sizes > 0, None])
    return root


def _scale_noise(plant: Plant, spec: PlantSpec) -> Plant:
    sizes = _each("disturbance", spec.disturbance, plant.B1.shape[1], "disturbances")
    return replace(plant, B1=plant.B1 * sizes, D11=plant.D11 * sizes, D21=plant.D21 * sizes)


def _add_sensor_noise(plant: Plant, spec: PlantSpec) -> Plant:
    """Give d one more component for each noisy sensor."""
    noise = np.array(_each("sensor_noise", spec.sensor_noise, len(plant.outputs), "outputs"))
    sensors = np.diag(noise)[:, noise > 0]
    B1, D11 = (np.pad(matrix, ((0, 0), (0, sensors.shape[1]))) for matrix in (plant.B1, plant.D11))
    return replace(plant, B1=B1, D11=D11, D21=np.hstack([plant.D21, sensors]))


def _add_effort(plant: Plant, spec: PlantSpec) -> Plant:
    """Give e one more component for each input that costs something."""
    if spec.R:
        weight = _root("R", spec.R, len(plant.inputs), "inputs")
    else:
        effort = np.array(_each("effort", spec.effort or (0.0,), len(plant.inputs), "inputs"))
        weight = np.diag(effort)[effort > 0]
    C1, D11 = (np.pad(matrix, ((0, len(weight)), (0, 0))) for matrix in (plant.C1, plant.D11))
    return replace(plant, C1=C1, D11=D11, D12=np.vstack([plant.D12, weight]))
