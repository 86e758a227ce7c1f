"""``safe_bounds`` on the Netlib-derived problems at λ = 0: how close, how fast, and why not.

Times are processor seconds of one process. Each side is a call of its own, with its own solve.
"""

import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import pyomo_param as pp
from benchmarks import baseline, problems, runner

TIGHT = 1e-6
SECONDS = 60.0
# A call that is quicker than this is run twice, so that first-call costs count on neither side.
REPEAT_BELOW = 0.1


def netlib_names(data: Path) -> list[str]:
    return [name for name in problems.names(data) if name not in (*problems.TOYS, "microgrid")]


def timed(call: Callable[[], Any]) -> tuple[Any, float]:
    for _ in range(2):
        started = time.process_time()
        result = call()
        seconds = time.process_time() - started
        if seconds > REPEAT_BELOW:
            break
    return result, seconds


def measure(data: Path, name: str) -> runner.Record:
    problem = problems.load(data, name)
    plain = problems.with_bounds(problem)
    value, cold = timed(lambda: baseline.cold(plain, 0.0))
    record: runner.Record = {"value": value, "cold": cold}
    for side in ("lower", "upper"):
        found, seconds = timed(
            lambda side=side: pp.safe_bounds(problem, 0.0, side=side, time_limit=SECONDS)
        )
        record[side] = {"bound": getattr(found, side), "seconds": seconds, "reason": found.reason}
        record[side] |= {"status": found.status, "peak_mb": runner.peak_mb()}
    return record


def miss(record: runner.Record, side: str) -> str | None:
    """Why this side is not within TIGHT of HiGHS's value, relatively; None if it is."""
    found = record[side]
    if abs(found["bound"] - record["value"]) <= TIGHT * abs(record["value"]):
        return None
    if found["status"] == "infeasible":
        return "proved infeasible in exact arithmetic"
    return found["reason"] or f"a finite bound, {found['bound']!r} against {record['value']!r}"


def summarise(records: list[runner.Record]) -> None:
    for side in ("lower", "upper"):
        misses = defaultdict(list)
        for record in records:
            misses[miss(record, side)].append(record["name"])
        tight = len(misses.pop(None, []))
        ratios = [record[side]["seconds"] / record["cold"] for record in records]
        median, high, most = np.percentile(ratios, [50, 90, 100])
        print(f"{side}: within {TIGHT:g} on {tight} of {len(records)} ({tight / len(records):.0%})")
        print(f"  cold solves: median {median:.1f}, 9 in 10 below {high:.1f}, most {most:.1f}")
        print("  largest peak memory, MB:", max(record[side]["peak_mb"] for record in records))
        for cause, names in misses.items():
            print(f"  {', '.join(names)}: {cause}")
    crossed = [r["name"] for r in records if r["lower"]["bound"] > r["upper"]["bound"]]
    print("lower above upper:", len(crossed), *crossed)


if __name__ == "__main__":
    runner.main("safe_points", netlib_names, measure, summarise)
