"""One simplex pivot, to the basis that takes over where a condition of optimality fails."""

import numpy as np

from pyomo_param.basis.conditions import LOWER, UPPER, Condition, Conditions, Margins
from pyomo_param.basis.factor import Factored, SingularBasis, factor
from pyomo_param.basis.series import largest
from pyomo_param.lp.tolerances import DIRECTION_ACCURACY, SMALLEST_PIVOT
from pyomo_param.lp.types import AT_LOWER, AT_UPPER, BASIC, Basis, Indices, Vector

# About as many solves as a new factorisation costs.
_CORRECTIONS = 10


def pivot(conditions: Conditions, failing: Condition, lam: float, margins: Margins) -> Basis | None:
    """The next basis, or None if no pivot mends the condition.

    A value that fails leaves the basis, by a dual pivot; a reduced cost that fails enters, by a
    primal one. ``margins`` are those at ``lam``, with rates in the direction of travel.
    """
    if conditions.is_equation(failing):
        return None
    basis = conditions.factored.basis
    size = len(basis)
    is_cost, variable = divmod(failing.entry, size)
    try:
        move = _direction(conditions.factored, variable, lam)
    except SingularBasis:
        return None
    if is_cost:
        move *= 1.0 if failing.side == LOWER else -1.0
        movable, offset = basis == BASIC, 0
    else:
        move *= -1.0 if failing.side == LOWER else 1.0
        movable, offset = basis != BASIC, size
    significant = movable & (np.abs(move) > SMALLEST_PIVOT * largest(move))
    candidates = np.flatnonzero(significant)
    sides = np.where(move[candidates] < 0, LOWER, UPPER)
    slack, rate = (part[sides, offset + candidates] for part in margins)
    allowance = conditions.allowance[offset + candidates]
    chosen = _ratio_test(np.abs(move[candidates]), slack, rate, allowance)

    following = basis.copy()
    if is_cost:
        lower, upper = conditions.factored.lp.bounds.take([variable]).at(lam)
        step = np.inf if chosen is None else slack[chosen] / abs(move[candidates[chosen]])
        if upper[0] - lower[0] < np.inf and upper[0] - lower[0] <= step:
            following[variable] = AT_UPPER if failing.side == LOWER else AT_LOWER
            return following
    if chosen is None:
        return None
    other = int(candidates[chosen])
    entering, leaving, side = (
        (variable, other, sides[chosen]) if is_cost else (other, variable, failing.side)
    )
    following[entering], following[leaving] = BASIC, AT_LOWER if side == LOWER else AT_UPPER
    return following


def _ratio_test(speed: Vector, slack: Vector, rate: Vector, allowance: Vector) -> int | None:
    """The first to run out of slack, by Harris's rule: among near ties, the largest pivot.

    Ties at no slack are first broken by the rates, which is the test just beyond this λ.
    """
    if not np.isfinite(slack).any():
        return None
    tied = _near_least(slack, speed, allowance / 2)
    if len(tied) > 1 and (slack[tied] <= allowance[tied]).all():
        tied = tied[_near_least(rate[tied], speed[tied], SMALLEST_PIVOT * largest(rate[tied]))]
    return int(tied[speed[tied].argmax()])


def _near_least(room: Vector, speed: Vector, tolerance: Vector | float) -> Indices:
    longest = (np.maximum(room + tolerance, 0) / speed).min()
    return np.flatnonzero(room / speed <= longest)


def _direction(factored: Factored, variable: int, lam: float) -> Vector:
    """For a nonbasic variable, how every value moves with it. For a basic one, how it moves with
    every nonbasic value. The factors of a nearby λ are used where they converge."""
    lp, delta = factored.lp, lam - factored.lam
    basic, is_row = factored.basis[variable] == BASIC, variable >= lp.n
    system = factored.dual if basic else factored.primal
    index = variable - lp.n * is_row
    v, target = np.zeros(system.matrix.shape[1]), np.zeros(system.matrix.shape[0])
    if basic == is_row:
        v[index] = -1.0 if basic else 1.0
    else:
        target[index] = 1.0
    term = system.complete(v, target[system.equations]).copy()
    for _ in range(_CORRECTIONS):
        residual = delta * (system.slope @ term)[system.equations]
        if not residual.any():
            break
        term = np.zeros(len(v))
        term[system.unknowns] = system.solve(-residual)
        v += term
        if largest(term) <= DIRECTION_ACCURACY * largest(v):
            break
    else:
        return _direction(factor(lp, factored.basis, lam), variable, lam)
    image = system.matrix @ v + delta * (system.slope @ v)
    if not np.isfinite(image).all():
        raise SingularBasis
    return np.concatenate([target - image, v] if basic else [v, image])
