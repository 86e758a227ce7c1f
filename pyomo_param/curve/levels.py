"""Where f is least or greatest, and where it meets a target."""

from collections.abc import Callable

import numpy as np

from pyomo_param.curve.atlas import Atlas, merged
from pyomo_param.curve.breakpoints import TERMS, taylor_noise
from pyomo_param.curve.slivers import Sliver
from pyomo_param.curve.tolerance import parts_outside
from pyomo_param.lp import polynomials
from pyomo_param.lp.tolerances import SAME_POINT, VALUE_ROUNDING
from pyomo_param.lp.tolerances.curve import STEEP
from pyomo_param.lp.types import Interval
from pyomo_param.trace.piece import Piece
from pyomo_param.trace.tracer import Point

Solve = Callable[[float], Point]


def extreme(
    pieces: list[Piece], slivers: list[Sliver], centres: list[float], sign: float
) -> tuple[float, float]:
    """The λ where sign·f is least, and f there; NaN if nothing is known.

    ``centres`` holds f at each sliver's centre, or NaN to leave it out.
    """
    solved = zip(centres, slivers, strict=True)
    candidates = [(sign * value, sliver.centre) for value, sliver in solved if not np.isnan(value)]
    spans = [(sliver.start, sliver.end) for sliver in slivers]
    known = [piece for piece in pieces if piece.finite or piece.width[0] == 0]
    parts = [part for piece in known for part in parts_outside(piece, spans)]
    best = min((sign * part.middle[0] for part in parts), default=np.inf)
    for part in parts:
        middle = sign * part.middle
        if not part.finite:
            candidates.append((middle[0], part.lam(0.5)))
        elif middle[0] - np.abs(middle[1:]).sum() <= best:
            t, value = polynomials.least(middle)
            candidates.append((value, part.lam(t)))
    value, lam = min(candidates, default=(np.nan, np.nan))
    return float(lam), float(sign * value) + 0.0


def level_set(atlas: Atlas, slivers: list[Sliver], solve: Solve, target: float) -> list[Interval]:
    """The points and stretches where f meets the target, and those of a band where it may."""
    spans = [(sliver.start, sliver.end) for sliver in slivers]
    stretches: list[Interval] = []
    near: list[Interval] = []
    misses: list[tuple[float, float]] = []
    for piece in atlas.stretches:
        for part in parts_outside(piece, spans):
            inside = _within_band(part, target)
            if inside and part.formula and not _is_flat(part, atlas.width):
                near += inside
                misses += _closest(part, inside, target)
            else:
                stretches += inside
    within = SAME_POINT * atlas.width
    stretches = merged(stretches, within)
    # Each run of λ on which the thin band holds the target stands for one root.
    for start, end in merged(near, within):
        if not any(low - within <= end and start <= high + within for low, high in stretches):
            lam = min(miss for miss in misses if start <= miss[1] <= end)[1]
            stretches.append((lam, lam))
    for sliver in slivers:
        stretches += _in_sliver(atlas, sliver, solve, target, stretches)
    return [(float(start), float(end)) for start, end in merged(stretches, within)]


def _within_band(piece: Piece, target: float) -> list[Interval]:
    if np.isinf(target):
        holds = target in (piece.lower[0], piece.upper[0])
        return [(piece.start, piece.end)] * holds
    slack = VALUE_ROUNDING * abs(target)
    above = polynomials.shifted(piece.upper, slack - target)
    below = polynomials.shifted(-piece.lower, slack + target)
    found = polynomials.where_nonnegative(above, below)
    if piece.formula:  # a band thinner than the spacing of floats can slip between two of them
        found += [(t, t) for t in polynomials.crossings(polynomials.shifted(piece.middle, -target))]
        for t in (0.0, 1.0):
            if min(polynomials.evaluate(above, t), polynomials.evaluate(below, t)) >= 0:
                found.append((t, t))
    return [(piece.lam(s), piece.lam(t)) for s, t in found]


def _is_flat(piece: Piece, width: float) -> bool:
    terms = np.abs(piece.taylor(piece.start, TERMS))
    return bool((terms <= taylor_noise([piece], width)[:, 0])[1:].all())


def _closest(piece: Piece, inside: list[Interval], target: float) -> list[tuple[float, float]]:
    """Candidates for a root, ranked: a turning point is exact, a root beside it is not."""
    miss = polynomials.shifted(piece.middle, -target)
    turns = polynomials.crossings(polynomials.derivative(miss))
    ranked = [(-2.0, piece.lam(t)) for t in turns]
    ranked += [(-1.0, piece.lam(t)) for t in polynomials.crossings(miss)]
    ends = {lam for part in inside for lam in part}
    return ranked + [(abs(piece.taylor(lam, 1)[0] - target), lam) for lam in ends]


def _in_sliver(
    atlas: Atlas, sliver: Sliver, solve: Solve, target: float, outside: list[Interval]
) -> list[Interval]:
    point, centre = solve(sliver.centre), sliver.centre
    slack = point.error + VALUE_ROUNDING * abs(target)
    met = point.value == target or (np.isfinite(target) and abs(point.value - target) <= slack)
    found = [(centre, centre)] * bool(met)
    for edge, side in ((sliver.start, "left"), (sliver.end, "right")):
        piece = atlas.stretches[atlas.stretch_at(np.array([edge]), side)[0]]
        if met and any(start < end and edge in (start, end) for start, end in outside):
            found.append((min(edge, centre), max(edge, centre)))
        elif piece.formula and not met and np.isfinite(target) and not _is_flat(piece, atlas.width):
            value, slope = piece.taylor(edge, 2)
            change = slope * (centre - edge)
            if abs(change) > STEEP * abs(value) and change * value > 0:
                if (target - value) * change > 0:
                    found.append((min(edge, centre), max(edge, centre)))
            elif change and 0 < (share := (target - value) / change) < 1 - STEEP:
                found.append((edge + share * (centre - edge),) * 2)
    return found
