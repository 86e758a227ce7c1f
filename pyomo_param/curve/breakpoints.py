"""Where f's formula or status changes. A change of basis alone is no breakpoint."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from pyomo_param.curve.atlas import Atlas, taylors
from pyomo_param.curve.slivers import Sliver
from pyomo_param.curve.tolerance import parts_outside
from pyomo_param.lp.tolerances import (
    CLUE_ROUNDING,
    DERIVATIVE_NOISE,
    EPS,
    SAME_DERIVATIVE,
    SAME_POINT,
    SLIVER,
)
from pyomo_param.lp.tolerances.curve import FLANK
from pyomo_param.lp.types import Mask, Matrix
from pyomo_param.trace.piece import Piece
from pyomo_param.trace.tracer import Point

# The value and four derivatives are compared.
TERMS = 5


def taylor_noise(pieces: list[Piece], width: float) -> Matrix:
    """How far rounding and truncation can move the first Taylor coefficients of traced pieces,
    with a column for each."""
    magnitudes, radii = np.array([piece.formula[1:3] for piece in pieces if piece.formula]).T
    scales = np.clip(radii, EPS * width, width) / 4
    return DERIVATIVE_NOISE * magnitudes / scales ** np.arange(TERMS)[:, None]


def find_breakpoints(
    atlas: Atlas, slivers: list[Sliver], solve: Callable[[float], Point]
) -> list[float]:
    """``solve`` is asked about a sliver's centre where f is the same on both of its sides."""
    width, spans = atlas.width, [(sliver.start, sliver.end) for sliver in slivers]
    parts = [part for piece in atlas.stretches for part in parts_outside(piece, spans)]
    # A hole as narrow as a sliver is one in all but name where a wide band adjoins it.
    narrowest = {"unknown": SLIVER * width}
    parts = [p for p in parts if p.end - p.start > narrowest.get(p.status, SAME_POINT * width)]
    junctions = list(pairwise(parts))
    between = [
        next((s for s in slivers if left.end <= s.start and s.end <= right.start), None)
        if left.end < right.start
        else None
        for left, right in junctions
    ]
    differ = _differ(junctions, [left.end for left, _ in junctions], width, 1)
    changes = [sliver is not None or bool(d) for sliver, d in zip(between, differ, strict=True)]

    def flank(junction: int, direction: int) -> Piece:
        k, lam = junction + (direction > 0), parts[junction].end
        while 0 <= (crossed := k - (direction < 0)) < len(changes) and not changes[crossed]:
            far = parts[k].end if direction > 0 else parts[k].start
            if abs(far - lam) > FLANK * SLIVER * width or not parts[k + direction].formula:
                break
            k += direction
        return parts[k]

    found = []
    for k, sliver in enumerate(between):
        if sliver is None:
            found += [(parts[k].end + parts[k + 1].start) / 2] * changes[k]
        elif _status_changes(parts[k], parts[k + 1]):
            found.append(sliver.centre)
        elif _is_known(parts[k]) and _is_known(parts[k + 1]):
            left, right, lam = flank(k, -1), flank(k, 1), sliver.centre
            jumps = _differ([(left, right)], [lam], width, 0)[0]
            if jumps or _stands_out(solve(lam), left, lam, width):
                found.append(lam)
    rounding = CLUE_ROUNDING * width
    return [0.0 if abs(lam) < rounding else lam for lam in found]


def _is_known(piece: Piece) -> bool:
    return piece.formula is not None or piece.status in ("infeasible", "unbounded")


def _status_changes(left: Piece, right: Piece) -> bool:
    return left.status != right.status and "unknown" not in (left.status, right.status)


def _differ(pairs: list[tuple[Piece, Piece]], lams: list[float], width: float, first: int) -> Mask:
    """Whether each pair differs at its λ, in status or in a Taylor term from ``first`` on."""
    differ = np.array([_status_changes(*pair) for pair in pairs], bool)
    if exact := [k for k, (left, right) in enumerate(pairs) if left.formula and right.formula]:
        sides = [[pairs[k][side] for k in exact] for side in (0, 1)]
        own, at = np.arange(len(exact)), np.array(lams)[exact]
        before, after = (taylors(side, own, at, TERMS) for side in sides)
        noise = taylor_noise(sides[0], width) + taylor_noise(sides[1], width)
        noise += SAME_DERIVATIVE * np.maximum(np.abs(before), np.abs(after))
        differ[exact] = (np.abs(before - after) > noise)[first:].any(axis=0)
    return differ


def _stands_out(point: Point, beside: Piece, lam: float, width: float) -> bool:
    if point.status != "optimal" or beside.status != "optimal":
        return point.status not in (beside.status, "unknown")
    noise = point.error + taylor_noise([beside], width)[0, 0] + SAME_DERIVATIVE * abs(point.value)
    return bool(abs(point.value - beside.taylor(lam, 1)[0]) > noise)
