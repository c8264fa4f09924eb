"""The map of where a loop holds, is fragile and is lost, over delay and the length of an outage."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lossyloop.evaluation.curves import LinkMap
from lossyloop.reports.figures import NARROW, add_legend, new_figure

_HOLDS, _FRAGILE, _LOST = "#8fd3bf", "#f8e3a3", "#e9a579"  # tints of the shared palette
_ROOM = 1.12  # beyond what is drawn
_FAR = 3  # times the map's height: a longer yearly outage is drawn at its edge


def map_figure(maps: list[LinkMap], width: float) -> Figure:
    rows, columns = (1, len(maps)) if width > NARROW else (len(maps), 1)
    figure, panels = new_figure(width, 0.8 + 2.8 * rows, rows, columns, sharey=True)
    reached = max(max(c.mostly for c in each.columns) for each in maps)
    shown = [max(min(each.yearly, _FAR * reached), each.recorded or 0) for each in maps]
    top = _ROOM * (max(reached, *shown) or 1.0)
    for axes, each in zip(panels, maps, strict=True):
        _draw(axes, each, top)
    add_legend(figure, 5 if width > NARROW else 2)
    return figure


def _draw(axes: Any, found: LinkMap, top: float) -> None:
    delays, sound, tolerated, mostly = np.array([[*vars(c).values()] for c in found.columns]).T
    right = _ROOM * (max(delays[-1], found.delay) or 1e-3)
    (x, x_unit), (y, y_unit) = ((1000, "ms") if end < 2 else (1, "s") for end in (right, top))
    # What was not tried stays blank.
    tried = delays[-1] if found.tolerates_more[0] else right
    upper = np.where(found.tolerates_more[1] & (mostly == mostly.max()), mostly, top)
    fill = {"linewidth": 0, "zorder": 0}
    lost = [*delays, delays[-1], tried], [*upper, top, top]
    lowest = [*mostly, 0, 0]
    held = sound > 0
    axes.fill_between(delays[held] * x, tolerated[held] * y, color=_HOLDS, label="holds", **fill)
    fill["zorder"] = -1
    axes.fill_between(delays * x, mostly * y, color=_FRAGILE, label="fragile", **fill)
    ends = (np.multiply(each, y) for each in (lowest, lost[1]))
    axes.fill_between(np.multiply(lost[0], x), *ends, color=_LOST, label="lost", **fill)

    at, yearly = found.delay * x, min(found.yearly, top) * y
    mark = {"color": "black", "clip_on": False, "zorder": 5}
    axes.plot([at, at], [0, yearly], linewidth=1, **mark)
    shape, label = "o" if found.yearly <= top else "^", "this link's model, once a year"
    axes.plot(at, yearly, shape, markerfacecolor="white", label=label, **mark)
    if found.recorded is not None:
        axes.plot(at, found.recorded * y, "o", label="the worst recorded", **mark)
    axes.grid(False)
    axes.set(title=found.title, xlim=(0, right * x), ylim=(0, top * y))
    axes.set(xlabel=f"delay ({x_unit})", ylabel=f"outage ({y_unit})")
