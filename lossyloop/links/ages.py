"""The age of the newest sample that has reached the actuator, in steps beyond the latency.

It has a phase-type distribution: P(age > j) = start' onward^(j + 1) 1.
"""

from dataclasses import dataclass

import numpy as np

from lossyloop.base.arrays import Floats
from lossyloop.base.equations import Unsolved, radius
from lossyloop.links.arrivals import Arrivals


@dataclass(frozen=True, eq=False)
class Ages:
    start: Floats
    onward: Floats  # [state, next state]: P(nothing arrives, and that transition)

    @classmethod
    def of(cls, arrivals: Arrivals) -> "Ages":
        """Return the ages where any one packet of a step brings its sample."""
        return cls(arrivals.states, arrivals.kernel[0])

    def then(self, other: "Ages") -> "Ages":
        """Return the ages after a further, independent link, which relays the newest sample."""
        relayed = np.outer(1 - self.onward.sum(axis=1), other.start @ other.onward)
        onward = np.block([[self.onward, relayed], [0 * relayed.T, other.onward]])
        return Ages(np.pad(self.start, (0, len(other.start))), onward)

    def outgrown_by(self, A: Floats) -> bool:
        """Whether P(an outage goes on) × |λ|² reaches 1."""
        return radius(self.onward) * radius(A) ** 2 >= 1 - 1e-9

    def unheard(self, A: Floats, Q: Floats) -> Floats:
        """Return Σ P(age > j) Aʲ Q Aʲ'. Each pass doubles the number of terms in the sum."""
        growth = max(radius(A), 1.0)
        A, onward = A / growth, self.onward * growth**2
        X = self.onward.sum(axis=1)[:, None, None] * Q
        for _ in range(60):
            X = X + np.tensordot(onward, A @ X @ A.T, 1)
            A, onward = A @ A, onward @ onward
            if np.abs(onward).max() * np.abs(A).max() ** 2 < 1e-24:
                return np.tensordot(self.start, X, 1)
        raise Unsolved
