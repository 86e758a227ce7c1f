"""A problem in words: its size, and the first places that λ touches, as they were understood."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pyomo_param.lp.types import Vector

if TYPE_CHECKING:
    from pyomo_param.lp.problem import Bounds, ParametricLP

SHOWN_LINES = 5
SHOWN_TERMS = 6


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def describe(problem: ParametricLP) -> str:
    names, (m, n), (a, b) = problem.labels, problem.shape, problem.interval
    rows = np.union1d(problem.dA.indices, np.flatnonzero(problem.rows.moves()))
    cols = np.flatnonzero(problem.cols.moves())
    in_objective = bool(problem.dc.any() or problem.d_offset)
    places = ["the objective"] * in_objective
    places += [counted(len(rows), "row")] * bool(len(rows))
    places += [f"the bounds of {counted(len(cols), 'variable')}"] * bool(len(cols))
    lines = [
        f"ParametricLP: {problem.sense} {names.objective}, {counted(m, 'row')}, "
        f"{counted(n, 'variable')}, {counted(problem.entries[0].nnz, 'nonzero')}",
        f"{names.parameter} in [{a:g}, {b:g}] enters "
        + (", ".join(places) + ":" if places else "nothing"),
    ]
    if in_objective:
        text = _linear(problem, problem.c, problem.dc)
        if problem.offset or problem.d_offset:
            text += " + " + _affine(problem.offset, problem.d_offset, names.parameter)
        lines.append(f"  {names.objective}: {text}".replace("+ -", "- "))
    for i in rows[:SHOWN_LINES]:
        body = _linear(problem, problem.A[[i]].toarray()[0], problem.dA[[i]].toarray()[0])
        lines.append(f"  {names.row(i)}: {_bounded(body, problem.rows, i, names.parameter)}")
    if len(rows) > SHOWN_LINES:
        lines.append(f"  ... and {counted(len(rows) - SHOWN_LINES, 'more row')}")
    for j in map(int, cols[:SHOWN_LINES]):
        lines.append(f"  {_bounded(names.col(j), problem.cols, j, names.parameter)}")
    if len(cols) > SHOWN_LINES:
        lines.append(f"  ... and {counted(len(cols) - SHOWN_LINES, 'more variable')}")
    return "\n".join(lines + [f"Note: {note}" for note in names.notes])


def _affine(base: float, slope: float, lam: str) -> str:
    if not slope:
        return f"{base + 0.0:g}"
    term = lam if abs(slope) == 1 else f"{abs(slope):g}*{lam}"
    if not base:
        return term if slope > 0 else f"-{term}"
    return f"({base:g} {'+' if slope > 0 else '-'} {term})"


def _linear(problem: ParametricLP, base: Vector, slope: Vector) -> str:
    """A sum of terms. Where it is cut short, the terms with λ are the ones kept."""
    used = np.concatenate([np.flatnonzero(slope), np.flatnonzero((base != 0) & (slope == 0))])
    terms = []
    for j in sorted(used[:SHOWN_TERMS]):
        factor = _affine(base[j], slope[j], problem.labels.parameter)
        terms.append({"1": "", "-1": "-"}.get(factor, f"{factor}*") + problem.labels.col(j))
    if len(used) > SHOWN_TERMS:
        terms.append(f"... ({counted(len(used) - SHOWN_TERMS, 'more term')})")
    return " + ".join(terms).replace("+ -", "- ") or "0"


def _bounded(body: str, bounds: Bounds, k: int, lam: str) -> str:
    lower, upper, d_lower, d_upper = (side[k] for side in bounds)
    low, high = _affine(lower, d_lower, lam), _affine(upper, d_upper, lam)
    if (lower, d_lower) == (upper, d_upper):
        return f"{body} == {high}"
    if np.isinf(lower):
        return f"{body} <= {high}"
    return f"{body} >= {low}" if np.isinf(upper) else f"{low} <= {body} <= {high}"
