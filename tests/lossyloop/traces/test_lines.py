from lossyloop.traces import lines
from lossyloop.traces.lines import plain
from tests.lossyloop.traces.logs import numbered


def test_a_file_longer_than_a_block_keeps_every_line(read):
    assert read(numbered(*range(5, 100_005))).lost.size == 100_000
    assert read("0\n1\n" * 100_000).lost.ravel().tolist() == [False, True] * 100_000


def test_only_single_characters_are_made_plain_and_no_superscript():
    assert plain("\uff17\u00a0\u00b2\u00bd\u2212") == "7 \u00b2\u00bd-"


def test_a_long_text_keeps_its_empty_lines():
    rows = ["abc", "d", "", "ef", "g"] * 100_000
    assert list(lines.iterate_lines("\n".join(rows) + "\n")) == rows
    assert lines.last_line("a\nb\ncd") == (3, "cd")


def test_rows_in_a_block_comment_are_no_data(fates):
    assert fates("0\n%{\n0\n0\n%}\n1\n") == ".x"
