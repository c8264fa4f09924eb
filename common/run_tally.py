"""The tally of the four processes, which also has their timings and what they dropped."""

from collections import Counter
from dataclasses import replace

from common.design_file import DesignFile
from common.histogram import Histogram
from common.messages import NODES
from common.run_folder import RunFacts
from common.summary import Ending, RunSummary, ratio
from common.tally import Tally


class RunTally(Tally):
    def __init__(self, design: DesignFile, facts: RunFacts) -> None:
        super().__init__(design)
        self._facts = facts
        self.wire_bytes = 0
        self.dropped: dict[str, Counter[str]] = {name: Counter() for name in NODES}
        self.processing = {name: Histogram() for name in NODES}
        self.latency, self.jitter = Histogram(), Histogram()

    def run_summary(self, ending: Ending, seconds: float = 0.0) -> RunSummary:
        return replace(
            self.summary(RunSummary, ending),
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
        )
