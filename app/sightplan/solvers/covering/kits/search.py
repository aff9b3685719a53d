"""The searches for the most value and for the least cost, over kits that are made on demand."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sightplan.core import clock
from sightplan.core.arrays import Ints
from sightplan.core.control import Control
from sightplan.solvers.covering.heuristics import Heuristic
from sightplan.solvers.covering.kits.greedy import at_stake
from sightplan.solvers.covering.kits.market import (
    PRICING_WORK,
    Market,
    Quote,
    as_instance,
    by_scarcest,
)
from sightplan.solvers.covering.kits.pool import Kits, PricingProblem
from sightplan.solvers.covering.kits.pricing import Wanted
from sightplan.solvers.covering.sites.greedy import NO_SITES
from sightplan.solvers.covering.sites.instance import Instance
from sightplan.solvers.covering.sites.least_cost import LeastCost
from sightplan.solvers.covering.sites.most_value import MostValue
from sightplan.solvers.covering.sites.problem import Reduced
from sightplan.solvers.covering.sites.units import Units
from sightplan.solvers.together import Stage

_PRICING_SHARE = 0.3
_ROUNDS_IN_FOCUS, _BOUND_SHARE = 2, 1 / 3
_CORE_A_MOUNT = 3
_FIRST_SLICE, _SECONDS_A_KIT = 0.5, 0.004


class KitSearch(ABC):
    """Its control hears of plans as `Kits`, in whole units of value or of cost.

    `blank` has the targets and the limits, and no sites. `offset` is what the objective holds
    beyond these kits.
    """

    cheapest: bool

    def __init__(
        self, pricing: PricingProblem, blank: Instance, offset: float, control: Control[Kits]
    ) -> None:
        self.pricing, self.blank, self.offset, self.control = pricing, blank, offset, control
        self.rng = np.random.default_rng(control.seed)
        self.quote: Quote | None = None
        """The most telling prices so far."""
        self._quoted = math.inf if not self.cheapest else -math.inf
        self._found_by, self._bounded_by = "greedy", "linear bound"
        self._has_searched = False

    @abstractmethod
    def _objective(self, kits: Kits) -> int | None:
        """None if the kits are not enough."""

    @abstractmethod
    def _market(self, pool: Kits) -> Market:
        """The best plan's kits lead the pool."""

    @abstractmethod
    def _bound(self, quote: Quote, shortfall: float = 0.0) -> float:
        """On the plans whose kits fall short by at least this much."""

    @abstractmethod
    def _slack(self, quote: Quote, objective: float) -> float:
        """The most shortfall in a plan that is at least this good."""

    @abstractmethod
    def _cover(self, reduced: Reduced, start: Ints, stage: Control[Ints], proving: bool) -> None:
        """Run the covering engine."""

    @abstractmethod
    def _rank(self, quote: Quote) -> tuple[float, ...]:
        """Less for prices that tell more."""

    @abstractmethod
    def _steer(self, market: Market) -> None:
        """Change the relaxation between rounds of pricing."""

    @property
    def plan(self) -> Kits:
        return self.control.plan

    def value(self, kits: Kits) -> int:
        return as_instance(kits, self.blank).value(np.arange(len(kits)))

    def offer(self, kits: Kits, method: str) -> None:
        objective = self._objective(kits)
        if objective is not None and self.control.offer(kits, self.offset + objective):
            self._found_by = method
            self._announce()

    def prove(self, bound: float, method: str) -> None:
        before = self.control.bound
        if math.isfinite(bound):
            self.control.prove(self.offset + (math.ceil if self.cheapest else math.floor)(bound))
        if self.control.bound != before:
            self._bounded_by = method
            self._announce()

    def _announce(self) -> None:
        self.control.method = ", ".join(filter(None, [self._found_by, self._bounded_by]))

    def run(self, pool: Kits) -> Kits:
        """Go on from a first plan and the kits that it was chosen from. Returns those of note."""
        control = self.control
        if control.finished or not len(pool):
            return pool
        market = self._market(self.plan.adding(pool))
        self._settle_prices(market, _PRICING_SHARE * control.remaining)
        seconds, unlisted = max(_FIRST_SLICE, _SECONDS_A_KIT * len(self.plan)), math.inf
        for turn in itertools.count(1):
            if control.finished or self.quote is None:
                break
            self._improve(self._core(market, self.quote), seconds)
            distance = abs(control.bound - control.objective)
            # Better prices can shorten the list as a better plan can, so try again now and then.
            if (distance < unlisted / 2 or turn.bit_count() == 1) and not control.finished:
                unlisted = math.inf if self._seek_proof(self.quote, 4 * seconds) else distance
            seconds = max(seconds, min(1.5 * seconds, control.remaining / 8))
            if not control.finished:
                market.add(self.plan)
                self._settle_prices(market, seconds / 4)
        return market.pool

    def _settle_prices(self, market: Market, seconds: float) -> None:
        """Price until the bound stalls, or these seconds are up.

        In a large city the first rounds keep to some of the mounts, and give no bound.
        """
        control, ends, distances = self.control, clock.now() + seconds, [math.inf] * 6
        for _ in range(_ROUNDS_IN_FOCUS * (self.pricing.is_focused and self.quote is None)):
            if clock.now() < ends:
                market.quote(control, everywhere=False)
                self._steer(market)
        while not control.finished:
            quote = market.quote(control, everywhere=True)
            bound = self._bound(quote)
            if self.quote is None or self._rank(quote) < self._rank(self.quote):
                self.quote = quote
            self._quoted = (max if self.cheapest else min)(self._quoted, bound)
            self.prove(bound, "linear bound over all kits")
            self._steer(market)
            distances.append(abs(self.offset + self._quoted - control.objective))
            stalled = distances[-1] > (0.9 if self.pricing.is_focused else 0.99) * distances[-6]
            # The rest of the allowed gap is left to the plan.
            enough = _BOUND_SHARE * control.gap
            is_near = (
                market.unmet < enough and distances[-2] - distances[-1] < enough * control.objective
            )
            # A city's rounds are long, and its first few bring the bound down by far the most.
            is_falling = self.pricing.is_focused and distances[-1] < 0.7 * distances[-2]
            if stalled or is_near or clock.now() > ends + seconds * is_falling:
                break

    def _core(self, market: Market, quote: Quote) -> Kits:
        """The best plan, the kits nearest to paying, and later those that fit gaps made in it."""
        shortfall, pool = quote.shortfall(market.pool), market.pool
        most = max(1500, 10 * len(self.plan))
        near = np.argsort(shortfall * (market.relaxation.shares == 0))[:most]
        core, parts = self.plan.adding(pool.take(near)), self.rng.permutation(len(self.plan))
        fills = self._has_searched and self.control.tally.allows(Heuristic.GAP_FILLING)
        for part in np.array_split(parts, 3) if fills else ():
            self.control.tally.count(Heuristic.GAP_FILLING, 0.0)
            staying = self.plan.take(np.setdiff1d(np.arange(len(self.plan)), part))
            prices = at_stake(staying, market.blank)
            floors = np.zeros(len(quote.best))
            wanted = Wanted(floors, 0.0, _CORE_A_MOUNT, PRICING_WORK / 100)
            offers = self.pricing.price(prices, quote.rate, quote.load_rate, wanted, self.control)
            kits = offers.kits
            core = core.adding(kits.take(np.argsort(quote.shortfall(kits))[: most // 2]))
        return core

    def _improve(
        self, kits: Kits, seconds: float, bounded: Callable[[float], object] | None = None
    ) -> None:
        """Search these kits, the best plan's first among them. With `bounded`, seek a proof."""
        instance = as_instance(kits, self.blank).keeping(np.ones(len(kits), dtype=bool))
        reduced = Reduced(instance.tight(), NO_SITES, self.offset, self.offset, Units(), Units())
        start = np.arange(len(self.plan))

        def on_plan(plan: Ints, _: float) -> None:
            self.offer(kits.take(plan), "covering search on kits")
            if self.control.proven:
                stage.halt()

        stage: Stage[Ints] = Stage(
            self.control,
            on_plan,
            lambda bound: bounded and bounded(bound - self.offset),
            seconds,
            maximise=not self.cheapest,
        )
        stage.gap, self._has_searched = 0.0, True
        stage.run(lambda _: self._cover(reduced, start, stage, bounded is not None))

    def _seek_proof(self, quote: Quote, seconds: float) -> bool:
        """List every kit that a plan past the allowed gap could hold, and search those.

        Says whether there were few enough to list.
        """
        control = self.control
        step = max(1, math.floor(control.gap * control.objective)) * (-1 if self.cheapest else 1)
        slack = self._slack(quote, control.objective - self.offset + step)
        if (kits := quote.kits_within(slack, self.pricing, control)) is None:
            return False
        outside = control.objective - self.offset + step - np.sign(step)
        worse = min if self.cheapest else max
        self._improve(
            self.plan.adding(kits),
            seconds,
            lambda bound: self.prove(worse(bound, outside), "search of every kit that could help"),
        )
        return True


class MostKits(KitSearch):
    """Ends early once a plan is worth `enough`."""

    cheapest = False

    def __init__(
        self,
        pricing: PricingProblem,
        blank: Instance,
        offset: float,
        control: Control[Kits],
        enough: int,
    ) -> None:
        super().__init__(pricing, blank, offset, control)
        self._enough, self._total = enough, int(blank.first.sum() + blank.second.sum())

    def offer(self, kits: Kits, method: str) -> None:
        super().offer(kits, method)
        if self.control.objective >= self.offset + self._enough:
            self.control.halt()

    def _objective(self, kits: Kits) -> int:
        return self.value(kits)

    def _market(self, pool: Kits) -> Market:
        return Market(self.pricing, self.blank, pool, np.arange(len(self.plan)))

    def _rank(self, quote: Quote) -> tuple[float, ...]:
        """While no prices rule out serving everything, the best leave least money for that."""
        spare = quote.slack(self.blank.budget, self._total)
        return min(spare, 0.0), spare / (quote.rate + 1e-30), spare

    def _steer(self, market: Market) -> None:
        """With money to serve everything, all prices fall to 0 and tell nothing. So take some."""
        relaxation, total = market.relaxation, self._total
        ceiling, budget = relaxation.ceiling, relaxation.budget
        if self._quoted < total and math.isfinite(budget):
            relaxation.budget = self.blank.budget
        elif ceiling.base > 0.99 * total and ceiling.at(budget) < 1.01 * total:
            relaxation.budget *= 0.97

    def _bound(self, quote: Quote, shortfall: float = 0.0) -> float:
        return quote.slack(self.blank.budget, 0) - shortfall

    def _slack(self, quote: Quote, objective: float) -> float:
        return quote.slack(self.blank.budget, objective)

    def _cover(self, reduced: Reduced, start: Ints, stage: Control[Ints], proving: bool) -> None:
        reduced = replace(reduced, instance=by_scarcest(reduced.instance))
        search = MostValue(reduced, stage)
        search.proving = proving
        search.solve(start)


class CheapestKits(KitSearch):
    cheapest = True

    def __init__(
        self,
        pricing: PricingProblem,
        blank: Instance,
        offset: float,
        control: Control[Kits],
        need: int,
    ) -> None:
        super().__init__(pricing, blank, offset, control)
        self._need = self._priced_need = need

    def _objective(self, kits: Kits) -> int | None:
        return int(kits.cost.sum()) if self.value(kits) >= self._need else None

    def _market(self, pool: Kits) -> Market:
        blank, plan = self.blank, np.arange(len(self.plan))
        earns = blank.first + blank.second
        if self._need <= earns.sum() - earns[earns > 0].min():
            cost = max(1, int(self.plan.cost.sum()) - 1)
            return Market(self.pricing, blank._replace(budget=cost), pool, plan)
        # To serve all, rows may be weighed at will, and none is worth much more than a kit.
        worth = 4 * int(self.plan.cost.max()) + 2
        weighed = blank._replace(first=worth * (blank.first > 0), second=worth * (blank.second > 0))
        self._priced_need = int(weighed.first.sum() + weighed.second.sum())
        return Market(self.pricing, weighed, pool, plan, rate=1.0)

    def _rank(self, quote: Quote) -> tuple[float, ...]:
        return (-self._bound(quote),)

    def _steer(self, market: Market) -> None:
        """Newton's method: the tangent at each floor on the cost gives the next."""
        relaxation = market.relaxation
        if self._priced_need == self._need and math.isfinite(relaxation.budget):
            ceiling = relaxation.ceiling
            floor = ceiling.cost_of(self._need) if ceiling.rate > 0 else 0.0
            relaxation.budget = min(max(floor, 0.8 * relaxation.budget), self.plan.cost.sum())

    def _bound(self, quote: Quote, shortfall: float = 0.0) -> float:
        return (shortfall - quote.slack(0, self._priced_need)) / quote.rate if quote.rate else 0.0

    def _slack(self, quote: Quote, objective: float) -> float:
        return quote.slack(objective, self._priced_need)

    def _cover(self, reduced: Reduced, start: Ints, stage: Control[Ints], proving: bool) -> None:
        search = LeastCost(reduced, stage, self._need)
        search.proving = proving
        search.solve(reduced.instance.local(start))
