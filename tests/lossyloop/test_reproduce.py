from collections import Counter


def test_the_paper_is_reproduced(cli, here):
    rows = cli("reproduce", "--out", "paper", "--json").json["rows"]
    agreed = Counter((row["table"], row["tolerance"]) for row in rows if row["verdict"] == "agrees")
    assert agreed["measured distortion", 0.1] == 15
    assert agreed["spectral radius", 0.0005] == 3
    assert agreed["sum rate", 0.03] == 6
    assert agreed["efficiency as tabulated", 0.01] == 6
    assert all(row["note"] for row in rows if row["verdict"] != "agrees")
    assert len(list((here / "paper").glob("*.png"))) == 4
    assert cli("reproduce", "--out", "paper").code == 2
