from lossyloop.reports.tolerance_text import tolerance_table
from tests.lossyloop.made_up import assessment, tolerances


def test_the_plain_link_stands_beside_the_code():
    plain = tolerances(
        uplink_outage=20.0, at_least=["uplink_outage"], delay=0.0, timeout=None, loss=0.07
    )
    _, rows = tolerance_table(assessment(tolerates=tolerances(), plain_tolerates=plain))
    found = {label: cells for label, *cells in rows}
    assert found[""] == ["plain floats", "this code"]
    assert found["outage of the uplink"] == ["at least 20 s", "650 ms"]
    assert found["constant delay"] == ["none", "400 ms"]
    assert found["i.i.d. loss"] == ["7%", "90%"]
    assert found["loop.timeout to set"] == ['"never"', '"160ms"']


def test_without_limits_there_is_no_table():
    assert tolerance_table(assessment())[1] == []
