"""The solution of one side of a basis, primal or dual, as a power series in λ."""

from functools import lru_cache

import numpy as np

from pyomo_param.basis.factor import SingularBasis, System
from pyomo_param.lp.tolerances import SINGULAR_CONDITION
from pyomo_param.lp.types import Matrix, Vector

# Three terms fix f's first seven derivatives, which is how breakpoints are told from mere pivots.
LOWEST_ORDER = 3
# Beyond this, a further term adds less reach than a new factorisation at the same cost.
HIGHEST_ORDER = 24
_NEAR_OVERFLOW = 1e150


def largest(values: Vector) -> float:
    return float(np.abs(values).max(initial=0.0))


class Series:
    """v(δ) with (M + δ·dM)·v = target + δ·d_target in the equations.

    Each further term is one solve with the same factors: M·v_k = −dM·v_(k−1). The given entries
    of v are ``given + δ·d_given``.
    """

    def __init__(
        self, system: System, given: Vector, d_given: Vector, target: Vector, d_target: Vector
    ) -> None:
        self.system = system
        self.v = system.complete(system.complete(given, target), target)  # refined once
        self.push = system.slope @ self.v
        self.rate = system.complete(d_given, d_target - self.push[system.equations])
        self.image = system.matrix @ self.v
        self.image_rate = system.matrix @ self.rate + self.push
        self.norm = largest(self.v)
        self.size = np.abs(self.v)
        self.image_size = system.sizes @ self.size
        # What a relative error in each term of the equations does to the solution.
        self.spread = self.size.copy()
        noise = _probe(len(system.equations)) * self.image_size[system.equations]
        self.spread[system.unknowns] += np.abs(system.solve(noise))
        trusted = largest(self.spread) <= SINGULAR_CONDITION * self.norm
        if not (trusted and self.norm + largest(self.rate) < _NEAR_OVERFLOW):
            raise SingularBasis
        self.image_spread = system.sizes @ self.spread

    def expand(self, step: float, weights: Vector) -> tuple[Matrix, Matrix, float, float]:
        """The terms of v and of its image in t = δ/step, their reach, and the nearest pole.

        The image is exact for the truncated v, so its last term is the residual. Up to t = reach,
        that times ``weights`` is at most 1. The pole is an estimate, in t.
        """
        system = self.system
        terms, pushes = [self.v, step * self.rate], [step * self.push]
        while True:
            pushes.append(step * (system.slope @ terms[-1]))
            residual = pushes[-1][system.equations]
            order, excess = len(terms) - 1, largest(residual * weights)
            done = excess <= 1 and (order >= LOWEST_ORDER or excess == 0)
            if done or order == HIGHEST_ORDER or not excess < _NEAR_OVERFLOW:
                break
            terms.append(np.zeros(len(self.v)))
            terms[-1][system.unknowns] = system.solve(-residual)
        if not np.isfinite(excess):
            raise SingularBasis
        v = np.array(terms)
        image = np.empty((order + 2, len(self.image)))
        image[0], image[1:] = self.image, pushes
        image[1] = step * self.image_rate
        if order > 1:
            image[2:-1] += (system.matrix @ v[2:].T).T
        reach = 1.0 if excess <= 1 else excess ** (-1 / (order + 1))
        return v, image, reach, _pole(v) if excess else np.inf


def _pole(terms: Matrix) -> float:
    """Near a simple pole at t, each term is the one before it divided by t."""
    k = np.abs(terms[-1]).argmax()
    last, before = float(terms[-1, k]), largest(terms[-2])
    if not last or not before:
        return np.inf
    return float(np.copysign(before / abs(last), last * np.sign(terms[-2, k])))


@lru_cache(maxsize=4)
def _random_factors(size: int) -> Vector:
    generator = np.random.default_rng(0)
    return np.asarray(generator.uniform(0.5, 1.5, size) * generator.choice([-1.0, 1.0], size))


def _probe(size: int) -> Vector:
    """Fixed factors near ±1, irregular so that no structure of a model makes them cancel."""
    return _random_factors(1 << max(size, 1024).bit_length())[:size]
