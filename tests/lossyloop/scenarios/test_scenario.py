import pytest
from hypothesis import given
from hypothesis import strategies as st

import lossyloop
from common.errors import InputError
from lossyloop import load_scenario
from tests.helpers import ROOT, scenario
from tests.lossyloop.scenario_cases import NAMES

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


@pytest.mark.parametrize("path", ["", "a\0b"])
def test_a_path_that_cannot_be_one_is_refused(path):
    with pytest.raises(lossyloop.InputError, match=r"channel\.trace"):
        lossyloop.design({"channel": {"trace": path}})


def test_a_no_break_space_is_named(tmp_path):
    (tmp_path / "s.toml").write_text("steps\u00a0= 10\n", encoding="utf-8")
    with pytest.raises(InputError, match="invisible no-break space in column 6"):
        load_scenario(tmp_path / "s.toml")
