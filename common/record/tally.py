"""The running totals behind a summary, kept alike by the plant and by the simulator."""

import hashlib
import math
import operator
import struct
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from common.codec.huffman import count_bits
from common.design.file import DesignFile
from common.record.moves import Moves
from common.record.rows import ANSWERED, Row, Words
from common.record.summary import Ending, Forecast, Summary, decibels, heavy_tailed, ratio

ROUGH = (
    "This code's coarse step is wider than its signal, which the analysis can only approximate. "
    "Trust a long simulation over the predicted variance and rate."
)
OR_LOCKSTEP = ", or use --clock lockstep"

_Kind = TypeVar("_Kind", bound=Summary)


class Tally:
    def __init__(self, design: DesignFile) -> None:
        self._design = design
        self.steps = 0
        self.measured = 0  # steps with an e
        self.squares = 0.0
        self.largest_square = 0.0
        self.coded = 0  # steps whose bitstrings are known
        self.bits = 0
        self.received = [0] * (design.code.k + 1)
        self.idle = 0  # steps that could use no description: before the first is due, or erased
        self.timings: Counter[str] = Counter()
        self._u_squares, self._u_peaks = [0.0] * len(design.inputs), [0.0] * len(design.inputs)
        self._u_min, self._u_max = design.u_min, design.u_max
        self.saturated = 0  # steps with some input at its limit
        self.moves = Moves(design)
        self.digest = hashlib.sha256()  # of every u, as little-endian doubles

    def add(self, rows: Sequence[tuple[Row, Words]]) -> None:
        latency, told = self._design.filters.latency, self._design.timing.told
        for row, words in rows:
            if row.remote:
                self.idle += not row.remote.reported
            else:
                self.idle += row.step < latency or (told and row.timing == "lost")
            high = any(map(operator.ge, row.u, self._u_max))
            self.saturated += high or any(map(operator.le, row.u, self._u_min))
            self.squares += row.square
            self.largest_square = max(self.largest_square, row.square)
            self.measured += bool(row.e)
            self.received[row.arrived.bit_count()] += 1
            self.timings[row.timing] += 1
            if row.r and row.y:
                self.moves.add(row.step, row.r, [[y] for y in row.y], [row.square])
            if words:
                self.coded += 1
                self.bits += count_bits(words)
        self.steps += len(rows)
        inputs = [value for row, _ in rows for value in row.u]
        self.digest.update(struct.pack(f"<{len(inputs)}d", *inputs))
        columns = [inputs[j :: len(self._u_max)] for j in range(len(self._u_max))]
        self.add_inputs(
            [sum(map(operator.mul, column, column)) for column in columns],
            [max(map(abs, column), default=0.0) for column in columns],
        )

    def add_inputs(self, squares: Sequence[float], peaks: Sequence[float]) -> None:
        self._u_squares = list(map(operator.add, self._u_squares, squares))
        self._u_peaks = list(map(max, self._u_peaks, peaks))

    @property
    def late(self) -> int:
        """The steps in which the ring was too slow."""
        return self.timings.total() - sum(self.timings[timing] for timing in ANSWERED)

    def summary(self, kind: type[_Kind], ending: Ending) -> _Kind:
        """Build a summary of this kind with the shared figures. The caller adds the rest."""
        k, variance = self._design.code.k, ratio(self.squares, self.measured)
        erased = sum((k - count) * steps for count, steps in enumerate(self.received))
        forecast, moves = self._design.stored.prediction, self.moves
        if forecast.usual:
            forecast = replace(forecast, usual=forecast.usual + moves.allowance)
        return kind(
            status=ending.status,
            reason=ending.reason,
            steps=self.steps,
            variance=variance,
            variance_db=decibels(variance),
            peak=ratio(math.sqrt(self.largest_square), min(self.measured, 1)),
            sum_rate=ratio(self.bits, self.coded),
            loss=ratio(erased - k * self.idle, k * (self.steps - self.idle)),
            received=self.received,
            digest=self.digest.hexdigest(),
            trace_passes=self._trace_passes(),
            predicted=forecast,
            warnings=self._warnings(),
            u_rms=[math.sqrt(min(each, 1e300) / max(self.steps, 1)) for each in self._u_squares],
            u_peak=[min(each, 1e150) for each in self._u_peaks],
            saturated=ratio(self.saturated, self.steps),
            latency_steps=self._design.filters.latency,
            commands_lost=self.timings["lost"] if self._design.back.k else None,
            moves=moves.found() if moves.moved else None,
            settled_variance=moves.settled_variance() if moves.moved else None,
        )

    def _warnings(self) -> list[str]:
        forecast = self._design.stored.prediction
        warnings = _caveats(forecast) + forecast.notes
        if (late := self.late) > self.steps / 100:
            warnings.append(
                f"{late:,} of {self.steps:,} steps had no command in time. They count as lost, and "
                "the prediction leaves them out. Lengthen the period (lossyloop latency finds one "
                f"that holds){OR_LOCKSTEP}."
            )
        if self.saturated > self.steps / 1000 and forecast.variance is not None:
            warnings.append(
                f"u was at its limit in {self.saturated / self.steps:.1%} of the steps. The "
                "prediction is for an actuator without one."
            )
        if any(self._design.model.x0):
            warnings.append("The measured figures include the recovery from plant.x0.")
        last, moves = self._design.schedule.steps[-1], self.moves
        if last >= max(self._design.steps, self.steps):
            seconds = last * self._design.period
            warnings.append(f"The run ends before the last set-point change, at {seconds:g} s.")
        elif moves.moved and self.steps > last and moves.r != self._design.scheduled(last):
            warnings.append(
                "The predicted variance is for the scenario's last set-point, and not "
                "the one given."
            )
        if self._design.stored.load:
            warnings.append(
                "The measured figures include the load's onset. The predicted bits leave "
                "the load out."
            )
        return warnings

    def _trace_passes(self) -> float | None:
        passes = (
            self.steps * (link.k if link.shared else 1) / length
            for link in (self._design.link, self._design.back)
            for length in filter(None, link.trace_length)
        )
        return max(passes, default=None)


def _caveats(forecast: Forecast) -> list[str]:
    tail = forecast.tail_index
    if forecast.stable is False and tail is None:
        return ["The loop is not mean-square stable with the plant of [actual]."]
    if forecast.stable is False:
        link = "the model fitted to the trace" if forecast.fitted else "this link"
        return [
            f"The loop is not mean-square stable on {link}: a longer run meets longer outages, "
            "and its variance grows without bound."
        ]
    if heavy_tailed(tail) and forecast.fitted:
        return [
            "The prediction is for the model fitted to the trace, whose rare outages can be longer "
            f"than any recorded (tail index {tail:.2f}). The measurement is for the recording."
        ]
    if heavy_tailed(tail):
        return [
            f"The tail index is {tail:.2f}, under 4: rare outages carry the variance, so the "
            "measured value and any interval around it are unsound, and most often too low. "
            "Trust the predicted value."
        ]
    return [ROUGH] if forecast.rough else []
