"""The analysis block on two energy models, read into Pyomo, against the time of a cold solve.

    python -m benchmarks.analysis DATA [problems ...]

λ is the middle of its range. Ranging is a report on 10 variables and 10 constraints, drawn at
random. A box lets 10 costs move by 0.1% or 10% of themselves; they are the largest, or drawn from
those of variables in use, or from all, where a zero cost counts as 1. The slowest draw is reported.
"""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import pyomo_param as pp
from benchmarks import baseline, problems, runner
from tests.analysis.cases import as_pyomo

CASES = ["fine_electrolyser_eff", "oemof_gas_eff"]
DRAWS = 3


def timed(job: Callable[[], object]) -> tuple[float, object]:
    began = time.process_time()
    result = job()
    return round(time.process_time() - began, 2), result


def measure(data: Path, name: str) -> runner.Record:
    problem = problems.load(data, name)
    at, (m, n), rng = sum(problem.interval) / 2, problem.shape, np.random.default_rng(0)
    cold = partial(baseline.cold, problems.with_bounds(problem), at)
    record: runner.Record = {"cold": min(timed(cold)[0], timed(partial(cold, solver="ipm"))[0])}
    model = as_pyomo(problem, at)
    model.analysis = analysis = pp.BasisAnalysis(problem.interval, model.lam)
    record["solve"] = timed(analysis.solve)[0]
    record["evaluate"] = timed(partial(analysis.evaluate, np.linspace(*problem.interval, 100)))[0]
    record["ranging"], record["box"], record["verdicts"] = [], [], []
    costs, x = problem.at(at).c, np.array([var.value or 0.0 for var in model.x.values()])
    choices = [np.argsort(-np.abs(costs))[:10]]
    for _ in range(DRAWS):
        chosen = [model.x[j] for j in rng.choice(n, 10, replace=False)]
        chosen += [model.row[i] for i in rng.choice(m, 10, replace=False)]
        record["ranging"].append(timed(partial(analysis.report, chosen))[0])
        in_use = np.lexsort((rng.random(n), costs == 0, x == 0))
        choices += [in_use[:10], rng.choice(n, 10, replace=False)]
    for columns in choices:
        for share in (0.001, 0.1):
            c = costs[columns]
            half = share * np.where(c == 0, 1.0, np.abs(c))
            box = pp.Box([model.x[j] for j in columns], c - half, c + half)
            seconds, verdict = timed(partial(analysis.necessarily_optimal, box))
            record["box"].append(seconds)
            record["verdicts"].append(verdict.holds)
    return record


def summarise(records: list[runner.Record]) -> None:
    for r in records:
        verdicts = {holds: r["verdicts"].count(holds) for holds in (True, False, None)}
        print(
            f"{r['name']}: a cold solve {r['cold']} s; solve {r['solve']} s, evaluate "
            f"{r['evaluate']} s, ranging {max(r['ranging'])} s, box {max(r['box'])} s "
            f"with verdicts {verdicts}; {r['peak_mb']} MB"
        )


if __name__ == "__main__":
    runner.main("analysis", lambda data: CASES, measure, summarise)
