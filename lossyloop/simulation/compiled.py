"""Lays out the step functions' records as arrays, and compiles the loop for them."""

from collections.abc import Callable, Sequence
from typing import Any, get_args

import numpy as np

from common.codec.estimate import Filters
from common.design.plant_model import PlantModel
from lossyloop.compiler.binding import bind, pointer_to
from lossyloop.compiler.ir import CFunction
from lossyloop.simulation.ensemble import Ensemble
from lossyloop.simulation.ring import check_model
from plant_node.nonlinear import actuate_model, measure_model
from plant_node.step import actuate, measure

# The code is compiled for a design's sizes and mode. These fields are left open, so that another
# seed, link, quantizer or delay needs no new compilation.
_VARYING = {
    "PlantModel": "disturbance_key",
    "Filters": "m weights transitions horizon",
    "Code": "dither_key tables per_level centroids",
    "IndexMap": "ratio tuples keys cells",
    "Link": "loss_key delay_key width loss cumulative cdfs traces",
    "Timing": "timeout depth",
    "ActuatorState": "times inputs",
    "Airborne": "uplink downlink",
    "Ring": "flight",
    "Schedule": "steps values",
    "Outputs": "indices half",
    "Fates": "cumulative outage following counts sets delays recorded",
    "Ensemble": "key",
}
_WITH_LATENCY = {
    "Filters": "latency taps",
    "Estimate": "past",
    "Nominal": "y",
    "Ensemble": "state rest states",
}


def compiled(
    function: Callable[..., Any], ring: Any, *records: Any, brief: bool = False
) -> Callable[..., Any]:
    """Return the function compiled, for a ring and other records from `as_arrays`.

    The plant's own step is compiled apart and called through two pointers, so the loop's code does
    not depend on what is behind them.
    """
    fields = [*_VARYING.items(), *(_WITH_LATENCY.items() if ring.filters.latency else ())]
    varying = {f"{record}.{name}" for record, names in fields for name in names.split()}

    def pointer(step: Callable[..., Any], size: int, *more: Any) -> CFunction:
        return pointer_to(step, ring.model, ring.plant, *more, size=size, varying=varying)

    noises, inputs = ring.model.noises, len(ring.u)
    if not ring.nonlinear:
        steps = {"measure": pointer(measure, noises), "actuate": pointer(actuate, inputs)}
        return bind(function, ring._replace(**steps), *records, varying=varying, brief=brief)
    coupling, instance = ring.nonlinear
    calls = {f: CFunction(getattr(instance, f), instance.context) for f in ("update", "output")}
    coupling = coupling._replace(**calls)
    steps = {
        "measure": pointer(measure_model, noises, coupling),
        "actuate": pointer(actuate_model, inputs, coupling, ring.timing, ring.actuator),
    }
    run = bind(
        function, ring._replace(**steps, nonlinear=None), *records, varying=varying, brief=brief
    )

    def checked(*arguments: int) -> Any:
        result = run(*arguments)
        check_model(ring)
        return result

    return checked


def as_arrays(record: Any) -> Any:
    """Convert the lists in a step function's named tuple to arrays.

    The model's and the filters' matrices go by columns. The processor can then work on several rows
    at once, and each row's sum keeps its order.
    """
    converted = []
    order: Any = "F" if isinstance(record, PlantModel | Filters | Ensemble) else "C"
    for value, kind in zip(record, type(record).__annotations__.values(), strict=True):
        if isinstance(value, list):
            (item,) = get_args(kind)
            inner = get_args(item)  # a matrix's element type
            value = np.array(value, *inner or [item], order=order, ndmin=1 + len(inner))
        elif isinstance(value, bytes):
            value = np.frombuffer(value, np.uint8)
        elif isinstance(value, tuple):
            value = as_arrays(value)
        elif kind is float:
            value = float(value)
        converted.append(value)
    return type(record)(*converted)


def in_one_array(ring: Any, names: Sequence[str]) -> tuple[Any, Any]:
    """Move these fields of a ring into one array. Return the new ring, and that array as int64."""

    def arrays(value: Any) -> list[Any]:
        return [value] if isinstance(value, np.ndarray) else [a for v in value for a in arrays(v)]

    whole = np.zeros(sum(a.size for name in names for a in arrays(getattr(ring, name))), np.int64)
    used = 0

    def moved(value: Any) -> Any:
        nonlocal used
        if not isinstance(value, np.ndarray):
            return type(value)(*map(moved, value))
        used += value.size
        view = whole[used - value.size : used].view(value.dtype).reshape(value.shape)
        view[...] = value
        return view

    return ring._replace(**{name: moved(getattr(ring, name)) for name in names}), whole
