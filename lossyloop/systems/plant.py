"""The discrete-time plant in the paper's form."""

from dataclasses import dataclass, replace

import numpy as np

from common.channels import Channel
from lossyloop.base.arrays import Floats
from lossyloop.scenarios.plants import half_ranges
from lossyloop.systems.response import Response


@dataclass(frozen=True)
class Tap:
    """A signal `read` x + `through` u, and the matrices by which it enters the next x, and e."""

    read: Floats
    through: Floats
    write: Floats  # a stack of matrices, like the next
    write_e: Floats

    def mapped(self, basis: Floats, projection: Floats) -> "Tap":
        """Return the tap for the state z = `projection` x, where x = `basis` z."""
        return replace(self, read=self.read @ basis, write=projection @ self.write)


@dataclass(frozen=True, kw_only=True, eq=False)
class Plant:
    """x' = A x + B1 d + B2 u,  e = C1 x + D11 d + D12 u,  y = C2 x + D21 d + D22 u.

    Every matrix has two dimensions. D22 is zero in a finished plant.
    """

    A: Floats
    B1: Floats
    B2: Floats
    C1: Floats
    C2: Floats
    D11: Floats
    D12: Floats
    D21: Floats
    D22: Floats
    x0: Floats
    inputs: tuple[Channel, ...] = ()
    outputs: tuple[Channel, ...] = ()
    u_max: tuple[float, ...] = ()  # empty without limits, like the next
    y_max: tuple[float, ...] = ()
    u_min: tuple[float, ...] = ()  # empty if it is -u_max, and the next likewise
    y_min: tuple[float, ...] = ()
    load: tuple[float, ...] = ()
    # The state that a user's K multiplies is this × x, less any states of a delay. None if G has
    # zeros, and so no state that its user could mean.
    own_state: Floats | None = None
    response: Response | None = None  # within a period, once it is sampled
    jitter: Tap | None = None  # see `jitter`
    # If the link delays u, this × x is the state without that delay, at the time when u acts.
    ahead: Floats | None = None
    C2_ahead: Floats | None = None  # and this × x is y then
    # For a model: the mean input in a period is `drive` [x; u], and e begins with `of_y` y.
    drive: Floats | None = None
    of_y: Floats | None = None
    from_transfer_function: bool = False  # so the user has never seen these matrices
    notes: tuple[str, ...] = ()  # on how the scenario was read

    @property
    def u_range(self) -> tuple[float, ...]:
        """Half the range of each input, or nothing if they have no upper limit."""
        return half_ranges(self.u_min, self.u_max)

    @property
    def to_prompt(self) -> Floats:
        """`ahead`, or the identity if the link does not delay u."""
        return np.eye(len(self.A)) if self.ahead is None else self.ahead


def name_of(side: str, channels: tuple[Channel, ...], index: int) -> str:
    """Return a channel's name for a message, such as "input 2 (brake)"."""
    name = channels[index].name
    return f"{side} {index + 1} ({name})" if name else f"{side} {index + 1}"
