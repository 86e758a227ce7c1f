"""How often the upper bounds of Miftari et al. exist on our problems, with none of our own code.

The LPs are written as in the paper and given to HiGHS cold. Where this agrees with ``bounds``, a
difference from the paper's Table 3 comes from the choice of problems.
"""

from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks import bounds, problems, runner

FEASIBILITY = 1e-6


def measure(data: Path, name: str) -> runner.Record:
    problem = problems.with_bounds(problems.load(data, name))
    A, D, rows, cols = problem.A.tocsr(), problem.dA.tocsr(), problem.rows, problem.cols
    moving, unit = np.flatnonzero(np.diff(D.indptr)), sparse.eye_array(problem.shape[1])
    own, lams = Bounds(cols.lower, cols.upper), np.linspace(*problem.interval, bounds.GRID)

    def within(matrix: sparse.sparray, which: object = slice(None)) -> LinearConstraint:
        return LinearConstraint(sparse.csr_array(matrix)[which], *rows.take(which)[:2])

    def flat(a: float, b: float) -> bool:
        """Problem (8)."""
        both = [within(A + a * D), within(A + b * D, moving)]
        return milp(0 * problem.c, constraints=both, bounds=own).success

    def affine(a: float, b: float) -> bool:
        """Problem (27), in y and z."""
        mid = (a + b) / 2
        every = [within(sparse.hstack([A + mid * D, mid * A + a * b * D]), moving)]
        for end in (a, b):
            every.append(within(sparse.hstack([A + end * D, end * (A + end * D)])))
            every.append(LinearConstraint(sparse.hstack([unit, end * unit]), *cols[:2]))
        return milp(np.zeros(2 * len(problem.c)), constraints=every, bounds=Bounds()).success

    optima: dict[float, np.ndarray | None] = {}

    def lagrangian(a: float, b: float) -> bool:
        """With every dual row relaxed, (34) is finite if one end's optimum fits the other end."""
        for source, other in ((a, b), (b, a)):
            if source not in optima:
                optima[source] = milp(problem.c, constraints=within(A + source * D), bounds=own).x
            x = optima[source]
            if x is not None and np.min(within(A + other * D).residual(x)) >= -FEASIBILITY:
                return True
        return False

    record = {}
    for splits in bounds.SPLITS:
        windows = list(pairwise(np.linspace(*problem.interval, splits + 1).round(12).tolist()))
        methods = {"robust_flat": flat, "robust_envelope": affine, "lagrangian_flat": lagrangian}
        for method, exists in methods.items():
            covered = [(a <= lams) & (lams <= b) & exists(a, b) for a, b in windows]
            record[f"{method} upper {splits}"] = 100 * float(np.any(covered, axis=0).mean())
    return record


def summarise(records: list[runner.Record]) -> None:
    for key in sorted(key for key in records[0] if " upper " in key) if records else ():
        print(f"{key}: {np.mean([record[key] for record in records]):.1f}% available")


def default_names(data: Path) -> list[str]:
    return [name for name in bounds.default_names(data) if name != bounds.LARGE]


if __name__ == "__main__":
    runner.main("bounds_control", default_names, measure, summarise)
