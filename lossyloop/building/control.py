"""What a scenario's controller asks of its code."""

from dataclasses import replace

from common.errors import InputError
from lossyloop.scenarios.scenario import Control, Specs
from lossyloop.synthesis.filters import plant_and_lqg


def control_of(specs: Specs, latency: int) -> tuple[Control, bool]:
    """The controller, and whether the packets are standalone.

    An encoder that takes every packet as received cannot share an estimate of the load: the two
    would drift apart with every loss. So it gets standalone packets, unless those are ruled out.
    """
    control, code, loop = specs.control, specs.code, specs.loop
    if code.standalone or latency or code.kind == "plain":
        return control, True
    if loop.feedback == "ack" or not has_integral_action(specs):
        return control, False
    if code.standalone is None and loop.on_loss != "hold":
        return control, True
    if control.integral:
        raise InputError(
            'reference.integral with loop.feedback = "none" needs standalone packets; remove '
            "code.standalone and loop.on_loss"
        )
    return replace(control, estimates_load=False), False


def has_integral_action(specs: Specs) -> bool:
    return bool(plant_and_lqg(specs.plant, specs.run.period, specs.control)[1].model.loads)
