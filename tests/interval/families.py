"""Random interval LPs and models, with optima from code that the package does not share."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import linprog

import pyomo_param as pp
from tests.random_lps import exact_value


def row_bounds(b, rows):
    rows = np.broadcast_to(rows, len(b))
    return np.where(rows == "<=", -np.inf, b), np.where(rows == ">=", np.inf, b)


def exact(c, A, bounds, cols=(0, None), sense="min", offset=0):
    """The optimum in fractions, rounded at the end."""
    problem = pp.from_arrays(
        c,
        A,
        row_bounds=bounds,
        col_bounds=cols,
        interval=(0, 1),
        sense=sense,
        offset=offset,
        d_offset=1,
    )
    return float(exact_value(problem, 0))


def cold(c, A, bounds, cols=(0, np.inf), sense="min", offset=0):
    """The optimum as a user's solver gives it, or NaN if it finds none."""
    sign, A = 1 if sense == "min" else -1, np.asarray(A, float)
    body, limit = np.vstack([-A, A]), np.concatenate([-np.asarray(bounds[0]), bounds[1]])
    kept = np.isfinite(limit)
    answer = linprog(sign * np.asarray(c), body[kept], limit[kept], bounds=np.transpose(cols))
    return sign * answer.fun + offset if answer.status == 0 else np.nan


def solve(model):
    pyo.assert_optimal_termination(pyo.SolverFactory("appsi_highs").solve(model))
    return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))


class Arrays(NamedTuple):
    """The arguments of an IntervalLP."""

    c: tuple
    A: tuple
    b: tuple
    rows: object = "=="
    sense: str = "min"

    def value(self, c, A, b, by=exact):
        return by(c, A, row_bounds(np.asarray(b, float), self.rows), sense=self.sense)

    def value_of(self, scenario, by=cold):
        """Its optimum, after checking that it lies within the intervals."""
        data = scenario.c, scenario.A, scenario.b
        for (low, high), chosen in zip(self[:3], data, strict=True):
            assert np.all(low <= chosen) and np.all(chosen <= high)
        return self.value(*data, by=by)

    def sample(self, rng):
        """Eighths of the way along each interval, so that the data are exact. Most are ends."""
        shares = [0, 0, 0, 1, 1, 1, 0.125, 0.5, 0.75]
        return [low + rng.choice(shares, low.shape) * (high - low) for low, high in self[:3]]

    def theorem_1(self):
        """(lower, upper) by the paper's formulas in fractions, with every sign enumerated."""
        sign, (A, b) = 1 if self.sense == "min" else -1, self[1:3]
        cheap, dear = self.c[::sign]
        lower, upper = row_bounds(b[0], self.rows)[0], row_bounds(b[1], self.rows)[1]
        none = np.full(len(lower), np.inf)
        bounds = np.concatenate([-none, lower]), np.concatenate([upper, none])
        best = exact(cheap, np.vstack(A), bounds, sense=self.sense)
        signs = map(np.array, product([False, True], repeat=len(lower)))
        values = [self.value(dear, np.where(y[:, None], *A), np.where(y, *b[::-1])) for y in signs]
        return (best, sign * max(sign * value for value in values))[::sign]


def degenerate_arrays(seed, largest=4):
    """Small integers with many zeros: infeasible, unbounded and jumping families are common."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, largest + 1), rng.integers(1, largest + 3)

    def around(centre):
        moves = rng.random(centre.shape) < rng.choice([0, 0.2, 0.5])
        return tuple(
            centre + side * moves * rng.choice([0, 0.5, 1], centre.shape) for side in (-1, 1)
        )

    A = rng.integers(-2, 4, (m, n)) * (rng.random((m, n)) < rng.choice([0.4, 0.8]))
    rows = rng.choice(["==", "<=", ">="], m, p=rng.permutation([0.8, 0.1, 0.1]))
    b, c = A @ rng.integers(0, 4, n), rng.integers(-1, 4, n)
    sign = rng.choice([1, -1])
    return Arrays(around(sign * c), around(A), around(b), rows, "min" if sign > 0 else "max")


def regular_arrays(seed, m=5, n=8):
    """Real numbers, with priced columns that make up for any row, so that (7) and (8) hold."""
    rng = np.random.default_rng(seed)
    rows = rng.choice(["==", "<=", ">="], m)
    A = rng.uniform(-1, 2, (m, n)) * (rng.random((m, n)) < 0.7)
    b, c = A @ rng.uniform(0, 2, n), np.concatenate([rng.uniform(1, 3, n), np.full(2 * m, 20)])
    in_c, in_A, in_b = [(1, 0, 0), (0, 0, 1), (1, 0, 1), (0, 1, 0), (1, 1, 1)][seed % 5]

    def around(centre, moves):
        radius = moves * 0.3 * np.abs(centre) * rng.random(centre.shape)
        return centre - radius, centre + radius

    A = tuple(np.hstack([end, np.eye(m), -np.eye(m)]) for end in around(A, in_A))
    sign = rng.choice([1, -1])
    return Arrays(around(sign * c, in_c), A, around(b, in_b), rows, "min" if sign > 0 else "max")


class RandomModel:
    """A model with every kind of row and bound, whose Params turn up in random places.

    ``data`` takes Params or numbers, so the model and the reference share only their recipe.
    """

    def __init__(self, seed, tied=True):
        self.seed, self.tied = seed, tied
        rng = np.random.default_rng([seed, 1])
        count = rng.integers(1, 4) if tied else 6
        self.low = rng.choice([-1, 0, 0.5, 1], count)
        self.high = self.low + rng.choice([0.5, 1, 2], count)
        self.sense = str(rng.choice(["min", "max"]))
        self.model = m = pyo.ConcreteModel()
        m.p = pyo.Param(range(count), mutable=True, initialize=dict(enumerate(self.low)))
        c, offset, A, lower, upper, cols = self.data(list(m.p.values()))
        m.x = pyo.Var(range(len(c)), bounds=lambda m, j: cols[j])
        m.rows = pyo.ConstraintList()
        for entries, low, high in zip(A, lower, upper, strict=True):
            body = sum(a * m.x[j] for j, a in enumerate(entries))
            m.rows.add(body == low if low is high else (low, body, high))
        cost = offset + sum(a * m.x[j] for j, a in enumerate(c))
        m.cost = pyo.Objective(
            expr=cost, sense=pyo.minimize if self.sense == "min" else pyo.maximize
        )

    def problem(self):
        ends = (dict(enumerate(end)) for end in (self.low, self.high))
        return pp.IntervalLP.from_model(self.model, [(self.model.p, *ends)])

    def data(self, p):
        rng = np.random.default_rng(self.seed)
        m, n = (int(size) for size in rng.integers(1, 5, 2))
        unused, rate = list(range(len(p))), rng.choice([0.1, 0.3])

        def moved(number, always=False):
            if not (rng.random() < rate or always):
                return number
            weight = float(rng.choice([-1, -0.5, 0.5, 1]))
            if not self.tied:
                return number + weight * p[unused.pop()] if unused else number
            k, other = rng.integers(len(p), size=2)
            form = rng.choice(4, p=[0.7, 0.1, 0.1, 0.1])
            if form == 3 and self.low[k] > 0:
                return number + weight / p[k]
            return number + weight * p[k] * (1, p[other], p[k], 1)[form]

        def around(centre, kind):
            low, high = (moved(float(centre + s * rng.choice([0, 1, 3]))) for s in (-1, 1))
            return [(None, None), (low, None), (None, high), (low, high), (low, low)][kind]

        x, A = rng.integers(-2, 3, n), rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < 0.7)
        A[np.arange(m), rng.integers(n, size=m)] = rng.choice([-2, 2], m)
        entries = [[moved(float(a)) for a in row] for row in A]
        c = [moved(float(a), j == 0) for j, a in enumerate(rng.choice([-2, -1, 1, 2], n))]
        lower, upper = zip(*(around(a, rng.integers(1, 5)) for a in A @ x), strict=True)
        cols = [around(a, rng.choice(4, p=[0.1, 0.15, 0.1, 0.65])) for a in x]
        return c, moved(1.0), entries, lower, upper, cols

    def value(self, p, by=exact):
        assert np.all(self.low <= p) and np.all(p <= self.high)
        c, offset, A, lower, upper, cols = self.data([float(each) for each in p])

        # Each bound goes in as a row of its own, so that a pair of them may cross.
        lower = [-np.inf if a is None else a for a in (*lower, *(low for low, _ in cols))]
        upper = [np.inf if a is None else a for a in (*upper, *(high for _, high in cols))]
        body, none = np.vstack([A, np.eye(len(c))] * 2), np.full(len(lower), np.inf)
        bounds = np.concatenate([lower, -none]), np.concatenate([none, upper])
        return by(c, body, bounds, (-np.inf, np.inf), self.sense, offset)

    def value_of(self, scenario, by=cold):
        return self.value([scenario[param] for param in self.model.p.values()], by)

    def sample(self, rng):
        shares = rng.choice([0, 0, 0, 1, 1, 1, 0.125, 0.25, 0.5, 0.625, 0.75], len(self.low))
        return self.low + shares * (self.high - self.low)
