"""Polynomials on [0, 1], as coefficients with the constant first. Columns are polynomials.

A polynomial lies between its least and greatest Bernstein coefficients, and has no more roots
than they have changes of sign. Every question about sign is decided from that, never by sampling.
"""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import comb

from pyomo_param.lp.tolerances import EPS
from pyomo_param.lp.types import Interval, Matrix, Vector


@cache
def _binomials(size: int) -> Matrix:
    k = np.arange(size)
    return np.asarray(np.round(comb(k[:, None], k)))


@cache
def _to_bernstein(size: int) -> Matrix:
    return np.asarray(_binomials(size) / _binomials(size)[-1])


@cache
def _halves(size: int) -> tuple[Matrix, Matrix]:
    """The maps from Bernstein coefficients to those of the left and the right half."""
    left = _binomials(size) * 0.5 ** np.arange(size)[:, None]
    return left, left[::-1, ::-1].copy()


def bernstein(coefficients: Any) -> Any:
    return _to_bernstein(len(coefficients)) @ coefficients


def powers(t: float, size: int) -> Vector:
    return np.asarray(t ** np.arange(size, dtype=float))


def evaluate(coefficients: Vector, t: float) -> float:
    return float(coefficients @ powers(t, len(coefficients)))


def derivative(coefficients: Vector) -> Vector:
    if len(coefficients) == 1:
        return np.zeros(1)
    return coefficients[1:] * np.arange(1, len(coefficients))


def substitute(coefficients: Vector, origin: float, step: float) -> Vector:
    """The coefficients of u ↦ p(origin + step·u)."""
    size = len(coefficients)
    if size > 1 and origin != 0:
        k = np.arange(size)
        shift = _binomials(size) * powers(origin, size)[np.abs(k[:, None] - k)]
        coefficients = coefficients @ shift
    return coefficients * powers(step, size)


def add(first: Vector, second: Vector) -> Vector:
    if len(first) < len(second):
        first, second = second, first
    total = first.copy()
    total[: len(second)] += second
    return total


def shifted(coefficients: Vector, constant: float) -> Vector:
    total = coefficients.copy()
    total[0] += constant
    return total


def root_between(coefficients: Sequence[float], above: float, below: float) -> float:
    """A root between a point where p ≥ 0 and one where p < 0, by Newton's method from the latter."""
    highest_first, t = coefficients[::-1], below
    for _ in range(200):
        value = slope = 0.0
        for coefficient in highest_first:
            slope = slope * t + value
            value = value * t + coefficient
        if value == 0:
            break
        above, below = (t, below) if value > 0 else (above, t)
        guess = t - value / slope if slope else np.inf
        if abs(guess - t) <= 2 * EPS * abs(t):
            break
        if not min(above, below) < guess < max(above, below):
            guess = (above + below) / 2
            if guess in (above, below):
                return above
        t = guess
    return t


def first_exit(polynomials: Matrix) -> tuple[float, int] | None:
    """The first t in [0, 1] past which a column is negative, and that column; or None."""
    left, right = _halves(len(polynomials))
    windows = [(0.0, 1.0, bernstein(polynomials), np.arange(polynomials.shape[1]))]
    while windows:
        start, width, control, columns = windows.pop()
        negative = control < 0
        doubtful = negative.any(axis=0)
        if not doubtful.any():
            continue
        control, negative, columns = control[:, doubtful], negative[:, doubtful], columns[doubtful]
        if negative[0].any() or width < EPS:
            return start, int(columns[control[0].argmin()])
        if (negative[1:] >= negative[:-1]).all():  # one change of sign each, so one root each
            t, column = _earliest_root(polynomials[:, columns], start, start + width)
            return t, int(columns[column])
        windows.append((start + width / 2, width / 2, right @ control, columns))
        windows.append((start, width / 2, left @ control, columns))
    return None


def _earliest_root(polynomials: Matrix, start: float, end: float) -> tuple[float, int]:
    """Among columns that each fall through zero once between start and end."""
    size, count = polynomials.shape
    if count == 1:
        return root_between(polynomials[:, 0].tolist(), start, end), 0
    at_start = np.maximum(powers(start, size) @ polynomials, 0)
    at_end = powers(end, size) @ polynomials
    column, waiting = int(at_end.argmin()), np.arange(count)
    while len(waiting := waiting[at_end[waiting] < 0]):
        chord_roots = at_start[waiting] / (at_start[waiting] - at_end[waiting])
        column = int(waiting[chord_roots.argmin()])
        end = root_between(polynomials[:, column].tolist(), start, end)
        at_end = powers(end, size) @ polynomials
        waiting = waiting[waiting != column]
    return end, column


def crossings(coefficients: Vector) -> list[float]:
    """Where in [0, 1] the polynomial passes between negative and not negative, in order."""
    left, right = _halves(len(coefficients))
    listed, found = coefficients.tolist(), []
    windows = [(0.0, 1.0, bernstein(coefficients))]
    while windows:
        start, width, control = windows.pop()
        negative = control < 0
        changes = np.count_nonzero(negative[1:] != negative[:-1])
        if changes > 1 and width > EPS:
            windows.append((start + width / 2, width / 2, right @ control))
            windows.append((start, width / 2, left @ control))
        elif changes % 2:
            ends = (start + width, start) if negative[0] else (start, start + width)
            found.append(root_between(listed, *ends))
    return found


def where_nonnegative(*polynomials: Vector) -> list[Interval]:
    """The stretches of [0, 1] on which no polynomial is negative. A constant may be infinite."""
    varying = []
    for p in polynomials:
        variation = np.abs(p[1:]).sum()
        if p[0] + variation < 0:
            return []
        if p[0] - variation < 0:
            varying.append(p)
    cuts = sorted({0.0, 1.0, *(t for p in varying for t in crossings(p))})
    return [(s, t) for s, t in pairwise(cuts) if all(evaluate(p, (s + t) / 2) >= 0 for p in varying)]


def least(coefficients: Vector) -> tuple[float, float]:
    """The t in [0, 1] where the polynomial is least, and its value there."""
    candidates = [0.0, *crossings(derivative(coefficients)), 1.0]
    values = [evaluate(coefficients, t) for t in candidates]
    best = int(np.argmin(values))
    return candidates[best], values[best]
