"""The linear model of a plant that hides its state, from its response to small pulses.

This is the eigensystem realization algorithm of Juang and Pappa.
"""

from typing import Any

import numpy as np

from common.errors import InputError
from lossyloop.base.arrays import Floats
from lossyloop.models import guard
from lossyloop.models.interface import Opened, Request
from lossyloop.models.kinds import running
from lossyloop.models.runner import values_of

_LEAD_INS = 0, 300, 3000, 30_000  # steps in which it may come to rest
_STEPS, _FEWEST = 400, 16  # of a response
_PULSE = 1e-6  # of an input's size
_GROWTH = 300  # at which the response of an unstable plant is cut off
_STILL = 1e-2  # of that response, by which y may move at rest
_FIT, _BEARABLE = 1e-7, 1e-3  # the misfit that is aimed at, and the most that will do
_LARGEST_ORDER = 40


def identify(request: Request, model: Opened, u: Floats) -> dict[str, Any]:
    """Return y, A, B, C, D and the lead-in, as `Linearized` has them."""
    name, pulses = request.path.name, _PULSE * np.diag(np.where(u != 0, np.abs(u), 1.0))

    def play(lead_in: int, pulse: Floats) -> Floats:
        with running(request.path, InputError, guard.LOADING):
            (own, _alive), outputs = model.instance(), []
            for step in range(-lead_in, _STEPS):
                model.update(0.0, model.x, u + pulse * (step == 0), own)
                outputs.append(values_of(model.output(0.0, model.x, u, own)))
        return np.array(outputs[lead_in:])

    for lead_in in _LEAD_INS:
        still = play(lead_in, 0 * u)
        ups, downs = (np.stack([play(lead_in, way * p) for p in pulses], axis=2) for way in (1, -1))
        response = (ups - downs) / 2
        sizes = np.nan_to_num(np.abs(response).max(axis=(1, 2)), nan=np.inf)
        early = sizes[: np.argmax(sizes > 0) + _FEWEST].max()
        length = max(int(np.sum(np.maximum.accumulate(sizes) <= _GROWTH * early)), _FEWEST)
        if np.ptp(still[:length], axis=0).max() <= _STILL * sizes[:length].max() < np.inf:
            break
    else:
        raise InputError(
            f"{name} does not come to rest at u = {u.tolist()}, and hides its state from a search; "
            "give plant.u_op, and its start values in plant.params, at which it rests"
        )
    if not sizes[:length].any():
        raise InputError(f"no output of {name} answers a small input; check plant.u_op")
    if np.abs(ups + downs - 2 * still[:, :, None])[:length].max() > 0.01 * sizes[:length].max():
        raise InputError(
            f"{name} has a kink at its rest, so it has no linearization; smooth it there, or "
            "choose another plant.u_op"
        )
    A, B, C = _realized(response[:length] / pulses.diagonal(), name)
    D = np.zeros((len(C), len(u)))
    return {"y": still[0], "A": A, "B": B, "C": C, "D": D, "lead_in": lead_in}


def _realized(markov: Floats, name: str) -> tuple[Floats, Floats, Floats]:
    """Return the least A, B and C with C Aᵏ B = markov[k]."""
    count, outputs, inputs = markov.shape
    scale = np.abs(markov).max(axis=(0, 2), keepdims=True) + 1e-300
    markov, half = markov / scale, count // 2
    blocks = markov[np.add.outer(np.arange(half), np.arange(count - half + 1))]
    hankel = blocks.transpose(0, 2, 1, 3).reshape(half * outputs, -1)
    left, values, right = np.linalg.svd(hankel[:, :-inputs], full_matrices=False)
    found = []
    for order in range(1, min(_LARGEST_ORDER, int(np.sum(values > 0))) + 1):
        roots = np.sqrt(values[:order])
        A = (left[:, :order] / roots).T @ hankel[:, inputs:] @ (right[:order].T / roots)
        B, C = roots[:, None] * right[:order, :inputs], left[:outputs, :order] * roots
        with np.errstate(all="ignore"):
            x, misfit = B, 0.0
            for each in markov:
                x, misfit = (
                    A @ x,
                    max(misfit, float(np.nan_to_num(np.abs(C @ x - each), nan=1).max())),
                )
        found.append((misfit, A, B, C * scale[0]))
        if misfit < _FIT:
            break
    least = min(each[0] for each in found)
    if least > _BEARABLE:
        raise InputError(
            f"no linear model fits how {name} answers small inputs; tighten its solver's "
            "tolerance, or export it for model exchange"
        )
    return next(each[1:] for each in found if each[0] <= max(10 * least, _FIT))
