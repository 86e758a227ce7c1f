"""A problem as a Pyomo model with a mutable Param, and the ordinary loop over that Param."""

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from pyomo_param.lp.problem import ParametricLP


def as_model(problem: ParametricLP) -> pyo.ConcreteModel:
    """For a minimum with λ in the matrix alone, which is what the 196 problems are."""
    m = pyo.ConcreteModel()
    m.lam = pyo.Param(mutable=True, initialize=0.0)
    lower, upper = problem.cols.lower.tolist(), problem.cols.upper.tolist()
    m.x = pyo.Var(range(len(lower)), bounds=lambda _, j: (lower[j], upper[j]))
    m.cost = pyo.Objective(expr=sum(c * m.x[j] for j, c in enumerate(problem.c.tolist()) if c))
    m.rows = pyo.ConstraintList()
    both = sparse.lil_array(problem.A + 1j * problem.dA)
    sides = problem.rows.lower.tolist(), problem.rows.upper.tolist()
    for columns, entries, low, high in zip(both.rows, both.data, *sides, strict=True):
        if columns:
            body = sum(
                (entry.real + entry.imag * m.lam if entry.imag else entry.real) * m.x[j]
                for j, entry in zip(columns, entries, strict=True)
            )
            m.rows.add(body == high if low == high else (low, body, high))
    return m


def run(model: pyo.ConcreteModel, lams: np.ndarray) -> list[float]:
    """One solver for all the points, so that it keeps the model and the basis."""
    solver, values = pyo.SolverFactory("appsi_highs"), []
    for lam in lams:
        model.lam = lam
        results = solver.solve(model, load_solutions=False)
        values.append(
            results.problem.upper_bound if pyo.check_optimal_termination(results) else np.nan
        )
    return values
