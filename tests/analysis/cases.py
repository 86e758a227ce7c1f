"""Models for the analysis block, and answers from cold solves."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

import pyomo_param as pp
from benchmarks.baseline import cold
from tests.random_lps import random_arrays


def as_pyomo(problem, at=0.0):
    """The problem as a model with variables ``x``, constraints ``row`` and the Param ``lam``."""
    m = pyo.ConcreteModel()
    m.lam = pyo.Param(mutable=True, initialize=at)

    def number(base, slope):
        if np.isinf(base):
            return None
        return float(base) + float(slope) * m.lam if slope else float(base)

    def ends(bounds, k):
        lower, upper, d_lower, d_upper = (side[k] for side in bounds)
        return number(lower, d_lower), number(upper, d_upper)

    def linear(columns, values):
        return sum(
            number(v.real, v.imag) * m.x[int(j)] for j, v in zip(columns, values, strict=True)
        )

    def row(m, i):
        part, (lower, upper) = slice(*A.indptr[i : i + 2]), ends(problem.rows, i)
        body = linear(A.indices[part], A.data[part]) if part.start < part.stop else 0 * m.x[0]
        if problem.rows.lower[i] == problem.rows.upper[i] and (
            problem.rows.d_lower[i] == problem.rows.d_upper[i]
        ):
            return body == lower
        return (-np.inf if lower is None and upper is None else lower, body, upper)

    (rows, n), A = problem.shape, sparse.csr_array(problem.A + 1j * problem.dA)
    m.x = pyo.Var(range(n), bounds=lambda m, j: ends(problem.cols, j))
    m.row = pyo.Constraint(range(rows), rule=row)
    costs = linear(range(n), problem.c + 1j * problem.dc) + number(problem.offset, problem.d_offset)
    m.cost = pyo.Objective(expr=costs, sense=int(problem.sign))
    return m


def analysed(problem, at=0.0):
    """That model with a solved block, ``analysis``."""
    m = as_pyomo(problem, at)
    param = m.lam if problem.depends_on_lambda() else None
    m.analysis = pp.BasisAnalysis(problem.interval, param)
    m.analysis.solve()
    return m


def lp(c, A, lower=None, upper=None, cols=(0, None), interval=(0, 0), **more):
    return pp.from_arrays(
        c, A, row_bounds=(lower, upper), col_bounds=cols, interval=interval, **more
    )


def gao(c=(23, 14)):
    """Gao and Inuiguchi's production problem."""
    return lp(c, [[3, 4], [3, 1], [0, 1]], upper=[42, 24, 9], sense="max")


def pyramid():
    """Four faces meet at the apex (1, 1, 1)."""
    return lp(
        [0, 0, 1], [[1, 0, 1], [-1, 0, 1], [0, 1, 1], [0, -1, 1]], upper=[2, 0, 2, 0], sense="max"
    )


def apex(seed):
    """An LP without λ, in which many more rows than variables pass through the optimum."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 6))
    A = rng.integers(-3, 4, (int(rng.integers(n + 1, 3 * n + 1)), n))
    A[:, -1] = rng.integers(1, 4, len(A))
    x, sign = rng.integers(-2, 3, n), rng.choice([-1, 1])
    c = sign * (rng.integers(0, 3, len(A)) @ A)
    cols = x - rng.choice([0, 2, 5], n), x + rng.choice([0, 3, 5], n, p=[0.1, 0.5, 0.4])
    upper = A @ x + rng.choice([0, 0, 0, 0, 1], len(A))
    return lp(c, A, upper=upper, cols=cols, sense="max" if sign > 0 else "min")


def degenerate(seed, largest=6):
    """A random degenerate problem with an optimum at λ = 0, in which every variable has a part."""
    for attempt in range(100):
        problem = pp.from_arrays(**random_arrays(100 * seed + attempt, largest))
        used = abs(problem.A).sum(axis=0) + np.abs(problem.c)
        if used.all() and np.isfinite(value(problem)):
            return problem
    raise AssertionError


def either(seed):
    return apex(seed) if seed % 2 else degenerate(seed)


def value(problem, lam=0.0):
    """f by a cold solve. HiGHS's presolve can take an unbounded LP for an infeasible one."""
    return cold(problem, lam, presolve="off")


def with_costs(problem, columns, costs):
    c = problem.c.copy()
    c[columns] = costs
    return replace(problem, c=c)


def regret(problem, x):
    """How much better than x the optimum at λ = 0 is."""
    return problem.sign * (problem.c @ x + problem.offset - value(problem))


def is_feasible(problem, x, lam=0.0, within=1e-8):
    at = problem.at(lam)
    z = np.concatenate([x, at.A @ x])
    lower, upper = np.append(at.col_lower, at.row_lower), np.append(at.col_upper, at.row_upper)
    return bool(((z >= lower - within) & (z <= upper + within)).all())


def vector(by_index):
    return np.array(list(by_index.values()))
