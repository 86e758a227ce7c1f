"""One LP kept inside HiGHS, so that a change of costs keeps the basis and its factors."""

import numpy as np

from pyomo_param.lp import highs
from pyomo_param.lp.budget import Budget
from pyomo_param.lp.problem import Snapshot
from pyomo_param.lp.tolerances import SOLVER_FEASIBILITY
from pyomo_param.lp.types import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, Basis, Vector

# Primal simplex from a feasible basis, and dual simplex from any other.
_WHICHEVER_SIMPLEX = 0


class Session:
    """Like ``highs.solve``, but repeatable. Nothing that it returns has been checked."""

    def __init__(self, lp: Snapshot, start: Basis | None = None) -> None:
        self.lp, self.warm = lp, False
        m, n = lp.A.shape
        self._columns = np.arange(n, dtype=np.int32)
        self._highs = highs._new(
            primal_feasibility_tolerance=SOLVER_FEASIBILITY,
            dual_feasibility_tolerance=SOLVER_FEASIBILITY,
            infinite_bound=np.inf,
            simplex_strategy=_WHICHEVER_SIMPLEX,
        )
        sizes = (n, m, lp.A.nnz, 1, 1, 0.0)
        vectors = (lp.c, lp.col_lower, lp.col_upper, lp.row_lower, lp.row_upper)
        matrix = (lp.A.indptr.astype(np.int32), lp.A.indices.astype(np.int32), lp.A.data)
        passed = self._highs.passModel(*sizes, *vectors, *matrix, np.zeros(n, np.int32))
        self._usable = passed != highs._ERROR
        if start is not None and self._usable:
            basis, codes = self._highs.getBasis(), highs._CODES[start].tolist()
            basis.col_status, basis.row_status = codes[:n], codes[n:]
            basis.valid, basis.alien = True, np.count_nonzero(start == BASIC) != m
            self.warm = self._highs.setBasis(basis) != highs._ERROR

    def __del__(self) -> None:
        # The solver is in a reference cycle, so its memory would wait for the collector.
        if hasattr(self, "_highs"):
            self._highs.clear()

    def run(self, cost: Vector, budget: Budget, limit: int | None = None) -> highs.Answer:
        """Minimise cost·x from the last basis. Any failure or limit gives "unknown"."""
        solver = self._highs
        if budget.spent() or not self._usable:
            return highs.Answer("unknown")
        options = {
            "time_limit": solver.getRunTime() + budget.remaining(),  # HiGHS never resets its clock
            "simplex_iteration_limit": highs._NO_LIMIT if limit is None else limit,
            "simplex_dual_edge_weight_strategy": highs._DEVEX if self.warm else -1,
        }
        returned = [solver.setOptionValue(name, value) for name, value in options.items()]
        returned.append(solver.changeColsCost(len(cost), self._columns, cost))
        if self.lp.A.nnz > highs._POLLED_NONZEROS:
            solver.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(budget.interrupted))
        failed = highs._ERROR in returned or solver.run() == highs._ERROR
        solver.cbSimplexInterrupt.clear()
        status = "unknown" if failed else highs._STATUSES.get(solver.getModelStatus(), "unknown")
        self.warm = self.warm or status == "optimal"
        if status != "optimal":
            return highs.Answer(status)
        solution, (m, n) = solver.getSolution(), self.lp.A.shape
        x, duals = (
            np.fromiter(solution.col_value, float, n),
            np.fromiter(solution.row_dual, float, m),
        )
        return highs.Answer(status, None, x, duals)

    def basis(self, x: Vector) -> Basis | None:
        """The basis of the optimum x just found. Reading HiGHS's own list of codes is slower."""
        lp = self.lp
        if not self._highs.getNumNz():  # with no entries, asking crashes HiGHS
            return None
        status, basic = self._highs.getBasicVariables()
        if status == highs._ERROR:
            return None
        values = np.concatenate([x, lp.A @ x])
        above = values - np.concatenate([lp.col_lower, lp.row_lower])
        below = np.concatenate([lp.col_upper, lp.row_upper]) - values
        codes = np.where(below < above, AT_UPPER, np.where(above < np.inf, AT_LOWER, AT_ZERO))
        codes[np.where(basic >= 0, basic, len(x) - 1 - basic)] = BASIC
        return codes.astype(np.int8)
