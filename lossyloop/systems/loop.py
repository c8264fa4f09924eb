"""The loop as built, as one linear system with the link cut out.

With state ξ and white noise n, a step is

    ξ° = measure [ξ; n]                          the encoder takes in y
    v  = signal ξ°
    ξ⁺ = ξ° + decoder m w + encoder m w_all      w is what arrived; w_all, what was sent
    e  = output ξ⁺ + direct n
    ξ' = advance ξ⁺ + drive n

With acknowledgements both ends use w, and `encoder` is zero.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from lossyloop.base.arrays import Floats
from lossyloop.base.equations import gramian_factor, whitening
from lossyloop.systems.error_system import ErrorSystem
from lossyloop.systems.filter_model import FilterModel


@dataclass(frozen=True)
class Gains:
    l: Floats  # (n, outputs)
    c: Floats  # (streams, n)
    m: Floats  # (n, streams)
    K: Floats  # (inputs, n)


@dataclass(frozen=True)
class Loop:
    measure: Floats
    signal: Floats
    decoder: Floats
    encoder: Floats
    output: Floats
    direct: Floats
    advance: Floats
    drive: Floats

    def closed(self, m: Floats, share: float, blind_share: float = 1.0) -> tuple[Floats, Floats]:
        """The maps from [ξ; n] to ξ' and to e, when w = share × v and w_all = blind_share × v."""
        gain = self.decoder @ m * share + self.encoder @ m * blind_share
        after = self.measure + gain @ self.signal @ self.measure
        order = len(self.advance)
        following, e = self.advance @ after, self.output @ after
        following[:, order:] += self.drive
        e[:, order:] += self.direct
        return following, e

    def reduced(self, m: Floats) -> "Loop":
        """The same loop, well scaled, with only the states that count.

        A loss acts only from v to the entries of w, so keeping those keeps its effect too.
        """
        order = len(self.advance)
        following, e = self.closed(m, 1.0)
        A, v = following[:, :order], self.signal @ self.measure
        inputs = (
            following[:, order:],
            self.advance @ self.decoder @ m,
            self.advance @ self.encoder @ m,
        )
        reached = np.hstack([gramian_factor(A, each) for each in inputs])
        seen = [gramian_factor(A.T, each[:, :order].T) for each in (v, e)]
        seen = [each / np.linalg.norm(each.T @ reached) for each in seen]
        basis, projection = whitening(reached, np.hstack(seen), 1e-9)
        measure = np.hstack([self.measure[:, :order] @ basis, self.measure[:, order:]])
        return replace(
            self, measure=measure, advance=projection @ self.advance, drive=projection @ self.drive
        )


def whole_loop(model: FilterModel, gains: Gains, ack: bool) -> Loop:
    """ξ = (x - xe, xe - the encoder's xd, that xd - the decoder's, the decoder's xd)."""
    n, inputs = model.G.shape
    I, O = np.eye(n), np.zeros((n, n))
    innovation = np.hstack([model.C, np.zeros((len(model.C), 3 * n)), model.H])
    measure = np.eye(4 * n, 4 * n + inputs) + np.vstack([-I, I, O, O]) @ gains.l @ innovation
    decoder, encoder = np.vstack([O, O, -I, I]), np.vstack([O, -I, I, O])
    control = model.B @ gains.K
    advance = linalg.block_diag(model.A, model.A, model.A + control, model.A + control)
    advance[:n, 2 * n : 3 * n] = -control
    return Loop(
        measure=measure,
        signal=np.hstack([0 * gains.c, gains.c, 0 * gains.c, 0 * gains.c]),
        decoder=decoder + encoder if ack else decoder,
        encoder=0 * encoder if ack else encoder,
        output=np.hstack([model.E, model.E, model.E, model.E + model.D @ gains.K]),
        direct=model.J,
        advance=advance,
        drive=np.pad(model.G, ((0, 3 * n), (0, 0))),
    )


def error_loop(system: ErrorSystem, floor: float) -> Loop:
    """The same variances with acknowledgements, from ξ = ε alone: losses reach nothing else.

    This e is the LQ cost's two parts, θ ε⁺ and the floor, and not the plant's own e.
    """
    (n, noises), parts = system.news.shape, len(system.theta)
    direct = np.zeros((parts, noises + 1))
    direct[0, -1] = np.sqrt(floor)
    return Loop(
        measure=np.hstack([np.eye(n), system.news, np.zeros((n, 1))]),
        signal=system.c,
        decoder=-system.projection,
        encoder=0 * system.projection,
        output=system.theta,
        direct=direct,
        advance=system.A,
        drive=np.zeros((n, noises + 1)),
    )
