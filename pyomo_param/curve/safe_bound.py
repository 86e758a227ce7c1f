"""A curve's dual side in exact arithmetic. The pieces suggest multipliers, and prove nothing."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyomo_param.bounds.safe.along.prover import Source, prove_window
from pyomo_param.bounds.safe.along.segment import Segment
from pyomo_param.bounds.safe.along.window import Lines
from pyomo_param.bounds.safe.exact_lp import Family
from pyomo_param.bounds.safe.feasible import Failure
from pyomo_param.bounds.safe.point import Prover, Side
from pyomo_param.bounds.safe.reasons import dual_reason
from pyomo_param.bounds.safe.result import proving
from pyomo_param.curve.atlas import Atlas
from pyomo_param.lp import polynomials
from pyomo_param.lp.arguments import as_interval, as_lambdas
from pyomo_param.lp.budget import Budget
from pyomo_param.lp.standard import Standardised
from pyomo_param.lp.tolerances.safe import CLOSE_ENOUGH_ALONG, HALVINGS, NARROWEST_WINDOW
from pyomo_param.lp.types import Basis, Interval, Vector
from pyomo_param.trace.piece import Piece


class _Part(NamedTuple):
    """A stretch, or one of its halves, quarters and so on."""

    stretch: int
    start: float
    end: float

    def halves(self) -> tuple[_Part, _Part]:
        middle = min(max(self.start / 2 + self.end / 2, self.start), self.end)
        return self._replace(end=middle), self._replace(start=middle)


class SafeBound:
    """A bound on f that holds in exact arithmetic: below a minimum, above a maximum.

    Made by ``Curve.safe_bound``. A piece is proved when it is first needed, and the proof is kept.
    """

    def __init__(self, form: Standardised, stretches: Sequence[Piece]) -> None:
        self._problem = problem = form.problem
        pieces = stretches if problem.sense == "min" else [piece.mirrored() for piece in stretches]
        self._atlas = Atlas(pieces, problem.interval)
        self._traced = np.flatnonzero([bool(piece.formula) for piece in self._atlas.stretches])
        self._least_size = min(1.0, form.value_scale)
        with proving(Budget()):
            self._lines = Lines(Family(form))
        self._proofs: dict[tuple[_Part, int], Segment | Failure] = {}

    @property
    def side(self) -> str:
        """Which side of f it is on: "lower" for a minimum, "upper" for a maximum."""
        return "lower" if self._problem.sense == "min" else "upper"

    @property
    def interval(self) -> Interval:
        return self._problem.interval

    def __call__(self, lam: Any, solve: bool = True) -> Any:
        """The bound at one λ, as a float, or at an array of them.

        Where no polynomial comes close to the curve, the point gets a solve and a proof of its
        own, unless ``solve`` is False.
        """
        lams, budget = self._lambdas(lam), Budget()
        flat, positions = np.unique(lams, return_inverse=True)
        with proving(budget):
            values, goals = self._along(flat, budget)
            for k in np.flatnonzero((values < goals) & bool(solve)):
                values[k] = max(values[k], self._at_point(flat[k], budget).value)
        values = self._problem.sign * values[positions].reshape(lams.shape) + 0.0
        return values if lams.ndim else float(values)

    def over(self, start: float | None = None, end: float | None = None) -> float:
        """One number that bounds f at every real λ from ``start`` to ``end``, by default all."""
        start, end = self._range(start, end)
        if start == end:
            return float(self(start))
        return self._problem.sign * self._over(start, end).value + 0.0

    def reason(self, lam: float, end: float | None = None) -> str:
        """Why the bound at λ, or ``over(λ, end)``, says nothing. Empty if it does say something."""
        start, end = self._range(lam, lam if end is None else end)
        if start < end:
            found = self._over(start, end)
        elif self._problem.sign * self(start) > -math.inf:
            return ""
        else:
            with proving(budget := Budget()):
                found = self._at_point(start, budget)
        if found.value > -math.inf:
            return ""
        return dual_reason(self._lines.family, found.failure or Failure.at("ray"))

    def __repr__(self) -> str:
        (a, b), names = self.interval, self._problem.labels
        where = f"{names.parameter} in [{a:g}, {b:g}]"
        return f"<SafeBound: {self.side} bound on {names.objective} for {where}>"

    def _lambdas(self, lam: Any) -> Vector:
        """As given: one that rounding put just outside the interval is not moved in."""
        inside = as_lambdas(lam := _listed(lam), self.interval, self._problem.labels.parameter)
        return np.asarray(lam, float).reshape(inside.shape)

    def _range(self, start: Any, end: Any) -> Interval:
        a, b = self.interval
        ends = as_interval((a if start is None else start, b if end is None else end))
        self._lambdas(ends)
        return ends

    def _goal(self, value: Any) -> Any:
        """How close to a value of the curve a bound must come to end the search."""
        sizes = np.where(np.isinf(value), 0.0, np.abs(value))
        return value - CLOSE_ENOUGH_ALONG * np.maximum(sizes, self._least_size)

    def _along(self, lams: Vector, budget: Budget) -> tuple[Vector, Vector]:
        """What polynomials prove at these sorted λ, and the values below which more is possible."""
        owners, values = self._atlas.stretch_at(lams), np.full(len(lams), -np.inf)
        goals = np.full(len(lams), np.inf)

        def improve(part: _Part, k: Any, halvings: int) -> None:
            for proof in self._attempts(part, False, budget):
                if isinstance(proof, Segment):
                    values[k] = np.maximum(values[k], proof.at(lams[k]))
                if not len(k := k[values[k] < goals[k]]):
                    return
            left, right = part.halves()
            for half, inside in ((left, lams[k] <= left.end), (right, lams[k] > left.end)):
                if halvings and inside.any():
                    improve(half, k[inside], halvings - 1)

        for owner in np.unique(owners):
            piece, k = self._atlas.stretches[owner], np.arange(*np.searchsorted(owners, [owner, owner + 1]))
            if piece.status == "unbounded":
                goals[k[(piece.start < lams[k]) & (lams[k] < piece.end)]] = -np.inf
            k = k[(piece.start <= lams[k]) & (lams[k] <= piece.end)]
            if len(k) and piece.start < piece.end and (piece.formula or piece.status == "infeasible"):
                goals[k] = self._goal(self._atlas.bounds(lams[k], owners[k])[0])
                improve(_Part(int(owner), piece.start, piece.end), k, HALVINGS)
        return values, goals

    def _at_point(self, lam: float, budget: Budget) -> Side:
        if budget.interrupted:
            raise KeyboardInterrupt
        bases = self._bases(int(self._atlas.stretch_at(np.array([lam]))[0]))
        return Prover(self._lines.family, float(lam), budget, next(bases, None)).lower()

    def _over(self, start: float, end: float) -> Side:
        """Branch and bound: a part is split only while it holds the bound below f's least value."""
        pieces, last = self._atlas.stretches, len(self._atlas.stretches) - 1
        parts = [
            # The outer parts also take in an end that rounding put outside the interval.
            _Part(k, min(p.start, start) if k == 0 else p.start, max(p.end, end) if k == last else p.end)
            for k, p in enumerate(pieces)
        ]
        parts = [part for part in parts if part.start < end and start < part.end]
        known = [pieces[part.stretch] for part in parts]
        least = (
            polynomials.least(piece.part(max(piece.start, start), min(piece.end, end)).lower)[1]
            for piece in known
            if piece.finite and piece.start < piece.end
        )
        goal, worst = float(self._goal(min(least, default=np.inf))), Side(math.inf)
        narrowest = NARROWEST_WINDOW * self._atlas.width

        def own(part: _Part) -> Side:
            best = Side(-math.inf)
            for proof in self._attempts(part, True, budget):
                if isinstance(proof, Failure):
                    best = best._replace(failure=best.failure or proof)
                elif (value := proof.least(max(part.start, start), min(part.end, end))) > best.value:
                    best = Side(value)
                if best.value >= goal:
                    break
            return best

        def split(part: _Part, best: Side, halvings: int) -> Side:
            """Closing in on one spot is free; ``halvings`` counts those that mend neither half."""
            if best.value >= goal or not halvings or part.end - part.start <= narrowest:
                return best
            halves = [h for h in part.halves() if h.start < end and start < h.end]
            if part in halves:
                return best
            found = [own(half) for half in halves]
            halvings -= len(found) == 2 and all(side.value < goal for side in found)
            found = [split(half, side, halvings) for half, side in zip(halves, found, strict=True)]
            return max(min(found, key=_value), best, key=_value)

        with proving(budget := Budget()):
            for part in parts:
                if pieces[part.stretch].status == "unbounded":
                    inner = max(part.start, start) / 2 + min(part.end, end) / 2
                    return Side(-math.inf, self._at_point(inner, budget).failure)
            for part in parts:
                worst = min(worst, split(part, own(part), HALVINGS), key=_value)
                if (goal := min(goal, worst.value)) == -math.inf:
                    break
        return worst

    def _bases(self, stretch: int) -> Iterator[Basis]:
        """The stretch's own basis, or else the nearest traced one on each side."""
        after = int(np.searchsorted(self._traced, stretch))
        own = bool(self._atlas.stretches[stretch].formula)
        for k in self._traced[after if own else max(after - 1, 0) : after + 1]:
            if formula := self._atlas.stretches[k].formula:
                yield formula.basis.unpack()

    def _attempts(self, part: _Part, thorough: bool, budget: Budget) -> Iterator[Segment | Failure]:
        """Proofs on a part, the likeliest first. Only ``thorough`` ones go beyond the piece's own."""
        piece, bases = self._atlas.stretches[part.stretch], list(self._bases(part.stretch))
        sources: list[tuple[Source, Basis | None]] = [("basis", basis) for basis in bases]
        if piece.status == "infeasible":
            sources.insert(0, ("ray", None))
        elif not piece.formula:
            sources.append(("solve", bases[0] if bases else None))
        sources.append(("basis", self._lines.family.form.lp.slack_basis()))
        for number, (source, basis) in enumerate(sources if thorough else sources[:1]):
            for implied in (self._lines.has_free, not self._lines.has_free):
                if (key := (part, 2 * number + implied)) not in self._proofs:
                    proof = prove_window(self._lines, part[1:], source, basis, implied, budget)
                    if budget.interrupted:
                        raise KeyboardInterrupt
                    self._proofs[key] = proof
                yield self._proofs[key]


def safe_bound(form: Standardised, stretches: Sequence[Piece]) -> SafeBound:
    """``stretches`` tile the interval, in the user's sense, and their bases are of ``form.lp``."""
    return SafeBound(form, stretches)


def _value(side: Side) -> float:
    return side.value


def _listed(lam: Any) -> Any:
    return list(lam) if isinstance(lam, Iterator) else lam
