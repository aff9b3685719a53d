"""The tower placement problem, its plans, and the form in which the searches take it.

A tower that watches a POI misses an event there with probability 1 - p, independently of the
others. Its *strength* is -log(1 - p), so strengths add up and exp(-total) is the chance of a miss.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sightplan.core.arrays import Bools, Floats, Ints, Sparse
from sightplan.solvers.selection import Selection

CERTAIN = 1500.0
"""The strength of p = 1. exp(-CERTAIN) is exactly 0, and no ratio of floats has a larger log."""

ROUNDING = 5e-10
"""Damages that differ by less than this share count as equal."""

HEAD_START_SECONDS = 0.3
"""For the proof, before local search joins it."""


@dataclass(frozen=True)
class Problem:
    probability: Sparse
    """CSR, sites by POIs, with no stored zeros."""
    value: Floats
    rate: Floats
    selection: Selection
    pois_per_tower: int | None = None
    worst_case: bool = False


@dataclass(frozen=True)
class Plan:
    sites: Ints
    pairs: Ints | None = None
    """The watched pairs, as places in `probability.data`; None if towers watch all they see."""


class Pairs(NamedTuple):
    """The pairs of site j are those from `start[j]` up to `start[j + 1]`."""

    start: Ints
    poi: Ints
    probability: Floats
    strength: Floats


class Watchers(NamedTuple):
    """The same pairs, ordered by POI."""

    start: Ints
    site: Ints
    pair: Ints


class Constraints(NamedTuple):
    """The rows of a `Selection`, in CSR form."""

    start: Ints
    site: Ints
    use: Floats
    room: Floats


@dataclass(frozen=True)
class Network:
    """Who sees what, and which plans are allowed. `limit` is POIs per tower, 0 for any number."""

    pairs: Pairs
    pois: int
    selection: Selection
    limit: int

    @classmethod
    def of(cls, probability: Sparse, selection: Selection, limit: int | None) -> Network:
        chance = np.ascontiguousarray(probability.data, dtype=np.float64)
        with np.errstate(divide="ignore"):
            strength = np.minimum(-np.log1p(-chance), CERTAIN)
        start = probability.indptr.astype(np.int64)
        pairs = Pairs(start, probability.indices.astype(np.int32, copy=False), chance, strength)
        binding = limit is not None and limit < np.diff(start).max(initial=0)
        return cls(pairs, probability.shape[1], selection, limit if limit and binding else 0)

    @property
    def sites(self) -> int:
        return len(self.selection)

    @property
    def size(self) -> int:
        """About how many steps one pass over the network takes."""
        return len(self.pairs.poi) + 10 * (self.sites + self.pois)

    @property
    def is_small(self) -> bool:
        return self.size < 100_000

    @cached_property
    def free(self) -> Bools:
        """The sites that are open to choice: not fixed, able to join those, seeing something."""
        fits = self.selection.addable(np.flatnonzero(self.selection.fixed))
        return fits & (np.diff(self.pairs.start) > 0)

    @cached_property
    def usable(self) -> Bools:
        return self.free | self.selection.fixed

    @cached_property
    def all_sure(self) -> bool:
        return bool((self.pairs.probability == 1).all())

    @cached_property
    def watchers(self) -> Watchers:
        by_poi = self.matrix(np.arange(len(self.pairs.poi), dtype=np.int32)).tocsc()
        site = by_poi.indices.astype(np.int32, copy=False)
        return Watchers(by_poi.indptr.astype(np.int64), site, by_poi.data)

    @cached_property
    def constraints(self) -> Constraints:
        rows, room = self.selection.rows()
        rows.eliminate_zeros()
        start, site = rows.indptr.astype(np.int64), rows.indices.astype(np.int64)
        return Constraints(start, site, rows.data, room)

    @cached_property
    def utmost(self) -> Floats:
        """Each POI's strength if every usable site watched it."""
        strength: Floats = self.usable.astype(float) @ self.matrix(self.pairs.strength)
        return strength

    def room_after(self, opened: Bools) -> Floats:
        """What these sites leave of each of the `constraints`."""
        start, site, use, room = self.constraints
        rows = sparse.csr_array((use, site, start), shape=(len(room), self.sites))
        left: Floats = np.maximum(room - rows @ opened, 0)
        return left

    def matrix(self, numbers: Floats | Ints) -> Sparse:
        """Sites by POIs, with one entry for each pair."""
        layout = numbers, self.pairs.poi, self.pairs.start.astype(np.int32)
        return sparse.csr_array(layout, shape=(self.sites, self.pois))

    def site_of(self, pairs: Ints) -> Ints:
        return np.searchsorted(self.pairs.start, pairs, side="right") - 1

    def watched(self, plan: Plan) -> Ints:
        return entries(self.pairs.start, plan.sites) if plan.pairs is None else plan.pairs

    def strength(self, plan: Plan) -> Floats:
        watched = self.watched(plan)
        total = np.bincount(self.pairs.poi[watched], self.pairs.strength[watched], self.pois)
        return total.astype(float, copy=False)

    def trimmed(self, plan: Plan, matters: Bools) -> Plan:
        """The plan less each site that adds nothing at the POIs that matter, dearest first."""
        watched = np.sort(self.watched(plan))
        watched = watched[matters[self.pairs.poi[watched]]]
        site, poi = self.site_of(watched), self.pairs.poi[watched]
        sure = np.where(self.pairs.strength[watched] == CERTAIN, 1, 0)
        sure_towers = np.bincount(poi[sure > 0], minlength=self.pois)
        kept = self.selection.fixed.copy()
        kept[site[sure_towers[poi] == sure]] = True
        doubtful = plan.sites[~kept[plan.sites]]
        for tower in doubtful[np.argsort(-self.selection.cost[doubtful], kind="stable")]:
            own = slice(*np.searchsorted(site, [tower, tower + 1]))
            kept[tower] = (sure_towers[poi[own]] == sure[own]).any()
            if not kept[tower]:
                sure_towers[poi[own]] -= sure[own]
        return Plan(np.flatnonzero(kept), None if plan.pairs is None else watched[kept[site]])


def spans(firsts: Ints, lengths: Ints) -> Ints:
    """Runs of consecutive numbers, one after another."""
    places: Ints = np.repeat(firsts + lengths - np.cumsum(lengths), lengths)
    return places + np.arange(len(places))


def entries(start: Ints, rows: Ints) -> Ints:
    """The places of these rows' entries in a CSR layout."""
    return spans(start[rows], start[rows + 1] - start[rows])


def need_for(value: Floats, threshold: float) -> Floats:
    """The strength that keeps each POI's damage down to `threshold`, which is above 0."""
    need: Floats = np.log(np.maximum(value, threshold)) - np.log(threshold)
    return need
