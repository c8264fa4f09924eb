"""From a scenario and the timing of its link to a blueprint."""

import math
from dataclasses import replace
from functools import partial

from lossyloop.coding.choice import choose_code
from lossyloop.coding.quantizer import Quantizer
from lossyloop.designer.blueprint import Blueprint
from lossyloop.designer.frames import framed
from lossyloop.designer.mode import resolve_mode
from lossyloop.designer.plain import PlainBlueprint
from lossyloop.links.ages import Ages
from lossyloop.links.timed import TimedLink
from lossyloop.scenarios.scenario import Scenario, specs_of
from lossyloop.synthesis.filters import synthesize

_FLOAT_STEP = 1e-30  # a float's rounding, some 1e-8 of y, counts as no noise


def build_blueprint(
    scenario: Scenario, link: TimedLink, sketch: bool = False, starved: bool = False
) -> Blueprint:
    """Resolve the mode, synthesise the filters, choose the code, and count a command's frames."""
    specs, mode = specs_of(scenario), resolve_mode(scenario, link, starved)
    # A plain link's controller is its owner's, which knows nothing of the link's delay.
    plant = specs.plant if mode.plain else replace(specs.plant, link_delay=link.fraction)
    ages = Ages.of(link.arrivals) if mode.for_link else None
    synthesis = synthesize(plant, link.period, mode.filters, link.latency, mode.control, ages)
    parts = scenario, link, sketch, mode, synthesis
    if mode.plain:
        return framed(PlainBlueprint(*parts, Quantizer("plain", 1), _FLOAT_STEP))
    code = replace(specs.code, standalone=mode.standalone)
    choose = partial(choose_code, code, norms=synthesis.norms, sets=link.arrivals.sets)
    blueprint = framed(Blueprint(*parts, *choose(code.kind or "md")))
    # A code too coarse to predict is replaced, as far as the scenario leaves the choice open.
    if not (code.kind or code.ratio or code.step) and code.map == "optimal" and blueprint.rough:
        return framed(Blueprint(*parts, *choose("independent")))
    if not (code.step or code.needed) and blueprint.rough:
        side = 0.9 * math.sqrt(synthesis.norms.disturbance_to_v.min())
        return replace(blueprint, delta=max(float(f"{side / blueprint.quantizer.ratio:.5g}"), 1e-4))
    return blueprint
