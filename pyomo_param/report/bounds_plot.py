"""The picture of some bounds, from plain arrays."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pyomo_param.lp.types import Vector
from pyomo_param.report.plot import new_axes

# No blue, which is the curve's.
COLOURS = ("#d55e00", "#009e73", "#cc79a7", "#e69f00", "#7b52ab", "#8c564b", "#555555", "#9aa400")
STYLES = {"upper": ("--", "v"), "lower": ("-.", "^")}
# Lines that meet to within this share of their heights are drawn as one.
JOINED = 1e-6
_MARK = "pyomo_param bound: "


class Stroke(NamedTuple):
    """One bound: its stretches and its single points, each as places and heights."""

    label: str
    side: str
    lines: list[tuple[Vector, Vector]]
    points: tuple[Vector, Vector]


def draw_bounds(strokes: Sequence[Stroke], parameter: str, objective: str, ax: Any = None) -> Any:
    """A label keeps its colour on both sides, also over several calls on the same axes."""
    ax = new_axes() if ax is None else ax
    for label, side, lines, points in strokes:
        marks = [line.get_gid() for line in ax.lines] + [_MARK + label]
        drawn = list(dict.fromkeys(mark for mark in marks if mark and mark.startswith(_MARK)))
        colour, (dashes, marker) = COLOURS[drawn.index(_MARK + label) % len(COLOURS)], STYLES[side]
        text = f"{label} ({side}{'' if lines or len(points[0]) else ', none'})"
        ax.plot(*_chained(lines), ls=dashes, lw=1.3, color=colour, label=text, gid=_MARK + label)
        if len(points[0]):
            ax.plot(*points, ls="none", marker=marker, ms=5, color=colour, clip_on=False)
    ax.margins(x=0)
    ax.set(xlabel=parameter, ylabel=objective)
    ax.grid(True, color="0.9", lw=0.6)
    ax.set_axisbelow(True)
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)
    return ax


def _chained(lines: list[tuple[Vector, Vector]]) -> tuple[list[float], list[float]]:
    """All the lines as one, with NaN at each gap or jump."""
    lams: list[float] = []
    heights: list[float] = []
    for places, values in lines:
        meeting = [places[0], values[0]]
        if lams and not np.allclose([lams[-1], heights[-1]], meeting, rtol=JOINED, atol=0):
            lams.append(np.nan)
            heights.append(np.nan)
        lams += places.tolist()
        heights += values.tolist()
    return lams, heights
