"""The examples of Mostafaee, Hladík and Černý, and counterexamples to their printed formulas."""

from math import sqrt

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_param as pp
from examples import morra
from tests.interval.families import Arrays, cold

both_methods = pytest.mark.parametrize("method", ["parametric", "bisection"])


def ends(problem):
    found = problem.value_range()
    assert found.exact
    assert (found.lower_scenario.value, found.upper_scenario.value) == pytest.approx(
        (found.lower, found.upper)
    )
    return pytest.approx((found.lower, found.upper))


def example_1():
    A = [[1, 1, 0], [2, 1, 1]], [[2, 1, 0], [2, 1, 1]]
    return pp.IntervalLP([-1, 0, 0], A, [6, 6])


def test_example_1_has_two_values():
    problem = example_1()
    assert ends(problem) == (-3, 0)
    assert not problem.is_continuous()
    assert problem.scenario_for(-3).A[0, 0] == 2
    assert problem.scenario_for(0).A[0, 0] < 2


@pytest.mark.parametrize(("method", "target"), [("parametric", -1e-5), ("bisection", -1.5)])
def test_example_1_has_nothing_between(method, target):
    with pytest.raises(pp.ParamError, match=r"falls in a jump.* from -3 to 0"):
        example_1().scenario_for(target, method)


@both_methods
def test_example_2(method):
    problem = pp.IntervalLP(([-1, -3], [5, 0]), [[1, 1], [-1, 2]], [6, 6], "<=")
    assert ends(problem) == (-14, 0)
    assert problem.is_continuous()
    scenario = problem.scenario_for(-2, method)
    assert [*scenario.c, *scenario.x] == pytest.approx([11 / 3, -2 / 3, 0, 3])
    assert problem.scenario_for(-6, method).c == pytest.approx([1, -2])  # the breakpoint
    assert problem.scenario_for(-2 / 3, method).c[1] == pytest.approx(-2 / 9)  # as printed


@both_methods
def test_example_3(method):
    c, A = ([-1, -3, 0, 0], [5, 0, 0, 0]), [[1, 1, 1, 0], [-1, 2, 0, 1]]
    problem = pp.IntervalLP(c, A, ([1, 6], [6, 10]))
    assert ends(problem) == (-50 / 3, 0)
    for target, lam in ((-7, (33 - sqrt(429)) / 30), (-50 / 3 + 31 / 5 - 21 / 25, 1 / 5)):
        scenario = problem.scenario_for(target, method)
        expected = [-1 + 6 * lam, -3 + 3 * lam, 6 - 5 * lam, 10 - 4 * lam]
        assert [*scenario.c[:2], *scenario.b] == pytest.approx(expected)
    printed = pp.IntervalLP([1.46, -1.77, 0, 0], A, [3.95, 8.36])
    assert ends(printed) == (-6.9915, -6.9915)


EXAMPLE_4 = Arrays(
    np.array([[-2, -1, -1, -2, 2, 0], [-1, 1, 2, -1, 4, 0]]),
    np.array(
        [
            [[2, 1, 2, 1, -2, 0], [-1, 1, 1, 2, -2, -1], [1, 1, 2, -1, 1, 1]],
            [[3, 4, 7, 1, -2, 1], [1, 3, 3, 3, 1, 0], [1, 2, 3, 1, 1, 1]],
        ]
    ),
    np.array([[6, 6, 8], [8, 10, 12]]),
)


def test_example_4():
    problem = pp.IntervalLP(*map(tuple, EXAMPLE_4[:3]))
    (_, dear), (low, high) = EXAMPLE_4[:2]
    assert ends(problem) == (-112, 128)
    assert problem.is_continuous()
    found = problem.value_range()
    assert [*found.lower_scenario.b, *found.upper_scenario.b] == [8, 10, 12, 6, 10, 12]
    for target, first, lam in ((20, 8, 0), (26, 6, 0), (50, 6, 4 / 17)):
        scenario = problem.scenario_for(target)
        assert [*scenario.c, *scenario.b] == pytest.approx([*dear, first, 10, 12])
        np.testing.assert_allclose(scenario.A, [low[0] + lam * (high - low)[0], *low[1:]])
    assert EXAMPLE_4.value_of(problem.scenario_for(50, "bisection")) == pytest.approx(50)


@both_methods
@pytest.mark.parametrize(
    ("entries", "values"),
    [
        # The printed optimality test keeps the basis {1} beyond 1/2, where it would give 4.
        ((0.25, 1), (1, 2)),
        # The basis {1} is optimal from 1/2 on, and (27) as printed allows it only below 0.
        ((-1, 3), (1 / 3, 2)),
    ],
)
def test_counterexamples_to_section_4_4(method, entries, values):
    problem = pp.IntervalLP([1, 2], tuple([[entry, 1]] for entry in entries), [1])
    assert ends(problem) == values
    for target in (1.1, 1.9):
        assert problem.scenario_for(target, method).A[0, 0] == pytest.approx(1 / target)


def test_a_singular_basis_need_not_be_a_jump():
    A = [[-1, 1, -1, 0], [1, 0, 0, 1]], [[1, 1, -1, 0], [1, 0, 0, 1]]
    problem = pp.IntervalLP([0, 1, 1, 0], A, [0, 1])
    assert ends(problem) == (0, 0)
    assert problem.is_continuous()
    assert problem.scenario_for(0).value == 0


def remark(sense, lower):
    m = pyo.ConcreteModel()
    m.lam = pyo.Param(mutable=True, initialize=0)
    m.x1, m.x2 = (pyo.Var(bounds=(bound, None)) for bound in lower)
    m.rows = pyo.ConstraintList()
    m.value = pyo.Objective(expr=m.x2 if sense == pyo.maximize else m.x1 + m.x2, sense=sense)
    return m


@both_methods
def test_remark_3_rises_and_falls(method):
    m = remark(pyo.maximize, (-10, -10))
    for row in (m.x2 <= (1 - 2 * m.lam) * m.x1, m.x1 <= 20 * m.lam - 1, m.x1 <= 5 - 4 * m.lam):
        m.rows.add(row)
    curve = pp.value_curve(pp.from_model(m, (0, 1), param=m.lam))
    assert curve([0, 0.25, 0.5, 0.75, 1]) == pytest.approx([-1, 2, 0, 5, 10])
    problem = pp.IntervalLP.from_model(m, [(m.lam, 0, 1)])
    assert ends(problem) == (-1, 10)
    assert problem.scenario_for(5, method)[m.lam] == pytest.approx(0.75)
    assert curve(problem.scenario_for(1, method)[m.lam]) == pytest.approx(1)


@both_methods
def test_remark_4_falls_rests_and_falls(method):
    m = remark(pyo.minimize, (None, 0))
    m.rows.add(m.x1 >= 1 - 2 * m.lam)
    m.rows.add((10 - 9 * m.lam) * m.x1 + 2 * m.x2 >= 0)
    problem = pp.IntervalLP.from_model(m, [(m.lam, 0, 1)])
    assert ends(problem) == (-0.5, 1)
    assert problem.scenario_for(0.5, method)[m.lam] == pytest.approx(0.25)
    assert 1 / 2 - 1e-9 <= problem.scenario_for(0, method)[m.lam] <= 8 / 9 + 1e-9
    assert problem.scenario_for(0.9 * -0.55 / 2, method)[m.lam] == pytest.approx(0.95)


TABLE = morra.payoffs()
ROOM = 0.15 * (TABLE != 0)


def game_value(table):
    bounds = morra.SIDES, np.append(np.full(25, np.inf), 1)
    return cold(morra.GAIN, morra.matrix(table), bounds, sense="max")


def moved(table):
    """How far each row is from its lower to its upper end."""
    return (table - TABLE + ROOM).sum(axis=1) / (2 * ROOM).sum(axis=1)


def test_morra_is_fair():
    assert np.count_nonzero(TABLE) == 200
    assert ends(morra.games(TABLE, TABLE)) == (0, 0)


def test_morra_design():
    problem = morra.games(TABLE - ROOM, TABLE + ROOM)
    assert ends(problem) == (-0.031159495, 0.031159495)
    assert problem.is_continuous()
    walked, shifted, backwards = (
        problem.scenario_for(-1 / 37, **options).A[:25, :25]
        for options in ({}, {"method": "bisection"}, {"order": range(24, -1, -1)})
    )
    assert moved(walked) == pytest.approx([1, 1, 1, 0.339265895] + [0] * 21)
    assert moved(shifted) == pytest.approx([0.056295062] * 25)
    assert (np.diff(moved(backwards)) >= -1e-12).all() and moved(backwards)[0] < 1e-12
    assert list(map(game_value, (walked, shifted, backwards))) == pytest.approx([-1 / 37] * 3)
    printed = TABLE - 0.14 * (TABLE != 0)
    assert morra.games(printed, printed).value_range().lower == pytest.approx(-0.028722, abs=1e-6)


def test_morra_walk_over_the_gamblers_strategies():
    """The casino's own LP has a row for each of them."""
    A = tuple(morra.matrix(table.T) for table in (TABLE - ROOM, TABLE + ROOM))
    problem = pp.IntervalLP(morra.GAIN, A, morra.SIDES, ["<="] * 25 + ["=="])
    table = problem.scenario_for(-1 / 37).A[:25, :25].T
    shares = (table - TABLE + ROOM).sum(axis=0) / (2 * ROOM).sum(axis=0)
    assert 1 + shares.sum() == pytest.approx(4.704505880)


@pytest.mark.parametrize(
    ("value", "fee", "digits"),
    [(-1 / 37, 1 / 37, 8), (-0.0263, 0.0263, 8), (-0.047438, 0.05, 5), (-0.082159, 0.1, 5)],
)
def test_morra_fee(value, fee, digits):
    scenario = morra.games(TABLE - 0.2 * (TABLE == 0), TABLE).scenario_for(value, "bisection")
    assert scenario.A[:25, :25][TABLE == 0] == pytest.approx([-fee] * 425, abs=10.0**-digits)
