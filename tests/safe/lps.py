"""Small LPs on which rounding decides the answer."""

import numpy as np

import pyomo_param as pp
from tests.random_lps import random_arrays

FLAVOURS = ("integers", "decimals", "scaled", "rays", "generic")


def awkward_arrays(seed, flavour, largest=4):
    """Arguments for from_arrays, from small degenerate LPs with every kind of row and bound.

    decimals: ties hold on paper and miss by a rounding in doubles.
    scaled: likewise, with rows and columns spread over sixteen powers of ten.
    rays: some columns come with their exact opposite, which makes rays of zero cost.
    generic: no ties, and entries over eight powers of ten that no scaling evens out.
    """
    arrays, rng = random_arrays(seed, largest), np.random.default_rng([seed, 1])
    m, n = arrays["A"].shape
    if flavour == "integers":
        return arrays
    if flavour == "rays":
        return with_opposites(arrays, rng)
    if flavour == "generic":
        for name in ("A", "dA", "c", "dc"):
            arrays[name] = arrays[name] * 10 ** rng.uniform(-4, 4, arrays[name].shape)
        lower, upper = arrays["row_bounds"]
        arrays["row_bounds"] = np.minimum(lower, -rng.random(m)), np.maximum(upper, rng.random(m))
        return arrays
    if flavour == "decimals":
        rows, cols = rng.choice([0.1, 0.3, 0.7, 1.1], m), rng.choice([0.1, 0.9, 1, 3], n)
    else:
        rows, cols = 10 ** rng.uniform(-8, 8, m), 10 ** rng.uniform(-8, 8, n)
    factors = {"A": rows[:, None] * cols, "c": cols, "row_bounds": rows, "col_bounds": 1 / cols}
    for name, factor in factors.items():
        for key in (name, ("d_" if "bounds" in name else "d") + name):
            arrays[key] = np.array(arrays[key]) * factor
    return arrays


def with_opposites(arrays, rng):
    twins = rng.random(len(arrays["c"])) < 0.6
    for name in ("A", "dA", "c", "dc"):
        own = arrays[name] * 0.1 if "c" in name else arrays[name]
        arrays[name] = np.concatenate([own, -2 * own[..., twins]], axis=-1)
    for name, sides in (("col_bounds", (0, np.inf)), ("d_col_bounds", (0, 0))):
        arrays[name] = [
            np.append(np.where(twins, side, own), np.full(twins.sum(), side))
            for own, side in zip(arrays[name], sides, strict=True)
        ]
    return arrays


def awkward_problem(seed, flavour, largest=4):
    return pp.from_arrays(**awkward_arrays(seed, flavour, largest))


def plain(c, A, rows, cols, **more):
    """An LP without λ."""
    return pp.from_arrays(c, A, row_bounds=rows, col_bounds=cols, interval=(0, 0), **more)
