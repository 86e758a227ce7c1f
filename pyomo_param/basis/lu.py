"""The sparse LU factors of a basis.

A basic row only reports its activity, so the matrix to factor is the basic columns in the nonbasic
rows. Most of it is triangular, and is peeled off without arithmetic. The rest is eliminated column
by column, sparsest first (Gilbert and Peierls). SciPy's ``splu`` takes several times as long on
such matrices, and compiled code cannot call it.
"""

from typing import NamedTuple

import numpy as np

from pyomo_param.basis.arrays import INDEX, ONE, Entries, Graph, moved
from pyomo_param.lp.compiled import kernel
from pyomo_param.lp.tolerances import PIVOT_THRESHOLD
from pyomo_param.lp.types import BASIC, Basis, Indices, Mask, Vector

# Earlier pivots are searched for nonzeros in blocks of this many, and most blocks are skipped.
_BLOCK = 16
_DONE, _SINGULAR, _OUT_OF_ROOM = range(3)


class Factors(NamedTuple):
    """Pivot p is in row ``rows[p]`` and column ``cols[p]``.

    A solve is the list ``steps``, each taking a multiple of one entry from another, and then a
    division by the pivots. A solve with the transpose is the same list backwards.
    """

    regular: bool
    rows: Indices
    cols: Indices
    pivots: Vector
    steps: Entries


@kernel
def factorise(graph: Graph, basis: Basis, n: int, lam: float) -> Factors:
    size = len(basis)
    active, count = np.empty(size, np.bool_), np.zeros(size, np.int32)
    k = surplus = room = 0
    for i in range(size):
        active[i] = (basis[i] == BASIC) == (i < n)
        surplus += int(active[i]) * (1 if i < n else -1)
    for j in range(n):
        if active[j]:
            for e in range(graph.starts[j], graph.starts[j + 1]):
                count[j] += active[graph.others[e]]
                count[graph.others[e]] += 1
            k, room = k + 1, room + int(count[j])
    rows, cols, pivots = np.empty(k, INDEX), np.empty(k, INDEX), np.empty(k)
    steps = _entries(0)
    if surplus:
        return Factors(False, rows, cols, pivots, steps)
    peeled = _peel(graph, active, count, 0, n, cols, rows, 0)
    peeled = _peel(graph, active, count, n, size, rows, cols, peeled)
    outcome = _OUT_OF_ROOM if _sparsest_first(active, count, n, cols[peeled:]) else _SINGULAR
    while outcome == _OUT_OF_ROOM:
        room = 4 * room + k
        outcome, steps = _eliminate(
            graph, basis, lam, count.copy(), peeled, rows, cols, pivots, room
        )
    return Factors(outcome == _DONE, rows, cols, pivots, steps)


@kernel
def solve(factors: Factors, transposed: bool, w: Vector) -> None:
    """In place, on a vector in the order of the pivots."""
    target, source, value = factors.steps
    pivots = factors.pivots
    if not transposed:
        for e in range(len(value)):
            w[target[e]] -= value[e] * w[source[e]]
    for p in range(len(w)):
        w[p] /= pivots[p]
    if transposed:
        for back in range(len(value)):
            at = np.uint64(len(value) - 1 - back)
            w[source[at]] -= value[at] * w[target[at]]


@kernel
def _entries(room: int) -> Entries:
    return Entries(np.empty(room, INDEX), np.empty(room, INDEX), np.empty(room))


@kernel
def _peel(
    graph: Graph,
    active: Mask,
    count: Indices,
    first: int,
    last: int,
    own: Indices,
    partners: Indices,
    done: int,
) -> int:
    """Pivot on each line from first to last that has one active entry, until none has."""
    starts, others = graph.starts, graph.others
    waiting, top = np.empty(last - first + 1, INDEX), 0
    for i in range(first, last):
        waiting[top] = i
        top += int(active[i] & (count[i] == 1))
    while top:
        top -= 1
        line = waiting[top]
        if count[line] == 1:
            at = starts[line]
            while not active[others[at]]:
                at += ONE
            partner = others[at]
            own[done], partners[done], done = line, partner, done + 1
            active[line] = active[partner] = False
            for e in range(starts[partner], starts[partner + ONE]):
                other = others[e]
                count[other] -= 1
                waiting[top] = other
                top += int(active[other] & (count[other] == 1))
    return done


@kernel
def _sparsest_first(active: Mask, count: Indices, n: int, order: Indices) -> bool:
    """A counting sort of the active columns. False if one of them is empty."""
    before = np.zeros(len(order) + 2, np.int32)
    for j in range(n):
        if active[j]:
            before[count[j] + 1] += 1
    empty = before[1]
    for length in range(1, len(before)):
        before[length] += before[length - 1]
    for j in range(n):
        if active[j]:
            order[before[count[j]]] = j
            before[count[j]] += 1
    return bool(empty == 0)


@kernel
def _eliminate(
    graph: Graph,
    basis: Basis,
    lam: float,
    count: Indices,
    peeled: int,
    rows: Indices,
    cols: Indices,
    pivots: Vector,
    room: int,
) -> tuple[int, Entries]:
    """Choose the remaining pivot rows, and list the steps: L's from the front of the room, and
    U's from its back, which is the order in which a solve takes them."""
    starts, others, base, slope = graph
    k, size = len(cols), len(basis)
    target, source, value = steps = _entries(room)
    position, seen = np.full(size, k, np.int32), np.full(size, k, np.int32)
    for p in range(peeled):
        position[rows[p]] = p
    column, pattern = np.zeros(size), np.empty(k + 1, INDEX)
    ends, touched = np.zeros(k + 1, INDEX), np.zeros(k // _BLOCK + 1, np.bool_)
    front, back = 0, room
    for p in range(k):
        if back - front < k:
            return _OUT_OF_ROOM, steps
        found = 0
        for e in range(starts[cols[p]], starts[cols[p] + ONE]):
            i = others[e]
            column[i], pattern[found], seen[i] = moved(base[e], slope[e], lam), i, p
            found += int(basis[i] != BASIC)
        if p >= peeled:
            for f in range(found):
                touched[position[pattern[f]] // _BLOCK] = True
                count[pattern[f]] -= 1
            for block in range(peeled // _BLOCK, p // _BLOCK + 1):
                if not touched[block]:
                    continue
                for q in range(max(peeled, block * _BLOCK), min(p, (block + 1) * _BLOCK)):
                    multiple = column[rows[q]]
                    if (seen[rows[q]] == p) & (multiple != 0):
                        for e in range(ends[q], ends[q + 1]):
                            i = target[e]
                            if seen[i] != p:
                                column[i], pattern[found], seen[i], found = 0.0, i, p, found + 1
                                touched[position[i] // _BLOCK] = True
                            column[i] -= multiple * value[e]
                touched[block] = False
            most, fewest = 0.0, np.inf
            for f in range(found):
                if position[pattern[f]] == k:
                    most = max(most, abs(column[pattern[f]]))
            if not 0 < most < np.inf:
                return _SINGULAR, steps
            for f in range(found):
                i, share = pattern[f], abs(column[pattern[f]]) / most
                if position[i] == k and share >= PIVOT_THRESHOLD and count[i] - share < fewest:
                    rows[p], fewest = i, count[i] - share
            position[rows[p]] = p
        pivots[p] = pivot = column[rows[p]]
        if pivot == 0:
            return _SINGULAR, steps
        for f in range(found):
            i = pattern[f]
            if position[i] != p and column[i] != 0:
                if position[i] > p:
                    at, front = front, front + 1
                else:
                    at = back = back - 1
                target[at], source[at], value[at] = i, p, column[i] / pivot
        if p >= peeled:  # each row of this column inherits the pivot row's remaining entries
            for e in range(ends[p], front):
                count[target[e]] = min(count[target[e]] + count[rows[p]], k - p)
        ends[p + 1] = front
    total = front + room - back
    for e in range(total):
        at = e if e < front else e - front + back
        target[e], source[e], value[e] = position[target[at]], source[at], value[at]
    return _DONE, Entries(target[:total], source[:total], value[:total])
