"""The picture of a curve, from plain arrays."""

from typing import Any, NamedTuple

import numpy as np

from pyomo_param.lp.types import Interval, Vector
from pyomo_param.report.extras import optional

CURVE = "#1f5fa8"
SHADES = {
    "infeasible": {"facecolor": "#f6d3ce", "edgecolor": "#d9796c", "hatch": "//"},
    "unbounded": {"facecolor": "#fbe8c2", "edgecolor": "#d9a441", "hatch": "\\\\"},
    "unknown": {"facecolor": "#e9e9e9", "edgecolor": "#e9e9e9"},
}
# A band is drawn where it is wider than this share of the picture's height.
VISIBLE = 1e-4
# Beside a sliver, this share of the interval may run off the picture, as f does at a pole.
NEAR_SLIVER = 0.01
MANY_BREAKPOINTS = 40


class Drawing(NamedTuple):
    """The bounds at sorted ``lams``, the breakpoints with their values, and what to shade."""

    lams: Vector
    lower: Vector
    upper: Vector
    breakpoints: Vector
    breakpoint_values: Vector
    infeasible: list[Interval]
    unbounded: list[Interval]
    unknown: list[Interval]
    slivers: list[float]


def new_axes() -> Any:
    pyplot = optional("matplotlib.pyplot", "a plot")
    return pyplot.subplots(figsize=(7, 4.2), layout="constrained")[1]


def draw_curve(drawing: Drawing, parameter: str, objective: str, ax: Any = None) -> Any:
    ax = new_axes() if ax is None else ax
    lams = drawing.lams
    lower, upper = (np.where(np.isfinite(v), v, np.nan) for v in (drawing.lower, drawing.upper))
    middle = (lower + upper) / 2
    limits = _limits(lams, middle, drawing.slivers)
    known = middle[~np.isnan(middle)]
    height = limits[1] - limits[0] if limits else np.ptp(known) if len(known) else 0.0
    (line,) = ax.plot(lams, middle, lw=1.8, color=None if ax.lines else CURVE, label=objective)
    colour = line.get_color()
    wide = upper - lower > VISIBLE * (height or np.abs(known).max(initial=1.0))
    if wide.any():
        ax.fill_between(lams, lower, upper, color=colour, alpha=0.25, lw=0, label="band")
    for bound, other, label in ((lower, upper, "lower bound"), (upper, lower, "upper bound")):
        if (alone := ~np.isnan(bound) & np.isnan(other)).any():
            ax.plot(lams, np.where(alone, bound, np.nan), "--", lw=1, color=colour, label=label)
    _draw_breakpoints(ax, drawing, colour)
    for status, style in SHADES.items():
        for k, (start, end) in enumerate(getattr(drawing, status)):
            ax.axvspan(start, end, lw=0.8, zorder=0, label=None if k else status, **style)
    for k, lam in enumerate(drawing.slivers):
        ax.axvline(lam, color="0.55", ls=":", lw=0.9, zorder=1, label=None if k else "sliver")
    if limits:
        ax.set_ylim(*limits)
    ax.margins(x=0)
    ax.set(xlabel=parameter, ylabel=objective)
    ax.grid(True, color="0.9", lw=0.6)
    ax.set_axisbelow(True)
    if len(ax.get_legend_handles_labels()[0]) > 1:
        ax.legend(fontsize="small")
    return ax


def _draw_breakpoints(ax: Any, drawing: Drawing, colour: Any) -> None:
    finite = np.isfinite(drawing.breakpoint_values)
    if not finite.any():
        return
    if finite.sum() > MANY_BREAKPOINTS:  # dots would bury the curve, so they go on the axis
        style = {"marker": "|", "ms": 7, "mew": 0.6, "transform": ax.get_xaxis_transform()}
        heights = np.full(finite.sum(), 0.015)
    else:
        style = {"marker": "o", "ms": 4.5, "mfc": "white", "mew": 1.2}
        heights = drawing.breakpoint_values[finite]
    lams = drawing.breakpoints[finite]
    ax.plot(lams, heights, ls="none", color=colour, label="breakpoints", **style)


def _limits(lams: Vector, values: Vector, slivers: list[float]) -> Interval | None:
    """The heights to show if f has a pole, which would flatten all the rest; otherwise None."""
    known = ~np.isnan(values)
    away = known.copy()
    for lam in slivers:
        away &= np.abs(lams - lam) > NEAR_SLIVER * (lams[-1] - lams[0])
    if not away.any():
        return None
    low, high = values[away].min(), values[away].max()
    height = high - low or max(abs(high), 1.0)
    top, bottom = values[known].max(), values[known].min()
    over, under = top > high + 10 * height, bottom < low - 10 * height
    if not (over or under):
        return None
    return (low if under else bottom) - 0.05 * height, (high if over else top) + 0.05 * height
