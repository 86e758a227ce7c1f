"""Both sides at one λ. HiGHS says which certificate to look for; only the certificate counts."""

import math
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_param.bounds.safe import dual, primal
from pyomo_param.bounds.safe.balls import rounded_down
from pyomo_param.bounds.safe.dyadic import Dyadic
from pyomo_param.bounds.safe.exact_lp import Family
from pyomo_param.bounds.safe.feasible import Failure
from pyomo_param.bounds.safe.vertex import Vertex
from pyomo_param.lp import highs
from pyomo_param.lp.budget import Budget
from pyomo_param.lp.standard import StandardLP
from pyomo_param.lp.types import BASIC, Basis, Vector
from pyomo_param.trace import auxiliary

_METHODS: tuple[highs.Method, ...] = ("simplex", "primal", "interior")


class Side(NamedTuple):
    """A bound on the problem's ``as_minimum()``, and why it says nothing if that is so."""

    value: float
    failure: Failure | None = None


class Prover:
    """Proves what it can about one LP of a family. Run it with NumPy's warnings off."""

    def __init__(self, family: Family, lam: float, budget: Budget, start: Basis | None = None) -> None:
        self.family, self.lam, self.budget, self._start = family, lam, budget, start
        self._lp, self._standard = family.at(lam), family.form.lp

    @cached_property
    def _answer(self) -> highs.Answer:
        return self._solve(self._standard, self._start)

    def _solve(self, lp: StandardLP, start: Basis | None = None) -> highs.Answer:
        snapshot, answer = lp.at(self.lam), highs.Answer("unknown")
        if not (np.isfinite(snapshot.A.data).all() and np.isfinite(snapshot.c).all()):
            return answer
        tries = [(start, _METHODS[0])] if start is not None else []
        for basis, method in tries + [(None, method) for method in _METHODS]:
            answer = highs.solve(snapshot, self.budget, start=basis, method=method)
            if answer.status != "unknown":
                break
        return answer

    def _lower_side(self, bound: Fraction | Failure) -> Side:
        if isinstance(bound, Failure):
            return Side(-math.inf, bound)
        return Side(rounded_down(bound * self.family.unit))

    def lower_from(self, duals: Vector) -> Side:
        return self._lower_side(dual.from_multipliers(self._lp, self.family.multipliers(duals)))

    def lower(self) -> Side:
        if self.infeasible:
            return Side(math.inf)
        lp, optimum = self._lp, _optimum(self._answer)
        bound: Fraction | Failure = Failure.at("solver")
        if optimum:
            bound = dual.from_vertex(lp, dual.dual_vertex(lp, optimum[0]), optimum[1], self.budget)
        if isinstance(bound, Failure):
            plain = dual.from_multipliers(lp, Dyadic.zeros(lp.A.shape[0]))
            bound = bound if isinstance(plain, Failure) else plain
        return self._lower_side(bound)

    def upper(self) -> Side:
        if self.infeasible:
            return Side(math.inf)
        lp, answer = self.family.unrelaxed.at(self.lam), self._answer
        found = _optimum(answer) or _optimum(self._solve(auxiliary.any_feasible_point(self._standard)))
        basis = found[0] if found else self._standard.slack_basis()
        bound = primal.upper_bound(lp, basis, self.budget)
        if isinstance(bound, Failure):
            return Side(math.inf, bound if found else Failure.at("solver"))
        ray = answer.status != "optimal" and _optimum(self._solve(auxiliary.best_ray(self._standard)))
        if ray and primal.has_ray(lp, ray[0], self.budget):
            return Side(-math.inf)
        return Side(-rounded_down(-bound * self.family.unit) + 0.0)

    @cached_property
    def infeasible(self) -> bool:
        """Whether that is proved: without costs the minimum is 0, unless no point is feasible."""
        if (self._lp.box.widths() < 0).any():
            return True
        if self._answer.status in ("optimal", "unbounded"):
            return False
        violation = auxiliary.least_violation(self._standard)
        if not (found := _optimum(self._solve(violation))):
            return False
        (basis, x), lp = found, self._lp.without_costs()
        m, n = lp.A.shape
        # A row whose violation is basic has the multiplier ±1.
        added = slice(violation.A.indptr[n], None)
        violated = basis[n : violation.n] == BASIC
        rows, signs = violation.A.indices[added][violated], violation.A.data[added][violated]
        held, targets = dual.dual_vertex(lp, np.delete(basis, np.s_[n : violation.n]))
        held[rows] = True
        ray = Vertex(held, targets.replaced(rows, Dyadic.of(signs)))
        bound = dual.from_vertex(lp, ray, x[:n], self.budget)
        return isinstance(bound, Fraction) and bound > 0


def _optimum(answer: highs.Answer) -> tuple[Basis, Vector] | None:
    if answer.basis is None or answer.x is None or not np.isfinite(answer.x).all():
        return None
    return answer.basis, answer.x
