"""Walking along λ from one optimal basis to the next, by pivots of our own."""

from pyomo_param.basis.arrays import Arrays
from pyomo_param.lp.budget import Budget
from pyomo_param.lp.tolerances import SAME_POINT, SHORTEST_STEP, STRICTNESS
from pyomo_param.lp.types import Basis
from pyomo_param.trace.certify import Accuracy, Reach, certify

# Where more pivots than this fall on one λ, a solve further on and a walk back is cheaper.
PIVOTS_IN_PLACE = 40


def settle(
    lp: Arrays,
    starts: tuple[Basis, ...],
    lam: float,
    limit: float,
    accuracy: Accuracy,
    budget: Budget,
) -> tuple[Basis, Reach] | None:
    """Pivot in place until a basis is optimal at λ, and some way towards ``limit``.

    Each level of strictness has its own start. One that is empty is skipped.
    """
    for level, basis in enumerate(starts):
        seen: set[bytes] = set()
        while len(basis) and (key := basis.tobytes()) not in seen:
            if len(seen) > PIVOTS_IN_PLACE and limit == lam:
                break
            if len(seen) > PIVOTS_IN_PLACE or (seen and budget.spent()):
                return None
            seen.add(key)
            if (reach := certify(lp, basis, lam, limit, level, accuracy, budget)) is None:
                return None
            if len(reach.value):
                return basis, reach
            basis = reach.following
    return None


class Walker:
    """Stands at ``lam`` with an optimal basis, and moves on until it has ``stalled``."""

    def __init__(
        self, lp: Arrays, basis: Basis, lam: float, accuracy: Accuracy, width: float
    ) -> None:
        self.lp, self.basis, self.lam, self.accuracy, self.width = lp, basis, lam, accuracy, width
        self.stalled = False
        self.pole: float | None = None  # the one that stalled it
        self._following = basis
        self._short_steps = 0

    def __getstate__(self) -> dict[str, object]:
        """Without the LP, which the process that takes it over has already."""
        return self.__dict__ | {"lp": None}

    def go_back(self, lam: float) -> None:
        """To a point within the last stretch."""
        self.lam, self._following = lam, self.basis

    def step(self, limit: float, budget: Budget) -> Reach | None:
        """The next stretch towards ``limit``; None if there is none, or no time."""
        starts = (self._following,) + (self.basis,) * (len(STRICTNESS) - 1)
        found = settle(self.lp, starts, self.lam, limit, self.accuracy, budget)
        if found is None:
            self.stalled = True
            return None
        self.basis, reach = found
        share = abs(reach.end - self.lam) / self.width
        self.lam, self._following = float(reach.end), reach.following
        self._short_steps = self._short_steps + 1 if share < SAME_POINT else 0
        if reach.truncated and share < SHORTEST_STEP:
            self.stalled, self.pole = True, float(reach.pole)
        self.stalled |= self._short_steps > PIVOTS_IN_PLACE
        return reach
