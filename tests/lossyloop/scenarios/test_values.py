"""How single values are read, and what a refusal suggests."""

import pytest

from lossyloop.cli.studying import grid_values
from lossyloop.scenarios import values
from lossyloop.scenarios.matlab import parse_matrix
from lossyloop.scenarios.netem import read_netem
from lossyloop.scenarios.values import Delay

DEAD_TIME = values.dead_time(9)
NUMBERS = values.several(values.real)


@pytest.mark.parametrize(
    ("parse", "given", "read"),
    [
        (values.text, True, "true"),
        (values.text, 3, "3"),
        (values.choice("md"), "MD", "md"),
        (values.probability, " 2.5 % ", 0.025),
        (values.duration, "800µs", 0.0008),
        (values.duration, "0.25", 0.25),
        (DEAD_TIME, 0.0, Delay()),
        (DEAD_TIME, 0.5, Delay(seconds=0.5)),
        (DEAD_TIME, 1.0, Delay(samples=1)),
        (DEAD_TIME, "2s", Delay(seconds=2)),
        (values.label, " rad ", "rad"),
        (NUMBERS, "[1 2]", (1, 2)),
        (NUMBERS, " [1; 2]", (1, 2)),
        (NUMBERS, "[7]", (7,)),
        (values.one_or_list, [7], 7),
        (values.one_or_list, [7, 8], [7, 8]),
        (values.root, "0.5 - 2i", 0.5 - 2j),
        (values.matrix(), [[1], 2], ((1,), (2,))),
        (values.matrix(), [1, 2], ((1, 2),)),
        (parse_matrix, "diag([3; 4])", [[3, 0], [0, 4]]),
        (parse_matrix, "diag([3])", [[3]]),
        (parse_matrix, "eye(2)", [[1, 0], [0, 1]]),
    ],
)
def test_what_is_read(parse, given, read):
    assert parse(given) == read


@pytest.mark.parametrize(
    ("parse", "given", "words"),
    [
        (values.real, True, "write a number"),
        (values.real, "1", "no quotes"),
        (values.real, [1], "a list stands"),
        (values.text, 1.5, "text in quotes"),
        (values.choice("md"), 1, 'one of "md"'),
        (values.probability, 100, 'Write 1 or "100%"'),
        (values.probability, 100.1, "from 0 to 1"),
        (values.probability, "0.1", "a percentage such as"),
        (values.duration, "soon", "with its unit"),
        (values.label, 1, "list of texts"),
        (NUMBERS, "[1 2; 3 4]", "one row"),
        (NUMBERS, "1 2", "no quotes"),
    ],
)
def test_what_is_refused(parse, given, words):
    with pytest.raises(ValueError, match=words):
        parse(given)


def test_the_largest_identity():
    assert len(parse_matrix("eye(64)")) == 64


def test_netem_tells_of_a_jitter_without_a_unit_too():
    assert "in microseconds" in read_netem("delay 20ms 5")["remarks"][0]


@pytest.mark.parametrize(
    ("text", "grid"), [("2:2:1", [2]), ("5:1:-2", [5, 3, 1]), ("1:4:2", [1, 3])]
)
def test_a_range_may_fall_or_be_one_value_and_never_passes_its_end(text, grid):
    assert grid_values("seed", text) == grid
