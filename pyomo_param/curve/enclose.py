"""What the optima at a gap's two ends prove about everything between them."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from pyomo_param.bounds.bridges import Bridge, dual_bridge, primal_bridge
from pyomo_param.bounds.implied import implied_bounds
from pyomo_param.bounds.paths import Window
from pyomo_param.curve.band import arcs_within, band
from pyomo_param.curve.gap import Gap
from pyomo_param.lp import polynomials
from pyomo_param.lp.budget import Budget
from pyomo_param.lp.piecewise import Arc
from pyomo_param.lp.problem import Bounds
from pyomo_param.lp.tolerances import PROOF_START_MARGIN
from pyomo_param.lp.types import Basis, Matrix, Vector
from pyomo_param.trace.checked import CheckedSolver
from pyomo_param.trace.piece import Piece
from pyomo_param.trace.tracer import Tracer


class Ends:
    """The optima of one LP at those ends of a gap where its cursors have one."""

    def __init__(
        self, solver: CheckedSolver, track: int, cols: Bounds, gap: Gap, budget: Budget
    ) -> None:
        self.solver, self.budget, n = solver, budget, solver.lp.n
        # A basis that was traced up to here may have used up the first level's allowance.
        found = (solver.repair(c.tracks[track].walker.basis, c.lam, budget, 1) for c in gap.cursors)
        self.optima = [optimum for optimum in found if optimum]
        self.bridges = 0  # that were solved
        self.window = Window(solver.lp, cols, (gap.start, gap.end))
        self.x = np.array([optimum.reach.values[:n] for optimum in self.optima])
        self.y = np.array([optimum.reach.reduced_costs[n:] for optimum in self.optima])

    def above(self, bridged: bool) -> Iterator[Arc]:
        """Tangents and the chord, as far as they are feasible; then the quadratic path."""
        x, prices = self.x, np.abs(self.y).max(axis=0)
        yield from filter(None, (self.window.upper(x[pair], prices) for pair in self._pairs))
        for middle, duals in self._bridge(primal_bridge, x) if bridged else ():
            prices = np.maximum(prices, np.abs(duals[: len(prices)]))
            yield from filter(None, [self.window.upper(np.array([x[0], middle, x[1]]), prices)])

    def below(self, bridged: bool) -> Iterator[Arc]:
        y, sizes = self.y, np.abs(self.x).max(axis=0)
        yield from filter(None, (self.window.lower(y[pair], sizes) for pair in self._pairs))
        for values, middle in self._bridge(dual_bridge, y) if bridged else ():
            sizes = np.maximum(sizes, np.abs(values[: len(sizes)]))
            yield from filter(None, [self.window.lower(np.array([y[0], middle, y[1]]), sizes)])

    def halfway(self) -> float:
        """Where in the gap f has made half of its change, judged by its slopes at the ends."""
        lp, slopes = self.solver.lp, []
        for x, y, optimum in zip(self.x, self.y, self.optima, strict=True):
            prices = optimum.reach.reduced_costs
            drift = np.where(prices > 0, lp.bounds.d_lower, lp.bounds.d_upper)
            slopes.append(float(lp.dc @ x + lp.d_offset - y @ (lp.dA @ x) + prices @ drift))
        a, b = self.window.ends
        if len(slopes) < 2 or slopes[0] * slopes[1] < 0 or not any(slopes):
            return (a + b) / 2
        first, last = np.sqrt(np.abs(slopes))  # exact for a hyperbola
        return float(a + (b - a) * last / (first + last))

    @property
    def _pairs(self) -> list[list[int]]:
        return [[0, 0], [1, 1], [0, 1]] if len(self.optima) == 2 else [[0, 0]]

    def _bridge(
        self, build: Callable[[Window, Matrix, Basis], Bridge], ends: Matrix
    ) -> Iterator[tuple[Vector, Vector]]:
        """The solution and the duals of a bridge, if it has an optimum."""
        if len(self.optima) < 2 or not self.solver.lp.slope.any():
            return  # with a fixed matrix it would be the LP in mid-window, which a split solves
        (a, b), (lp, start) = self.window.ends, build(self.window, ends, self.optima[0].basis)
        pace = self.solver.pace.of_relative(build.__name__)
        answers = islice(pace.answers(lp, start, b - a, self.budget), 3)
        found = next((answer for answer in answers if answer.status != "unknown"), None)
        if found and found.x is not None and found.duals is not None:
            self.bridges += 1
            yield found.x, found.duals


class Encloser:
    """Bounds f on gaps of one problem."""

    def __init__(self, tracer: Tracer) -> None:
        self.tracer = tracer

    def enclose(self, gap: Gap, bridged: bool, budget: Budget) -> Piece | None:
        """Narrow the gap's band, or return the piece that proves it infeasible or unbounded."""
        statuses = {cursor.status for cursor in gap.cursors}
        if statuses == {"optimal"}:
            self._narrow(gap, bridged, budget)
        elif len(statuses) == 1 and self._keeps_status(gap, bridged, budget):
            return Piece.without_value(gap.start, gap.end, statuses.pop())
        return None

    def _narrow(self, gap: Gap, bridged: bool, budget: Budget) -> None:
        ends = Ends(self.tracer.solver, 0, self._implied, gap, budget)
        if not ends.optima:
            return
        window, scale = (gap.start, gap.end), self.tracer.form.value_scale
        lower = [arc.times(scale) for arc in ends.below(bridged)]
        upper = [arc.times(scale) for arc in ends.above(bridged)]
        own = Gap(*window, band=band(lower, upper, window))
        widest, peak = own.widest()
        if own.bounded:
            # Where two tangents meet, say. A band that is as wide at its ends is a step in f.
            gap.split_at = peak if 2 * own.band[0].width[0] < widest else ends.halfway()
            gap.curvature = widest / gap.width**2 if ends.bridges else gap.curvature
        floor, ceiling = arcs_within(gap.band, window)
        gap.band = band(lower + floor, upper + ceiling, window)

    def _keeps_status(self, gap: Gap, bridged: bool, budget: Budget) -> bool:
        """Whether each auxiliary LP's value keeps its sign; one without a sign, its existence."""
        cursor = gap.cursors[0]
        for track, solver in enumerate(self.tracer.solvers(cursor.status)):
            ends = Ends(solver, track, solver.lp.bounds.take(slice(solver.lp.n)), gap, budget)
            if not ends.optima:
                return False
            sign = cursor.tracks[track].sign
            margin = PROOF_START_MARGIN * max(optimum.reach.magnitude for optimum in ends.optima)
            arcs = ends.below(bridged) if sign > 0 else ends.above(bridged)
            if not any(not sign or polynomials.least(sign * a[2])[1] > margin for a in arcs):
                return False
        return True

    @cached_property
    def _implied(self) -> Bounds:
        """A free column makes a lower bound first order, or impossible, so signs are found first."""
        lp, scale = self.tracer.form.lp, self.tracer.form.col_scale
        own, (lower, upper) = lp.bounds.take(slice(lp.n)), implied_bounds(self.tracer.problem)
        return own._replace(
            lower=np.where(np.isinf(own.lower), lower / scale, own.lower),
            upper=np.where(np.isinf(own.upper), upper / scale, own.upper),
        )
