"""`tune`, and the Tuning that it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from lossyloop.scenarios.scenario import Scenario, Source, load_scenario
from lossyloop.studies.budget import Budget
from lossyloop.studies.tune import Tuned, tune_code

_ALWAYS = "variance", "sum_rate", "verdict"


@dataclass(frozen=True)
class Tuning:
    """The best codes within a budget."""

    scenario: Scenario | None  # the winner; None if nothing is stable within the budget
    ranking: list[dict[str, Any]]  # the winner, then the runners-up
    reason: str = ""  # why there is no winner and what would give one; or remarks on the winner

    def to_dict(self) -> dict[str, Any]:
        winner = self.ranking[0] if self.ranking else dict.fromkeys(_ALWAYS)
        return winner | {"runners_up": self.ranking[1:], "reason": self.reason}


def tune(
    scenario: Source,
    rate: float | None = None,
    *,
    bytes: int | None = None,
    max_descriptions: int = 3,
    objective: Literal["variance", "lifetime"] = "variance",
    least_margin: float | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Tuning:
    """Choose kind, k, ratio, step, SNR, streams and adaptivity for at most `rate` bits a step.

    `bytes` is a budget of bytes on the wire in a step, both ways and with each packet's overhead.
    With `least_margin`, the gain margin must be at least that factor, both up and down.
    """
    base, budget = load_scenario(scenario), Budget(rate, bytes)
    return tuning_of(tune_code(base, budget, max_descriptions, progress, objective, least_margin))


def tuning_of(tuned: Tuned) -> Tuning:
    return Tuning(tuned.scenario, [each.flat() for each in tuned.ranking], tuned.reason)
