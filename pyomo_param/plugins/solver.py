"""``SolverFactory("parametric")``: the value curve through Pyomo's solver interface."""

from __future__ import annotations

import logging
import time
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
from pyomo.common.collections import Bunch
from pyomo.opt import ProblemSense, SolverFactory, SolverResults, SolverStatus, TerminationCondition

from pyomo_param.curve.result import Curve
from pyomo_param.curve.value_curve import value_curve
from pyomo_param.lp.arguments import as_interval, as_lambda
from pyomo_param.lp.errors import ParamError
from pyomo_param.sources.model import from_model

OPTIONS = ("tol", "abs_tol", "span_tol", "time_limit", "progress", "relax_integrality")
# Pyomo scripts pass these to every solver. They concern files, and this solver writes none.
_FILE_KEYWORDS = ("symbolic_solver_labels", "keepfiles")
_STATUS = {
    TerminationCondition.optimal: SolverStatus.ok,
    TerminationCondition.maxTimeLimit: SolverStatus.aborted,
    TerminationCondition.userInterrupt: SolverStatus.aborted,
}


@SolverFactory.register("parametric", doc="The optimal value of an LP as a function of a parameter")
class ParametricSolver:
    """Options may be given to the factory, set on ``.options``, or passed to one ``solve``."""

    name = "parametric"

    def __init__(self, options: Mapping[str, Any] | None = None, **more: Any) -> None:
        # Nothing is checked yet, since the factory would swallow the error.
        self.options = Bunch(**{**(options or {}), **more})

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return False

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in version("pyomo_param").split(".")[:3])

    def __enter__(self) -> ParametricSolver:
        return self

    def __exit__(self, *exception: object) -> None:
        return None

    def solve(
        self,
        model: Any,
        *,
        interval: Any = None,
        param: Any = None,
        at: float | None = None,
        tee: bool = False,
        timelimit: float | None = None,
        load_solutions: bool = True,
        options: Mapping[str, Any] | None = None,
        **more: Any,
    ) -> Any:
        """Pyomo results with the curve as ``.curve``. The solution ``at`` one λ is loaded."""
        started = time.monotonic()
        given = {**self.options, **(options or {}), **more}
        chosen = {key: value for key, value in given.items() if key not in _FILE_KEYWORDS}
        for unknown in chosen.keys() - set(OPTIONS):
            raise ParamError(
                f"the parametric solver has no option {unknown!r}. Use {', '.join(OPTIONS)}."
            )
        if interval is None:
            raise ParamError("solve() needs the range of λ. Pass interval=(from, to).")
        if at is not None:
            at = as_lambda(at, as_interval(interval), "at")
        if timelimit is not None:
            chosen["time_limit"] = timelimit
        relax = chosen.pop("relax_integrality", False)
        problem = from_model(model, interval, param=param, relax_integrality=relax)
        if tee:
            print(problem, flush=True)
        curve = value_curve(problem, **chosen)
        if tee:
            print(curve, flush=True)
        results = _results(curve, model.name)
        if at is not None and load_solutions:
            _load(curve, model, at, results)
        results.solver.wallclock_time = time.monotonic() - started
        return results


def _load(curve: Curve, model: Any, at: float, results: Any) -> None:
    """No optimum at that λ is a result, and no reason to lose the curve."""
    if np.isfinite(value := curve(at, solve=True)):
        curve.load_solution(model, at)
        results.problem.lower_bound = results.problem.upper_bound = value
        return
    message = f"No solution was loaded: the status at {at:g} is {curve.status(at)}."
    results.solver.message = message
    logging.getLogger("pyomo_param").warning(message)


def _results(curve: Curve, name: str) -> Any:
    results, problem = SolverResults(), curve.problem
    condition = _termination(curve)
    results.problem.name = name
    results.problem.number_of_constraints, results.problem.number_of_variables = problem.shape
    results.problem.number_of_objectives = 1
    results.problem.sense = ProblemSense.minimize if problem.sense == "min" else ProblemSense.maximize
    results.solver.name = "parametric"
    results.solver.termination_condition = condition
    results.solver.status = _STATUS.get(condition, SolverStatus.warning)
    # Pyomo writes out every ordinary member of its results, and cannot write a curve.
    object.__setattr__(results, "curve", curve)
    return results


def _termination(curve: Curve) -> Any:
    if not curve.converged:
        stops = {
            "time limit": TerminationCondition.maxTimeLimit,
            "interrupt": TerminationCondition.userInterrupt,
            None: TerminationCondition.other,
        }
        return stops[curve.stopped]
    statuses = curve._statuses()
    if "optimal" in statuses:
        return TerminationCondition.optimal
    if statuses in ({"infeasible"}, {"unbounded"}):
        return TerminationCondition[statuses.pop()]
    return TerminationCondition.other
