"""Local search for a cheaper cover of every row: which method is used, and on what part."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from sightplan.core.arrays import Ints
from sightplan.solvers.covering.sites.districts import SharedPlan
from sightplan.solvers.covering.sites.diving import dives
from sightplan.solvers.covering.sites.greedy import NO_SITES, extend, prune
from sightplan.solvers.covering.sites.instance import Instance
from sightplan.solvers.covering.sites.lattice import Lattice
from sightplan.solvers.covering.sites.patterns import PatternSearch
from sightplan.solvers.covering.sites.swaps import smaller_cover
from sightplan.solvers.covering.sites.weighting import cheaper_cover
from sightplan.solvers.heuristics import Heuristic

if TYPE_CHECKING:
    from sightplan.solvers.covering.sites.search import Search

_LONGEST_RUN = 2e9
_DISTRICT_SITES, _DISTRICT_WORK = 70, 1000
_RIM_SITES, _RIM_WORK, _RIM_PASSES, _RIM_SHARE = 30, 300, 6, 0.7
_TILE_WORK = 30
"""Work is in passes over the pairs of what is searched."""
_TILE_SHARE, _LAYING_SHARE = 0.25, 0.5
"""Of the time: by when the search for a pattern ends, and the trials of where to lay it."""
_DIVES, _DISTRICTS_BEYOND_DIVES = 40, 4


class WholeCover:
    """Every thread of `search` runs `seek_pattern`, and then `improvements`."""

    def __init__(self, search: Search, lattice: Lattice | None) -> None:
        self._search, instance = search, search.instance
        self._unlimited = instance._replace(slots=instance.sites, budget=2**62)
        self._began, self._seconds = search.control.now(), search.control.remaining
        self._patterns, self._rim = None, NO_SITES
        self._allows = search.control.tally.allows
        if lattice is not None and self._allows(Heuristic.PATTERNS):
            self._patterns = PatternSearch(lattice, instance.cost[self._incumbent()].sum())

    def seek_pattern(self, rng: np.random.Generator) -> Iterator[None]:
        def improve(tile: Instance, plan: Ints) -> Ints:
            return self._improved(tile, plan, _TILE_WORK * len(tile.rows), rng)

        while self._patterns and self._is_within(_TILE_SHARE) and self._patterns.try_next(improve):
            yield

    def improvements(self, rng: np.random.Generator) -> Iterator[None]:
        search = self._search

        def rework(shared: SharedPlan) -> None:
            on_rim = len(self._rim) and rng.random() < _RIM_SHARE
            centre = rng.choice(self._rim if on_rim else shared.sites, 1)
            self._rework(shared, centre, _DISTRICT_SITES, _DISTRICT_WORK, rng)

        if self._patterns is not None:
            yield from self.seek_pattern(rng)
            yield from self._lay(self._patterns, rng)
        if self._allows(Heuristic.COVER_DISTRICTS) and self._suits_districts():
            yield from search.by_districts(
                lambda: self._budgeted(self._incumbent()), rework, Heuristic.COVER_DISTRICTS
            )
        for effort in itertools.count():
            instance = search.contenders()
            if search.is_hopeless(instance, search.need):
                return
            if _suits_dives(instance) and self._allows(Heuristic.DIVES):
                found = dives(self._unlimited, self._incumbent(), rng, search.control)
                for plan in itertools.islice(found, _DIVES * (1 + effort)):
                    search.offer(self._unlimited, plan, Heuristic.DIVES)
                    yield
            work = min(_LONGEST_RUN, (1e5 + 30 * len(instance.rows)) * 2.0 ** min(effort, 20))
            plan = self._improved(instance, instance.local(search.incumbent), work, rng)
            search.offer(instance, plan, self._local_search(instance))
            yield

    def _lay(self, patterns: PatternSearch, rng: np.random.Generator) -> Iterator[None]:
        """Lay the best pattern in several places, as the rim suits some better."""
        search, instance, lattice = self._search, self._unlimited, patterns.lattice
        rim, by_row = np.flatnonzero(~np.isin(instance.origin, lattice.sites)), None
        while (pattern := patterns.best) and len(rim) and self._is_within(_LAYING_SHARE):
            laid = instance.local(pattern.laid(lattice, int(rng.integers(pattern.tile.places))))
            plan = prune(instance, extend(instance, laid, per_cost=True))
            search.offer(instance, plan, Heuristic.PATTERNS)
            by_row = by_row or instance.sites_by_row()
            shared = SharedPlan(*self._budgeted(plan), by_row)
            for _ in range(_RIM_PASSES * (2 + len(np.setdiff1d(plan, laid)) // 10)):
                if not self._is_within(_LAYING_SHARE):
                    break
                self._rework(shared, rng.choice(rim, 1), _RIM_SITES, _RIM_WORK, rng)
                yield
            search.offer(instance, shared.sites, Heuristic.PATTERNS)
            if instance.cost[shared.sites].sum() <= instance.cost[self._incumbent()].sum():
                self._rim = rim
            elif not len(self._rim):
                return

    def _is_within(self, share: float) -> bool:
        return self._search.control.now() - self._began < share * self._seconds

    def _incumbent(self) -> Ints:
        """The incumbent, completed where the reductions have dropped its sites."""
        instance = self._unlimited
        return extend(instance, instance.local(self._search.incumbent), per_cost=True)

    def _budgeted(self, plan: Ints) -> tuple[Instance, Ints]:
        instance = self._search.instance
        return instance._replace(budget=int(instance.cost[plan].sum())), plan

    def _suits_districts(self) -> bool:
        instance, plan = self._search.instance, self._incumbent()
        # Dives need the whole, and beat districts until there is room for several of those.
        districts = _DISTRICTS_BEYOND_DIVES if _suits_dives(instance) else 1
        neighbours = len(instance.rows) ** 2 / len(instance.first) / instance.sites
        is_local = len(plan) > districts * _DISTRICT_SITES and neighbours < instance.sites / 10
        is_allowed = len(plan) <= instance.slots and instance.affords(plan)
        return is_local and is_allowed and instance.value(plan) >= self._search.need

    def _rework(
        self, shared: SharedPlan, centre: Ints, size: int, work: float, rng: np.random.Generator
    ) -> None:
        shared.rework(
            centre,
            int(size * 2 ** rng.uniform(-0.5, 0.5)),
            lambda part, plan: self._improved(part, plan, work * len(part.rows), rng),
        )

    def _local_search(self, instance: Instance) -> Heuristic:
        can_swap = instance.is_uniform and self._allows(Heuristic.SWAPS)
        return Heuristic.SWAPS if can_swap else Heuristic.ROW_WEIGHTING

    def _improved(
        self, instance: Instance, plan: Ints, work: float, rng: np.random.Generator
    ) -> Ints:
        """A cheaper cover, or else one as cheap as `plan` is, once that is completed."""
        control = self._search.control
        if self._local_search(instance) is Heuristic.SWAPS:
            unlimited = instance._replace(slots=instance.sites, budget=2**62)
            plan = extend(unlimited, plan, per_cost=False)
            return smaller_cover(instance, plan, work=work, rng=rng, control=control)
        if not self._allows(Heuristic.ROW_WEIGHTING):
            return plan
        found = cheaper_cover(instance, plan, work=work, rng=rng, control=control)
        return found if len(found) else plan


def _suits_dives(instance: Instance) -> bool:
    return not (instance.is_uniform or instance.has_rivals)
