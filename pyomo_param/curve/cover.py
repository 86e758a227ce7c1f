"""Choosing the work: covering the interval with proved pieces, widest gap first."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from pyomo_param.lp.budget import Budget
from pyomo_param.lp.tolerances import SLIVER, SLIVER_MARGIN
from pyomo_param.trace.cursors import EVENT, Clue, Cursor
from pyomo_param.trace.piece import Piece
from pyomo_param.trace.tracer import Tracer

# Steps that a cursor takes before the widest gap is chosen again.
TURN = 12
# A gap wider than this share of the interval gets a new start if its cursors are slow, so that a
# run that is cut short has pieces everywhere.
SPREAD = 1 / 12
SLOW_TURNS = 8
# Starts cost solves, so there are none for that purpose until the run has had this many pieces
# times the problem's entries, about half a second's worth, or this share of its time limit.
WORK_BEFORE_SPREADING = 10_000_000
TIME_BEFORE_SPREADING = 0.1
# In a gap this narrow beside another status, a verdict that needs the tolerances is not believed.
CONTESTED = 1e-3
# Where in a gap to start, try by try. Round numbers are where models have their poles and kinks.
STARTS = (0.4871, 0.2639, 0.7583, 0.1117, 0.9013, 0.6211)


@dataclass
class Gap:
    """A stretch still to be proved, with the cursors that face into it from its two ends."""

    start: float
    end: float
    left: Cursor | None = None
    right: Cursor | None = None
    failures: int = 0  # starts in a row that proved next to nothing
    slow: bool = False


class Cover:
    """One run over the interval. ``pieces`` are those of the minimum, in no order."""

    def __init__(self, tracer: Tracer, budget: Budget, report: Callable[[float], None]) -> None:
        self.tracer, self.budget, self.report = tracer, budget, report
        a, b = tracer.problem.interval
        self.width = b - a
        self.pieces: list[Piece] = []
        self.clues: list[Clue] = []
        self.abandoned: list[Gap] = []
        self._queue: list[tuple[float, int, Gap]] = []
        self._order = count()
        self._ends = tracer.uncrossed or (a, b)

    @property
    def finished(self) -> bool:
        return not self._queue

    def run(self) -> None:
        a, b = self.tracer.problem.interval
        if self.tracer.uncrossed is None:
            self._keep(Piece.without_value(a, b, "infeasible"))
            return
        start, end = self.tracer.uncrossed
        # Bounds that cross prove infeasibility, but not at the λ where they meet.
        margin = SLIVER_MARGIN * self.width
        for low, high, meeting in ((a, start - margin, start), (end + margin, b, end)):
            if low < high:
                self._keep(Piece.without_value(low, high, "infeasible"))
                self.clues.append(Clue(EVENT, meeting))
        heapq.heappush(self._queue, (start - end, next(self._order), Gap(start, end)))
        while self._queue and not self.budget.spent():
            self._work_on(heapq.heappop(self._queue)[-1])

    def _work_on(self, gap: Gap) -> None:
        live = [cursor for cursor in (gap.left, gap.right) if cursor and not cursor.stalled]
        width = gap.end - gap.start
        fresh = gap.left is None and gap.right is None
        spread = gap.slow and width > SPREAD * self.width and not gap.failures
        if live and not (spread and self._is_long()):
            self._advance(gap, live[0])
        elif gap.failures < len(STARTS) and (fresh or width > SLIVER * self.width / 2):
            self._start_in(gap)
        else:
            self.abandoned.append(gap)
            self.clues += [cursor.clue for cursor in (gap.left, gap.right) if cursor]

    def _is_long(self) -> bool:
        lp, budget = self.tracer.form.lp, self.budget
        work = len(self.pieces) * (lp.m + lp.n + lp.A.nnz)
        return work > WORK_BEFORE_SPREADING or budget.elapsed() > TIME_BEFORE_SPREADING * budget.seconds

    def _advance(self, gap: Gap, cursor: Cursor) -> None:
        origin, limit = cursor.lam, gap.end if cursor is gap.left else gap.start
        # Towards another status, the tolerances must not decide where this one ends.
        facing = gap.right if cursor is gap.left else gap.left
        contested = facing is not None and facing.status != cursor.status
        sight = self._ends[cursor.direction > 0] if contested else None
        for _ in range(TURN):
            if cursor.lam == limit or cursor.stalled or self.budget.spent():
                break
            if piece := cursor.advance(limit, self.budget, sight):
                self._keep(piece)
        progress = abs(cursor.lam - origin)
        gap.start, gap.end = sorted((cursor.lam, limit))
        gap.slow = SLOW_TURNS * progress < gap.end - gap.start
        if progress > SLIVER * self.width:
            gap.failures = 0
        self._push(gap)

    def _start_in(self, gap: Gap) -> None:
        for cursor in filter(None, (gap.left, gap.right)):
            self.tracer.learn_from(cursor)
        lam = gap.start + STARTS[gap.failures] * (gap.end - gap.start)
        verdict = self.tracer.decide(lam, self.budget)
        gap = replace(gap, failures=gap.failures + 1, slow=False)
        beside = {cursor.status for cursor in (gap.left, gap.right) if cursor}
        narrow = gap.end - gap.start < CONTESTED * self.width
        if verdict.status == "unknown" or (narrow and beside - {verdict.status} and verdict.borderline):
            if gap.start < gap.end or self.budget.spent():
                heapq.heappush(self._queue, (gap.start - gap.end, next(self._order), gap))
            return
        if gap.start == gap.end:
            _, value, error, *_ = self.tracer.point(verdict)
            ends = self.tracer.problem.sign * value + np.array([[-error], [error]])
            self._keep(Piece(lam, lam, verdict.status, ends[0], ends[1]))
            return
        back, forth = self.tracer.cursor(verdict, -1), self.tracer.cursor(verdict, 1)
        self._advance(replace(gap, end=lam, right=back), back)
        self._advance(replace(gap, start=lam, left=forth), forth)

    def _push(self, gap: Gap) -> None:
        if gap.start < gap.end:
            heapq.heappush(self._queue, (gap.start - gap.end, next(self._order), gap))

    def _keep(self, piece: Piece) -> None:
        self.pieces.append(piece)
        self.report((piece.end - piece.start) / self.width if self.width else 1.0)
