"""All that `lossyloop design` says about a blueprint, as JSON."""

import math
from dataclasses import asdict

import numpy as np

from common.design_file import DesignFile, Json
from lossyloop.analysis import limits
from lossyloop.analysis.excursions import outage_excursion
from lossyloop.blueprint import Blueprint
from lossyloop.coding.choice import least_needed, worst_snrs
from lossyloop.formulas import rate
from lossyloop.links.chain import independent
from lossyloop.links.outcomes import Outcomes, outcomes_of
from lossyloop.links.recording import runs
from lossyloop.result import unless_interrupted
from lossyloop.synthesis.equations import radius
from lossyloop.synthesis.plant import zeros_of
from plant_node.tally import ROUGH, decibels

_AFTERMATH = 50  # steps after one pass of a trace, to see the last outage through


def assess(blueprint: Blueprint, file: DesignFile) -> Json:
    synthesis, gains = blueprint.synthesis, blueprint.gains
    lqg = synthesis.lqg
    return {
        "poles": _roots(list(np.linalg.eigvals(synthesis.plant.A))),
        "zeros": _roots(zeros_of(synthesis.plant)),
        "period": file.period,
        "min_snr": lqg.min_snr,
        "min_rate": rate(lqg.min_snr),
        "floor_variance": lqg.floor,
        "snr": synthesis.snr,
        "nominal_variance": synthesis.nominal_variance,
        "rate_bound": synthesis.rate_bound,
        "certified": True,  # `rate_bound` refuses a design that is not
        "feedback": blueprint.specs.loop.feedback,
        "filters": "optimal" if gains is synthesis.gains else "blind",
        "gains": {name: gain.ravel().tolist() for name, gain in asdict(gains).items()},
        "norms": asdict(blueprint.norms),
        "code": _code(blueprint),
        **_on_link(blueprint),
        "trace": _trace(blueprint, file),
        "notes": [*lqg.notes, *[ROUGH] * blueprint.rough],
    }


def spectral_radius(blueprint: Blueprint, link: Outcomes) -> float:
    """Of the whole loop: the jump system's, or that of the parts that no loss reaches."""
    model, gains = blueprint.synthesis.lqg.model, blueprint.gains
    jumping = blueprint.coded.on(link).spectral_radius()
    untouched = [model.A + model.B @ gains.K]
    if blueprint.ack:
        untouched.append(model.A - model.A @ gains.l @ model.C)
    return round(max(jumping, *(radius(matrix) ** 2 for matrix in untouched)), 8)


def _roots(roots: list[complex]) -> list[list[float]]:
    return [[float(z.real), float(z.imag)] for z in sorted(roots, key=lambda z: (-abs(z), -z.imag))]


def _code(blueprint: Blueprint) -> Json:
    quantizer, step, snr = blueprint.quantizer, blueprint.step, blueprint.synthesis.snr
    threshold = blueprint.norms.noise_to_v
    snrs = worst_snrs(quantizer, step, snr)
    needed = least_needed(snrs, threshold)
    md = quantizer.kind == "md"
    return {
        "kind": quantizer.kind,
        "descriptions": quantizer.k,
        "step": step,
        "ratio": quantizer.ratio if md else None,
        "map": blueprint.specs.code.map if md else None,
        "adaptive": blueprint.specs.code.adaptive,
        "needed": needed,
        "margin_db": decibels(snrs[needed - 1] / threshold) if needed and threshold else None,
        "snr_by_count": snrs.tolist(),
    }


def _on_link(blueprint: Blueprint) -> Json:
    link, coded, prediction = blueprint.link, blueprint.coded, blueprint.prediction
    stable = prediction.variance is not None
    memory = any(len(chain.loss) > 1 for chain in link.chains)
    iid_limit, iid = limits.iid_loss_limit(coded), None
    if memory:
        same_rate = outcomes_of([independent(link.loss)], link.k)
        moments = coded.on(same_rate).moments()
        iid = {
            "stable": moments is not None,
            "variance": moments and moments.variance,
            "spectral_radius": spectral_radius(blueprint, same_rate),
        }
    return {
        "loss": link.loss,
        "mean_burst": link.chains[0].mean_burst() if memory else None,
        "total_loss": float(link.outcomes.counts[0]),
        "stable": stable,
        "spectral_radius": spectral_radius(blueprint, link.outcomes),
        "variance": prediction.variance,
        "variance_db": decibels(prediction.variance),
        "sum_rate": prediction.sum_rate,
        "signal_variance": prediction.signal_variance,
        "loss_limit": limits.loss_limit(coded, link.chains) if memory else iid_limit,
        "iid_loss_limit": iid_limit,
        "tail_index": blueprint.tail_index,
        "iid": iid,
        "bursts_deny_stability": bool(iid and iid["stable"] and not stable),
    }


def _trace(blueprint: Blueprint, file: DesignFile) -> Json | None:
    """The recording itself, played once through the compiled loop."""
    link = blueprint.link
    if not link.played:
        return None
    from lossyloop.simulation.simulator import run_simulation  # Numba, for traces only

    steps = math.ceil(max(len(p.trace.lost) for p in link.played) * len(link.paths) / link.k)
    played = unless_interrupted(run_simulation(file.with_steps(steps + _AFTERMATH))).summary
    lost = played["status"] == "diverged"
    found = {"steps": steps, "lost_at_step": played["steps"] - 1 if lost else None}
    found |= {"peak": played["peak"], "variance": None if lost else played["variance"]}
    found |= {"limit": file.model.limit, "worst_outage": None}
    outages = link.total_losses(steps)
    if outages is not None and outages.any():
        starts, lengths = runs(outages)
        worst = int(np.argmax(lengths))
        m, noise = blueprint.gains.m, float(blueprint.noise[-1])
        found["worst_outage"] = {
            "start": int(starts[worst]),
            "steps": int(lengths[worst]),
            "excursion": outage_excursion(blueprint.whole, m, noise, int(lengths[worst])),
        }
    return found
