"""The four toy problems of Miftari et al., and their value curves in closed form.

Each is min c·x over two free variables, with some fixed rows and some rows that move with λ.
"""

import math

import numpy as np

from pyomo_param.sources.arrays import from_arrays

INTERVALS = {1: (-4, 4), 2: (-4, 4), 3: (-10, 9), 4: (-2, 2)}
COSTS = {1: (-1, 2), 2: (0, 1), 3: (2, -2), 4: (-2, -2)}

# (p, q, b) is the row p·x + q·y ≤ b.
FIXED_ROWS = {
    1: [(-2, -1, 3), (1, 2, 0), (-1, 1, 2), (1, -1, 1), (1, -3, 1), (2, 0, 3)],
    2: [(-2, 0, 1), (2, 2, 2), (-1, 0, 2), (-1, -1, 3), (0, 1, 3), (-3, -2, 1)],
    3: [(-2, 2, 4), (-1, 0, 1)],
    4: [(3, 1, 3), (0, -1, 3)],
}

# (p, q, dp, dq, b) is the row (p + λ·dp)·x + (q + λ·dq)·y ≤ b.
MOVING_ROWS = {
    1: [
        (3, -1, 3, 3, 0),
        (-3, 1, 3, -2, 0),
        (-2, 1, 2, 3, 0),
        (2, -1, 2, -1, 3),
        (-1, -2, -2, 1, 3),
        (-1, -3, 0, -2, 1),
    ],
    2: [
        (2, 3, 3, 3, 3),
        (0, 1, 0, 2, 1),
        (1, -3, -2, -1, 2),
        (0, -3, 2, 1, 3),
        (3, 0, 2, 0, 3),
        (-2, 3, 2, 2, 1),
    ],
    3: [(2, 1, -1, -4, 4), (-2, -3, 0, 4, 2), (2, 2, -4, -3, 0), (-1, -4, 2, 4, 2)],
    4: [(-5, -2, -3, -2, 0), (1, 4, -3, 0, -3)],
}

# The inner λ at which f changes its formula. Toy 1 jumps at −7/3, 0 and 3/5.
BREAKPOINTS = {
    1: [(-17 - math.sqrt(136)) / 9, -3, -7 / 3, 0, 3 / 5, 5 / 4],
    2: [(11 - math.sqrt(409)) / 8, 1 / 2],
    3: [
        (-15 - 5 * math.sqrt(13)) / 4,
        -5 / 3,
        0,
        1 / 2,
        4 / 7,
        (math.sqrt(155) - 5) / 13,
        (1 + math.sqrt(11)) / 4,
        5 / 4,
    ],
    4: [-1],
}

# f between the breakpoints, as a numerator and a denominator with the highest power first.
PIECES = {
    1: [
        ([27, 15], [9, -2, -7]),
        ([-3, -1], [5, 5]),
        ([-4], [5]),
        ([0], [1]),
        ([-9, -5], [6, 12, 10]),
        ([0], [1]),
        ([4, -5], [-6, -5, 10]),
    ],
    2: [([1], [2, 1]), ([2, -7], [-1, 11]), ([-10, -3], [2, 9, 9])],
    3: [
        ([68, -52], [4, 6, -7]),
        ([-10, 14], [4, -1]),
        ([-4], [1]),
        ([-14, 8], [3, -2]),
        ([-14, 8], [8, -7, 1]),
        ([-56, 32], [-13, 4, 2]),
        ([-4], [1]),
        ([8, 0], [-8, 2, 5]),
        ([-14, 8], [8, -7, 1]),
    ],
    4: [([3, 9], [3, 8, 9]), ([-18, -6], [3, 11])],
}


def toy(k, interval=None):
    """Toy k, on its whole range unless given an interval."""
    rows = np.array([(p, q, 0, 0, b) for p, q, b in FIXED_ROWS[k]] + MOVING_ROWS[k])
    return from_arrays(
        COSTS[k],
        rows[:, :2],
        dA=rows[:, 2:4],
        row_bounds=(None, rows[:, 4]),
        col_bounds=(None, None),
        interval=INTERVALS[k] if interval is None else interval,
    )


def closed_form(k, lam):
    """f(λ) of toy k, for a number or an array. At a jump, f is the lower of its two limits."""
    lams = np.asarray(lam, dtype=float)
    values = np.full(lams.shape, np.inf)
    a, b = INTERVALS[k]
    if not np.all((a <= lams) & (lams <= b)):
        raise ValueError(f"the closed form of toy {k} holds only on [{a}, {b}]")
    ends = [a, *BREAKPOINTS[k], b]
    for start, end, (top, bottom) in zip(ends[:-1], ends[1:], PIECES[k], strict=True):
        inside = (start <= lams) & (lams <= end)
        piece = np.polyval(top, lams[inside]) / np.polyval(bottom, lams[inside])
        values[inside] = np.minimum(values[inside], piece)
    return values if values.ndim else float(values)
