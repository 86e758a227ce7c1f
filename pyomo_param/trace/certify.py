"""How far one basis stays optimal, and its value there, decided on polynomials."""

from typing import NamedTuple

import numpy as np

from pyomo_param.basis.conditions import LOWER, Condition, Conditions, Margins
from pyomo_param.basis.series import largest
from pyomo_param.lp import polynomials
from pyomo_param.lp.tolerances import (
    LAMBDA_ROUNDING,
    STRICTNESS,
    TRUNCATION_SHARE,
    TRUNCATION_VALUE_SHARE,
    VALUE_ROUNDING,
)
from pyomo_param.lp.types import Matrix, Vector

# The series is asked to reach this many times as far as the tangents put the first event.
_HORIZON = 2.5
_TINY = 1e-100


class Accuracy(NamedTuple):
    """An error of max(absolute, relative·|f|) is allowed in a value."""

    absolute: float
    relative: float

    def at(self, value: float) -> float:
        return max(self.absolute, self.relative * abs(value))


class Value(NamedTuple):
    """f as a polynomial on [0, 1], its error, and the size of the terms that it was summed from."""

    coefficients: Vector
    error: float
    magnitude: float


class Reach(NamedTuple):
    """The basis is optimal from its own λ to ``end``.

    ``blocker`` is the condition that fails there, if one does; ``margins`` are those at ``end``.
    ``pole`` estimates the λ of the basis's nearest pole, and ``truncated`` says that it was the
    series, not the basis, that gave out. There is no ``value`` if the stretch is empty.
    """

    end: float
    blocker: Condition | None
    margins: Margins
    value: Value | None = None
    pole: float = np.inf
    truncated: bool = False


def certify(conditions: Conditions, limit: float, accuracy: Accuracy) -> Reach:
    """Follow a basis from its λ towards ``limit``."""
    lam, allowance = conditions.factored.lam, conditions.allowance
    distance, direction = abs(limit - lam), np.sign(limit - lam)
    slack, rate = here = Margins(conditions.margins.slack, direction * conditions.margins.rate)
    if violated := conditions.worst_violation():
        return Reach(lam, violated, here)
    growth = conditions.allowance_rate(distance)
    room, room_rate = slack + allowance, rate + growth
    urgency = float((-room_rate / (room + _TINY)).max(initial=0.0))
    horizon = distance if urgency * distance <= _HORIZON else _HORIZON / urgency
    terms, reach, pole = _expand(conditions, direction * horizon, accuracy)
    length = horizon * reach

    # Only a condition whose terms could add up to its room needs a closer look.
    curvature = np.abs(terms[2:]).sum(axis=0)
    sides, entries = np.nonzero(room + np.minimum(length * room_rate, 0) < curvature)
    exact = terms[:, entries] * np.where(sides == LOWER, 1.0, -1.0)
    exact[0], exact[1] = slack[sides, entries], length * rate[sides, entries]
    lenient = exact.copy()
    lenient[0], lenient[1] = room[sides, entries], length * room_rate[sides, entries]
    t, blocker = 1.0, None
    if found := polynomials.first_exit(lenient):
        t, k = found
        blocker = Condition(int(sides[k]), int(entries[k]))
        if conditions.is_equation(blocker):
            t, blocker = t / 2, None
        else:
            noise = conditions.strictness.rounding * allowance[blocker.entry]
            t = _true_zero(exact[:, k], t, noise)

    end = limit if t * length == distance else float(lam + direction * t * length)
    if end == lam:
        return Reach(lam, blocker, here)
    terms *= polynomials.powers(t, len(terms))[:, None]
    length *= t
    bend = terms[2:].sum(axis=0)
    bend_rate = np.arange(2, len(terms)) @ terms[2:] / length
    there = Margins(slack + length * rate + [bend, -bend], rate + [bend_rate, -bend_rate])
    value = _value(conditions, terms, direction * length, there.slack)
    truncated = blocker is None and end != limit and (reach < 1 or t < 1)
    return Reach(end, blocker, there, value, lam + direction * horizon * pole, truncated)


def value_at(conditions: Conditions) -> Value:
    """The value of an optimal basis at its own λ alone."""
    terms = np.array([conditions.values, np.zeros(len(conditions.values))])
    value = _value(conditions, terms, 0.0, conditions.margins.slack)
    return value._replace(coefficients=value.coefficients[:1])


def _expand(conditions: Conditions, step: float, accuracy: Accuracy) -> tuple[Matrix, float, float]:
    """The stacked vector's terms over the share of the step that both series reach, that share,
    and the nearest pole in steps."""
    lp, lam = conditions.factored.lp, conditions.factored.lam
    n, size, x, y = lp.n, lp.n + lp.m, conditions.primal, conditions.dual
    rows, cols = x.system.equations, y.system.equations
    value = conditions.c @ x.v + lp.offset + lam * lp.d_offset
    affordable = TRUNCATION_VALUE_SHARE * accuracy.at(value) + _TINY
    growth = conditions.strictness.floor * abs(step)

    def weights(entries: Vector, moved: Vector, prices: Vector) -> Vector:
        # A residual must be small for its condition, and small when multiplied by its price.
        allowed = conditions.allowance[entries]
        if not allowed.all():
            allowed = allowed + min(growth * largest(moved), conditions.strictness.cap) + _TINY
        return np.asarray(np.maximum(1 / (TRUNCATION_SHARE * allowed), prices / affordable))

    xs, activities, x_reach, x_pole = x.expand(step, weights(n + rows, x.rate, y.size[rows]))
    ys, charges, y_reach, y_pole = y.expand(step, weights(size + cols, y.rate, x.size[cols]))
    terms = np.zeros((max(len(activities), len(charges)), 2 * size))
    terms[: len(xs), :n], terms[: len(activities), n:size] = xs, activities
    terms[: len(charges), size : size + n], terms[: len(ys), size + n :] = -charges, ys
    terms[0, size : size + n] += conditions.c
    terms[1, size : size + n] += step * lp.dc
    reach = min(x_reach, y_reach)
    if reach < 1:
        terms *= polynomials.powers(reach, len(terms))[:, None]
    return terms, reach, min(x_pole, y_pole, key=abs)


def _true_zero(slack: Vector, exit: float, noise: float) -> float:
    """Where a slack that has used up its allowance at ``exit`` last stood at zero.

    Ending there keeps breakpoints exact, and hands the next basis no violation. A slack that was
    never above rounding gives 0.
    """
    start = 0.0
    if slack[0] <= noise:
        t, lowest = polynomials.least(-polynomials.substitute(slack, 0.0, exit))
        if -lowest <= noise:
            return 0.0
        start = t * exit
    return polynomials.root_between(slack.tolist(), start, exit)


def _value(conditions: Conditions, terms: Matrix, step: float, slack_at_end: Matrix) -> Value:
    """The Lagrangian c·x − y·(residual), which is right to twice the order of the series.

    Its error counts each residual times its price, each violation beyond rounding times the
    largest price, and the rounding of the sums.
    """
    lp, lam = conditions.factored.lp, conditions.factored.lam
    n, size, count = lp.n, lp.n + lp.m, len(terms)
    rows, cols = conditions.primal.system.equations, conditions.dual.system.equations
    (slack, rate), x, y = conditions.margins, terms[:, :n], terms[:, size + n + rows]
    residual = terms[:, n + rows]
    residual[0], residual[1] = slack[LOWER, n + rows], step * rate[LOWER, n + rows]
    orders = np.add.outer(np.arange(count), np.arange(count))
    coefficients = -np.bincount(orders.ravel(), (y @ residual.T).ravel())
    coefficients[:count] += x @ conditions.c
    coefficients[1 : count + 1] += step * (x @ lp.dc)
    coefficients[:2] += lp.offset + lam * lp.d_offset, step * lp.d_offset

    peak = np.abs(terms).sum(axis=0)
    x_peak, y_peak, far = peak[:n], peak[size + n :], abs(lam) + abs(step)
    error = y_peak[rows] @ np.abs(residual).sum(axis=0) + x_peak[cols] @ peak[size + cols]
    violation = -np.minimum(slack, slack_at_end).min(axis=0)
    violation -= conditions.strictness.rounding * conditions.allowance
    violation[n + rows] = violation[size + cols] = 0.0
    x_norm, y_norm = largest(x_peak), largest(y_peak)
    error += violation[:size].max(initial=0.0) * y_norm
    error += violation[size:].max(initial=0.0) * x_norm
    magnitude = (np.abs(lp.c) + far * np.abs(lp.dc)) @ x_peak
    magnitude += y_peak @ (conditions.primal.system.sizes @ x_peak)
    magnitude += abs(lp.offset) + far * abs(lp.d_offset)
    drift = np.maximum(np.abs(lp.bounds.d_lower), np.abs(lp.bounds.d_upper))
    error += VALUE_ROUNDING * magnitude + LAMBDA_ROUNDING * far * (drift @ peak[size:])
    # An entry that should be zero is rounding of the largest one, not of its own terms.
    level = STRICTNESS[0]
    magnitude += min(level.floor * x_norm * y_norm, STRICTNESS[-1].cap) / level.relative
    degree = np.flatnonzero(coefficients).max(initial=0)
    return Value(coefficients[: degree + 1], float(error), float(magnitude))
