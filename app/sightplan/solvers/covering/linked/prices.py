"""The search for prices that make the `bound` tight.

They come from the `relaxation` with cuts. Where targets are so many that their terminals must be
merged, that is slow to settle. So there the covering relaxation sets them first, with each kit
charged the least that its own link could cost.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from sightplan.core.control import Control
from sightplan.solvers.covering.kits.pool import Kits, as_instance, blank_instance
from sightplan.solvers.covering.linked.bound import Charges, Groups, LagrangianBound
from sightplan.solvers.covering.linked.pool import KitSource, Rates
from sightplan.solvers.covering.linked.problem import LinkedProblem
from sightplan.solvers.covering.linked.relaxation import CutRelaxation
from sightplan.solvers.covering.linked.search import LinkedPlan, PlanSearch
from sightplan.solvers.covering.sites.instance import Instance
from sightplan.solvers.covering.sites.relaxation import Relaxation

_SEPARATIONS = 10
_ITERATIONS, _PRICINGS = 200, 4
_STALLED = 0.03
"""The search ends with a round that closes less than this share of the gap."""
_MONEY_UNITS, _LEAST_WORTH = 1e9, 1e-6


class PriceSearch:
    """Proves each bound to the `control`, and gives the kits that it meets to the `search`."""

    def __init__(
        self,
        problem: LinkedProblem,
        source: KitSource,
        search: PlanSearch,
        control: Control[LinkedPlan],
    ) -> None:
        self._problem, self._source, self._search, self._control = problem, source, search, control
        kits = source.pricing.problem
        cameras = min(problem.max_cameras, kits.mounts.room.sum())
        dearest = problem.wiring.graph.cost.sum() + cameras * kits.models.price.max()
        self._most_cost = min(problem.budget, float(dearest))
        self._best = math.nan

    def rounds(self) -> Iterator[None]:
        problem, source, targets = self._problem, self._source, len(self._problem.value)
        groups = Groups.of(source.pricing.problem.sees, targets)
        pool, rates = self._search.pool, self._search.rates
        if not rates.money:
            # The bound counts in money, so that must have a price even where only the count binds.
            rates = Rates(_LEAST_WORTH * problem.value.sum() / (1 + self._most_cost), rates.camera)
        if not groups or groups.are_merged:
            bound = LagrangianBound(problem, source, Groups.none(targets), pool, rates)
            yield from self._until_stalled(self._by_covering(bound))
            pool = bound.pool
        if groups and not self._control.finished:
            bound = LagrangianBound(problem, source, groups, pool, rates)
            yield from self._until_stalled(self._by_cuts(bound))

    def _until_stalled(self, steps: Iterator[bool]) -> Iterator[None]:
        """Each step says whether it ends a round."""
        before = self._best = math.inf if self._problem.need is None else -math.inf
        for is_round_over in steps:
            if self._control.finished:
                return
            if is_round_over:
                if abs(before - self._best) < _STALLED * abs(self._best - self._control.objective):
                    return
                before = self._best
            yield

    def _budget(self, step: int = 0) -> float:
        """What a relaxation may spend. For the least cost, that is its own bound, or a guess."""
        if self._problem.need is None:
            return self._most_cost
        return max(self._control.bound, 0.5 * 0.95**step * self._control.objective)

    def _prove(self, bound: LagrangianBound, charges: Charges | None = None) -> Kits:
        """Returns the best kits at the bound's prices."""
        control, need = self._control, self._problem.need
        best, kits = bound.price(control)
        self._search.given.append(kits)
        base = bound.base(control, best, charges)
        if need is None:
            self._best = min(self._best, base + bound.rates.money * self._most_cost)
            control.prove(math.floor(self._best))
        else:
            self._best = max(self._best, (need - base) / bound.rates.money)
            control.prove(self._best)
        return kits

    def _by_cuts(self, bound: LagrangianBound) -> Iterator[bool]:
        relaxation = CutRelaxation(self._problem, self._source, bound, self._control.plan)
        for step in itertools.count(1):
            charges = relaxation.improve(self._control, self._budget(step))
            relaxation.add_kits(self._prove(bound, charges))
            yield step % _SEPARATIONS == 0

    def _by_covering(self, bound: LagrangianBound) -> Iterator[bool]:
        problem, control, plan = self._problem, self._control, self._control.plan
        least = problem.least.clip(0, 1e200)
        unit = max(plan.cost, least.min(initial=1.0), 1e-100) / _MONEY_UNITS
        value, limits = problem.value.astype(np.int64), (self._budget() / unit, problem.max_cameras)
        blank, floor = blank_instance(value, problem.views, *limits), 1e-6 * bound.rates.money

        def instance() -> Instance:
            cost = (self._source.cost(bound.pool) + least[bound.pool.mount]) / unit
            whole = cost.clip(0, 1e3 * _MONEY_UNITS).astype(np.int64)
            return as_instance(bound.pool, blank)._replace(cost=whole)

        bound.pool, chosen = plan.kits.adding(bound.pool), np.arange(len(plan.kits))
        relaxation = Relaxation(instance(), chosen)
        relaxation.start_from(chosen)
        for step in itertools.count(1):
            relaxation.improve(control, _ITERATIONS)
            prices, rate, camera = relaxation.prices
            bound.prices = np.minimum(prices, problem.value / problem.views)
            bound.rates = Rates(max(rate / unit, floor), camera)
            support = bound.pool.take(kept := np.flatnonzero(relaxation.shares > 0))
            self._prove(bound)
            bound.pool = support.adding(bound.pool)
            relaxation.move_to(
                instance(), np.append(kept, np.full(len(bound.pool) - len(kept), -1))
            )
            relaxation.budget = self._budget() / unit
            yield step % _PRICINGS == 0
