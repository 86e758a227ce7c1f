"""What makes a basis optimal, as bounds on one stacked vector.

The vector is (x, Ax, d, y): each variable's value, then its reduced cost, which for a row is its
dual. A nonbasic value is held at its bound and a basic reduced cost at zero, so the errors of the
solves are checked like everything else.
"""

from typing import NamedTuple

import numpy as np

from pyomo_param.basis.factor import Factored
from pyomo_param.basis.series import Series, largest
from pyomo_param.lp.problem import affine
from pyomo_param.lp.tolerances import LAMBDA_ROUNDING, Strictness
from pyomo_param.lp.types import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, Matrix, Vector

LOWER, UPPER = 0, 1


class Condition(NamedTuple):
    side: int  # LOWER or UPPER
    entry: int  # of the stacked vector


class Margins(NamedTuple):
    """The room above each lower bound and below each upper (two rows), and its rate in λ."""

    slack: Matrix
    rate: Matrix


class Conditions:
    """The conditions of a factored basis at its own λ, with the violation that each is allowed."""

    def __init__(self, factored: Factored, strictness: Strictness) -> None:
        self.factored, self.strictness = factored, strictness
        lp, basis, lam = factored.lp, factored.basis, factored.lam
        n, rows, cols = lp.n, factored.primal.equations, factored.dual.equations
        basic, at_lower, at_upper = basis == BASIC, basis == AT_LOWER, basis == AT_UPPER
        lower, upper = lp.bounds.at(lam)
        d_lower, d_upper = lp.bounds.d_lower, lp.bounds.d_upper
        held = np.where(at_lower, lower, np.where(at_upper, upper, 0.0))
        d_held = at_lower * d_lower + at_upper * d_upper
        self.c = affine(lp.c, lp.dc, lam)
        x = self.primal = Series(
            factored.primal, held[:n].copy(), d_held[:n].copy(), held[n:][rows], d_held[n:][rows]
        )
        y = self.dual = Series(
            factored.dual, np.zeros(lp.m), np.zeros(lp.m), self.c[cols], lp.dc[cols]
        )
        self.values = np.concatenate([x.v, x.image, self.c - y.image, y.v])
        rates = np.concatenate([x.rate, x.image_rate, lp.dc - y.image_rate, y.rate])

        size = n + lp.m
        pinned = basic | (basis == AT_ZERO)
        slack, rate = np.array([self.values, -self.values]), np.array([rates, -rates])
        slack[LOWER, :size] -= np.where(basic, lower, held)
        slack[UPPER, :size] += np.where(basic, upper, held)
        rate[LOWER, :size] -= np.where(basic, d_lower, d_held)
        rate[UPPER, :size] += np.where(basic, d_upper, d_held)
        slack[LOWER, size:][~pinned & (at_upper | lp.fixed)] = np.inf
        slack[UPPER, size:][~pinned & (at_lower | lp.fixed)] = np.inf
        self.margins = Margins(slack, rate)
        self.allowance = self._allowance()

    def _allowance(self) -> Vector:
        x, y, level, lp = self.primal, self.dual, self.strictness, self.factored.lp
        costs, half = np.abs(self.c), lp.n + lp.m
        spread = np.concatenate([x.spread, x.image_spread, costs + y.image_spread, y.spread])
        size = np.concatenate([x.size, x.image_size, costs + y.image_size, y.size])
        allowance = level.relative * spread
        allowance[:half] += level.floor * x.norm
        allowance[half:] += level.floor * y.norm
        blur = LAMBDA_ROUNDING * max(map(abs, lp.interval))
        allowance += blur * np.abs(self.margins.rate).max(axis=0)
        return np.asarray(np.minimum(allowance, level.cap + level.cap_relative * size))

    def allowance_rate(self, distance: float) -> Vector:
        """How the allowance grows over that distance, as the solution's terms do."""
        x, y, level, lp = self.primal, self.dual, self.strictness, self.factored.lp
        dx, dy, half = np.abs(x.rate), np.abs(y.rate), lp.n + lp.m
        sizes = [dx, x.system.sizes @ dx, np.abs(lp.dc) + y.system.sizes @ dy, dy]
        growth = level.cap_relative * np.concatenate(sizes)
        for part, series in ((growth[:half], x), (growth[half:], y)):
            moved = max(largest(series.rate), largest(series.push))
            part += min(level.floor * moved, level.cap / distance)
        return growth

    def worst_violation(self) -> Condition | None:
        """The condition that fails by most, or None if the basis is optimal."""
        room = self.margins.slack + self.allowance
        if not room.size or room.min() >= 0:
            return None
        return Condition(*divmod(int(room.argmin()), room.shape[1]))

    def is_equation(self, condition: Condition) -> bool:
        """Whether the solve itself should have met this condition, so that no pivot can help."""
        half, variable = divmod(condition.entry, len(self.factored.basis))
        return bool(self.factored.basis[variable] == BASIC) == bool(half)
