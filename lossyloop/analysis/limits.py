"""How far the loop is from instability: the loss limit, and the weight of its tails."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import optimize

from lossyloop.analysis.jump import JumpSystem
from lossyloop.analysis.prediction import CodedLoop
from lossyloop.arrays import Floats
from lossyloop.links.chain import Chain, independent
from lossyloop.links.outcomes import Outcomes, outcomes_of
from lossyloop.synthesis.equations import radius

_HIGHEST_MOMENT = 16.0
_PARTICLES, _STEPS, _SETTLING = 400, 120, 30


def iid_loss_limit(coded: CodedLoop) -> float:
    """The i.i.d. loss at which the spectral radius reaches 1."""
    limit = _first_crossing(coded, lambda loss: [independent(loss)], np.linspace(0, 1, 6).tolist())
    return 1.0 if limit is None else limit


def loss_limit(coded: CodedLoop, chains: Sequence[Chain]) -> float | None:
    """The mean loss at which it does when this link's bursts come more or less often.

    0 if a single burst's length is enough; None if no rate of such bursts is.
    """

    def scaled(exponent: float) -> list[Chain]:
        return [chain.scaled(10.0**exponent) for chain in chains]

    exponent = _first_crossing(coded, scaled, [-9, -2, 0, 1, 2, 9])
    if exponent is None:
        return None
    return (
        float(np.mean([chain.mean_loss() for chain in scaled(exponent)])) if exponent > -9 else 0.0
    )


def _first_crossing(
    coded: CodedLoop, family: Callable[[float], list[Chain]], grid: list[float]
) -> float | None:
    def excess(x: float) -> float:
        return coded.on(outcomes_of(family(x), coded.quantizer.k)).spectral_radius() - 1

    for i, x in enumerate(grid):
        if excess(x) > 1e-12:
            return float(optimize.brentq(excess, grid[i - 1], x, xtol=1e-7)) if i else x
    return None


def outage_tail_index(link: Outcomes, growth: float) -> float | None:
    """The α at which P(an outage lasts n steps) × growth^(α n) stops falling, if there is one."""
    persistence = radius(link.kernel[0])
    if growth <= 1 + 1e-6 or persistence < 1e-300:
        return None
    return max(0.0, math.log(1 / persistence) / math.log(growth))


def sampled_tail_index(system: JumpSystem) -> float | None:
    """The α at which E|ξ|^α stops falling, for loops that do more harm in an outage than coast.

    An estimate, good to a few percent. None above 16.
    """
    sampled = partial(_moment_growth, _foresighted(system), system.link)
    # Slow modes bias the sample in proportion to α. At α = 2 the growth is known, and so the bias.
    bias = (sampled(2.0) - math.log(max(system.spectral_radius(), 1e-12))) / 2

    def growth(alpha: float) -> float:
        return sampled(alpha) - bias * alpha

    low, high = (2.0, _HIGHEST_MOMENT) if growth(2.0) < 0 else (0.05, 2.0)
    if growth(high) < 0:
        return None
    return 0.0 if growth(low) > 0 else float(optimize.brentq(growth, low, high, rtol=5e-3))


def _foresighted(system: JumpSystem) -> Floats:
    """The modes in coordinates where |ξ|² is the growth still to come.

    Otherwise a loss whose harm shows only steps later is resampled away before it does.
    """
    A, weight = system.A[0], np.eye(system.order)
    for _ in range(200):
        weight = np.tensordot(system.link.counts, A.mT @ weight @ A, 1)
        weight = weight / max(np.abs(weight).max(), 1e-300) + 1e-12 * np.eye(system.order)
    sizes, axes = np.linalg.eigh(weight)
    root = (axes * np.sqrt(np.maximum(sizes, 1e-12))).T
    modes: Floats = root @ A @ np.linalg.inv(root)
    return modes


def _moment_growth(modes: Floats, link: Outcomes, alpha: float) -> float:
    """ln E|ξ|^α a step, from particles that try every outcome and are resampled by weight."""
    generator = np.random.default_rng(0)
    moves = link.kernel.transpose(1, 0, 2)
    x = generator.normal(size=(_PARTICLES, modes.shape[-1], 1))
    states = generator.choice(len(moves), _PARTICLES, p=link.states)
    total = 0.0
    for step in range(_STEPS):
        after = modes @ x[:, None]
        sizes = np.maximum(np.linalg.norm(after, axis=(2, 3)), 1e-150)
        weights = moves[states] * (sizes[:, :, None] / sizes.max()) ** alpha
        cumulative = np.cumsum(weights)
        if not cumulative[-1]:
            return -1.0
        if step >= _SETTLING:
            total += math.log(cumulative[-1] / _PARTICLES) + alpha * math.log(sizes.max())
        picks = (np.arange(_PARTICLES) + generator.random()) / _PARTICLES * cumulative[-1]
        parents, counts, states = np.unravel_index(
            np.searchsorted(cumulative, picks), weights.shape
        )
        x = after[parents, counts] / sizes[parents, counts, None, None]
    return total / (_STEPS - _SETTLING)
