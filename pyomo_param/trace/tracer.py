"""The status and solution of a problem at one λ, each with a certificate to trace from."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_param.basis.conditions import Conditions
from pyomo_param.lp.budget import Budget
from pyomo_param.lp.problem import ParametricLP
from pyomo_param.lp.standard import standardise, uncrossed_range
from pyomo_param.lp.tolerances import PROOF_START_MARGIN, VALUE_ROUNDING, VALUE_TOLERANCE
from pyomo_param.lp.types import BASIC, Basis, Status, Vector
from pyomo_param.trace import auxiliary
from pyomo_param.trace.certify import Accuracy, value_at
from pyomo_param.trace.checked import CheckedSolver, repair
from pyomo_param.trace.cursors import Cursor, Track
from pyomo_param.trace.walk import Walker

_DEFAULT_ACCURACY = Accuracy(VALUE_TOLERANCE, VALUE_TOLERANCE)
# An auxiliary LP's value matters only by its sign, which has a margin of its own.
_ANY_ACCURACY = Accuracy(np.inf, 0.0)


class Witness(NamedTuple):
    """An optimum of the LP or of an auxiliary one, and the sign that its value must keep."""

    conditions: Conditions
    sign: float = 0.0


class Verdict(NamedTuple):
    status: Status
    witnesses: tuple[Witness, ...] = ()


class Point(NamedTuple):
    """The answer at one λ, in the user's own sense and units. Only an optimum has a solution."""

    status: Status
    value: float
    error: float = 0.0
    x: Vector | None = None
    duals: Vector | None = None
    reduced_costs: Vector | None = None


class Tracer:
    """Solves one problem at any λ, and starts cursors from there."""

    def __init__(self, problem: ParametricLP, accuracy: Accuracy = _DEFAULT_ACCURACY) -> None:
        self.problem, self.accuracy = problem, accuracy
        self.form = standardise(problem)
        self.solver = CheckedSolver(self.form.lp)
        self.uncrossed = uncrossed_range(self.form.lp.bounds, problem.interval)

    @cached_property
    def _violation(self) -> CheckedSolver:
        return CheckedSolver(auxiliary.least_violation(self.form.lp))

    @cached_property
    def _feasibility(self) -> CheckedSolver:
        return CheckedSolver(auxiliary.any_feasible_point(self.form.lp))

    @cached_property
    def _ray(self) -> CheckedSolver:
        return CheckedSolver(auxiliary.best_ray(self.form.lp))

    def decide(self, lam: float, budget: Budget) -> Verdict:
        """HiGHS says which certificate to look for. The verdict rests on the certificate alone."""
        untried = {"infeasible": self._infeasible, "unbounded": self._unbounded}
        for attempt in self.solver.attempts(lam, budget):
            if isinstance(attempt, Conditions):
                return Verdict("optimal", (Witness(attempt),))
            if attempt in untried and (verdict := untried.pop(attempt)(lam, budget)):
                return verdict
        proofs = (prove(lam, budget) for prove in untried.values())
        return next(filter(None, proofs), Verdict("unknown"))

    def _infeasible(self, lam: float, budget: Budget) -> Verdict | None:
        violation = _signed(self._violation.optimum(lam, budget), 1.0)
        return Verdict("infeasible", (violation,)) if violation else None

    def _unbounded(self, lam: float, budget: Budget) -> Verdict | None:
        ray = _signed(self._ray.optimum(lam, budget), -1.0)
        if ray and (feasible := self._feasibility.optimum(lam, budget)):
            return Verdict("unbounded", (ray, Witness(feasible)))
        return None

    def cursor(self, verdict: Verdict, direction: int) -> Cursor:
        scale, accuracy = self.form.value_scale, _ANY_ACCURACY
        if verdict.status == "optimal":
            relative = max(self.accuracy.relative, VALUE_ROUNDING)
            accuracy = Accuracy(max(self.accuracy.absolute, relative) / scale, relative)
        tracks = []
        for conditions, sign in verdict.witnesses:
            lp, basis, lam, *_ = conditions.factored
            tracks.append(Track(Walker(lp, basis, lam, accuracy), sign))
        return Cursor(verdict.status, tracks, direction, scale)

    def learn_from(self, cursor: Cursor) -> None:
        """Let later solves start from where this cursor stands."""
        if cursor.status == "optimal":
            walker = cursor.tracks[0].walker
            self.solver.remember(walker.lam, walker.basis)

    def solve(
        self, lam: float, budget: Budget, basis: Basis | None = None, *, alone: bool = False
    ) -> Point:
        """The answer at λ, or "unknown". A ``basis`` that may be optimal there is tried first.

        Beside a pole, coefficients are far smaller than the interval's scaling expects. So a
        solve that fails is repeated, scaled for this λ alone; with ``alone`` that comes first.
        """
        if uncrossed_range(self.form.lp.bounds, (lam, lam)) is None:
            return self.point(Verdict("infeasible"))
        if basis is not None:
            if found := repair(self.form.lp, basis, lam, budget):
                return self.point(Verdict("optimal", (Witness(found),)))
            self.solver.remember(lam, basis)
        for rescale in (alone, not alone)[: 1 + (self.problem.interval != (lam, lam))]:
            tracer = Tracer(replace(self.problem, interval=(lam, lam))) if rescale else self
            point = tracer.point(tracer.decide(lam, budget))
            allowed = max(self.accuracy.at(point.value), _DEFAULT_ACCURACY.at(point.value))
            if point.status != "unknown" and 2 * point.error <= allowed:
                return point
        return self.point(Verdict("unknown"))

    def slope(self, lam: float, direction: int, budget: Budget) -> float:
        """The derivative of f on one side of λ, or NaN if no basis leads that way."""
        if self.uncrossed is None or not self.uncrossed[0] <= lam <= self.uncrossed[1]:
            return np.nan
        if lam == self.problem.interval[direction > 0]:
            direction = -direction
        limit, verdict = self.uncrossed[direction > 0], self.decide(lam, budget)
        if verdict.status != "optimal" or limit == lam:
            return np.nan
        piece = self.cursor(verdict, direction).advance(limit, budget)
        return self.problem.sign * float(piece.taylor(lam, 2)[1]) if piece else np.nan

    def point(self, verdict: Verdict) -> Point:
        sign, lp = self.problem.sign, self.form.lp
        if verdict.status != "optimal":
            values = {"infeasible": np.inf, "unbounded": -np.inf, "unknown": np.nan}
            return Point(verdict.status, sign * values[verdict.status])
        conditions = verdict.witnesses[0].conditions
        (value,), error, _ = value_at(conditions)
        x, _, d, y = np.split(conditions.values, np.cumsum([lp.n, lp.m, lp.n]))
        d = np.where(conditions.factored.basis[: lp.n] == BASIC, 0.0, d)
        scale = self.form.value_scale
        value = float(sign * scale * value) + 0.0
        return Point("optimal", value, scale * error, *self.form.restore(x, y, d))


def _signed(conditions: Conditions | None, sign: float) -> Witness | None:
    """The optimum as a witness, if its value clearly has this sign."""
    if conditions is None:
        return None
    (value,), error, magnitude = value_at(conditions)
    clear = sign * value > error + PROOF_START_MARGIN * magnitude
    return Witness(conditions, sign) if clear else None
