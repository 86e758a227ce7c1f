"""The main job: from a parametric LP to its value curve."""

from pyomo_param.curve.cover import Cover
from pyomo_param.curve.progress import announce_partial, progress_bar
from pyomo_param.curve.result import Curve
from pyomo_param.curve.slivers import with_margins
from pyomo_param.curve.tolerance import Tolerance
from pyomo_param.lp.arguments import as_nonnegative
from pyomo_param.lp.budget import Budget
from pyomo_param.lp.problem import ParametricLP, as_problem
from pyomo_param.lp.tolerances import VALUE_TOLERANCE
from pyomo_param.trace.tracer import Tracer


def value_curve(
    problem: ParametricLP,
    *,
    tol: float = VALUE_TOLERANCE,
    abs_tol: float = 0,
    span_tol: float = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Curve:
    """The optimal value f(λ) on the problem's whole interval, with lower ≤ f ≤ upper.

    Works until upper − lower ≤ max(tol·max(1, |f|), abs_tol, span_tol·(max f − min f)) at every
    λ, apart from slivers around poles and jumps. After ``time_limit`` seconds or Ctrl-C it
    returns what is proved so far. ``progress`` turns the bar on or off; by default a long run
    shows one on a terminal or in a notebook.
    """
    as_problem(problem)
    wanted = Tolerance.checked(tol, abs_tol, span_tol)
    budget = Budget(None if time_limit is None else as_nonnegative(time_limit, "time_limit"))
    with budget.catching_interrupt(), progress_bar("Tracing", progress) as report:
        tracer = Tracer(problem, wanted.accuracy())
        cover = Cover(tracer, budget, report)
        cover.run()
        stopped = None if cover.finished else budget.reason()
        pieces = with_margins(cover.pieces, problem.interval, tracer.accuracy)
    curve = Curve(tracer, pieces, wanted, stopped, cover.clues)
    if stopped:
        announce_partial(stopped)
    return curve
