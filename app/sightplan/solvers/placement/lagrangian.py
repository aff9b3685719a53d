"""A dual bound on expected damage, with or without a limit on POIs per tower.

In the full model each POI chooses a subset of the open towers. Relax "only open towers" with a
price on each pair, and the limit with a price on each site. What remains falls in two: a pricing
problem for each POI, and the choice of the sites that are worth most, where a site is worth its
pair prices and `limit` times its site price. Any plan's damage is at least the pricing problems'
optima less that worth. This holds for all prices >= 0. At the best ones it is the LP bound of the
full model, and projected subgradient steps look for those.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sightplan.core import clock
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.control import Control
from sightplan.solvers.placement.pricing import PricingProblem, reprice, search_subsets, tally
from sightplan.solvers.placement.problem import Network, Plan, spans
from sightplan.solvers.placement.tangents import CANCELLATION, CLOSED, FREE, OPEN, project

_TOLERANCE = 0.005
"""How closely a POI's cheapest subset is sought, as a share of the gap that remains."""
_SWEEPS = 8
"""The prices of several constraints are moved one at a time, and take some turns to agree."""
_LAST_STEP = 0.015
"""As a share of a run's first."""
_UNHURRIED = 0.05
"""Until this share of its time has gone, a run ignores the clock, and so repeats exactly."""


class Subsets(NamedTuple):
    """Each subset's POI and size, and the pairs of them all, one subset after another."""

    poi: Ints
    size: Ints
    member: Ints


class LagrangianRelaxation:
    """Covers the plans that agree with `state`.

    With no limit, an open site watches all it sees, so it is counted in and has no prices.
    """

    def __init__(self, network: Network, weight: Floats, need: Floats, state: Ints) -> None:
        self.network, self.state = network, state
        pairs, watchers = network.pairs, network.watchers
        undecided = state != CLOSED if network.limit else state == FREE
        if not network.limit:
            given = network.strength(Plan(np.flatnonzero(state == OPEN)))
            weight, need = weight * np.exp(-given), np.maximum(need - given, 0)
        poi = pairs.poi[watchers.pair]
        priced = undecided[watchers.site] & ((weight > 0) | (need > 0))[poi]
        self.pair, self.poi = watchers.pair[priced], poi[priced]
        start = np.searchsorted(self.poi, np.arange(network.pois + 1))
        chance, strength = pairs.probability[self.pair], pairs.strength[self.pair]
        self.pricing = PricingProblem(start, watchers.site[priced], chance, strength, weight, need)
        self.bound = -math.inf
        self.share = np.zeros(network.sites)
        self._pair_price, self._site_price = np.zeros(len(self.pair)), np.zeros(network.sites)
        self._least, self._reduced_cost = np.zeros(network.pois), np.zeros(network.sites)
        self._row_prices = np.zeros(len(network.constraints.room))
        """The prices of the selection's constraints, which sites pay out of their worth."""
        self._chosen = np.zeros(len(self.pair), dtype=bool)
        longest = np.diff(start).max(initial=0) + 1
        self._space = np.zeros((3, longest), dtype=np.int64), np.zeros((4, longest))

    def start_from_levels(self, levels: Floats, row_prices: Floats) -> None:
        """Start from the tangents at these levels, which price a tower at its worth."""
        pricing, level, self._row_prices[:] = self.pricing, levels[self.poi], row_prices
        slope = np.exp(-level)
        strong = slope * (1 + level) - (1 - pricing.probability)
        worth = np.where(pricing.strength < level, slope * pricing.strength, strong)
        self._pair_price = pricing.weight[self.poi] * np.maximum(worth, 0)

    def start_from_plan(self, plan: Plan) -> None:
        """Start from what each pair adds to a plan under a limit."""
        pricing, watched = self.pricing, np.isin(self.pair, self.network.watched(plan))
        others = self.network.strength(plan)[self.poi] - np.where(watched, pricing.strength, 0)
        adds = pricing.weight[self.poi] * pricing.probability * np.exp(-others)
        site_price = float(np.quantile(adds[watched], 0.1)) if watched.any() else 0.0
        self._pair_price = np.maximum(adds - site_price, 0)
        self._site_price[:] = site_price

    def ascend(self, rounds: int, first_step: float, control: Control[Plan]) -> None:
        """Take `rounds` ever smaller steps from the best prices so far, proving what they give."""
        network, pricing, limit = self.network, self.pricing, self.network.limit
        free, opened, chosen = self.state == FREE, self.state == OPEN, self._chosen
        room = network.room_after(opened)
        row_prices, paid = self._row_prices, np.zeros(network.sites)
        pair_price, site_price = self._pair_price.copy(), self._site_price.copy()
        price, least = pair_price + site_price[pricing.site], np.zeros(network.pois)
        incumbent = control.objective or 1.0
        typical = 0.1 * incumbent / max(1, int(np.count_nonzero(pricing.weight)))
        floor = np.minimum(pricing.weight[self.poi], typical) * pricing.probability
        floor[pricing.need[self.poi] > 0] = typical
        tolerance = _TOLERANCE * (1 - max(control.bound, 0) / incumbent)
        nothing = np.zeros(0, dtype=np.int64)
        for step in _steps(first_step, rounds, 0.9 * control.remaining):
            asked = pricing, price, least, chosen, 0.0, tolerance, nothing
            if control.finished or search_subsets(*asked, *self._space, control.halt_flag) < 0:
                return
            totals = np.zeros((network.sites, 4))
            tally(pricing.site, pair_price, price, floor, chosen, totals)
            worth, load = totals[:, 0] + limit * site_price, np.minimum(totals[:, 1], 2 * limit)
            site_step = np.where((load > 0) | (site_price > 0), step * (site_price + typical), 0)
            # The shares are those at which the step leaves no site worth more than it pays.
            response = np.maximum(step * totals[:, 3] + limit * site_step, 1e-9 * typical)
            pace = np.where(free, 1 / response, 0)
            wish = pace * (worth + step * totals[:, 2] + load * site_step)
            for _ in range(_SWEEPS if len(room) > 1 else 1):
                project(network.constraints, room, row_prices, wish, pace, paid)
            self.share = np.where(opened, 1, np.clip(wish - pace * paid, 0, 1))
            spent = float(least.sum())
            earned = row_prices @ room + np.maximum(worth - paid, 0) @ free + worth @ opened
            bound = spent - earned - CANCELLATION * (spent + earned)
            if bound > self.bound:
                self.bound = bound
                self._reduced_cost = np.where(free, np.maximum(paid - worth, 0), 0)
                self._pair_price[:], self._site_price[:] = pair_price, site_price
                self._least[:] = least
                control.prove(min(bound, control.objective))
            if limit:
                site_price = np.maximum(site_price + site_step * (load / limit - self.share), 0)
            reprice(pricing.site, pair_price, price, floor, chosen, self.share, site_price, step)

    def subsets_within(
        self, slack: float, room: int, halt: Ints, *, among: Bools
    ) -> Subsets | None:
        """Every subset that a plan within `slack` of the bound can use; None if past `room`.

        A plan's damage is above the bound by at least the reduced costs of its subsets and sites.
        """
        site = self.pricing.site
        price = self._pair_price + self._site_price[site] + self._reduced_cost[site]
        price = np.where(among, price, math.inf)
        listed = np.zeros(room, dtype=np.int64)
        least = self._least * (1 + 10 * CANCELLATION)
        asked = self.pricing, price, least, self._chosen, slack, 0.0, listed
        end = search_subsets(*asked, *self._space, halt)
        if end < 0:
            return None
        words, heads, head = listed[:end].tolist(), [], 0
        while head < end:
            heads.append(head)
            head += 2 + words[head + 1]
        at = np.array(heads, dtype=np.int64)
        return Subsets(listed[at], listed[at + 1], listed[spans(at + 2, listed[at + 1])])


def _steps(first: float, rounds: int, seconds: float) -> Iterator[float]:
    """Falling steps. The small last ones give the bound, so they come early if time is short."""
    started = clock.now()
    for done in range(rounds):
        used = (clock.now() - started) / (seconds or 1)
        progress = max(done / rounds, (used - _UNHURRIED) / (1 - _UNHURRIED))
        if progress > 1:
            return
        yield first * _LAST_STEP**progress
