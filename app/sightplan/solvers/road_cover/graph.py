"""The graph that the cover solvers share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sightplan.core.arrays import Bools, Floats, Ints, Sparse


def adjacency(size: int, start: Ints, end: Ints, value: Floats | None = None) -> Sparse:
    """A symmetric CSR array with int32 indices. Parallel roads add up; there must be no loops."""
    data = np.ones(len(start)) if value is None else value
    ends = np.r_[start, end].astype(np.int32), np.r_[end, start].astype(np.int32)
    return sparse.csr_array((np.r_[data, data], ends), shape=(size, size))


@dataclass(frozen=True)
class Graph:
    """Junctions with costs, joined by roads that need a pole at one end.

    The junctions that a cover leaves without a pole are *spared*. No road joins two of them, and
    the cheapest cover is the one that spares the most cost.
    """

    links: Sparse
    cost: Floats

    def __len__(self) -> int:
        return len(self.cost)

    def take(self, junctions: Ints | Bools) -> Graph:
        return Graph(self.links[junctions][:, junctions], self.cost[junctions])

    @cached_property
    def component(self) -> Ints:
        labels: Ints = connected_components(self.links, connection="strong")[1]
        return labels

    @cached_property
    def scale(self) -> Floats:
        """The size of the costs that are at stake around each junction."""
        around = self.links @ self.cost + self.cost
        return np.asarray(around / (np.diff(self.links.indptr) + 1))


def whole_unit(amounts: Floats) -> float:
    """The largest step that all the amounts are multiples of, or 0 if there is none in sight."""
    positive = amounts[amounts > 0]
    for step in (positive.min(), 0.01) if len(positive) else ():
        steps = positive / step
        whole = np.rint(steps)
        if steps.max() < 1e9 and np.allclose(steps, whole, rtol=1e-14, atol=0):
            return float(step * np.gcd.reduce(whole.astype(np.int64)))
    return 0.0
