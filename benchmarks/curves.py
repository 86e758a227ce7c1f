"""The exact curve on the 196 problems, against cold solves and a warm loop.

Times are processor seconds of one process, so that the ratios survive a busy machine.
"""

import time
import zlib
from pathlib import Path

import numpy as np

import pyomo_param as pp
from benchmarks import baseline, problems, runner

POINTS = 10
GRID = 100
# A cold solve is only this accurate, so a bound that it contradicts by less is not wrong.
AGREEMENT = 1e-6
# A solve that has not ended by then gives no verdict.
SOLVE_SECONDS = 60.0


def measure(data: Path, name: str) -> runner.Record:
    problem = problems.load(data, name)
    plain = problems.with_bounds(problem)
    lams = np.random.default_rng(zlib.crc32(name.encode())).uniform(*problem.interval, POINTS)
    started = time.process_time()
    values = [baseline.cold(plain, lam, time_limit=SOLVE_SECONDS) for lam in lams]
    cold = (time.process_time() - started) * GRID / POINTS

    started = time.process_time()
    baseline.warm_loop(plain, np.linspace(*problem.interval, GRID), max(60.0, cold))
    warm = time.process_time() - started

    started = time.process_time()
    curve = pp.value_curve(problem, time_limit=max(60.0, 10 * cold), progress=False)
    converged = curve.converged
    seconds = time.process_time() - started

    disputed = []
    for lam, value in zip(lams, values, strict=True):
        lower, upper = curve.lower(lam), curve.upper(lam)
        if baseline.excess(lower, value, upper) > AGREEMENT:
            tight = baseline.cold(plain, lam, time_limit=SOLVE_SECONDS, **baseline.TIGHT)
            wrong = bool(np.isnan(tight) or baseline.excess(lower, tight, upper) > AGREEMENT)
            disputed.append({"at": lam, "solves": [value, tight], "ours": lower, "wrong": wrong})
    return {
        "seconds": round(seconds, 4),
        "cold": round(cold, 4),
        "warm": round(warm, 4),
        "converged": converged,
        "stopped": curve.stopped,
        "unresolved": len(curve.unresolved),
        "open": sum(end - start for start, end in curve.unresolved),
        "no_verdict": int(np.isnan(values).sum()),
        "disputed": disputed,
    }


def summarise(records: list[runner.Record]) -> None:
    disputes = [dispute for record in records for dispute in record["disputed"]]
    print("converged:", sum(record["converged"] for record in records))
    print("not converged:", *(record["name"] for record in records if not record["converged"]))
    print("points where HiGHS gave no verdict:", sum(record["no_verdict"] for record in records))
    print("points where HiGHS disagreed:", len(disputes))
    print("  and still did with tight tolerances:", sum(dispute["wrong"] for dispute in disputes))
    for rival in ("cold", "warm"):
        ratios = [record["seconds"] / record[rival] for record in records]
        low, median, high = np.percentile(ratios, [10, 50, 90])
        print(f"time / {GRID} {rival} solves: median {median:.2f}, deciles {low:.2f} to {high:.2f}")
    print("largest peak memory, MB:", max(record["peak_mb"] for record in records))


if __name__ == "__main__":
    runner.main("curves", problems.names, measure, summarise)
