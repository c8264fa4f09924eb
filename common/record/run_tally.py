"""The tally of a run of the four processes, which adds their timings and dropped messages."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from common.channels import same_input
from common.design.file import DesignFile
from common.record.histogram import Histogram
from common.record.rows import Row, Words
from common.record.run_folder import RunFacts
from common.record.summary import Ending, Forecast, RunSummary, ratio
from common.record.tally import OR_LOCKSTEP, Tally
from common.wire.messages import NODES


class RunTally(Tally):
    def __init__(self, design: DesignFile, facts: RunFacts) -> None:
        super().__init__(design)
        self._facts = facts
        self.wire_bytes = 0
        self.changes: Counter[str] = Counter()  # by kind
        self._altered = 0  # steps in which a device applied another input than it was given
        self.dropped: dict[str, Counter[str]] = {name: Counter() for name in NODES}
        self.processing = {name: Histogram() for name in NODES}
        self.latency, self.jitter = Histogram(), Histogram()

    def add(self, rows: Sequence[tuple[Row, Words]]) -> None:
        super().add(rows)
        if self._facts.device:
            self._altered += sum(
                row.timing == "ok" and not same_input(row.u, row.applied) for row, _ in rows
            )

    def drop_plans(self) -> DesignFile:
        """Record that some node does not support plans, and return the design as it then runs."""
        stored = self._design.stored
        note = (
            f'Not every node supports plans, so a step without a command got u = 0, and not "'
            f'{stored.on_miss}". Set loop.on_miss = "zero" to predict that.'
        )
        forecast = stored.prediction
        if stored.back:
            forecast = Forecast(loss=forecast.loss, notes=[*forecast.notes, note])
        design = self._design.without_plans()
        self._design = replace(design, stored=replace(design.stored, prediction=forecast))
        return self._design

    def run_summary(self, ending: Ending, seconds: float = 0.0) -> RunSummary:
        summary = self.summary(RunSummary, ending)
        if self._facts.controller:
            summary = self._for_a_rig(summary)
        if self.changes.keys() - {"reference"}:
            changed = "The link was changed or the plant pushed from the live page. The prediction "
            summary.warnings.append(changed + "leaves that out.")
        return replace(
            self._for_device(summary) if self._facts.device else summary,
            steps_per_second=ratio(self.steps, seconds),
            wire_bytes_per_step=ratio(self.wire_bytes, self.coded) or None,
            latency_us=self.latency.microseconds(),
            jitter_us=self.jitter.microseconds(),
            processing_us={name: each.microseconds() for name, each in self.processing.items()},
            deadline_misses=self.timings["miss"],
            overruns=self.timings["stall"] + self.timings["skip"],
            dropped={name: dict(counts) for name, counts in self.dropped.items() if counts},
            clock=self._facts.clock,
            device=self._facts.device,
            changes=None if self._facts.changes is None else self.changes.total(),
        )

    def _for_a_rig(self, summary: RunSummary) -> RunSummary:
        """Its frames have whole bytes and no Huffman code, and its link is not the scenario's."""
        return replace(
            summary,
            predicted=replace(summary.predicted, sum_rate=None),
            commands_lost=self.timings["lost"],
            trace_passes=None,
            warnings=[text.replace(OR_LOCKSTEP, "") for text in summary.warnings],
            controller=self._facts.controller,
        )

    def _for_device(self, summary: RunSummary) -> RunSummary:
        """Warn where the prediction does not apply: a device's e is y, and it may alter u."""
        model, forecast, warnings = self._design.model, summary.predicted, list(summary.warnings)
        y_as_e = [row + [0.0] * len(model.inputs) for row in model.output]
        e_is_y = [row[: len(y_as_e[0])] for row in model.error] == y_as_e
        if not e_is_y and forecast.variance is not None:
            warnings.append(
                "A device's e is its y. The design's e is another signal, so its predicted "
                f"variance of {forecast.variance:.4g} does not compare with the measured one."
            )
            forecast = replace(forecast, variance=None)
        if self._altered:
            warnings.append(
                f"In {self._altered:,} of {self.steps:,} steps the device's apply() returned "
                "another input than it was given, and that was taken as applied. The prediction "
                "does not allow for it."
            )
        return replace(summary, predicted=forecast, warnings=warnings)
