"""Running a benchmark problem by problem, each in a process of its own, saving as it goes."""

import argparse
import json
import os
import resource
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

Record = dict[str, Any]
_ONE_CORE = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def main(
    name: str,
    default_names: Callable[[Path], list[str]],
    measure: Callable[[Path, str], Record],
    summarise: Callable[[list[Record]], None],
    *,
    groups: dict[str, Callable[[Path], list[str]]] | None = None,
    draw: Callable[[list[Record], Path], None] | None = None,
) -> None:
    """The command line of ``python -m benchmarks.<name>``. A second run resumes the first.

    ``groups`` are names that stand for several problems.
    """
    parser = argparse.ArgumentParser(prog=f"python -m benchmarks.{name}")
    parser.add_argument("data", type=Path, help="the folder that holds the problems")
    parser.add_argument("problems", nargs="*", help="default: all of them")
    parser.add_argument("--results", type=Path, default=Path("results", name))
    parser.add_argument("--summary", action="store_true", help="only summarise what is saved")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_intermixed_args()
    options.results.mkdir(parents=True, exist_ok=True)
    problems = [] if options.problems else default_names(options.data)
    for given in options.problems:
        problems += groups[given](options.data) if groups and given in groups else [given]
    paths = {problem: options.results / f"{problem}.json" for problem in problems}
    for problem, path in paths.items():
        if options.child:
            record = {"name": problem, **measure(options.data, problem), "peak_mb": peak_mb()}
            path.write_text(json.dumps(record), encoding="utf-8")
        elif not (options.summary or path.exists()):
            command = [sys.executable, "-m", f"benchmarks.{name}", str(options.data), problem]
            command += ["--results", str(options.results), "--child"]
            subprocess.run(command, env=os.environ | _ONE_CORE, check=False)
            print(path.read_text(encoding="utf-8") if path.exists() else f"{problem} FAILED")
            sys.stdout.flush()
    if not options.child:
        saved = [json.loads(p.read_text(encoding="utf-8")) for p in paths.values() if p.exists()]
        print(f"{len(saved)} of {len(paths)} problems have a result")
        summarise(saved)
        if draw:
            draw(saved, options.results)


def peak_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return round(peak / (2**20 if sys.platform == "darwin" else 2**10))
