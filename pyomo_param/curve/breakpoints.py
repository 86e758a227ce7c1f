"""Where f's formula or status changes. A change of basis alone is no breakpoint."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from pyomo_param.curve.atlas import Atlas
from pyomo_param.curve.slivers import Sliver
from pyomo_param.curve.tolerance import parts_outside
from pyomo_param.lp.tolerances import DERIVATIVE_NOISE, SAME_DERIVATIVE, SAME_POINT, SLIVER
from pyomo_param.lp.tolerances.curve import FLANK
from pyomo_param.lp.types import Vector
from pyomo_param.trace.piece import Piece
from pyomo_param.trace.tracer import Point

# The value and four derivatives are compared.
TERMS = 5


def taylor_noise(piece: Piece, width: float) -> Vector:
    """How far rounding and truncation can move the first Taylor coefficients of a traced piece."""
    assert piece.formula is not None
    scale = min(piece.formula.radius, width) / 4
    return DERIVATIVE_NOISE * piece.formula.magnitude / scale ** np.arange(TERMS)


def find_breakpoints(
    atlas: Atlas, slivers: list[Sliver], solve: Callable[[float], Point]
) -> list[float]:
    """``solve`` is asked about a sliver's centre where f is the same on both of its sides."""
    width, spans = atlas.width, [(sliver.start, sliver.end) for sliver in slivers]
    parts = [part for piece in atlas.stretches for part in parts_outside(piece, spans)]
    # A hole as narrow as a sliver is one in all but name where a wide band adjoins it.
    narrowest = {"unknown": SLIVER * width}
    parts = [p for p in parts if p.end - p.start > narrowest.get(p.status, SAME_POINT * width)]
    between: list[Sliver | None] = []
    changes: list[bool] = []
    for left, right in pairwise(parts):
        inside = (s for s in slivers if left.end <= s.start and s.end <= right.start)
        between.append(next(inside, None))
        changes.append(between[-1] is not None or _differ(left, right, left.end, width, 1))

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
            if _differ(left, right, lam, width, 0) or _stands_out(solve(lam), left, lam, width):
                found.append(lam)
    return found


def _is_known(piece: Piece) -> bool:
    return piece.formula is not None or piece.status in ("infeasible", "unbounded")


def _status_changes(left: Piece, right: Piece) -> bool:
    return left.status != right.status and "unknown" not in (left.status, right.status)


def _differ(left: Piece, right: Piece, lam: float, width: float, first: int) -> bool:
    if left.formula is None or right.formula is None:
        return _status_changes(left, right)
    before, after = left.taylor(lam, TERMS), right.taylor(lam, TERMS)
    noise = taylor_noise(left, width) + taylor_noise(right, width)
    noise += SAME_DERIVATIVE * np.maximum(np.abs(before), np.abs(after))
    return bool((np.abs(before - after) > noise)[first:].any())


def _stands_out(point: Point, beside: Piece, lam: float, width: float) -> bool:
    if point.status != "optimal" or beside.status != "optimal":
        return point.status not in (beside.status, "unknown")
    noise = point.error + taylor_noise(beside, width)[0] + SAME_DERIVATIVE * abs(point.value)
    return bool(abs(point.value - beside.taylor(lam, 1)[0]) > noise)
