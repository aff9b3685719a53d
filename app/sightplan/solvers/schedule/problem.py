"""The tower-schedule problem, and a plan for it.

Choose at most `towers` sites and shares f[camera, poi]. The shares of a camera, and those of a
POI, sum to at most 1. A POI's cover is the sum of probability * share, and its damage is
value * (1 - cover). MX1 minimises the worst damage, AVG1 the sum of weight * (1 - cover).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sightplan.arrays import Floats, Ints, Sparse
from sightplan.solvers.selection import Selection


@dataclass(frozen=True)
class Plan:
    """One entry for each camera and POI with a share. Cameras are numbered within their tower."""

    site: Ints
    camera: Ints
    poi: Ints
    share: Floats
    attack: Floats | None = None
    """The attacker's equilibrium probabilities, where the shares came from a linear program."""


@dataclass(frozen=True)
class Layout:
    """A set of towers, a guess at the price of each one's time, and an estimate of its cost."""

    sites: Ints
    price: Floats
    cost: float = np.inf

    @classmethod
    def of(cls, sites: Ints) -> Layout:
        return cls(sites.astype(np.int64), np.ones(len(sites)))


@dataclass(frozen=True)
class Problem:
    probability: Sparse
    """CSR, sites by POIs, with no stored zeros."""
    value: Floats
    weight: Floats
    """What each POI counts for in the total damage: its value times its rate."""
    selection: Selection
    cameras: int
    worst_case: bool
    pois_per_camera: int | None = None

    @cached_property
    def best_probability(self) -> Floats:
        best = np.zeros(len(self.value))
        np.maximum.at(best, self.probability.indices, self.probability.data)
        return best

    @cached_property
    def rows(self) -> tuple[Ints, Ints, Floats]:
        return rows_of(self.probability)

    @cached_property
    def by_poi(self) -> Sparse:
        """`probability` as CSR, POIs by sites."""
        return self.probability.T.tocsr()

    def sites_of(self, plan: Plan) -> Ints:
        return np.union1d(plan.site, np.flatnonzero(self.selection.fixed))

    def rounded(self, usage: Floats) -> Ints:
        """A full set of sites, those with the highest `usage` first."""
        sites = np.flatnonzero(self.selection.fixed)
        while (options := np.flatnonzero(self.selection.addable(sites))).size:
            sites = np.append(sites, options[usage[options].argmax()])
        return sites

    def seen(self, plan: Plan) -> Floats:
        """The probability of detection for each of the plan's entries."""
        return self.probability[plan.site, plan.poi] if len(plan.poi) else np.zeros(0)

    def cover(self, plan: Plan) -> Floats:
        return total_cover(plan.poi, self.seen(plan) * plan.share, len(self.value))

    def total_damage(self, plan: Plan) -> float:
        return float(self.weight @ (1 - self.cover(plan)))

    def objective(self, plan: Plan) -> float:
        if self.worst_case:
            return float((self.value * (1 - self.cover(plan))).max(initial=0.0))
        return self.total_damage(plan)


def total_cover(poi: Ints, cover: Floats, pois: int) -> Floats:
    """Add up by POI. Shares that add up to 1 but for rounding leave no damage."""
    total = np.bincount(poi, cover, pois)
    return np.where(total > 1 - 1e-14, 1.0, total)


def needed_cover(value: Floats, damage: float) -> Floats:
    """The cover that keeps each POI's damage down to `damage`."""
    return 1 - np.divide(damage, value, out=np.ones(len(value)), where=value > damage)


def rows_of(matrix: Sparse) -> tuple[Ints, Ints, Floats]:
    """A CSR array's parts, in the types that the kernels are compiled for."""
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data.copy()


def rank_within(key: Ints, merit: Floats) -> Ints:
    """Each entry's place among those of the same key, from 0 for the highest merit."""
    order = np.lexsort((-merit, key))
    ordered = key[order]
    rank = np.empty(len(key), dtype=np.int64)
    rank[order] = np.arange(len(key)) - np.searchsorted(ordered, ordered)
    return rank
