"""The most road value within limits, as a mixed-integer program.

The columns are the undecided junctions; for each span between two of them, whether both have a
pole; lots of mid-block poles; and the number of those. A lot belongs to one number of poled ends,
which makes each span's rows its convex hull. Lots may be split, since with whole poles at the
junctions and a whole number of mid-block poles the best split is whole too.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sightplan.core.arrays import Bools, Floats, Ints, Sparse
from sightplan.solvers import linear
from sightplan.solvers.road_cover.problem import RoadProblem

_NONE_ONE_BOTH = np.array([[1, -1, 1], [0, 1, -2], [0, 0, 1]])
"""Whether 0, 1 or 2 ends have a pole, in terms of 1, the number of them, and whether both have."""


@dataclass(frozen=True)
class Model:
    at_start: Sparse
    at_end: Sparse
    """Spans by undecided junctions."""
    pairs: Ints
    """The spans that have both ends undecided."""
    watched: Floats
    """By the number of undecided ends that get a pole, and by span."""
    lot_ends: Ints
    lot_span: Ints
    lot_gain: Floats
    lot_size: Ints

    @classmethod
    def of(cls, problem: RoadProblem, built: Bools, undecided: Ints, least_gain: float) -> Model:
        """Mid-block poles that gain less than `least_gain` are left out."""
        columns = sparse.eye_array(len(built), format="csr")[:, undecided]
        at_start, at_end = columns[problem.start], columns[problem.end]
        cameras, free = problem.cameras(built), (at_start + at_end).sum(axis=1)
        lots = []
        for ends in range(3):
            span, gain, size = problem.spans.lots(cameras + ends)
            kept = (gain >= least_gain) & (free[span] >= ends)
            lots.append((np.full(kept.sum(), ends), span[kept], gain[kept], size[kept]))
        watched = np.array([problem.spans.watched(cameras + ends) for ends in range(3)])
        pairs = np.flatnonzero(free == 2)
        return cls(at_start, at_end, pairs, watched, *map(np.concatenate, zip(*lots, strict=True)))

    def __len__(self) -> int:
        return int(self.at_start.shape[1]) + len(self.pairs) + len(self.lot_span) + 1

    def program(self, use: Floats, limit: Floats, scale: float) -> linear.Program:
        """`use` is what each junction, and last a mid-block pole, takes of each `limit`."""
        ends, lots, junctions = self.at_start + self.at_end, len(self.lot_span), use.shape[1] - 1
        both = sparse.eye_array(ends.shape[0], format="csr")[:, self.pairs]
        # Elsewhere a second pole only loses the overlap, so nothing pushes `both` up.
        coupled = np.intersect1d(self.pairs, self.lot_span)
        free, by_ends, by_both = _NONE_ONE_BOTH[self.lot_ends].T * self.lot_size
        blocks = [
            [ends[self.pairs], -both[self.pairs], None, None],
            [-self.at_start[coupled], both[coupled], None, None],
            [-self.at_end[coupled], both[coupled], None, None],
            [
                ends[self.lot_span] * -by_ends[:, None],
                both[self.lot_span] * -by_both[:, None],
                sparse.eye_array(lots),
                None,
            ],
            [None, None, np.ones((1, lots)), -np.ones((1, 1))],
            [use[:, :-1] * 1e3, None, None, use[:, -1:] * 1e3],
        ]
        upper = np.r_[np.ones(len(self.pairs)), np.zeros(2 * len(coupled)), free, 0, limit * 1e3]
        offset, first, overlap = _NONE_ONE_BOTH.T @ self.watched
        column = np.arange(len(self))
        return linear.Program(
            np.r_[first @ ends, overlap[self.pairs], self.lot_gain, 0] * scale,
            sparse.block_array(blocks, format="csr"),
            row_upper=upper,
            upper=np.r_[np.ones(junctions + len(self.pairs)), self.lot_size, self.lot_size.sum()],
            integer=(column < junctions) | (column == len(self) - 1),
            maximise=True,
            offset=offset.sum() * scale,
        )

    def values(self, poles: Bools, mid_block: int) -> Floats:
        """The columns for these poles at the undecided junctions, and this many mid-block."""
        ends = (self.at_start + self.at_end) @ poles
        order, taken = np.argsort(-self.lot_gain), np.zeros(len(self.lot_gain))
        size = np.where(ends[self.lot_span] == self.lot_ends, self.lot_size, 0)
        taken[order] = np.diff(np.minimum(np.cumsum(size[order]), mid_block), prepend=0)
        return np.asarray(np.r_[poles, ends[self.pairs] == 2, taken, taken.sum()])
