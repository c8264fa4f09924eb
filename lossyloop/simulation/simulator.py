"""Runs the compiled loop block by block, so that memory does not grow with the steps."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from channel_node.step import new_channel
from common.design_file import DesignFile, Json
from decoder_node.step import new_decoder
from encoder_node.node import out_of_range
from encoder_node.step import new_encoder
from lossyloop.arrays import Floats, Integers
from lossyloop.coding.tables import huffman_lengths
from lossyloop.result import Result, Signals, arrival_flags, unless_interrupted
from lossyloop.simulation import kernel
from lossyloop.simulation.compiled import as_arrays, compiled_block
from lossyloop.sources import Runnable, design_file_of
from plant_node.node import past_limit
from plant_node.step import new_plant
from plant_node.tally import Tally, ratio

_BLOCK = 1 << 16  # steps; long enough that threads seldom wait for Python's lock
_BATCHES = 20  # whose means give the confidence interval


def simulate(source: Runnable = None, *, record: bool = True) -> Result:
    """Run the loop compiled, in this process. The digest is that of a run in lockstep.

    Without `record` the result has no signals, and memory does not grow with the steps.
    """
    return unless_interrupted(run_simulation(design_file_of(source), record))


def run_simulation(
    design: DesignFile, record: bool = False, advance: Callable[[int], None] | None = None
) -> Result:
    """`advance` is told the number of steps done so far. Ctrl-C ends it as `interrupted`."""
    model, filters, code, link = design.model, design.filters, design.code, design.link
    states = (
        new_plant(model),
        new_encoder(filters, code),
        new_channel(link),
        new_decoder(filters, code),
    )
    out = _outputs(design)
    arguments = [as_arrays(each) for each in (model, filters, code, link, *states, out)]
    block = compiled_block()
    block(*arguments, 0, 0)
    tally, batches, kept = Tally(design), np.zeros((_BATCHES, 2)), []
    status, reason, started = "ok", "", time.perf_counter()
    try:
        while tally.steps < design.steps and status == "ok":
            batch = tally.steps * _BATCHES // design.steps
            end = min(-(-(batch + 1) * design.steps // _BATCHES), tally.steps + _BLOCK)
            done, ending = block(*arguments, tally.steps, end - tally.steps)
            batches[batch] += _count(tally, out, done), done
            if record:
                kept.append(_signals(out, done, code.k))
            if ending == kernel.PAST_LIMIT:
                status, reason = "diverged", past_limit(model, tally.steps - 1)
            elif ending == kernel.OUT_OF_RANGE:
                status, reason = "diverged", out_of_range(tally.steps)
            if advance:
                advance(tally.steps)
    except KeyboardInterrupt:
        status, reason = "interrupted", "Ctrl-C"
    seconds = time.perf_counter() - started
    summary = tally.summary(status, reason) | _rates(out, tally.steps)
    summary["distortion"] = list(map(ratio, out.distortion.tolist(), tally.received))
    summary["variance_interval"] = _interval(batches) if status == "ok" else None
    summary["steps_per_second"] = ratio(tally.steps, seconds)
    return Result(summary, Signals(*map(np.concatenate, zip(*kept, strict=True))) if kept else None)


def _outputs(design: DesignFile) -> Any:
    model, code = design.model, design.code
    half = min(max(64 * max(code.tables.half), 1024), (1 << 20) // len(code.tables.half))
    d, e = (_BLOCK, len(model.output) - len(model.x0)), (_BLOCK, len(model.error))
    floats = (np.zeros(shape) for shape in (d, (_BLOCK,), e, (_BLOCK,), (_BLOCK,)))
    wholes = (np.zeros(size, np.int64) for size in (_BLOCK, _BLOCK, code.k))
    received = np.zeros(code.k + 1, np.int64)
    indices = np.zeros(len(code.tables.half) * (2 * half + 1), np.int64)
    return kernel.Outputs._make([*floats, *wholes, np.zeros(code.k + 1), received, indices, half])


def _count(tally: Tally, out: Any, done: int) -> float:
    """Add a block to the tally, and return its sum of squares."""
    squares = float(out.square[:done].sum())
    tally.steps = tally.measured = tally.coded = tally.steps + done
    tally.squares += squares
    tally.largest_square = max(tally.largest_square, float(out.square[:done].max(initial=0)))
    tally.bits += int(out.bits[:done].sum())
    tally.received = out.received.tolist()
    tally.digest.update(out.u[:done].astype("<f8", copy=False))
    return squares


def _signals(out: Any, done: int, k: int) -> tuple[Any, ...]:
    y, e, u, bits = (part[:done].copy() for part in (out.y, out.e, out.u, out.bits))
    arrived = arrival_flags(out.arrived[:done], k)
    return y, e, u, arrived, bits, np.ones(done, bool), np.full(done, np.nan)


def _rates(out: Any, steps: int) -> Json:
    """Bits a step at the indices' entropy, and with Huffman tables fitted to this very run."""
    entropy = fitted = 0.0
    for row in out.indices.reshape(-1, 2 * out.half + 1):
        counts: Integers = row[row > 0]
        if len(counts):
            entropy += float(counts @ np.log2(counts.sum() / counts))
            fitted += float(counts @ np.maximum(huffman_lengths(counts.tolist()), 1))
    return {"entropy": ratio(entropy, steps), "fitted_rate": ratio(fitted, steps)}


def _interval(batches: Floats) -> list[float] | None:
    """Student's 95% interval on the batch means."""
    if batches[:, 1].min() < 10:
        return None
    mean = batches[:, 0].sum() / batches[:, 1].sum()
    spread = np.std(batches[:, 0] / batches[:, 1], ddof=1) / np.sqrt(_BATCHES)
    half = float(special.stdtrit(_BATCHES - 1, 0.975) * spread)
    return [max(0.0, float(mean) - half), float(mean) + half]
