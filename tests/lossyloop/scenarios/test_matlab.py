import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.errors import InputError
from lossyloop import load_scenario
from lossyloop.scenarios.matlab import parse_matrix


@pytest.mark.parametrize(
    "text",
    [
        "[1 -2; 3.5 4e-1]",
        "[1,-2;3.5,.4];",
        " [ 1, -2 % a remark; with a semicolon\n 3.5\t+4D-1\n]",
        "[1 ... goes on\n −2;\r\n 3.5 0.4;]",
        "[1 3.5; -2 0.4]'",
        "[1 -2 %{ is no block\n %{\n 7 7\n%{\n8 8\n%}\n9 9\n %}\n 3.5 0.4]",
    ],
)
def test_matlabs_syntax(text):
    assert parse_matrix(text) == [[1, -2], [3.5, 0.4]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[1 - 2]", "'-' is not a number"),
        ("[1-2]", "expression"),
        ("[1 2\n%{\n3 4]", "has no %}"),
        ("[0 g/l]", "'g/l' is not a number"),
        ("[1 2; 3]", "rows differ"),
        ("[1,5 2,5]", "decimal commas"),
        ("[1,,2]", "not a number"),
        ("[[1 2] [3 4]]", "such as"),
        ("2*eye(2)", "such as"),
        ("[1 NaN]", "not a number"),
        ("[1e999]", "finite"),
        ("[]", "list of 1 to"),
        ("diag([1 2; 3 4])", "one row"),
        ("eye(65)", "at most 64"),
    ],
)
def test_what_is_no_matrix(text, words):
    with pytest.raises(InputError, match=f"^plant.A = .*{words}"):
        load_scenario(None, {"plant.A": text})


@given(
    st.lists(st.tuples(*[st.floats(-1e30, 1e30)] * 3), min_size=1, max_size=4),
    st.sampled_from([" ", ", ", ",", "\t"]),
    st.sampled_from([";", "; ", "\n", ";\r\n"]),
)
def test_any_matrix_reads_back(rows, between, end):
    text = f"[{end.join(between.join(map(repr, row)) for row in rows)}]"
    assert parse_matrix(text) == list(map(list, rows))


def test_matlabs_syntax_on_the_command_line(cli):
    flags = "plant.A=[2 1; 0 0.5]", "plant.B=[0 1]'", "plant.C=[1 0]", "plant.x0=[1; 2]"
    assert np.allclose(
        cli("design", "--json", *(f"--set={each}" for each in flags)).json["poles"],
        [[2, 0], [0.5, 0]],
    )


def test_the_largest_identity():
    assert len(parse_matrix("eye(64)")) == 64
