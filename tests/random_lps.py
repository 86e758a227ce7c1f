"""Small degenerate parametric LPs, and their exact optima in fractions."""

from fractions import Fraction

import numpy as np

import pyomo_param as pp

KINDS = ("free", "lower", "upper", "ranged", "fixed")


def random_bounds(rng, centre, kinds, moving):
    """Bounds of each kind around a centre. Most pass through it, which makes it degenerate."""
    size = len(centre)
    lower = centre - rng.choice([0, 0, 1, 3], size)
    upper = centre + rng.choice([0, 0, 1, 3], size)
    d_lower, d_upper = rng.integers(-1, 2, (2, size)) * (rng.random((2, size)) < moving)
    fixed = kinds == "fixed"
    lower, upper = np.where(fixed, centre, lower), np.where(fixed, centre, upper)
    lower = np.where(np.isin(kinds, ["free", "upper"]), -np.inf, lower)
    upper = np.where(np.isin(kinds, ["free", "lower"]), np.inf, upper)
    return (lower, upper), (d_lower, np.where(fixed, d_lower, d_upper))


def random_arrays(seed, largest=5):
    """Arguments for from_arrays: small integers, every kind of row and bound, either sense."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, largest + 1, 2)

    def integers(shape, density):
        return rng.integers(-3, 4, shape) * (rng.random(shape) < density)

    in_matrix, in_costs, in_bounds = rng.choice([0, 0.3, 0.3], 3)
    A, x = integers((m, n), 0.7), rng.integers(-2, 3, n)
    if m > 1 and rng.random() < 0.3:
        A[-1] = A[0]
    row_kinds = rng.choice(KINDS, m, p=[0.05, 0.3, 0.3, 0.15, 0.2])
    col_kinds = rng.choice(KINDS, n, p=[0.15, 0.3, 0.15, 0.35, 0.05])
    rows, d_rows = random_bounds(rng, A @ x, row_kinds, in_bounds)
    cols, d_cols = random_bounds(rng, x, col_kinds, in_bounds / 2)
    return {
        "c": integers(n, 0.8),
        "A": A,
        "row_bounds": rows,
        "col_bounds": cols,
        "interval": (-int(rng.integers(0, 3)), int(rng.integers(1, 4))),
        "dc": integers(n, in_costs),
        "dA": integers((m, n), in_matrix),
        "d_row_bounds": d_rows,
        "d_col_bounds": d_cols,
        "offset": int(rng.integers(-2, 3)),
        "d_offset": int(rng.choice([-1, 1])),
        "sense": str(rng.choice(["min", "max"])),
    }


def random_problem(seed, largest=5):
    return pp.from_arrays(**random_arrays(seed, largest))


def exact_value(problem, lam):
    """f(λ) as a Fraction, or ±inf, for the doubles as they stand. It shares no code with HiGHS or
    the package: a dense simplex method with Bland's rule."""
    lam, sign = Fraction(lam), int(problem.sign)

    def at(base, slope):
        return Fraction(float(base)) + lam * Fraction(float(slope))

    A, dA, n = problem.A.toarray(), problem.dA.toarray(), problem.shape[1]
    bodies = [list(map(at, row, slope)) for row, slope in zip(A, dA, strict=True)]
    units = [[Fraction(i == j) for j in range(n)] for i in range(n)]
    rows = []
    for vectors, bounds in ((bodies, problem.rows), (units, problem.cols)):
        for body, lower, upper, d_lower, d_upper in zip(vectors, *bounds, strict=True):
            if np.isfinite(upper):
                rows.append((body, at(upper, d_upper)))
            if np.isfinite(lower):
                rows.append(([-a for a in body], -at(lower, d_lower)))
    c = [sign * at(*pair) for pair in zip(problem.c, problem.dc, strict=True)]
    least = _minimum(c, rows)
    if least in (np.inf, -np.inf):
        return sign * least
    return sign * least + at(problem.offset, problem.d_offset)


def _minimum(c, rows):
    """min c·x over free x with a·x ≤ b for each (a, b), on a dictionary with x = p − q."""
    n = 2 * len(c) + 1  # the last variable relaxes every row, for phase one
    table = [[b, *(-a for a in body), *body, Fraction(1)] for body, b in rows]
    table.append([Fraction(0), *c, *(-a for a in c), Fraction(0)])
    table.append([Fraction(0)] * n + [Fraction(1)])
    basic, nonbasic = list(range(n + 1, n + 1 + len(rows))), [None, *range(1, n), 0]

    def pivot(i, j):
        row = [-a / table[i][j] for a in table[i]]
        row[j] = 1 / table[i][j]
        for k, other in enumerate(table):
            if k != i and (factor := other[j]):
                other[j] = 0
                table[k] = [a + factor * b for a, b in zip(other, row, strict=True)]
        table[i], basic[i], nonbasic[j] = row, nonbasic[j], basic[i]

    def descend(goal, first):
        while better := [j for j in range(1, n + 1) if table[goal][j] < 0 and nonbasic[j] >= first]:
            j = min(better, key=nonbasic.__getitem__)
            limits = [(r[0] / -r[j], basic[i], i) for i, r in enumerate(table[:-2]) if r[j] < 0]
            if not limits:
                return -np.inf
            pivot(min(limits)[2], j)
        return table[goal][0]

    worst = min(range(len(rows)), key=lambda i: table[i][0], default=None)
    if worst is not None and table[worst][0] < 0:
        pivot(worst, n)
        if descend(-1, 0) > 0:
            return np.inf
    return descend(-2, 1)
