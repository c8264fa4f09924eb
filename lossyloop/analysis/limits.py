"""How far the loop is from instability: the loss at which its spectral radius reaches 1."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize

from lossyloop.analysis.coded_loop import CodedLoop
from lossyloop.links.arrivals import arrivals_of
from lossyloop.links.chain import Chain, independent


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
    """The least x at which the link `family(x)` is unstable, bracketed on the grid."""

    def excess(x: float) -> float:
        return coded.spectral_radius(arrivals_of(family(x), coded.quantizer.k)) - 1

    for i, x in enumerate(grid):
        if excess(x) > 1e-12:
            return float(optimize.brentq(excess, grid[i - 1], x, xtol=1e-7)) if i else x
    return None
