"""The value curve that a run returns, and every question that it answers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_param.curve import levels, tolerance, views
from pyomo_param.curve.atlas import Atlas, spread
from pyomo_param.curve.breakpoints import find_breakpoints
from pyomo_param.curve.slivers import Sliver, find_slivers
from pyomo_param.curve.tolerance import Tolerance
from pyomo_param.lp.arguments import as_choice, as_lambda, as_lambdas, as_number
from pyomo_param.lp.budget import Budget, Stop
from pyomo_param.lp.errors import ParamError
from pyomo_param.lp.problem import ParametricLP
from pyomo_param.lp.tolerances import SAME_POINT
from pyomo_param.lp.types import Interval, Mask, Status, Vector
from pyomo_param.sources.solution import find_columns, find_rows, load_values
from pyomo_param.trace.cursors import Clue
from pyomo_param.trace.piece import Piece
from pyomo_param.trace.tracer import Point, Tracer


class Curve:
    """The optimal value f(λ) over an interval, with lower ≤ f ≤ upper at every λ.

    Made by ``value_curve``. Queries take one λ and give a float, or an array and give an array.
    """

    def __init__(
        self,
        tracer: Tracer,
        pieces: Iterable[Piece],
        wanted: Tolerance,
        stopped: Stop | None = None,
        clues: Sequence[Clue] = (),
    ) -> None:
        """``pieces`` bound the problem's ``as_minimum()``."""
        if tracer.problem.sense == "max":
            pieces = (piece.mirrored() for piece in pieces)
        self._tracer, self._stopped, self._clues = tracer, stopped, clues
        self._atlas = Atlas(pieces, tracer.problem.interval)
        self._accuracy = wanted.accuracy(self._atlas)
        self._centres: dict[float, Point] = {}
        self._latest: tuple[float, Point] | None = None

    @property
    def problem(self) -> ParametricLP:
        return self._tracer.problem

    @property
    def interval(self) -> Interval:
        return self.problem.interval

    @property
    def stopped(self) -> Stop | None:
        """What cut the run short, "time limit" or "interrupt"; None if it ran to its end."""
        return self._stopped

    def lower(self, lam: Any) -> Any:
        """A lower bound on f. It is −inf where none is known."""
        lams = self._lambdas(lam)
        return _shaped(self._bounds(lams.ravel())[0], lams)

    def upper(self, lam: Any) -> Any:
        """An upper bound on f. It is +inf where none is known."""
        lams = self._lambdas(lam)
        return _shaped(self._bounds(lams.ravel())[1], lams)

    def __call__(self, lam: Any, solve: bool = False) -> Any:
        """f to the tolerance asked for. A point in a sliver is solved directly.

        Where the run did not get that far, the value is NaN, or solved directly with ``solve``.
        """
        lams = self._lambdas(lam)
        flat = lams.ravel()
        lower, upper = self._bounds(flat)
        known = spread(lower, upper) <= tolerance.allowed(self._accuracy, lower, upper)
        values = np.full(len(flat), np.nan)
        values[known] = (lower[known] + upper[known]) / 2
        for k in np.flatnonzero(~known & (self._in_sliver(flat) | bool(solve))):
            values[k] = self._solve(flat[k]).value
        return _shaped(values, lams)

    def status(self, lam: Any) -> Any:
        """One of "optimal", "infeasible", "unbounded" and "unknown". A sliver's point is solved."""
        lams = self._lambdas(lam)
        flat = lams.ravel()
        statuses = np.array([self._atlas.pieces[k].status for k in self._atlas.locate(flat)], "U10")
        for k in np.flatnonzero((statuses == "unknown") & self._in_sliver(flat)):
            statuses[k] = self._solve(flat[k]).status
        return _shaped(statuses, lams)

    def slope(self, lam: Any, side: str = "right") -> Any:
        """The derivative of f on that side; at an end of the interval, on the side within it.

        It is NaN where f is infinite, jumps, or is not known exactly.
        """
        direction = 1 if as_choice(side, "side", ("left", "right")) == "right" else -1
        lams, atlas = self._lambdas(lam), self._atlas
        flat = lams.ravel()
        owners = atlas.stretch_at(flat + direction * SAME_POINT * atlas.width, side)
        slopes = np.full(len(flat), np.nan)
        for k, in_sliver in enumerate(self._in_sliver(flat)):
            if atlas.stretches[owners[k]].formula:
                slopes[k] = atlas.stretches[owners[k]].taylor(flat[k], 2)[1]
            elif in_sliver:
                slopes[k] = self._tracer.slope(flat[k], direction, Budget())
        return _shaped(slopes + 0.0, lams)

    @property
    def breakpoints(self) -> list[float]:
        """The inner λ, in order, where f's formula or status changes."""
        return list(self._breakpoints)

    @cached_property
    def gap(self) -> float:
        """The largest upper − lower, slivers aside."""
        return tolerance.widest_band(self._atlas, [sliver[:2] for sliver in self._slivers])

    @property
    def converged(self) -> bool:
        """Whether the tolerance was met everywhere, slivers aside."""
        return len(self._slivers) == len(self._unresolved)

    @property
    def unresolved(self) -> list[Interval]:
        """The (from, to) pairs where the tolerance was not met, slivers included."""
        return list(self._unresolved)

    def minimum(self) -> tuple[float, float]:
        """(λ, value) where f is least, to within the gap. Infinite values of f count."""
        return levels.extreme(self._atlas.pieces, self._slivers, self._centre_values(), 1.0)

    def maximum(self) -> tuple[float, float]:
        """(λ, value) where f is greatest, to within the gap. Infinite values of f count."""
        return levels.extreme(self._atlas.pieces, self._slivers, self._centre_values(), -1.0)

    def solve_for(self, target: float) -> list[Interval]:
        """Every λ with f(λ) = target, as sorted (from, to) pairs; a single point has from = to.

        Where f is only bounded or unknown, these are the stretches that may hold one.
        """
        level = as_number(target, "target")
        return levels.level_set(self._atlas, self._slivers, self._at_centre, level)

    def value(self, var: Any, lam: Any) -> Any:
        """A variable in an optimal solution, by component, name or position.

        An indexed variable gives a dict. In an array of λ, one with no optimum gives NaN.
        """
        return find_columns(self.problem, var).pick(self._solutions(lam, "x", 1))

    def dual(self, constraint: Any, lam: Any) -> Any:
        """d(objective)/d(bound) of a constraint, as Pyomo gives it. Otherwise like ``value``."""
        return find_rows(self.problem, constraint).pick(self._solutions(lam, "duals", 0))

    def load_solution(self, model: Any, lam: float) -> None:
        """Write an optimal solution into the model, by name, and set the Param if λ is one."""
        at = as_lambda(lam, self.interval, self.problem.labels.parameter)
        *_, x, duals, reduced_costs = self._optimum(at)
        assert x is not None and duals is not None and reduced_costs is not None
        load_values(self.problem, model, at, x, duals, reduced_costs)

    def plot(self, ax: Any = None) -> Any:
        """Draw the curve on Matplotlib axes, new ones by default, and return them."""
        return views.plot(self, self._atlas, ax)

    def to_frame(self, lambdas: Any = None) -> Any:
        """A pandas table of f, its bounds, slope and status.

        The rows are at ``lambdas``; by default, at the breakpoints and 101 even points.
        """
        if lambdas is None:
            lambdas = np.union1d(np.linspace(*self.interval, 101), self._breakpoints)
        return views.frame(self, self._lambdas(lambdas).ravel())

    def __str__(self) -> str:
        return views.summary(self, self._atlas, self._slivers, self._centre_values())

    def __repr__(self) -> str:
        (a, b), names = self.interval, self.problem.labels
        state = "converged" if self.converged else "partial"
        return f"<Curve: {names.objective} for {names.parameter} in [{a:g}, {b:g}], {state}>"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    @cached_property
    def _unresolved(self) -> list[Interval]:
        return tolerance.unresolved(self._atlas, self._accuracy)

    @cached_property
    def _slivers(self) -> list[Sliver]:
        return find_slivers(self._unresolved, self.interval, self._clues)

    @cached_property
    def _breakpoints(self) -> list[float]:
        return find_breakpoints(self._atlas, self._slivers, self._at_centre)

    def _lambdas(self, lam: Any) -> Vector:
        return as_lambdas(lam, self.interval, self.problem.labels.parameter)

    def _bounds(self, lams: Vector) -> tuple[Vector, Vector]:
        return self._atlas.bounds(lams, self._atlas.locate(lams))

    def _in_sliver(self, lams: Vector) -> Mask:
        starts, ends, _ = np.reshape(self._slivers, (-1, 3)).T
        return np.asarray(np.searchsorted(starts, lams, "right") > np.searchsorted(ends, lams))

    def _at_centre(self, lam: float) -> Point:
        if lam not in self._centres:
            self._centres[lam] = Point(*self._solve(lam)[:3])
        return self._centres[lam]

    def _centre_values(self) -> list[float]:
        return [self._at_centre(sliver.centre).value for sliver in self._slivers]

    def _statuses(self) -> set[Status]:
        """Those that f is known to have somewhere."""
        found = {piece.status for piece in self._atlas.pieces}
        if "optimal" not in found:
            found |= {self._at_centre(sliver.centre).status for sliver in self._slivers}
        return found - {"unknown"}

    def _solve(self, lam: float) -> Point:
        """The solution at one λ, from its piece's basis where there is one."""
        lam, lams = float(lam), np.array([lam])
        if self._latest is None or self._latest[0] != lam:
            piece = self._atlas.pieces[self._atlas.locate(lams)[0]]
            if piece.status in ("infeasible", "unbounded"):
                return Point(piece.status, float(piece.lower[0]))
            basis = piece.formula.basis.unpack() if piece.formula else None
            alone = basis is None and bool(self._in_sliver(lams)[0])
            self._latest = lam, self._tracer.solve(lam, Budget(), basis, alone=alone)
        return self._latest[1]

    def _optimum(self, lam: float) -> Point:
        point = self._solve(lam)
        if point.status != "optimal":
            cause = "could not be solved" if point.status == "unknown" else f"is {point.status}"
            raise ParamError(
                f"the problem {cause} at {self.problem.labels.parameter} = {lam!r}, so it has no "
                'solution there. Ask where curve.status() is "optimal".'
            )
        return point

    def _solutions(self, lam: Any, member: str, axis: int) -> Any:
        lams = self._lambdas(lam)
        if not lams.ndim:
            return getattr(self._optimum(float(lams)), member)
        table = np.full((lams.size, self.problem.shape[axis]), np.nan)
        for k, at in enumerate(lams.flat):
            if (point := self._solve(at)).status == "optimal":
                table[k] = getattr(point, member)
        return table.reshape(*lams.shape, table.shape[1])


def _shaped(values: Any, like: Vector) -> Any:
    return values.reshape(like.shape) if like.ndim else values[0].item()
