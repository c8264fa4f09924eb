"""The loop around a plant that may differ from the filters' model.

Nothing separates then, so the state is all of (x, xe, a blind encoder's xd, xd, the inputs on their
way). The two ends run N steps behind the plant, which is the same as a plant whose input is N steps
late. Standalone packets give the decoder what acknowledged ones do, and so have the same loop.
"""

from dataclasses import dataclass

import numpy as np

from lossyloop.base.arrays import Floats
from lossyloop.systems.filter_model import FilterModel
from lossyloop.systems.loop import Loop, Steering
from lossyloop.systems.stack import Stack


@dataclass(frozen=True)
class Lossless:
    """ξ' = A ξ + B δ, where δ adds to the plant's input. u = C ξ is that input without δ."""

    A: Floats
    B: Floats
    C: Floats
    y: Floats  # y = this × ξ


@dataclass(frozen=True)
class Around:
    loop: Loop
    entry: Floats  # of the plant's input into ξ'
    applied: Floats  # that input, from ξ⁺
    measured: Floats  # y, from ξ

    def lossless(self, m: Floats) -> Lossless:
        loop, order = self.loop, len(self.loop.advance)
        before = loop.measure[:, :order]
        after = before + (loop.decoder + loop.encoder) @ m @ loop.signal @ before
        return Lossless(loop.advance @ after, self.entry, self.applied @ after, self.measured)


def loop_around(plant: FilterModel, stack: Stack, blind: bool, latency: int) -> Around:
    model, gains = stack.model, stack.gains
    A, B, C, F, M = model.A, model.B, model.C, model.F, model.M
    n, inputs = B.shape
    # Each of these picks its part out of ξ, and its transpose puts one in.
    ends = np.cumsum([len(plant.A), n, n * blind, n, latency * inputs])
    x, xe, copy, xd, past = np.split(np.eye(ends[-1]), ends[:-1])
    present = xd
    for start in range(0, len(past), inputs):
        present = A @ present + B @ past[start : start + inputs]
    present = present.copy()
    present[model.own] = xd[model.own]  # the controller's states are of the present step
    command = gains.K @ present

    # `driven` is where an input goes once it is due, and `push` where this step's goes.
    driven = x.T @ plant.B + xd.T @ B + (0 if blind else xe.T @ B)
    advance = x.T @ plant.A @ x + xe.T @ A @ xe + xd.T @ (A @ xd + F @ present)
    if blind:
        advance += (xe + copy).T @ B @ gains.K @ copy + copy.T @ (A + F) @ copy
    applied, push = (past[:inputs], past[-inputs:].T) if latency else (command, driven)
    if latency:
        advance += driven @ applied + past[:-inputs].T @ past[inputs:]
    innovation = np.hstack([plant.C @ x - C @ xe, plant.H])
    loop = Loop(
        measure=np.eye(ends[-1], innovation.shape[1]) + xe.T @ gains.l @ innovation,
        signal=gains.c @ (xe - (copy if blind else xd)),
        decoder=xd.T,
        encoder=copy.T if blind else 0 * xd.T,
        output=plant.E @ x + plant.D @ applied,
        direct=plant.J,
        advance=advance + push @ command,
        drive=x.T @ plant.G,
        steering=Steering(command, push + xd.T @ M, plant.D * (not latency)),
    )
    return Around(loop, x.T @ plant.B, applied, plant.C @ x)
