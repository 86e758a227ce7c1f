"""Cursors: each moves along λ in one direction and leaves proved pieces behind it."""

from typing import NamedTuple

import numpy as np

from pyomo_param.basis.compact import CompactBasis, pack
from pyomo_param.lp import polynomials
from pyomo_param.lp.budget import Budget
from pyomo_param.lp.tolerances import PROOF_MARGIN
from pyomo_param.lp.types import Status
from pyomo_param.trace.piece import Formula, Piece
from pyomo_param.trace.walk import Stretch, Walker


class Clue(NamedTuple):
    """Where a cursor that stalled thinks the cause lies. A higher rank is more precise."""

    rank: int
    lam: float


POLE, PROOF_END, EVENT = range(3)


class Track:
    """A walker whose LP proves something only while ``sign`` times its value is positive."""

    def __init__(self, walker: Walker, sign: float = 0.0) -> None:
        self.walker, self.sign, self.lam = walker, sign, walker.lam
        self.faded = False  # the value has come too close to zero

    @property
    def stalled(self) -> bool:
        return self.faded or self.walker.stalled

    def step(self, limit: float, budget: Budget) -> Stretch | None:
        stretch = None if self.stalled else self.walker.step(limit, budget)
        if stretch is None:
            return None
        self.lam = stretch.end
        if self.sign:
            coefficients, error, magnitude = stretch.value
            margin = error + PROOF_MARGIN * magnitude
            proof = polynomials.shifted(self.sign * coefficients, -margin)
            if found := polynomials.first_exit(proof[:, None]):
                self.lam = stretch.origin + found[0] * (stretch.end - stretch.origin)
                self.faded = True
        return stretch


class Cursor:
    """Proves ``status`` as far as all of its tracks have come."""

    def __init__(
        self, status: Status, tracks: list[Track], direction: int, value_scale: float
    ) -> None:
        self.status, self.tracks, self.direction = status, tracks, direction
        self.lam = tracks[0].lam
        self._value_scale = value_scale
        self._packed: CompactBasis | None = None

    @property
    def _last(self) -> Track:
        return min(self.tracks, key=lambda track: (self.direction * track.lam, not track.stalled))

    @property
    def stalled(self) -> bool:
        return self._last.stalled

    @property
    def clue(self) -> Clue:
        track = self._last
        if track.walker.pole is not None and not track.faded:
            return Clue(POLE, track.walker.pole)
        return Clue(PROOF_END if track.faded else EVENT, self.lam)

    def advance(self, limit: float, budget: Budget) -> Piece | None:
        """One step towards ``limit``, and the piece of the minimum that it proved, if any."""
        stretch, origin = self._last.step(limit, budget), self.lam
        self.lam = min(self._last.lam, limit, key=lambda lam: self.direction * lam)
        if stretch is None or self.lam == origin:
            return None
        start, end = sorted((origin, self.lam))
        if self.status != "optimal":
            return Piece.without_value(start, end, self.status)
        coefficients, error, magnitude = (self._value_scale * part for part in stretch.value)
        value = np.asarray(coefficients)
        if self.direction < 0:
            value = polynomials.substitute(value, 1.0, -1.0)
        lower, upper = polynomials.shifted(value, -error), polynomials.shifted(value, error)
        self._packed = pack(stretch.basis, self._packed)
        formula = Formula(self._packed, magnitude, stretch.radius)
        return Piece(start, end, "optimal", lower, upper, formula)
