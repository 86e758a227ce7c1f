"""Cost sets with one huge end, as written for "any higher price"."""

from dataclasses import replace

import numpy as np
import pytest

import pyomo_param as pp
from pyomo_param.analysis.cone import edges
from tests.analysis.cases import analysed, lp, pyramid

METHODS = ("lp", "outer", "vertices")


def as_polytope(variables, lower, upper):
    units = np.eye(len(variables))
    return pp.Polytope(variables, np.vstack([units, -units]), np.append(upper, np.negative(lower)))


@pytest.mark.parametrize("huge", [1e8, 1e15, 1e30])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_small_end_of_a_box_decides(huge, sign):
    """The second of three suppliers is the cheapest, at 3."""
    sense = "min" if sign > 0 else "max"
    m = analysed(lp(sign * np.array([5, 3, 4]), [[1, 1, 1]], lower=1, sense=sense))

    def box(j, small):
        return pp.Box([m.x[j], m.x[2]], *np.sort(sign * np.array([[small, 3.5], [huge, 4.5]]), 0))

    for small, holds in ((2.99, False), (3.01, True)):
        for method in METHODS:
            assert m.analysis.necessarily_optimal(box(0, small), method).holds is holds
        assert m.analysis.find_necessarily_optimal(box(0, small)).holds is holds
        assert (m.analysis.tolerance(box(0, small)) >= 1) is holds
    assert m.analysis.possibly_optimal(box(1, 4.51)).holds is False
    own, rival = sign * m.analysis.possibly_optimal(box(1, 4.49)).witness
    assert 4.49 <= own <= rival + 1e-9


def test_a_polytope_whose_small_costs_are_lost_is_undecided():
    m = analysed(lp([5, 3], [[1, 1]], lower=1))
    verdict = m.analysis.necessarily_optimal(as_polytope([m.x[0]], [0], [1e19]))
    assert verdict.holds is None and "use a Box" in verdict.reason


def test_a_polytope_too_thin_to_list_is_undecided():
    m = analysed(lp([4, 4], [[1, 1]], lower=1, cols=(0, [1, 1]), upper=1))
    thin = as_polytope([m.x[0], m.x[1]], [3.5, 4], [4.5, 1e19])
    assert m.analysis.necessarily_optimal(thin, "vertices").holds is None


@pytest.mark.parametrize("cuts", [0, edges.MOST_CUTS])  # with none, sums of prices decide
@pytest.mark.parametrize("huge", [1e8, 1e19])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_small_end_decides_at_a_degenerate_solution(sign, huge, cuts, monkeypatch):
    """The apex is highest as long as c₂ ≥ |c₀| + |c₁|."""
    monkeypatch.setattr(edges, "MOST_CUTS", cuts)
    m = analysed(pyramid() if sign > 0 else replace(pyramid(), c=[0, 0, -1], sense="min"))
    for small, holds in ((0.499, False), (0.501, True)):
        ends = np.sort(sign * np.array([[-0.25, -0.25, small], [0.25, 0.25, huge]]), 0)
        for method in METHODS:
            assert m.analysis.necessarily_optimal(pp.Box(m.x, *ends), method).holds is holds
            found = m.analysis.necessarily_optimal(as_polytope(m.analysis.variables, *ends), method)
            assert found.holds in (holds, None)
