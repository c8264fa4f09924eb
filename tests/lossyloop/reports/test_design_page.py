import html

import pytest

import lossyloop
from tests.lossyloop.control_cases import PID, STEP, servo
from tests.lossyloop.control_cases import PLAIN as PLAIN_LINK


@pytest.mark.thorough
@pytest.mark.parametrize("code", [{}, PLAIN_LINK], ids=["coded", "plain"])
def test_the_design_page_has_the_comparison_and_the_moves(tmp_path, code):
    design = lossyloop.design(servo(PID, STEP, code, {"channel.loss": 0.1}))
    page, found = design.report(tmp_path / "design.html").read_text(), design.to_dict()
    plain, (move,) = found["comparison"]["plain"], found["rehearsal"]["moves"]
    assert f"plain floats</th><td>{plain['variance']:.4g}</td>" in page
    assert f"<td>{move['overshoot']:.1%}</td>" in page


@pytest.mark.thorough
def test_the_page(cli, here):
    flags = "--set=plant.num=[1]", "--set=plant.den=[1,-0.9]", '--set=plant.outputs=["<b>$x$"]'
    answer = cli("design", *flags, "--out=d.html")
    page = (here / "d.html").read_text()
    assert f'<h1 class="holds">{answer.out.splitlines()[0]}</h1>' in html.unescape(page)
    assert (page.count("<img"), "<b>" in page, "<script" in page) == (4, False, False)
    assert "exists" in cli("design", "--out=d.html").err
