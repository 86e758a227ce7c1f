"""Point solves at chosen values of λ."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_param.curve.progress import progress_bar
from pyomo_param.lp.arguments import as_lambdas
from pyomo_param.lp.budget import Budget
from pyomo_param.lp.problem import ParametricLP, as_problem
from pyomo_param.lp.types import Status, Vector
from pyomo_param.trace.tracer import Tracer


@dataclass(frozen=True, eq=False)
class Sweep:
    """f and its status at each of ``lambdas``. The value is NaN where the status is unknown."""

    lambdas: Vector
    values: Vector
    statuses: list[Status]


def sweep(problem: ParametricLP, lambdas: Any, *, progress: bool | None = None) -> Sweep:
    """Solve at each λ, warm from its neighbour. The results are in the caller's order.

    Each answer is checked, but nothing is claimed between the points. After Ctrl-C the points
    not yet solved are unknown.
    """
    lams = as_lambdas(lambdas, as_problem(problem).interval, problem.labels.parameter).ravel()
    distinct, positions = np.unique(lams, return_inverse=True)
    tracer, budget = Tracer(problem), Budget()
    values = np.full(len(distinct), np.nan)
    statuses: list[Status] = ["unknown"] * len(distinct)
    with budget.catching_interrupt(), progress_bar("Solving", progress) as report:
        for k, lam in enumerate(distinct.tolist()):
            if budget.spent():
                break
            statuses[k], values[k], *_ = tracer.solve(lam, budget)
            report(1 / len(distinct))
    return Sweep(lams, values[positions], [statuses[k] for k in positions])
