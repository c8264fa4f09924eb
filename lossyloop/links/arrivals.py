"""The link as a Markov chain over steps: how many descriptions arrive, and the next state."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from common.errors import InputError
from lossyloop.base.arrays import Floats
from lossyloop.base.search import last_passing
from lossyloop.links.chain import Chain, long_run

MOST_STATES = 300
_EVER = 1 << 40  # steps; the outage of a link that never delivers


class Miss(NamedTuple):
    """A step without a command."""

    received: int  # the descriptions that the controller takes in all the same
    action: str  # what the actuator does, as in `ON_MISS`


@dataclass(frozen=True)
class Arrivals:
    kernel: Floats  # [count, state, next state]: P(that count, and that transition)
    states: Floats  # the long-run share of each state
    sets: Floats  # the long-run share of each set of descriptions
    # With a lossy downlink, the kernel has an extra count for each of these.
    misses: tuple[Miss, ...] = ()

    @property
    def counts(self) -> Floats:
        """The long-run share of steps with 0 ... k descriptions."""
        shares: Floats = self.kernel.sum(axis=2) @ self.states
        return shares

    def outage_chance(self, steps: int) -> float:
        """Return the chance that at a given step an outage begins which lasts at least so long."""
        begun = self.states @ self.kernel[1:].sum(axis=0)
        return float((begun @ np.linalg.matrix_power(self.kernel[0], steps)).sum())

    def outage_once_in(self, steps: float) -> int:
        """Return the length of the longest outage that comes once in so many steps."""
        return last_passing(lambda n: self.outage_chance(n) * steps >= 1, _EVER, 1) % _EVER

    def folded(self) -> "Arrivals":
        """Count a lost command as the loss of all descriptions, as the state estimates do."""
        counts = len(self.kernel) - len(self.misses)
        kernel = self.kernel[:counts].copy()
        kernel[0] += self.kernel[counts:].sum(axis=0)
        return Arrivals(kernel, self.states, self.sets)


def arrivals_of(chains: Sequence[Chain], k: int) -> Arrivals:
    """Combine packet chains into steps: one chain for all k descriptions, or one for each."""
    kernel, sets = _shared(chains[0], k) if len(chains) == 1 else _separate(chains)
    return Arrivals(kernel, long_run(kernel.sum(axis=0)), sets)


def _add_packet(lost: Floats, arrived: Floats) -> Floats:
    after, before = ((0, 1), (0, 0), (0, 0)), ((1, 0), (0, 0), (0, 0))
    return np.pad(lost, after) + np.pad(arrived, before)


def _shared(chain: Chain, k: int) -> tuple[Floats, Floats]:
    lost, arrived = chain.transitions_by_fate()
    if chain.together:
        kernel, sets = np.zeros((k + 1, *lost.shape)), np.zeros(1 << k)
        kernel[[0, k]], sets[[0, -1]] = (lost, arrived), (chain.mean_loss(), 1 - chain.mean_loss())
        return kernel, sets
    kernel, sets = np.eye(len(lost))[None], chain.stationary()[None]
    for _ in range(k):
        kernel = _add_packet(kernel @ lost, kernel @ arrived)
        sets = np.vstack([sets @ lost, sets @ arrived])
    return kernel, sets.sum(axis=1)


def _separate(chains: Sequence[Chain]) -> tuple[Floats, Floats]:
    """Combine independent paths. Merge joint states that only swap paths of the same model."""
    kernel, sets = np.ones((1, 1, 1)), np.ones(1)
    labels: list[tuple[tuple[bytes, int], ...]] = [()]
    for chain in chains:
        model = chain.transitions.tobytes() + chain.loss.tobytes()
        joint = [
            tuple(sorted([*old, (model, i)])) for old in labels for i in range(len(chain.loss))
        ]
        labels = list(dict.fromkeys(joint))
        if len(labels) > MOST_STATES:
            raise InputError(
                f"the channel's paths have more than {MOST_STATES} joint states; "
                "give fewer states, or the same model to several paths"
            )
        merge = np.array([[state == label for label in labels] for state in joint], float)
        kernel = _add_packet(
            *(np.kron(kernel, each[None]).astype(float) for each in chain.transitions_by_fate())
        )
        kernel = kernel[:, [joint.index(label) for label in labels]] @ merge
        sets = np.append(sets * chain.mean_loss(), sets * (1 - chain.mean_loss()))
    return kernel, sets
