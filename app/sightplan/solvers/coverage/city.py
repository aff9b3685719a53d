"""The most value in a city whose pairs of a site and a POI are too many to list.

What each site sees stays in runs. Greedy works on those, and so does the bound. Pairs are listed
only for a shortlist: its relaxation gives prices, the prices are cut until no site of the city
shows a profit, and the sites that forced a cut join the next shortlist. The bound holds for any
prices, so for the whole city. The last shortlist goes to the usual search.
"""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sightplan import clock
from sightplan.arrays import Bools, Floats, Ints
from sightplan.kernels import kernel, lean_kernel
from sightplan.parallel import cores
from sightplan.patches import merged
from sightplan.runs import Runs
from sightplan.solvers.control import Control
from sightplan.solvers.coverage.instance import Instance
from sightplan.solvers.coverage.problem import Problem, limits_of
from sightplan.solvers.coverage.relaxation import Relaxation, ceiling_of
from sightplan.solvers.coverage.ties import most_value
from sightplan.solvers.selection import Selection
from sightplan.solvers.together import Stage

_MANY_PAIRS, _MANY_SITES = 10_000_000, 5000
_SHORTLIST_PAIRS, _FEWEST_LISTED = 30_000_000, 2000
_LEAST_A_CHOSEN, _MOST_A_CHOSEN = 3, 12
_PRICING_SHARE, _STALLED = 0.4, 1e-4
_UNITS = 2**28
"""In the dearest POI."""


@dataclass(frozen=True)
class City:
    sees: Runs
    value: Floats
    selection: Selection

    @property
    def is_large(self) -> bool:
        return len(self.selection) > _MANY_SITES and self.sees.sizes.sum() > _MANY_PAIRS

    def in_patches(self, sites: Ints | None = None) -> tuple[Runs, Floats]:
        """What these sites, or all, see of the patches that they make; and each one's value."""
        patch, sees = merged(self.sees if sites is None else self.sees.take(sites), len(self.value))
        return sees, np.bincount(patch, self.value).astype(float)


class _Stakes(NamedTuple):
    """What each POI can still earn beside the fixed sites: concave, and rounded up to whole units.

    `second` is empty where there is no backup.
    """

    first: Ints
    second: Ints


def most_value_in_city(city: City, control: Control[Ints], backup_weight: float = 0.0) -> None:
    """Offer `control` plans, as sorted site numbers that include the fixed sites."""
    search = _CitySearch(city, control, backup_weight)
    search.start()
    search.settle_prices(_PRICING_SHARE * control.remaining)
    # A plan that leaves room has seen all it can, and a cheaper one may do as well.
    if not control.finished or (search.leaves_room and not control.halted):
        search.search_shortlist()


class _CitySearch:
    def __init__(self, city: City, control: Control[Ints], backup_weight: float) -> None:
        self.city, self.control, self.weight = city, control, backup_weight
        self.limits, self.allowed, _ = limits_of(city.selection)
        self.fixed, self.sizes = np.flatnonzero(city.selection.fixed), city.sees.sizes
        self.allowed &= self.sizes > 0
        self.fixed_value, self.unit = self._value(self.fixed), city.value.max() / _UNITS or 1.0
        self.plan: Ints = self.fixed[:0]
        """Without the fixed sites."""
        seen, once = city.sees.take(self.fixed).counts(len(city.value)), 1 - backup_weight
        first = self._in_units(seen, max(once, 0.5), backup_weight)
        second = self._in_units(seen, min(backup_weight, 0.5), 0) if backup_weight else first[:0]
        self.stakes = _Stakes(first, second)
        self.bound = float(first.sum() + second.sum())
        self.penalty: Floats = np.zeros(len(self.allowed))
        """Both in units, beyond `fixed_value`. A plan with a site falls short by its penalty."""

    @property
    def leaves_room(self) -> bool:
        return bool(self.city.selection.addable(np.union1d(self.plan, self.fixed)).any())

    def start(self) -> None:
        city, limits, stakes = self.city, self.limits, self.stakes
        self._prove(self.bound)
        worth = city.sees.sums(stakes.first) * self.allowed
        for per_cost in {False, limits.budgeted}:
            effort = np.maximum(limits.cost, 1e-30) if per_cost else np.ones(limits.sites)
            plan = np.sort(_greedy(city.sees, stakes, limits, worth, effort))
            whole = np.union1d(plan, self.fixed)
            if self.control.offer(whole, self._value(whole)):
                self.plan, self.control.method = plan, "greedy, linear bound"

    def settle_prices(self, seconds: float) -> None:
        """Work on the bound until it stalls, or these seconds are up."""
        control, listed, ends = self.control, self.plan, clock.now() + seconds
        prices, last, bounds = self.stakes.first.copy(), None, [math.inf] * 3
        while len(listed) and not control.finished:
            patch, instance = self._listing(listed)
            relaxation = Relaxation(instance, instance.local(self.plan))
            if last is None:
                relaxation.start_from(instance.local(self.plan))
            else:
                relaxation.take_over(last, np.bincount(patch, prices).astype(float))
                relaxation.improve(control.halt_flag, threads=cores())
            share = relaxation.prices[0] / np.maximum(instance.first, 1)
            _spread(share.clip(0, 1), patch, self.stakes.first, prices)
            cutting = self._cut(prices, relaxation)
            self._price_every_site(prices, relaxation.prices[1])
            bounds.append(control.bound)
            stalled = bounds[-4] - bounds[-1] < max(_STALLED, control.gap / 5) * bounds[-1]
            if stalled or clock.now() > ends:
                return
            last, listed = relaxation, self._renewed(relaxation, cutting)

    def search_shortlist(self) -> None:
        """Its bounds count as far as the penalties rule out every site that is not on it."""
        city, control = self.city, self.control
        listed = self._shortlist(self.penalty, self._room(self.penalty))
        others = np.delete(np.where(self.allowed, self.penalty, np.inf), listed)
        elsewhere = self.fixed_value + (self.bound - others.min(initial=np.inf)) * self.unit
        sites = np.union1d(listed, self.fixed)
        sees, value = city.in_patches(sites)
        problem = Problem(sees.matrix(len(value), bool), value, city.selection.take(sites))

        def on_plan(plan: Ints, objective: float) -> None:
            if control.offer(sites[plan], objective, prefer=True):
                control.method = stage.method
            if control.proven and not is_whole:
                stage.halt()

        def on_bound(bound: float) -> None:
            control.prove(max(bound, elsewhere))

        is_whole = elsewhere <= control.objective * (1 + control.gap)
        stage: Stage[Ints] = Stage(control, on_plan, on_bound, maximise=True)
        stage.gap *= is_whole
        start = np.searchsorted(sites, self.plan)
        stage.run(lambda _: most_value(problem, stage, self.weight, start, proving=is_whole))

    def _value(self, sites: Ints) -> float:
        value, seen = self.city.value, self.city.sees.take(sites).counts(len(self.city.value))
        once, twice = (float(value.sum(where=seen >= times)) for times in (1, 2))
        return (1 - self.weight) * once + self.weight * twice

    def _in_units(self, seen: Ints, unseen: float, seen_once: float) -> Ints:
        units = (np.array([unseen, seen_once, 0]) / self.unit).take(seen, mode="clip")
        units *= self.city.value
        return np.asarray(np.ceil(units, out=units), np.int32)

    def _prove(self, bound: float) -> None:
        self.control.prove((self.fixed_value + bound * self.unit) * (1 + 1e-12))

    def _room(self, ranks: Floats) -> int:
        """How many of the first sites by these ranks a shortlist can hold."""
        fitting = np.searchsorted(self.sizes[np.argsort(ranks)].cumsum(), _SHORTLIST_PAIRS)
        most = max(_FEWEST_LISTED, _MOST_A_CHOSEN * len(self.plan))
        return max(_LEAST_A_CHOSEN * len(self.plan), min(int(fitting), most))

    def _shortlist(self, ranks: Floats, count: int) -> Ints:
        order = np.argsort(ranks)
        return np.union1d(order[self.allowed[order]][:count], self.plan)

    def _renewed(self, relaxation: Relaxation, cutting: Ints) -> Ints:
        """The sites in use, those `cutting` prices, and as many of the others listed as fit."""
        listed, penalty = relaxation.instance.origin, relaxation.ceiling.penalty
        ranks = np.full(len(self.allowed), np.inf)
        ranks[listed] = penalty
        ranks[cutting] = np.linspace(-2, -1, len(cutting))
        ranks[listed[relaxation.shares > 0]] = -3
        return self._shortlist(ranks, min(self._room(ranks), int(np.isfinite(ranks).sum())))

    def _listing(self, sites: Ints) -> tuple[Ints, Instance]:
        """The patch of each POI, and these sites on those patches."""
        patch, sees = merged(self.city.sees.take(sites), len(self.city.value))
        limits = self.limits
        first = np.bincount(patch, self.stakes.first).astype(np.int64)
        second = np.bincount(patch[: len(self.stakes.second)], self.stakes.second, len(first))
        return patch, limits._replace(
            start=np.append(0, np.cumsum(sees.sizes)),
            rows=sees.numbers(),
            first=first,
            second=second.astype(np.int64),
            cost=limits.cost[sites],
            group=np.unique(limits.group[sites], return_inverse=True)[1],
            origin=sites,
            slots=min(limits.slots, len(sites)),
            load=limits.load[sites],
        )

    def _cut(self, prices: Ints, relaxation: Relaxation) -> Ints:
        """Lower `prices` until no site earns more than the shortlist's; list those that did."""
        limits, listed = self.limits, relaxation.instance.origin
        scores = self.city.sees.sums(prices) * self.allowed
        charges = relaxation.slot_price + relaxation.prices[1] * limits.cost
        # A group that is used in full may keep its profit: one site of it is all that counts.
        leaders, groups = np.zeros(limits.sites), limits.group[listed]
        np.maximum.at(leaders, groups, (scores - charges)[listed])
        leaders *= np.bincount(groups, relaxation.shares, limits.sites) > 0.5
        levels = charges + leaders[limits.group]
        order = np.flatnonzero(scores > levels)
        order = order[np.argsort((levels[order] + 1) / scores[order])]
        return order[_cut_prices(self.city.sees, order, levels[order], prices)]

    def _price_every_site(self, prices: Ints, rate: float) -> None:
        scores = self.city.sees.sums(prices) * self.allowed.astype(float)
        surplus = sum(float((earns - prices[: len(earns)]).clip(0).sum()) for earns in self.stakes)
        ceiling = ceiling_of(self.limits, surplus, scores, rate, 0.0)
        if (bound := ceiling.at(self.limits.budget)) < self.bound:
            self.bound, self.penalty = bound, ceiling.penalty
            self._prove(bound)


@lean_kernel
def _total(sees: Runs, site: int, amounts: Ints) -> int:
    total = 0
    for run in range(sees.start[site], sees.start[site + 1]):
        for poi in range(np.uint64(sees.spans[run, 0]), np.uint64(sees.spans[run, 1])):
            total += amounts[poi]
    return total


@kernel
def _greedy(sees: Runs, stakes: _Stakes, limits: Instance, worth: Ints, effort: Floats) -> Ints:
    """Gains only fall as the plan grows, so a site is looked at again only when it leads."""
    next_view, one_after = stakes.first.copy(), stakes.second.copy()
    taken, money, plan = np.zeros(len(worth), np.bool_), limits.budget, [0][:0]
    queue = [(-worth[site] / effort[site], site) for site in range(len(worth)) if worth[site] > 0]
    heapq.heapify(queue)
    while queue and len(plan) < limits.slots:
        _, site = heapq.heappop(queue)
        if taken[limits.group[site]] or limits.cost[site] > money:
            continue
        rank = -_total(sees, site, next_view) / effort[site]
        if rank < 0 and queue and queue[0][0] < rank:
            heapq.heappush(queue, (rank, site))
        elif rank < 0:
            plan.append(site)
            taken[limits.group[site]], money = True, money - limits.cost[site]
            for run in range(sees.start[site], sees.start[site + 1]):
                for poi in range(sees.spans[run, 0], sees.spans[run, 1]):
                    next_view[poi] = 0
                    if len(one_after):
                        next_view[poi], one_after[poi] = one_after[poi], 0
    return np.array(plan, np.int64)


@kernel
def _spread(share: Floats, patch: Ints, worth: Ints, prices: Ints) -> None:
    """Give each POI its patch's share of its own worth as its price."""
    for poi in range(len(prices)):
        prices[poi] = share[patch[poi]] * worth[poi]


@kernel
def _cut_prices(sees: Runs, sites: Ints, levels: Floats, prices: Ints) -> Bools:
    """In turn, scale down the prices of each site that is above its level; say which were."""
    was_above = np.zeros(len(sites), np.bool_)
    for at, site in enumerate(sites):
        score = _total(sees, site, prices)
        if score > levels[at]:
            was_above[at], scale = True, levels[at] / score
            for run in range(sees.start[site], sees.start[site + 1]):
                for poi in range(np.uint64(sees.spans[run, 0]), np.uint64(sees.spans[run, 1])):
                    prices[poi] *= scale
    return was_above
