"""What the verdict says of a plant that is a model: where it and its linearization disagree."""

from common.text import duration_text
from lossyloop.evaluation.evaluation import Evaluation
from lossyloop.evaluation.lifetime import lifetime_on
from lossyloop.evaluation.nonlinear import AtSetPoint
from lossyloop.results.studies import QUICK

_APART = 1.25  # a factor on the rms of y, from which the two disagree
_FAR_APART = 10  # and on the lifetime
_GOOD = 0.1  # of the motion: a linearization that leaves out less is good


def set_point_text(found: Evaluation, point: AtSetPoint) -> str:
    """Return "at rest", or the set-point as the scenario gives it."""
    if point.at_rest:
        return "under its load" if found.file.stored.load else "at rest"
    return f"at the set-point {', '.join(f'{value:.4g}' for value in point.r)}"


def model_sentences(found: Evaluation, holds: bool) -> list[str]:
    if not (model := found.model):
        return []
    ours = "lifetime and the runs" if not model.shows_state else "lifetime, tolerances and runs"
    sentences = [
        f"The {ours} are of {model.file} itself; the rms, variance and margins are of its "
        "linearization."
    ]
    if known := [each for each in model.set_points if each.neglected is not None]:
        worst = max(known, key=lambda each: each.neglected or 0.0)
        share, peaks = worst.neglected or 0.0, ", ".join(f"{y:.2g}" for y in worst.y_peak)
        amount = f"{share:.0%}" if share >= 0.01 else "under 1%"
        sentences.append(
            f"{set_point_text(found, worst).capitalize()}, |y| reaches {peaks}, and the "
            f"linearization leaves out {amount} of the motion, so it is "
            f"{'good' if share < _GOOD else 'poor'} there."
        )
    if disagreement := _disagreement(found, model.set_points, holds):
        sentences.append(f"The two disagree: {disagreement}.")
    return sentences


def _disagreement(found: Evaluation, points: list[AtSetPoint], holds: bool) -> str:
    for point in points:
        if point.lost_at_step is not None and not point.linear_lost:
            return f"{set_point_text(found, point)} the linearization holds, and the model is lost"
    if not holds and (own := found.lifetime) and not own.bound:
        linear = lifetime_on(found.blueprint, found.file.linearized(), QUICK)
        if linear and linear.steps > _FAR_APART * own.steps:
            over = "over " * linear.bound
            return f"the linearization would last {over}{duration_text(linear.seconds)}"
    for point in points:
        if point.spread and not 1 / _APART < point.spread < _APART:
            where = set_point_text(found, point)
            return f"{where} the model's y varies {point.spread:.2g} times as much"
    return ""
