"""``curve.safe_bound()`` on 20 Netlib-derived problems: where it is close to the curve.

Shares of the interval are estimated at one random λ in each of POINTS equal cells.
"""

import time
import zlib
from pathlib import Path

import numpy as np

import pyomo_param as pp
from benchmarks import problems, runner
from benchmarks.safe_points import TIGHT, netlib_names

POINTS = 100
PROBLEMS = 20
# Larger problems take minutes to trace.
MOST_NONZEROS = 10_000
TRACE_SECONDS = 60.0


def chosen_names(data: Path) -> list[str]:
    """Evenly spaced in alphabetical order, among those that are not too large."""
    small = [
        name for name in netlib_names(data) if problems.load(data, name).A.nnz <= MOST_NONZEROS
    ]
    return [small[k * len(small) // PROBLEMS] for k in range(PROBLEMS)]


def measure(data: Path, name: str) -> runner.Record:
    problem = problems.load(data, name)
    (a, b), rng = problem.interval, np.random.default_rng(zlib.crc32(name.encode()))
    lams = a + (b - a) * (np.arange(POINTS) + rng.random(POINTS)) / POINTS
    curve = pp.value_curve(problem, time_limit=TRACE_SECONDS, progress=False)
    values, record = curve(lams, solve=True), {}
    started, bound = time.process_time(), curve.safe_bound()
    for key, solve in (("polynomials", False), ("all", True)):
        found = bound(lams, solve=solve)
        with np.errstate(invalid="ignore"):
            allowed = TIGHT * np.maximum(1, np.abs(np.nan_to_num(values, posinf=0, neginf=0)))
            record[key] = float(np.mean((found == values) | (np.abs(found - values) <= allowed)))
            record["above"] = int(np.sum(found > values + allowed))
    return record | {"seconds": time.process_time() - started, "converged": curve.converged}


def summarise(records: list[runner.Record]) -> None:
    for key, label in (("polynomials", "by polynomials alone"), ("all", "with proofs at points")):
        shares = [record[key] for record in records]
        short = ", ".join(f"{r['name']} {r[key]:.0%}" for r in records if r[key] < 1) or "none"
        print(f"share within {TIGHT:g} {label}: mean {np.mean(shares):.1%}; below 100%: {short}")
    seconds = [record["seconds"] for record in records]
    print(f"seconds for {POINTS} points: median {np.median(seconds):.1f}, most {max(seconds):.1f}")
    print("points above the curve's value:", sum(record["above"] for record in records))


if __name__ == "__main__":
    runner.main("safe_curves", chosen_names, measure, summarise)
