import pytest

from lossyloop.processes.ends.parties import design_id
from tests.helpers import design_file
from tests.lossyloop.export.building import DESIGNS, needs


@needs("make", "cc")
@pytest.mark.thorough
def test_the_id_tells_apart_all_that_the_ends_must_share():
    others = (
        {"reference.steps": [["1s", 3]]},
        {"seed": 2},
        {"controller.kp": 5},
        {"loop.on_miss": "hold"},
    )
    ids = [design_id(design_file(DESIGNS["pid"], each)) for each in ({}, *others, {"steps": 7})]
    assert (len(set(ids)), ids[0]) == (5, ids[-1])
