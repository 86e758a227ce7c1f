"""What must hold for every method, on small degenerate LPs with every kind of row and bound."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import pyomo_param as pp
from pyomo_param.bounds.windows import METHODS
from tests import toys
from tests.random_lps import exact_value, random_problem

ROBUST = [method for method in METHODS if method.startswith("robust")]
SIDES = {"lower": -1, "upper": 1}


def problem_of(seed):
    """Every other one is on a short interval, where more bounds exist."""
    problem = random_problem(seed)
    return replace(problem, interval=(-0.25, 0.5)) if seed % 2 else problem


def outwards(problem, side, lams, splits=1):
    """Every bound, with and without tightening, signed so that a larger one is looser."""
    return {
        (method, tighten): SIDES[side]
        * pp.bound(problem, method, side, splits, tighten=tighten)(lams)
        for method in METHODS
        for tighten in (False, True)
    }


def check(problem, splits=1):
    """Returns how many of the bounds were finite somewhere."""
    curve, (a, b) = pp.value_curve(problem), problem.interval
    exact = np.linspace(a, b, 7 if (b - a) % 0.75 == 0 else 5)
    lams = np.concatenate([exact, np.linspace(a, b, 101), curve.breakpoints])
    low, high, finite = curve.lower(lams), curve.upper(lams), 0
    low[: len(exact)] = high[: len(exact)] = [float(exact_value(problem, lam)) for lam in exact]
    inner, has_value = {"lower": -high, "upper": low}, np.isfinite(low) & np.isfinite(high)
    for side in SIDES:
        found = outwards(problem, side, lams, splits)
        for key, values in found.items():
            assert (values >= inner[side] - 1e-8).all(), ("crosses f", side, key)
            finite += np.isfinite(values).any()
        for method in ROBUST:
            own = {"robust_line_left": lams == a, "robust_line_right": lams == b}.get(method, True)
            tighter = found[method, True] <= found[method, False] + 1e-7
            assert tighter[has_value & own].all(), ("tighten loosens", side, method)
            for tighten in (False, True):
                best = found["robust_envelope", tighten] <= found[method, tighten] + 1e-7
                assert best[has_value].all(), ("beats the envelope", side, method, tighten)
    return finite


@pytest.mark.parametrize("first", range(0, 12, 4))
def test_random_problems(first):
    assert sum(check(problem_of(seed)) for seed in range(first, first + 4)) >= 20


@pytest.mark.parametrize("k", [1, 3])
def test_toys_with_jumps_and_spikes(k):
    assert check(toys.toy(k), splits=3) >= 10


def published_affine_optimum(c, A, D, b, window, lam):
    """Problem (27) as the paper writes it, in y and z, for A·x + λ·D·x ≤ b with free x."""
    (low, high), mid = window, sum(window) / 2
    rows = [np.hstack([A + end * D, end * (A + end * D)]) for end in window]
    rows.append(np.hstack([A + mid * D, mid * A + low * high * D]))
    found = linprog(np.r_[c, lam * c], np.vstack(rows), np.tile(b, 3), bounds=(None, None))
    return found.fun


def test_an_envelope_with_many_corners_is_the_papers_lp_at_every_lambda():
    rng, n = np.random.default_rng(3), 12
    A = np.vstack([rng.normal(size=(40, n)), np.eye(n), -np.eye(n)])
    D = np.vstack([rng.normal(size=(40, n)) / 2, np.zeros((2 * n, n))])
    b, c, window = rng.uniform(1, 2, len(A)), rng.normal(size=n), (-0.5, 1.0)
    problem = pp.from_arrays(
        c, A, dA=D, row_bounds=(None, b), col_bounds=(None, None), interval=window
    )
    lams = np.linspace(*window, 25)
    found = pp.bound(problem, "robust_envelope", "upper", tighten=False)(lams)
    assert found == pytest.approx([published_affine_optimum(c, A, D, b, window, x) for x in lams])
    assert (np.diff(found, 2) < -1e-6).sum() >= 15


@pytest.mark.parametrize("seed", range(3))
def test_no_bound_crosses_f_in_awkward_units(seed):
    """Rows, columns and costs each span up to twelve orders of magnitude."""
    rng, toy = np.random.default_rng(seed), toys.toy(2, (-1.5, 1))
    rows, cols, unit = 10 ** rng.uniform(-6, 6, 12), 10 ** rng.uniform(-6, 6, 2), 1e6 ** (seed - 1)
    A, dA = (rows[:, None] * matrix.toarray() * cols for matrix in (toy.A, toy.dA))
    problem = pp.from_arrays(
        unit * toy.c * cols,
        A,
        dA=dA,
        row_bounds=(None, toy.rows.upper * rows),
        col_bounds=(None, None),
        interval=toy.interval,
    )
    lams = np.linspace(*toy.interval, 51)
    for side, sign in SIDES.items():
        found = outwards(problem, side, lams)
        assert all(
            (v / unit >= sign * toys.closed_form(2, lams) - 1e-9).all() for v in found.values()
        )
        plain = sign * pp.bound(toy, "robust_envelope", side)(lams)
        assert found["robust_envelope", True] / unit == pytest.approx(plain, abs=1e-7)
