"""The most value and the least cost in a city: a greedy plan, a dual bound, a shortlist's search.

The models are those of `sites`. A plan that holds a site off the shortlist is no better than the
dual bound less that site's reduced cost, so a shortlist's own bound counts only down to there.
"""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from contextlib import suppress

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.control import Control, relative_gap
from sightplan.solvers.covering.city.columns import ColumnGeneration
from sightplan.solvers.covering.city.problem import City
from sightplan.solvers.covering.errors import OutOfReach
from sightplan.solvers.covering.sites.least_cost import least_cost_of, share_of
from sightplan.solvers.covering.sites.problem import Problem
from sightplan.solvers.covering.sites.relaxation import DualBound
from sightplan.solvers.covering.sites.ties import most_value
from sightplan.solvers.heuristics import Heuristic
from sightplan.solvers.together import Stage

_PRICING_SHARE, _STALLED = 0.4, 0.02
_SECONDS_A_REGION = 10.0
_FIRST_METHOD = "greedy, linear bound"


def most_value_in_city(city: City, control: Control[Ints], backup_weight: float = 0.0) -> None:
    """Offer `control` plans, as sorted site numbers that include the fixed sites."""
    MostInCity(ColumnGeneration(city, backup_weight), control).solve()


def least_cost_in_city(city: City, control: Control[Ints], min_share: float) -> None:
    """As `least_cost`. For a share of 1, that does better on the `hardest_pois`."""
    reachable, _ = city.sees.seen_sums(city.value)
    _CheapestInCity(city, control, share_of(reachable, min_share)).solve()


class _CitySearch(ABC):
    def __init__(self, columns: ColumnGeneration, control: Control[Ints]) -> None:
        self.columns, self.control = columns, control
        self.city, self.weight = columns.city, columns.weight
        control.spend(3 * self.city.handling)
        self.fixed_value = self.city.worth(self.city.fixed, self.weight)
        self.first_plan: Ints = self.city.fixed[:0]
        """Without the fixed sites."""
        self.dual_bound: DualBound | None = None
        """The one that gave the best bound."""

    @abstractmethod
    def _bound(self, dual_bound: DualBound, reduced_cost: float = 0.0) -> float:
        """On the plans that hold a site of this reduced cost."""

    @abstractmethod
    def _search(self, problem: Problem, stage: Control[Ints], start: Ints, proving: bool) -> None:
        """Run the covering engine."""

    def _heed(self, dual_bound: DualBound) -> None:
        bound, sign = self._bound(dual_bound), 1 if self.control.maximise else -1
        if self.dual_bound is None or sign * bound < sign * self._bound(self.dual_bound):
            self.dual_bound = dual_bound
            self.control.prove(bound)

    def _generate_columns(self) -> None:
        """Work on the bound until it stalls, or its share of the time is up."""
        control, bounds = self.control, [math.inf] * 3
        ends = control.now() + _PRICING_SHARE * control.remaining
        if control.finished:
            return
        for dual_bound in self.columns.rounds(self.first_plan, control):
            self._heed(dual_bound)
            bounds.append(control.bound)
            slight = max(
                control.gap / 5 * bounds[-1], _STALLED * abs(control.objective - bounds[-1])
            )
            if abs(bounds[-4] - bounds[-1]) <= slight or control.finished or control.now() > ends:
                return

    def _search_shortlists(self) -> None:
        """One for the whole city. Where that is too thin, one for each region in turn follows."""
        control, columns = self.control, self.columns
        reduced_cost: Floats = (
            self.dual_bound.reduced_cost if self.dual_bound else np.zeros(columns.limits.sites)
        )
        regions = columns.regions(self.first_plan)
        if regions.max() == 0 or not control.tally.allows(Heuristic.REGIONS):
            self._search_shortlist(reduced_cost, reduced_cost, math.inf)
            return
        seconds = max(_SECONDS_A_REGION, control.remaining / (regions.max() + 2) / 2)
        self._search_shortlist(reduced_cost, reduced_cost, seconds)
        for region in itertools.cycle(range(regions.max() + 1)):
            if control.finished or control.remaining < _SECONDS_A_REGION / 2:
                return
            ranks = np.where(regions == region, reduced_cost, np.inf)
            with control.crediting(Heuristic.REGIONS):
                self._search_shortlist(ranks, reduced_cost, seconds)

    def _search_shortlist(self, ranks: Floats, reduced_cost: Floats, seconds: float) -> None:
        city, control, columns = self.city, self.control, self.columns
        listed = columns.shortlist(ranks, plan := np.setdiff1d(control.plan, city.fixed))
        others = np.delete(np.where(columns.allowed, reduced_cost, np.inf), listed)
        elsewhere = -math.inf if control.maximise else math.inf
        if math.isfinite(least := others.min(initial=np.inf)):
            elsewhere = self._bound(self.dual_bound, least) if self.dual_bound else control.bound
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
        control.spend(city.handling)
        stage: Stage[Ints] = Stage(control, on_plan, on_bound, seconds, maximise=control.maximise)
        if not is_whole:
            stage.gap = 0.0
        stage.run(lambda _: self._search(problem, stage, start, is_whole))


class MostInCity(_CitySearch):
    def solve(self) -> None:
        city, control, columns = self.city, self.control, self.columns
        self.control.prove(self._in_value(sum(float(earns.sum()) for earns in columns.stakes)))
        self.control.prove(self._bound(columns.bound_if_disjoint()))
        for per_cost in {False, columns.limits.budgeted}:
            plan = columns.greedy(per_cost=per_cost)
            whole = np.union1d(plan, city.fixed)
            if control.offer(whole, city.worth(whole, self.weight)):
                self.first_plan, control.method = plan, _FIRST_METHOD
        self._generate_columns()
        # A plan that leaves room has seen all it can, and a cheaper one may do as well.
        leaves_room = city.selection.addable(control.plan).any()
        if not control.finished or (leaves_room and not control.halted):
            self._search_shortlists()

    def bounds_by_count(self, most: int) -> Floats:
        """On the plans of 0, 1 and so on up to `most` sites beside the fixed ones."""
        columns = self.columns
        dual_bounds = filter(None, [columns.bound_if_disjoint(), self.dual_bound])
        units = np.min(
            [dual_bound.by_count(columns.limits.budget, most) for dual_bound in dual_bounds], 0
        )
        return np.array([self._in_value(bound) for bound in units])

    def _in_value(self, units: float) -> float:
        return (self.fixed_value + units * self.city.unit) * (1 + 1e-12)

    def _bound(self, dual_bound: DualBound, reduced_cost: float = 0.0) -> float:
        return self._in_value(dual_bound.at(self.columns.limits.budget) - reduced_cost)

    def _search(self, problem: Problem, stage: Control[Ints], start: Ints, proving: bool) -> None:
        most_value(problem, stage, self.weight, start, proving=proving)


class _CheapestInCity(_CitySearch):
    def __init__(self, city: City, control: Control[Ints], wanted: float) -> None:
        super().__init__(ColumnGeneration(city, 0.0), control)
        self._wanted, self._fixed_cost = wanted, math.fsum(city.selection.cost[city.fixed])

    def solve(self) -> None:
        city, control, columns = self.city, self.control, self.columns
        control.prove(self._fixed_cost)
        # A little more, as greedy's running sum is rounded at each step.
        greedy = columns.greedy(per_cost=True, enough=self._wanted * (1 + 1e-11) - self.fixed_value)
        whole = np.union1d(greedy, city.fixed)
        if city.worth(whole, 0.0) < self._wanted:
            whole = self._any_plan()
        self.first_plan, control.method = np.setdiff1d(whole, city.fixed), _FIRST_METHOD
        control.offer(whole, math.fsum(city.selection.cost[whole]))
        columns.budget = max(0, int(columns.limits.cost[self.first_plan].sum()) - 1)
        self._generate_columns()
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
            raise OutOfReach(most.objective, proven=most.bound < self._wanted, closest=most.plan)
        return most.plan

    def _heed(self, dual_bound: DualBound) -> None:
        """Newton's method: the tangent at each bound on the cost gives the next."""
        super()._heed(dual_bound)
        least = (self.control.bound - self._fixed_cost) / self.columns.cost_units.size
        self.columns.budget = int(max(least, 0.95 * self.columns.budget))

    def _bound(self, dual_bound: DualBound, reduced_cost: float = 0.0) -> float:
        need = (self._wanted * (1 - 1e-12) - self.fixed_value) / self.city.unit
        least = min(2.0**62, dual_bound.cost_of(need + reduced_cost)) if dual_bound.rate else 0.0
        return self._fixed_cost + self.columns.cost_units.at_least(math.ceil(max(0.0, least)))

    def _search(self, problem: Problem, stage: Control[Ints], start: Ints, proving: bool) -> None:
        # Summed by patches, the first plan's value may round to just under what is wanted.
        with suppress(OutOfReach):
            least_cost_of(problem, stage, self._wanted, start, proving=proving)
