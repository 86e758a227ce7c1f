"""Several files of one model, matched by name, each as one vector of all its numbers."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from scipy import sparse

from pyomo_param.lp.problem import Snapshot
from pyomo_param.lp.types import Indices, Vector
from pyomo_param.sources.formats.draft import ModelFile


class Layout:
    """The union of the files' rows, columns and entries, in order of first appearance.

    A vector holds the costs, the entries, the rows' lower and upper bounds, the columns' lower
    and upper bounds, and the objective's constant. A coefficient that a file lacks is 0 there,
    and a bound is NaN.
    """

    def __init__(self, models: Sequence[ModelFile]) -> None:
        self.objective = models[0].objective
        self.rows, row_places = _union([model.rows for model in models])
        self.cols, col_places = _union([model.cols for model in models])
        m, n = len(self.rows), len(self.cols)
        matrices = [model.lp.A.tocoo() for model in models]
        keys = [
            rows[matrix.row] * n + cols[matrix.col]
            for matrix, rows, cols in zip(matrices, row_places, col_places, strict=True)
        ]
        shared = np.unique(np.concatenate(keys))
        self._places = np.divmod(shared, n)
        self._starts = np.cumsum([0, n, len(shared), m, m, n, n])
        self.coefficients = slice(0, n + len(shared))
        self.vectors: list[Vector] = []
        for k, model in enumerate(models):
            vector = np.full(self._starts[-1] + 1, np.nan)
            vector[self.coefficients] = 0.0
            lp, rows, cols = model.lp, row_places[k], col_places[k]
            places = (cols, np.searchsorted(shared, keys[k]), rows, rows, cols, cols, 0)
            parts = (lp.c, matrices[k].data, *lp[2:])
            for start, place, part in zip(self._starts, places, parts, strict=True):
                vector[start + place] = part
            self.vectors.append(vector)

    def snapshot(self, vector: Vector) -> Snapshot:
        c, entries, *bounds, offset = np.split(vector, self._starts[1:])
        A = sparse.csc_array((entries, self._places), shape=(len(self.rows), len(self.cols)))
        return Snapshot._make((c, A, *bounds, float(offset[0])))

    def name(self, position: int) -> str:
        """In words, what a vector holds at this position."""
        part = int(np.searchsorted(self._starts, position, side="right")) - 1
        k = position - self._starts[part]
        if part == 0:
            return f"the coefficient of {self.cols[k]} in {self.objective}"
        if part == 1:
            i, j = (place[k] for place in self._places)
            return f"the coefficient of {self.cols[j]} in {self.rows[i]}"
        if part == 6:
            return f"the constant of {self.objective}"
        names = self.rows if part < 4 else self.cols
        return f"the {'upper' if part % 2 else 'lower'} bound of {names[k]}"


def _union(lists: list[list[str]]) -> tuple[tuple[str, ...], list[Indices]]:
    """All the names, and where each list's names are among them."""
    index = {name: k for k, name in enumerate(dict.fromkeys(chain(*lists)))}
    return tuple(index), [np.array([index[name] for name in names], np.int64) for names in lists]
