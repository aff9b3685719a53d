"""The most value and the least cost in a city: a greedy plan, prices, then a shortlist's search.

A shortlist's own bounds count only as far as the prices rule out every site that is not on it.
"""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from contextlib import suppress

import numpy as np

from sightplan.core import clock
from sightplan.core.arrays import Floats, Ints
from sightplan.core.control import Control, relative_gap
from sightplan.solvers.covering.city.prices import Pricing
from sightplan.solvers.covering.city.problem import City
from sightplan.solvers.covering.heuristics import Heuristic
from sightplan.solvers.covering.sites.least_cost import OutOfReach, least_cost_of, share_of
from sightplan.solvers.covering.sites.problem import Problem
from sightplan.solvers.covering.sites.relaxation import Ceiling
from sightplan.solvers.covering.sites.ties import most_value
from sightplan.solvers.together import Stage

_PRICING_SHARE, _STALLED = 0.4, 0.02
_SECONDS_A_REGION = 10.0
_FIRST_METHOD = "greedy, linear bound"


def most_value_in_city(city: City, control: Control[Ints], backup_weight: float = 0.0) -> None:
    """Offer `control` plans, as sorted site numbers that include the fixed sites."""
    MostInCity(Pricing(city, backup_weight), control).solve()


def least_cost_in_city(city: City, control: Control[Ints], min_share: float) -> None:
    """As `least_cost`. For a share of 1, that does better on the `hardest_pois`."""
    reachable, _ = city.sees.seen_sums(city.value)
    _CheapestInCity(city, control, share_of(reachable, min_share)).solve()


class _CitySearch(ABC):
    def __init__(self, pricing: Pricing, control: Control[Ints]) -> None:
        self.pricing, self.control = pricing, control
        self.city, self.weight = pricing.city, pricing.weight
        self.fixed_value = self.city.worth(self.city.fixed, self.weight)
        self.plan: Ints = self.city.fixed[:0]
        """The first one, without the fixed sites."""
        self.ceiling: Ceiling | None = None
        """The one that gave the best bound."""

    @abstractmethod
    def _bound(self, ceiling: Ceiling, penalty: float = 0.0) -> float:
        """On the plans that hold a site of this penalty."""

    @abstractmethod
    def _search(self, problem: Problem, stage: Control[Ints], start: Ints, proving: bool) -> None:
        """Run the covering engine."""

    def _heed(self, ceiling: Ceiling) -> None:
        bound, sign = self._bound(ceiling), 1 if self.control.maximise else -1
        if self.ceiling is None or sign * bound < sign * self._bound(self.ceiling):
            self.ceiling = ceiling
            self.control.prove(bound)

    def _settle_prices(self) -> None:
        """Work on the bound until it stalls, or its share of the time is up."""
        control, bounds = self.control, [math.inf] * 3
        ends = clock.now() + _PRICING_SHARE * control.remaining
        if control.finished:
            return
        for ceiling in self.pricing.rounds(self.plan, control.halt_flag):
            self._heed(ceiling)
            bounds.append(control.bound)
            slight = max(
                control.gap / 5 * bounds[-1], _STALLED * abs(control.objective - bounds[-1])
            )
            if abs(bounds[-4] - bounds[-1]) <= slight or control.finished or clock.now() > ends:
                return

    def _search_shortlists(self) -> None:
        """One for the whole city. Where that is too thin, one for each region in turn follows."""
        control, pricing = self.control, self.pricing
        penalty: Floats = self.ceiling.penalty if self.ceiling else np.zeros(pricing.limits.sites)
        regions = pricing.regions(self.plan)
        if regions.max() == 0 or not control.tally.allows(Heuristic.REGIONS):
            self._search_shortlist(penalty, penalty, math.inf)
            return
        seconds = max(_SECONDS_A_REGION, control.remaining / (regions.max() + 2) / 2)
        self._search_shortlist(penalty, penalty, seconds)
        for region in itertools.cycle(range(regions.max() + 1)):
            if control.finished or control.remaining < _SECONDS_A_REGION / 2:
                return
            before = control.objective
            self._search_shortlist(np.where(regions == region, penalty, np.inf), penalty, seconds)
            control.tally.count(Heuristic.REGIONS, control.gain_over(before))

    def _search_shortlist(self, ranks: Floats, penalty: Floats, seconds: float) -> None:
        city, control, pricing = self.city, self.control, self.pricing
        listed = pricing.shortlist(ranks, plan := np.setdiff1d(control.plan, city.fixed))
        others = np.delete(np.where(pricing.allowed, penalty, np.inf), listed)
        elsewhere = -math.inf if control.maximise else math.inf
        if math.isfinite(least := others.min(initial=np.inf)):
            elsewhere = self._bound(self.ceiling, least) if self.ceiling else control.bound
        looser, sites = max if control.maximise else min, np.union1d(listed, city.fixed)
        is_whole = (
            relative_gap(control.objective, looser(control.objective, elsewhere)) <= control.gap
        )

        def on_plan(plan: Ints, objective: float) -> None:
            is_news = is_whole or relative_gap(objective, control.objective) > 0
            if control.offer(sites[plan], objective, prefer=True) and is_news:
                control.method = stage.method
            if control.proven and not is_whole:
                stage.halt()

        def on_bound(bound: float) -> None:
            control.prove(looser(bound, elsewhere))

        problem, start = city.in_patches(sites).listed(), np.searchsorted(sites, plan)
        stage: Stage[Ints] = Stage(control, on_plan, on_bound, seconds, maximise=control.maximise)
        stage.gap *= is_whole
        stage.run(lambda _: self._search(problem, stage, start, is_whole))


class MostInCity(_CitySearch):
    def solve(self) -> None:
        city, control, pricing = self.city, self.control, self.pricing
        self.control.prove(self._in_value(sum(float(earns.sum()) for earns in pricing.stakes)))
        self.control.prove(self._bound(pricing.ceiling_if_disjoint()))
        for per_cost in {False, pricing.limits.budgeted}:
            plan = pricing.greedy(per_cost=per_cost)
            whole = np.union1d(plan, city.fixed)
            if control.offer(whole, city.worth(whole, self.weight)):
                self.plan, control.method = plan, _FIRST_METHOD
        self._settle_prices()
        # A plan that leaves room has seen all it can, and a cheaper one may do as well.
        leaves_room = city.selection.addable(control.plan).any()
        if not control.finished or (leaves_room and not control.halted):
            self._search_shortlists()

    def bounds_by_count(self, most: int) -> Floats:
        """On the plans of 0, 1 and so on up to `most` sites beside the fixed ones."""
        pricing = self.pricing
        ceilings = filter(None, [pricing.ceiling_if_disjoint(), self.ceiling])
        units = np.min([ceiling.by_count(pricing.limits.budget, most) for ceiling in ceilings], 0)
        return np.array([self._in_value(bound) for bound in units])

    def _in_value(self, units: float) -> float:
        return (self.fixed_value + units * self.city.unit) * (1 + 1e-12)

    def _bound(self, ceiling: Ceiling, penalty: float = 0.0) -> float:
        return self._in_value(ceiling.at(self.pricing.limits.budget) - penalty)

    def _search(self, problem: Problem, stage: Control[Ints], start: Ints, proving: bool) -> None:
        most_value(problem, stage, self.weight, start, proving=proving)


class _CheapestInCity(_CitySearch):
    def __init__(self, city: City, control: Control[Ints], wanted: float) -> None:
        super().__init__(Pricing(city, 0.0), control)
        self._wanted, self._fixed_cost = wanted, math.fsum(city.selection.cost[city.fixed])

    def solve(self) -> None:
        city, control, pricing = self.city, self.control, self.pricing
        control.prove(self._fixed_cost)
        # A little more, as greedy's running sum is rounded at each step.
        greedy = pricing.greedy(per_cost=True, enough=self._wanted * (1 + 1e-11) - self.fixed_value)
        whole = np.union1d(greedy, city.fixed)
        if city.worth(whole, 0.0) < self._wanted:
            whole = self._any_plan()
        self.plan, control.method = np.setdiff1d(whole, city.fixed), _FIRST_METHOD
        control.offer(whole, math.fsum(city.selection.cost[whole]))
        pricing.budget = max(0, int(pricing.limits.cost[self.plan].sum()) - 1)
        self._settle_prices()
        if not control.finished:
            self._search_shortlists()

    def _any_plan(self) -> Ints:
        """One that sees enough, where the limits make that hard."""

        def halt_if_settled(*_: object) -> None:
            if not most.objective < self._wanted <= most.bound:
                most.halt()

        most: Stage[Ints] = Stage(self.control, halt_if_settled, halt_if_settled, maximise=True)
        most.gap = 0.0
        most.run(lambda _: most_value_in_city(self.city, most))
        if most.objective < self._wanted:
            raise OutOfReach(most.plan, proven=most.bound < self._wanted)
        return most.plan

    def _heed(self, ceiling: Ceiling) -> None:
        """Newton's method: the tangent at each floor on the cost gives the next."""
        super()._heed(ceiling)
        floor = (self.control.bound - self._fixed_cost) / self.pricing.cost_units.size
        self.pricing.budget = int(max(floor, 0.95 * self.pricing.budget))

    def _bound(self, ceiling: Ceiling, penalty: float = 0.0) -> float:
        need = (self._wanted * (1 - 1e-12) - self.fixed_value) / self.city.unit
        floor = min(2.0**62, ceiling.cost_of(need + penalty)) if ceiling.rate else 0.0
        return self._fixed_cost + self.pricing.cost_units.at_least(math.ceil(max(0.0, floor)))

    def _search(self, problem: Problem, stage: Control[Ints], start: Ints, proving: bool) -> None:
        # Summed by patches, the first plan's value may round to just under what is wanted.
        with suppress(OutOfReach):
            least_cost_of(problem, stage, self._wanted, start, proving=proving)
