"""Proofs on any window of one family, each made once."""

from typing import Literal, TypeAlias

import numpy as np

from pyomo_param.bounds.safe import solves
from pyomo_param.bounds.safe.along.path import Candidate, from_basis
from pyomo_param.bounds.safe.along.proof import prove
from pyomo_param.bounds.safe.along.segment import Segment
from pyomo_param.bounds.safe.along.window import Lines
from pyomo_param.bounds.safe.feasible import Failure
from pyomo_param.lp.budget import Budget
from pyomo_param.lp.types import Basis, Interval

# Where multipliers come from: a basis, a solve from that basis, or the least violation.
Source: TypeAlias = Literal["basis", "solve", "ray"]


def prove_window(
    lines: Lines, window: Interval, source: Source, basis: Basis | None, implied: bool, budget: Budget
) -> Segment | Failure:
    """A bound on the family's minimum for every λ of the window."""
    data, lp = lines.window(*window), lines.family.form.lp
    candidate = None
    if source == "solve":
        answer = solves.solve(lp, data.centre, budget, basis)
        basis = answer.basis if answer.status == "optimal" else None
        source = "ray" if answer.status == "infeasible" else source
    if source != "ray":
        candidate = None if basis is None else from_basis(lp, basis, data.centre)
    elif ray := solves.dual_ray(lp, data.centre, budget):
        candidate = Candidate(ray[0].held, ray[0].targets.floats(), ray[1], ray=True)
    if candidate is None:
        return Failure.at("singular" if source == "basis" else "solver")
    found = prove(data, candidate, implied, budget)
    if isinstance(found, Failure):
        return found._replace(entries=np.sort((found.entries - lp.m) % (lp.m + lp.n)))
    return found
