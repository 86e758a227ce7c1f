"""What a user would do without this package: HiGHS itself, at chosen points."""

import highspy
import numpy as np

from pyomo_param.lp.problem import ParametricLP

TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
_INFINITE = {
    highspy.HighsModelStatus.kInfeasible: np.inf,
    highspy.HighsModelStatus.kUnbounded: -np.inf,
}


def new_solver(**options: object) -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def run(highs: highspy.Highs, problem: ParametricLP, lam: float, warm: bool = False) -> float:
    """f(λ) as HiGHS finds it: infinite where it says so, NaN where it gives no verdict."""
    lp, (m, n) = problem.at(lam), problem.shape
    basis = highs.getBasis() if warm else None
    vectors = (lp.c, lp.col_lower, lp.col_upper, lp.row_lower, lp.row_upper)
    matrix = (lp.A.indptr.astype(np.int32), lp.A.indices.astype(np.int32), lp.A.data)
    sizes = (n, m, lp.A.nnz, 1, int(problem.sign), lp.offset)
    highs.passModel(*sizes, *vectors, *matrix, np.zeros(n, np.int32))
    if basis is not None and basis.valid:
        highs.setBasis(basis)
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        return highs.getObjectiveValue()
    return problem.sign * _INFINITE.get(highs.getModelStatus(), np.nan)


def cold(problem: ParametricLP, lam: float, **options: object) -> float:
    return run(new_solver(**options), problem, lam)


def warm_loop(problem: ParametricLP, lams: np.ndarray, time_limit: float) -> list[float]:
    """An expert's loop: each solve starts from the basis before it, with Devex pricing."""
    highs = new_solver(simplex_dual_edge_weight_strategy=1, time_limit=time_limit)
    return [run(highs, problem, lam, warm=True) for lam in lams]


def excess(lower: float, value: float, upper: float) -> float:
    """How far a value lies outside its bounds, as a share of max(1, |value|). 0 for NaN."""
    if np.isnan(value) or lower <= value <= upper:
        return 0.0
    if np.isinf(value):
        return np.inf
    return float(max(lower - value, value - upper) / max(1.0, abs(value)))
