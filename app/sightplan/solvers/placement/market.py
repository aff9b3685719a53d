"""A bound on expected damage from prices, with or without a limit on POIs per tower.

Let each POI buy any subset of towers, at a price for each pair: the pair's `own` price plus, under
a limit, its site's `seat` price. A site earns at most its own prices and `limit` seat prices. So
any plan's damage is at least what the POIs spend at their cheapest, less the most that an allowed
set of sites earns. That holds for all prices >= 0. At the best ones it is the LP bound of the model
in which POIs choose subsets, and projected subgradient steps look for those.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sightplan.core import clock
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.control import Control
from sightplan.solvers.placement import subsets
from sightplan.solvers.placement.problem import Network, Plan, spans
from sightplan.solvers.placement.tangents import CANCELLATION, CLOSED, FREE, OPEN, project

_TOLERANCE = 0.005
"""How closely a POI's cheapest subset is sought, as a share of the gap that remains."""
_SWEEPS = 8
"""Tolls on several limits are moved one at a time, and take some turns to agree."""
_LAST_STEP = 0.015
"""As a share of a run's first."""
_UNHURRIED = 0.05
"""Until this share of its time has gone, a run ignores the clock, and so repeats exactly."""


class Subsets(NamedTuple):
    """Each subset's POI and size, and the offers of them all, one subset after another."""

    poi: Ints
    size: Ints
    member: Ints


class Market:
    """Covers the plans that agree with `state`.

    With no limit, an open site watches all it sees, so it is counted in and not offered.
    """

    def __init__(self, network: Network, weight: Floats, need: Floats, state: Ints) -> None:
        self.network, self.state = network, state
        pairs, watchers = network.pairs, network.watchers
        for_sale = state != CLOSED if network.limit else state == FREE
        if not network.limit:
            given = network.strength(Plan(np.flatnonzero(state == OPEN)))
            weight, need = weight * np.exp(-given), np.maximum(need - given, 0)
        poi = pairs.poi[watchers.pair]
        offered = for_sale[watchers.site] & ((weight > 0) | (need > 0))[poi]
        self.pair, self.poi = watchers.pair[offered], poi[offered]
        start = np.searchsorted(self.poi, np.arange(network.pois + 1))
        chance, strength = pairs.probability[self.pair], pairs.strength[self.pair]
        self.offers = subsets.Offers(start, watchers.site[offered], chance, strength, weight, need)
        self.bound = -math.inf
        self.share = np.zeros(network.sites)
        self._own, self._seat = np.zeros(len(self.pair)), np.zeros(network.sites)
        self._least, self._surcharge = np.zeros(network.pois), np.zeros(network.sites)
        self._tolls = np.zeros(len(network.limits.room))
        """The prices on the selection's limits, which sites pay out of their earnings."""
        self._bought = np.zeros(len(self.pair), dtype=bool)
        longest = np.diff(start).max(initial=0) + 1
        self._space = np.zeros((3, longest), dtype=np.int64), np.zeros((4, longest))

    def price_by_levels(self, levels: Floats, tolls: Floats) -> None:
        """Start from the tangents at these levels, which price a tower at its worth."""
        offers, level, self._tolls[:] = self.offers, levels[self.poi], tolls
        slope = np.exp(-level)
        strong = slope * (1 + level) - (1 - offers.probability)
        worth = np.where(offers.strength < level, slope * offers.strength, strong)
        self._own = offers.weight[self.poi] * np.maximum(worth, 0)

    def price_by_plan(self, plan: Plan) -> None:
        """Start from what each pair adds to a plan under a limit."""
        offers, watched = self.offers, np.isin(self.pair, self.network.watched(plan))
        others = self.network.strength(plan)[self.poi] - np.where(watched, offers.strength, 0)
        adds = offers.weight[self.poi] * offers.probability * np.exp(-others)
        seat = float(np.quantile(adds[watched], 0.1)) if watched.any() else 0.0
        self._own = np.maximum(adds - seat, 0)
        self._seat[:] = seat

    def adjust(self, rounds: int, first_step: float, control: Control[Plan]) -> None:
        """Take `rounds` ever smaller steps from the best prices so far, proving what they give."""
        network, offers, limit = self.network, self.offers, self.network.limit
        free, opened = self.state == FREE, self.state == OPEN
        room = network.room_after(opened)
        tolls, paid = self._tolls, np.zeros(network.sites)
        own, seat = self._own.copy(), self._seat.copy()
        price, least = own + seat[offers.site], np.zeros(network.pois)
        best = control.objective or 1.0
        typical = 0.1 * best / max(1, int(np.count_nonzero(offers.weight)))
        floor = np.minimum(offers.weight[self.poi], typical) * offers.probability
        floor[offers.need[self.poi] > 0] = typical
        tolerance = _TOLERANCE * (1 - max(control.bound, 0) / best)
        nothing = np.zeros(0, dtype=np.int64)
        for step in _steps(first_step, rounds, 0.9 * control.remaining):
            asked = offers, price, least, self._bought, 0.0, tolerance, nothing
            if control.finished or subsets.shop(*asked, *self._space, control.halt_flag) < 0:
                return
            totals = np.zeros((network.sites, 4))
            subsets.tally(offers.site, own, price, floor, self._bought, totals)
            earnings, sales = totals[:, 0] + limit * seat, np.minimum(totals[:, 1], 2 * limit)
            seat_step = np.where((sales > 0) | (seat > 0), step * (seat + typical), 0)
            # The shares are those at which the step leaves no site earning more than its tolls.
            response = np.maximum(step * totals[:, 3] + limit * seat_step, 1e-9 * typical)
            pace = np.where(free, 1 / response, 0)
            wish = pace * (earnings + step * totals[:, 2] + sales * seat_step)
            for _ in range(_SWEEPS if len(room) > 1 else 1):
                project(network.limits, room, tolls, wish, pace, paid)
            self.share = np.where(opened, 1, np.clip(wish - pace * paid, 0, 1))
            spent = float(least.sum())
            earned = tolls @ room + np.maximum(earnings - paid, 0) @ free + earnings @ opened
            bound = spent - earned - CANCELLATION * (spent + earned)
            if bound > self.bound:
                self.bound = bound
                self._surcharge = np.where(free, np.maximum(paid - earnings, 0), 0)
                self._own[:], self._seat[:], self._least[:] = own, seat, least
                control.prove(min(bound, control.objective))
            if limit:
                seat = np.maximum(seat + seat_step * (sales / limit - self.share), 0)
            subsets.reprice(offers.site, own, price, floor, self._bought, self.share, seat, step)

    def subsets_within(
        self, slack: float, room: int, halt: Ints, *, among: Bools
    ) -> Subsets | None:
        """Every subset that a plan within `slack` of the bound can use; None if past `room`.

        A plan's damage is above the bound by at least what its POIs overspend and its sites fail
        to earn.
        """
        site = self.offers.site
        price = np.where(among, self._own + self._seat[site] + self._surcharge[site], math.inf)
        listed = np.zeros(room, dtype=np.int64)
        least = self._least * (1 + 10 * CANCELLATION)
        asked = self.offers, price, least, self._bought, slack, 0.0, listed
        end = subsets.shop(*asked, *self._space, halt)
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
