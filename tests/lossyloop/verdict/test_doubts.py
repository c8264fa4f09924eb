import pytest

import lossyloop


def verdict(tmp_path, silence, place, **options):
    """Of an unstable plant, over a log with a gap in time."""
    path = tmp_path / "link.csv"
    rows = (f"{n + silence * (n >= 900)},-70\n" for n in range(3000))
    path.write_text("time,rssi\n" + "".join(rows))
    spec = {"trace": str(path), **options}
    channel = spec if place == "channel" else {"path": [{"loss": 0.99}, spec]}
    code = {"kind": "repetition", "descriptions": 2}
    plant = {"num": [1], "den": [1, -1.1], "domain": "z"}
    return lossyloop.design({"plant": plant, "channel": channel, "code": code}).to_dict()["verdict"]


@pytest.mark.thorough
@pytest.mark.parametrize("place", ["channel", "channel.path[2]"])
def test_another_reading_that_changes_the_verdict_makes_it_unknown(tmp_path, place):
    found = verdict(tmp_path, 200, place)
    assert (found["status"], found["limited_by"]) == ("unknown", "evidence")
    assert f'With {place}.gaps = "pauses" the verdict is holds' in found["text"]
    assert verdict(tmp_path, 200, place, gaps="pauses")["status"] == "holds"
    assert verdict(tmp_path, 200, place, gaps="outages")["status"] == "lost"


@pytest.mark.thorough
def test_a_doubt_that_changes_nothing_leaves_the_verdict(tmp_path):
    assert verdict(tmp_path, 1, "channel")["status"] == "holds"
