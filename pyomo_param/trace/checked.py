"""Solves at one λ whose bases we have checked ourselves."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from pyomo_param.basis.conditions import Conditions
from pyomo_param.basis.factor import SingularBasis, factor
from pyomo_param.basis.pivot import pivot
from pyomo_param.lp import highs
from pyomo_param.lp.budget import Budget
from pyomo_param.lp.standard import StandardLP
from pyomo_param.lp.tolerances import STRICTNESS
from pyomo_param.lp.types import Basis, Status

# HiGHS's tolerances are looser than ours, so its basis may be a few pivots short of optimal.
REPAIR_PIVOTS = 40
REMEMBERED_BASES = 64
# A warm solve may take this many iterations, plus twice those of a cold one.
WARM_ITERATIONS = 200
_COLD_METHODS: tuple[highs.Method, ...] = ("simplex", "primal", "interior")


def repair(
    lp: StandardLP, basis: Basis, lam: float, budget: Budget, pivots: int = REPAIR_PIVOTS
) -> Conditions | None:
    """An optimal basis within a few pivots of this one, as strictly optimal as can be had."""
    with np.errstate(over="ignore", invalid="ignore"):  # a failed solve is refused, not used
        for strictness in STRICTNESS:
            current: Basis | None = lp.on_bounds(basis)
            seen: set[int] = set()
            while current is not None and (key := hash(current.tobytes())) not in seen:
                if len(seen) > pivots or (seen and budget.spent()):
                    break
                seen.add(key)
                try:
                    conditions = Conditions(factor(lp, current, lam), strictness)
                except SingularBasis:
                    break
                violated = conditions.worst_violation()
                if violated is None:
                    return conditions
                current = pivot(conditions, violated, lam, conditions.margins)
    return None


class CheckedSolver:
    """Solves one LP at any λ, warm from the nearest basis that it remembers."""

    def __init__(self, lp: StandardLP) -> None:
        self.lp = lp
        self._known: deque[tuple[float, Basis]] = deque(maxlen=REMEMBERED_BASES)
        self._cold_iterations = 0

    def remember(self, lam: float, basis: Basis) -> None:
        self._known.append((lam, basis))

    def attempts(self, lam: float, budget: Budget) -> Iterator[Conditions | Status]:
        """Ever more thorough tries. Each gives a checked optimum, or HiGHS's unchecked claim."""
        for answer in self._answers(lam, budget):
            if answer.status != "optimal":
                yield answer.status
            elif answer.basis is not None and (found := repair(self.lp, answer.basis, lam, budget)):
                self.remember(lam, found.factored.basis)
                yield found
        if not budget.spent() and (found := repair(self.lp, self.lp.slack_basis(), lam, budget)):
            yield found

    def optimum(self, lam: float, budget: Budget) -> Conditions | None:
        return next((a for a in self.attempts(lam, budget) if isinstance(a, Conditions)), None)

    def _answers(self, lam: float, budget: Budget) -> Iterator[highs.Answer]:
        snapshot = self.lp.at(lam)
        if self._known:
            _, start = min(self._known, key=lambda known: abs(known[0] - lam))
            limit = WARM_ITERATIONS + 2 * self._cold_iterations
            yield highs.solve(snapshot, budget, start=start, iteration_limit=limit)
        for method in _COLD_METHODS:
            answer = highs.solve(snapshot, budget, method=method)
            self._cold_iterations = max(self._cold_iterations, answer.iterations)
            yield answer
