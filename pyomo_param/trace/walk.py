"""Walking along λ from one optimal basis to the next, by pivots of our own."""

from typing import NamedTuple

import numpy as np

from pyomo_param.basis.conditions import Conditions
from pyomo_param.basis.factor import SingularBasis, factor
from pyomo_param.basis.pivot import pivot
from pyomo_param.lp.budget import Budget
from pyomo_param.lp.standard import StandardLP
from pyomo_param.lp.tolerances import SAME_POINT, SHORTEST_STEP, STRICTNESS
from pyomo_param.lp.types import Basis
from pyomo_param.trace.certify import Accuracy, Reach, Value, certify

# Where more pivots than this fall on one λ, a solve further on and a walk back is cheaper.
PIVOTS_IN_PLACE = 40


class Stretch(NamedTuple):
    """One basis is optimal from ``origin`` to ``end``, which may be the smaller."""

    origin: float
    end: float
    basis: Basis
    value: Value
    radius: float  # the distance to the basis's nearest pole, roughly


class Walker:
    """Stands at ``lam`` with an optimal basis, and moves on until it has ``stalled``."""

    def __init__(self, lp: StandardLP, basis: Basis, lam: float, accuracy: Accuracy) -> None:
        self.lp, self.basis, self.lam, self.accuracy = lp, basis, lam, accuracy
        self.stalled = False
        self.pole: float | None = None  # the one that stalled it
        self._following: Basis | None = basis
        self._short_steps = 0

    def step(self, limit: float, budget: Budget) -> Stretch | None:
        """The next stretch towards ``limit``; None if there is none, or no time."""
        with np.errstate(over="ignore", invalid="ignore"):  # a failed series is refused, not used
            found = None if self.stalled else self._search(limit, budget)
            if found is None:
                self.stalled = True
                return None
            conditions, reach, value = found
            origin, self.lam, self.basis = self.lam, reach.end, conditions.factored.basis
            self._following = self.basis
            if reach.blocker:
                self._following = pivot(conditions, reach.blocker, reach.end, reach.margins)
        share = abs(reach.end - origin) / (self.lp.interval[1] - self.lp.interval[0])
        self._short_steps = self._short_steps + 1 if share < SAME_POINT else 0
        if reach.truncated and share < SHORTEST_STEP:
            self.stalled, self.pole = True, reach.pole
        self.stalled |= self._short_steps > PIVOTS_IN_PLACE
        return Stretch(origin, reach.end, self.basis, value, abs(reach.pole - origin))

    def _search(self, limit: float, budget: Budget) -> tuple[Conditions, Reach, Value] | None:
        """Pivot in place until a basis reaches beyond this λ."""
        basis = self._following
        for strictness in STRICTNESS:
            seen: set[int] = set()
            while basis is not None and (key := hash(basis.tobytes())) not in seen:
                if len(seen) == PIVOTS_IN_PLACE or budget.spent():
                    return None
                seen.add(key)
                try:
                    conditions = Conditions(factor(self.lp, basis, self.lam), strictness)
                    reach = certify(conditions, limit, self.accuracy)
                except SingularBasis:
                    break
                if reach.value and np.isfinite(reach.value.error):
                    return conditions, reach, reach.value
                if not reach.blocker:
                    break
                basis = pivot(conditions, reach.blocker, self.lam, reach.margins)
            basis = self.basis
        return None
