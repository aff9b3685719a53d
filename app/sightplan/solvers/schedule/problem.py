"""The tower-schedule problem, and a plan for it.

Choose at most `towers` sites and shares f[camera, poi]. The shares of a camera, and those of a
POI, sum to at most 1. A POI's cover is the sum of probability * share, and its damage is
value * (1 - cover). MX1 minimises the worst damage, AVG1 the sum of weight * (1 - cover).

With several periods, each has its own copy of every POI, and a tower works a shift in each. Shifts
share nothing but their site, so to the shares, a shift is simply a tower. Of n POIs in p periods,
POI j in period t has the number t * n + j, and the shift of site i the number i * p + t.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sightplan.core.arrays import Bools, Floats, Ints, Sparse
from sightplan.solvers.selection import Selection


@dataclass(frozen=True)
class Plan:
    """One entry for each camera and POI with a share. Cameras are numbered within their tower."""

    site: Ints
    """The shift, which with one period is the site."""
    camera: Ints
    poi: Ints
    share: Floats
    attack: Floats | None = None
    """The attacker's equilibrium probabilities, where the shares came from a linear program."""

    @classmethod
    def concatenate(cls, plans: list[Plan]) -> Plan:
        parts = zip(*((one.site, one.camera, one.poi, one.share) for one in plans), strict=True)
        return cls(*map(np.concatenate, parts))

    def take(self, kept: Bools) -> Plan:
        return Plan(self.site[kept], self.camera[kept], self.poi[kept], self.share[kept])


@dataclass(frozen=True)
class TowerSet:
    """A set of towers, a guess at the price of each shift's time, and an estimate of its cost."""

    sites: Ints
    price: Floats
    cost: float = np.inf


@dataclass(frozen=True)
class Problem:
    probability: Sparse
    """CSR, shifts by POIs, with no stored zeros."""
    value: Floats
    weight: Floats
    """What each POI counts for in the total damage: its value times its rate."""
    selection: Selection
    cameras: int
    worst_case: bool
    pois_per_camera: int | None = None
    periods: int = 1

    def shifts(self, sites: Ints) -> Ints:
        return np.add.outer(sites.astype(np.int64) * self.periods, np.arange(self.periods)).ravel()

    def tower_set(self, sites: Ints) -> TowerSet:
        return TowerSet(sites.astype(np.int64), np.ones(len(sites) * self.periods))

    def pois_in(self, period: int) -> slice:
        pois = len(self.value) // self.periods
        return slice(period * pois, (period + 1) * pois)

    @cached_property
    def by_period(self) -> list[Problem]:
        """Each period as a problem of its own."""
        if self.periods == 1:
            return [self]
        return [
            replace(
                self,
                probability=self.probability[period :: self.periods][:, pois],
                value=self.value[pois],
                weight=self.weight[pois],
                periods=1,
            )
            for period, pois in enumerate(map(self.pois_in, range(self.periods)))
        ]

    def split(self, plan: Plan) -> list[Plan]:
        """A plan for each of `by_period`."""
        site, period = np.divmod(plan.site, self.periods)
        whole = Plan(site, plan.camera, plan.poi % self.pois_in(0).stop, plan.share)
        return [whole.take(period == one) for one in range(self.periods)]

    def joined(self, plans: list[Plan]) -> Plan:
        """The converse of `split`."""
        return Plan.concatenate(
            [
                replace(one, site=one.site * self.periods + t, poi=one.poi + self.pois_in(t).start)
                for t, one in enumerate(plans)
            ]
        )

    @cached_property
    def best_probability(self) -> Floats:
        best = np.zeros(len(self.value))
        np.maximum.at(best, self.probability.indices, self.probability.data)
        return best

    @cached_property
    def rows(self) -> tuple[Ints, Ints, Floats]:
        return rows_of(self.probability)

    @cached_property
    def by_site(self) -> Sparse:
        """`probability` with one row for all the shifts of a site."""
        starts, pois, seen = self.rows
        shape = len(self.selection), len(self.value)
        return sparse.csr_array((seen, pois, starts[:: self.periods].copy()), shape=shape)

    @cached_property
    def by_poi(self) -> Sparse:
        return self.by_site.T.tocsr()

    def sites_of(self, plan: Plan) -> Ints:
        return np.union1d(plan.site // self.periods, np.flatnonzero(self.selection.fixed))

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
