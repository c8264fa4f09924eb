"""A ring in steady state at an equilibrium, about to take its step 0."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from common.codec.estimate import LEVEL, STANDALONE, Estimate, Filters
from common.codec.linear import Vector
from common.codec.nominal import Nominal
from common.design.file import DesignFile
from lossyloop.base.arrays import Floats
from lossyloop.base.equations import decay_steps
from lossyloop.simulation.compiled import as_arrays, compiled
from lossyloop.simulation.ring import Happened, Ring, new_ring, run_step
from lossyloop.systems.equilibrium import Equilibrium, fixed_point, settled_level
from plant_node.nonlinear import begin
from plant_node.step import is_lost

_APPROACH = 500, 20_000  # steps in which a model is led to a set-point, and then held there
_TIME_CONSTANTS = 20


def settled_ring(design: DesignFile, point: Equilibrium) -> tuple[Any, Equilibrium]:
    """Return a ring of arrays at this equilibrium, and the equilibrium as it really is.

    A model is led there slowly, without noise or loss. If it is lost on the way, it starts where
    its linearization would be.
    """
    if point.is_rest or not design.stored.nonlinear:
        return as_arrays(ring_at(design, point)), point
    ring, filters = as_arrays(new_ring(design)), design.filters
    closed = filters.onward_A + np.array(filters.onward_B) @ filters.K
    moving = slice(len(closed) - filters.set_points)
    steps = math.ceil(np.clip(decay_steps(closed[moving, moving], _TIME_CONSTANTS), *_APPROACH))
    if compiled(_approach, ring, point.r.copy(), np.zeros(design.model.noises))(steps):
        return as_arrays(ring_at(design, point)), point
    fresh = as_arrays(new_ring(design.linearized()))
    ring.encoder.last[:], ring.decoder.last[:] = fresh.encoder.last, fresh.decoder.last
    ring = ring._replace(flight=fresh.flight, airborne=fresh.airborne)
    return ring, replace(point, x=ring.plant.x.copy(), y=ring.plant.y.copy(), u=ring.u.copy())


def _approach(ring: Ring, r: Vector, d: Vector, steps: int) -> int:
    """Return 1 if the loop is lost."""
    for step in range(2 * steps):
        for j in range(len(r)):
            ring.r[j] = r[j] * min(step / steps, 1.0)
        arrived = (1 << ring.code.k) - 1
        stepped = run_step(ring, step, d, Happened(True, True, arrived, False, 0.0, 0.0))
        lost = is_lost(ring.model, stepped.square, ring.plant.y, ring.plant.allowance[0])
        if lost or not stepped.in_range:
            return 1
    return 0


def ring_at(design: DesignFile, point: Equilibrium) -> Ring:
    """Return a ring at this equilibrium. At rest that is the design's own start, with its x0."""
    ring, filters, level = new_ring(design), design.filters, settled_level(design)
    if point.is_rest:
        return ring
    ring.r[:], ring.plant.x[:] = point.r.tolist(), point.x.tolist()
    if ring.nonlinear:
        begin(ring.model, ring.plant, ring.nonlinear.coupling)
    ring.actuator.held[:] = point.u.tolist()
    _settle(ring.decoder.estimate, point, level)
    if filters.feedback != STANDALONE:
        _settle(ring.encoder.copy, point, level)
        ring.encoder.prior[:] = point.xe.tolist()
        return ring

    A, C, l = map(np.array, (filters.A, filters.C, filters.l))
    for nominal in (ring.encoder.nominal, ring.decoder.omitted.nominal) if filters.nominal else ():
        _settle_nominal(filters, nominal, point.r)
    own = fixed_point(A - l @ C @ A, l @ (point.y - ring.encoder.nominal.y))
    ring.encoder.posterior[:] = own.tolist()
    ring.decoder.omitted.r[:] = (point.xe_posterior - own).tolist()
    return ring


def _settle(estimate: Estimate, point: Equilibrium, level: int) -> None:
    estimate.prior[:], estimate.present[:] = point.xd.tolist(), point.s.tolist()
    estimate.aimed[:], estimate.last_w[:] = point.r.tolist(), point.v.tolist()
    estimate.u[:] = point.u.tolist()
    estimate.past[:] = np.resize(point.u, len(estimate.past)).tolist()
    estimate.tracker[LEVEL] = level


def _settle_nominal(filters: Filters, nominal: Nominal, r: Floats) -> None:
    closed = filters.onward_A + np.array(filters.onward_B) @ filters.K
    s = np.r_[fixed_point(closed[: -len(r), : -len(r)], closed[: -len(r), -len(r) :] @ r), r]
    nominal.s[:], nominal.aimed[:] = s.tolist(), r.tolist()
    nominal.y[:] = np.resize(filters.C @ s[: len(filters.A)], len(nominal.y)).tolist()
