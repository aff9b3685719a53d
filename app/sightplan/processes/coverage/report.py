"""The figures of a coverage plan, counted from the plan and the table of who sees what."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sightplan.core.arrays import Floats, Ints, Sparse


@dataclass(frozen=True)
class CoverageFigures:
    covered_by: Ints
    """How many chosen sites see each POI."""
    covered_value: float
    backup_value: float
    cost: float

    def weighted(self, backup_weight: float) -> float:
        return (1 - backup_weight) * self.covered_value + backup_weight * self.backup_value


def measure(sees: Sparse, value: Floats, cost: Floats, chosen: Ints) -> CoverageFigures:
    covered_by = np.bincount(sees[chosen].indices, minlength=len(value))
    covered, backed_up = (float(value[covered_by >= times].sum()) for times in (1, 2))
    return CoverageFigures(covered_by, covered, backed_up, math.fsum(cost[chosen]))


def value_seen(sees: Sparse, value: Floats, chosen: Ints) -> Floats:
    """The sum of `value` over the POIs that each chosen site sees."""
    seen: Floats = (sees[chosen] != 0) @ value
    return seen


def contributions(
    sees: Sparse, value: Floats, chosen: Ints, covered_by: Ints, backup_weight: float
) -> Floats:
    """The weighted value that the plan would lose without each of its sites."""
    at_stake = np.select([covered_by == 1, covered_by == 2], [1.0 - backup_weight, backup_weight])
    return value_seen(sees, value * at_stake, chosen)
