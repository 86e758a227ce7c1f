"""What a new process waits for: ``python -m benchmarks.startup``. Medians of wall seconds."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

REPEATS = 7
PYOMO = "import pyomo.environ\n"
OURS = PYOMO + "import pyomo_param as pp\n"
TOY = OURS + "from tests.toys import toy; pp.value_curve(toy({}))"
WEEK = OURS + (
    "from examples.microgrid import build_model; m = build_model(168)\n"
    "pp.value_curve(pp.from_model(m, (0.6, 0.95), param=m.efficiency))"
)


def seconds(code: str, **environment: str) -> float:
    started = time.monotonic()
    subprocess.run([sys.executable, "-c", code], env=os.environ | environment, check=True)
    return time.monotonic() - started


def main() -> None:
    programs = {f"toy {k}": TOY.format(k) for k in (1, 2, 3, 4)} | {"a week of hours": WEEK}
    seconds(WEEK)
    for name, code in programs.items():
        more = statistics.median(seconds(code) - seconds(PYOMO) for _ in range(REPEATS))
        print(f"{name}: {more:.2f} s more than importing Pyomo", flush=True)
    with tempfile.TemporaryDirectory() as empty:
        print(f"the week, with nothing compiled yet: {seconds(WEEK, NUMBA_CACHE_DIR=empty):.0f} s")


if __name__ == "__main__":
    main()
