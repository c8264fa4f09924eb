"""Progress in a log, where there is no terminal to draw a bar on."""

import pytest

from lossyloop.cli.output import progress_bar, show


@pytest.mark.parametrize(("always", "shown"), [(True, [3, 5, 8, 10, 12]), (False, [])])
def test_a_log_gets_a_line_at_each_fifth_of_the_way(capsys, always, shown):
    with progress_bar("points") if always else progress_bar("points", always=False) as progress:
        for done in range(13):
            progress(done, 12)
    out, err = capsys.readouterr()
    assert (out, err.splitlines()) == ("", [f"points: {n}/12 ({n / 12:.0%})" for n in shown])


def test_what_json_has_no_number_for_is_never_printed_as_json():
    with pytest.raises(ValueError, match="JSON"):
        show({"variance": float("nan")}, str, as_json=True)
