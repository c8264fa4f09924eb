import pytest
from hypothesis import given
from hypothesis import strategies as st

import lossyloop
from lossyloop import InputError, load_scenario
from lossyloop.scenarios import values
from lossyloop.scenarios.overrides import apply_overrides
from lossyloop.scenarios.presets import PRESETS
from lossyloop.scenarios.schema import SECTIONS, RunSpec, parsers_of
from tests.helpers import ROOT, scenario

NAMES = [
    f"{section}.{key}".lstrip(".")
    for section, spec in {"": RunSpec, **SECTIONS}.items()
    for key in parsers_of(spec)
    if section != "actual"
]
TEXT = (ROOT / "examples/paper.toml").read_text()


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("code.stepp=2", ["code.stepp", "did you mean code.step?"]),
        ("chanel.loss=0.1", ["chanel", "did you mean channel?"]),
        ("loss=0.1", ["did you mean channel.loss?"]),
        ("code.step=nan", ["code.step = nan", "finite"]),
        ("code.ratio=4", ["code.ratio = 4", "3 or 5"]),
        ("code.ratio=65", ["code.ratio", "to 63"]),
        ("channel.loss=10", ["channel.loss = 10", "percent or fraction", '0.1 or "10%"']),
        ("loop.snr=14", ["loop.snr = 14", "minimum of 15", "raise it"]),
        ("loop.rate=2", ["loop.rate = 2", "raise it"]),
        ("loop.variance=0.5", ["loop.variance", "0.598033"]),
        ("period=20", ["period = 20", '"20ms"']),
        ("steps=0", ["steps = 0", "from 1"]),
        ("code.descriptions=9", ["code.descriptions", "1 to 8"]),
        ("code.needed=4", ["code.needed", "1 to 3"]),
        ("channel.receive=[4]", ["channel.receive", "1 to 3"]),
        ("channel.gemodel=1 10", ["channel.gemodel", "10%"]),
        ("channel.trace=absent.log", ["absent.log"]),
        ("version=2", ["version 2", "upgrade"]),
    ],
)
def test_bad_input_exits_2_with_the_field_and_the_mend(cli, setting, words):
    answer = cli("run", "--set", setting)
    assert (answer.code, answer.out, answer.err.count("\n")) == (2, "", 1)
    assert all(word in answer.err for word in words), answer.err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    (tmp_path / "s.toml").write_bytes(f"# Østergaard\n{TEXT}".replace("\n", end).encode(encoding))
    assert load_scenario(tmp_path / "s.toml").to_toml() == load_scenario().to_toml()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("period = 20ms", "line 1.*quotes"),
        ("[channel]\nloss = 0,1", "line 2.*decimal point"),
        ('[channel]\ntrace = "C:\\Users\\x"', "line 2.*single quotes"),
        ("0\n1\n", "--trace"),
        ("[loop]\nsnr = 133\nrate = 3", "loop.snr and loop.rate exclude"),
        ("[code]\nsteps = 3", "above the first"),
        ("plant = 3", "must be a table"),
        ("[plant]\neffort = 1", "holds no plant"),
    ],
)
def test_files_that_are_no_scenario(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / "s.toml")


def test_paths_are_relative_to_the_file(here):
    (here / "deep").mkdir()
    (here / "deep/link.txt").write_text("0\n1\n0\n0\n")
    (here / "deep/s.toml").write_text('[channel]\ntrace = "link.txt"')
    loaded = load_scenario("deep/s.toml")
    assert lossyloop.design(loaded).to_dict()["loss"] == pytest.approx(0.25)
    assert 'trace = "deep/link.txt"' in loaded.to_toml(here)


def test_a_setting_pushes_out_what_it_excludes():
    table = scenario(
        {"channel.receive": [1], "loop.rate": 3, "code.ratio": 5, "plant.preset": "servo"}
    ).to_dict()
    assert (table["channel"], table["plant"]) == ({"receive": [1]}, {"preset": "servo"})
    assert "snr" not in table["loop"]
    assert "map" not in table["code"]


leaves = (
    st.booleans()
    | st.integers(-2, 9)
    | st.floats()
    | st.sampled_from(["", "10%", "5ms", "md", "s", "1j", "\0"])
)


@given(
    st.dictionaries(
        st.sampled_from(NAMES),
        leaves | st.lists(leaves | st.lists(leaves, max_size=2), max_size=3),
        max_size=2,
    )
)
@pytest.mark.thorough
def test_any_values_give_a_design_or_a_short_refusal(changes):
    try:
        outcome = lossyloop.design(scenario(changes)).to_dict()["certified"]
    except InputError as error:
        outcome = "\n" not in str(error)
    assert outcome


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.thorough
def test_each_preset_runs_as_it_is(cli, preset):
    assert cli("init", "--preset", preset).code == 0
    for path in ("scenario.toml", ROOT / f"examples/{preset}.toml"):
        found = cli("simulate", path, "--steps", 500_000, "--json").json
        assert found["variance"] == pytest.approx(found["predicted"]["variance"], rel=0.02)


@pytest.mark.parametrize("name", NAMES)
def test_the_reference_has_every_key(name):
    assert f"`{name.rpartition('.')[2]}`" in (ROOT / "docs/scenario.md").read_text()


@pytest.mark.parametrize(
    ("changes", "kept"),
    [({"code.step": 2}, True), ({"code.ratio": 7}, True), ({"code.ratio": 9}, False)],
)
def test_a_map_is_dropped_only_by_a_shape_that_has_none(changes, kept):
    code = {"kind": "md", "map": "optimal"} | ({} if "code.step" in changes else {"ratio": 3})
    assert ("map" in apply_overrides({"code": code}, changes)["code"]) == kept


@pytest.mark.parametrize(("bounds", "words"), [((1, 3), "from 1 to 3$"), ((1,), "from 1 up$")])
def test_a_range_is_named_with_its_ends(bounds, words):
    with pytest.raises(ValueError, match=words):
        values.between(*bounds)(0.5)


@pytest.mark.parametrize("path", ["", "a\0b"])
def test_a_path_that_cannot_be_one_is_refused(path):
    with pytest.raises(lossyloop.InputError, match=r"channel\.trace"):
        lossyloop.design({"channel": {"trace": path}})
