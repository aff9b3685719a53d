"""One model for the strategies that care how each vehicle fares.

A chosen block adds an amount (seconds, hits or 1) to the load of each vehicle that crosses it.
A vehicle's loss is 1 / (1 + weight * load), or, where being seen `once` is enough, its weight
until it has a load. Choose blocks to minimise the total loss. The loss is convex and falling, so
what a block gains only shrinks as others are added.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sightplan.core.arrays import Floats, Ints, Sparse


class Fleet(NamedTuple):
    """Block b holds the entries `starts[b]:starts[b + 1]` of `vehicles` and `amounts`."""

    starts: Ints
    vehicles: Ints
    amounts: Floats
    weight: Floats
    base: Floats
    """Each vehicle's load before any block is chosen."""
    once: bool
    whole: bool
    """Whether all amounts are whole numbers."""

    def losses(self, load: Floats) -> Floats:
        if self.once:
            return np.where(load > 0, 0.0, self.weight)
        return 1 / (1 + self.weight * load)

    def matrix(self) -> Sparse:
        """Blocks by vehicles."""
        shape = len(self.starts) - 1, len(self.weight)
        return sparse.csr_array((self.amounts, self.vehicles, self.starts), shape=shape)

    def with_matrix(self, matrix: Sparse) -> Fleet:
        rows = sparse.csr_array(matrix)
        starts, vehicles = (np.asarray(a, dtype=np.int32) for a in (rows.indptr, rows.indices))
        return self._replace(starts=starts, vehicles=vehicles, amounts=rows.data)


@dataclass(frozen=True)
class Problem:
    """Choose up to `count` of `candidates`. The objective is `offset + scale * total loss`."""

    fleet: Fleet
    candidates: Ints
    count: int
    offset: float = 0.0
    scale: float = 1.0

    def objective(self, loss: float) -> float:
        return self.offset + self.scale * loss

    def bound(self, least_loss: float) -> float:
        """The objective that no plan beats, given a loss that none goes below."""
        if self.fleet.once and not np.any(self.fleet.weight % 1):
            rounding = min(0.5, 1e-9 * float(self.fleet.weight.sum()))
            least_loss = math.ceil(least_loss - rounding)
        return self.objective(least_loss)
