"""The three tests of necessary optimality, at the sizes of Gao and Inuiguchi's Table 1.

    python -m benchmarks.cone

Each case is max c·x with Ax = b and x ≥ 0, in m rows and n variables, and a random polytope of p
rows around c. The polytope is 90% of the largest size at which the solution is necessarily optimal,
since a True takes the most work. A time is the median of five cases, and includes making the
Polytope, which checks that it is bounded and not empty.
"""

import time

import numpy as np
from scipy.optimize import linprog

import pyomo_param as pp
from tests.analysis.cases import analysed, lp

TABLE_1 = [(3, 5, 10), (3, 5, 12), (3, 6, 15), (3, 6, 16), (4, 7, 18), (4, 7, 20)]
TABLE_1 += [(4, 8, 21), (4, 8, 24), (4, 8, 25)]
LARGE = (100, 200, 600)
METHODS = ("lp", "outer", "vertices")


def case(m: int, n: int, p: int, seed: int) -> tuple:
    """A solved model, its costs, and G and g for which G·(cost − c) ≤ g just fits in its cone."""
    rng = np.random.default_rng(seed)
    A, c = rng.random((m, n)), rng.random(n)
    b = A @ rng.random(n)
    model, G, g = analysed(lp(c, A, b, b, sense="max")), rng.normal(size=(p, n)), 1 + rng.random(p)
    G[n] = -G[:n].sum(axis=0) / np.sqrt(n)  # so that it is bounded
    M = model.analysis.cone()
    reach = np.array([-linprog(-row, G, g, bounds=(None, None)).fun for row in M])
    return model, c, G, g * np.min(-(M @ c) / reach)


def timed(model: object, G: np.ndarray, g: np.ndarray, method: str, expected: bool) -> float:
    began = time.process_time()
    verdict = model.analysis.necessarily_optimal(pp.Polytope(model.x, G, g), method)
    if verdict.holds is not expected:
        raise SystemExit(f"{method} gave {verdict}")
    return time.process_time() - began


def main() -> None:
    print(f"{'m':>4}{'n':>4}{'p':>4}" + "".join(f"{name + ', ms':>14}" for name in METHODS))
    for size in TABLE_1:
        times = []
        for seed in range(5):
            model, c, G, g = case(*size, seed)
            times.append([timed(model, G, G @ c + 0.9 * g, method, True) for method in METHODS])
        medians = "".join(f"{1000 * seconds:14.1f}" for seconds in np.median(times, axis=0))
        slowest = np.count_nonzero(np.argmax(times, axis=1) == 0)
        print("".join(f"{k:4}" for k in size) + f"{medians}   lp is the slowest in {slowest} of 5")
    model, c, G, g = case(*LARGE, 0)
    for share in (0.9, 1.1):
        seconds = timed(model, G, G @ c + share * g, "lp", share < 1)
        print(
            f"m, n, p = {LARGE}, at {share:.0%} of the largest size: {share < 1} in {seconds:.1f} s"
        )


if __name__ == "__main__":
    main()
