import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from lossyloop.evaluation.curves import LinkMap
from lossyloop.reports.tolerance_figure import map_figure
from lossyloop.results.tolerances import AtDelay
from tests.lossyloop.reports.drawn import legend_of, lines_by_label

COLUMNS = [AtDelay(0, True, 0.6, 0.8), AtDelay(0.1, True, 0.5, 0.7), AtDelay(0.4, False, 0.2, 0.4)]


def drawn(more=(False, False), columns=COLUMNS, yearly=0.3):
    return map_figure([LinkMap("code", columns, more, 0.02, yearly, 0.05)], 9.0)


def region_at(figure, x, y):
    """The legend's name for the colour there."""
    canvas, (axes,) = FigureCanvasAgg(figure), figure.axes
    canvas.draw()
    column, row = axes.transData.transform((x, y)).astype(int)
    colour = np.asarray(canvas.buffer_rgba())[-row, column] / 255
    named = [each for each in axes.collections if np.allclose(each.get_facecolor(), colour)]
    return named[0].get_label() if named else None


def test_the_regions_and_the_users_link():
    figure = drawn()
    places = (60, 500), (60, 650), (250, 100), (250, 700), (430, 100)
    regions = [region_at(figure, *each) for each in places]
    assert regions == ["holds", "fragile", "fragile", "lost", "lost"]
    marks = lines_by_label(figure.axes[0])
    assert [marks[name] for name in legend_of(figure)[3:]] == [[[20, 300]], [[20, 50]]]


def test_what_was_not_tried_is_not_called_lost():
    figure = drawn((True, True), [AtDelay(delay, True, 0.8, 0.8) for delay in (0, 0.4)])
    places = (200, 700), (200, 860), (430, 100)
    assert [region_at(figure, *each) for each in places] == ["holds", None, None]


def test_an_outage_far_beyond_the_map_is_marked_at_its_edge():
    (axes,) = drawn(yearly=1e6).axes
    assert axes.lines[1].get_ydata()[0] == pytest.approx(axes.get_ylim()[1])
    assert (axes.lines[1].get_marker(), axes.get_ylim()[1] < 3) == ("^", True)
