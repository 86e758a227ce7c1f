"""A curve for people: in words, as a picture and as a table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_param.curve import levels
from pyomo_param.curve.atlas import Atlas, merged
from pyomo_param.curve.slivers import Sliver
from pyomo_param.lp.describe import counted
from pyomo_param.lp.tolerances import SLIVER
from pyomo_param.lp.types import Interval, Status, Vector
from pyomo_param.report.plot import Drawing, draw_curve
from pyomo_param.report.table import data_frame

if TYPE_CHECKING:
    from pyomo_param.curve.result import Curve

SHOWN = 6
EVEN_SAMPLES = 1001
# Samples within each piece keep a spike in the picture, however narrow it is.
PIECE_SAMPLES = 20_000


def with_status(atlas: Atlas, status: Status) -> list[Interval]:
    return merged((piece.start, piece.end) for piece in atlas.stretches if piece.status == status)


def summary(curve: Curve, atlas: Atlas, slivers: list[Sliver], centres: list[float]) -> str:
    problem, (a, b) = curve.problem, curve.interval
    name = problem.labels.parameter
    lines = [f"Curve: {problem.sense} {problem.labels.objective} for {name} in [{a:g}, {b:g}]"]
    finite = [piece for piece in atlas.pieces if piece.finite]
    centres = [value if np.isfinite(value) else np.nan for value in centres]
    (low_at, low), (high_at, high) = (levels.extreme(finite, slivers, centres, s) for s in (1, -1))
    if not np.isnan(low):
        lines.append(
            f"  {'range' if curve.converged else 'range so far'}: {low:.7g} at {name} = "
            f"{low_at:g} to {high:.7g} at {name} = {high_at:g}"
        )
    breakpoints = [f"{lam:g}" for lam in curve.breakpoints]
    lines.append(f"  {counted(len(breakpoints), 'breakpoint')}{_listed(breakpoints)}")
    statuses: tuple[Status, ...] = ("infeasible", "unbounded")
    for status in statuses:
        if stretches := with_status(atlas, status):
            edges = {edge: s.centre for s in slivers for edge in (s.start, s.end)}
            shown = [f"{edges.get(s, s):g} to {edges.get(e, e):g}" for s, e in stretches]
            lines.append(f"  {status}{_listed(shown)}")
    if slivers:
        places = [f"{sliver.centre:g}" for sliver in slivers]
        lines.append(f"  {counted(len(slivers), 'sliver')} left uncertified{_listed(places)}")
    if curve.converged:
        lines.append(f"  converged: gap {curve.gap:.2g}")
    else:
        open_share = sum(end - start for start, end in curve.unresolved) / (b - a) if a < b else 1
        cause = {"time limit": "the time limit", "interrupt": "Ctrl-C", None: "numerical trouble"}
        lines.append(
            f"  partial, because of {cause[curve.stopped]}: gap {curve.gap:.2g}, tolerance not "
            f"met on {_percent(open_share)} of the interval (see .unresolved)"
        )
    return "\n".join(lines + [f"Note: {note}" for note in problem.labels.notes])


def _percent(share: float) -> str:
    return "over 99.9%" if 0.999 < share < 1 else f"{100 * share:.3g}%"


def _listed(items: Sequence[str]) -> str:
    if len(items) > SHOWN:
        items = [*items[: SHOWN - 1], "...", items[-1]]
    return ": " + ", ".join(items) if items else ""


def plot(curve: Curve, atlas: Atlas, ax: Any) -> Any:
    even = np.linspace(*curve.interval, EVEN_SAMPLES)
    per_piece = int(np.clip(PIECE_SAMPLES // len(atlas.pieces), 3, 25))
    lams = np.union1d(even, np.linspace(atlas.starts, atlas.ends, per_piece))
    lams = np.clip(lams, *curve.interval)
    lower, upper = curve.lower(lams), curve.upper(lams)
    marks = np.array(curve.breakpoints)
    narrow = SLIVER * atlas.width
    drawing = Drawing(
        lams,
        lower,
        upper,
        marks,
        curve(marks),
        infeasible=with_status(atlas, "infeasible"),
        unbounded=with_status(atlas, "unbounded"),
        unknown=[(s, e) for s, e in with_status(atlas, "unknown") if e - s >= narrow],
        slivers=[(s + e) / 2 for s, e in curve.unresolved if e - s < narrow],
    )
    names = curve.problem.labels
    return draw_curve(drawing, names.parameter, names.objective, ax)


def frame(curve: Curve, lams: Vector) -> Any:
    columns = {
        "lambda": lams,
        "value": curve(lams),
        "lower": curve.lower(lams),
        "upper": curve.upper(lams),
        "slope": curve.slope(lams),
        "status": curve.status(lams),
    }
    return data_frame(columns)
