"""The search for prices that make the `bound` tight.

That is by subgradient steps. Among many mounts those are slow to settle, and in a city they cost
too much. So there the covering relaxation sets the prices first, with each kit charged the least
that its own link could cost.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from sightplan.core.control import Control
from sightplan.solvers.covering.kits.pool import as_instance, blank_instance
from sightplan.solvers.covering.linked.bound import Groups, LagrangianBound, Relaxed
from sightplan.solvers.covering.linked.pool import KitSource, Rates
from sightplan.solvers.covering.linked.problem import LinkedProblem
from sightplan.solvers.covering.linked.search import LinkedPlan, PlanSearch
from sightplan.solvers.covering.sites.instance import Instance
from sightplan.solvers.covering.sites.relaxation import Relaxation

_FIRST_STEP, _STEP_FALL, _STEPS, _MEMORY = 0.25, 0.1, 100, 0.8
_PRICED_EVERY = 5
_ITERATIONS, _PRICINGS = 200, 4
_STALLED = 0.03
"""The search ends with a round that closes less than this share of the gap."""
_MONEY_UNITS = 1e9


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
        if not groups or not groups.are_few:
            bound = LagrangianBound(problem, source, Groups.none(targets), pool, rates)
            yield from self._until_stalled(self._by_relaxation(bound))
            pool = bound.pool
        if groups and not self._control.finished:
            bound = LagrangianBound(problem, source, groups, pool, rates)
            yield from self._until_stalled(self._by_subgradient(bound))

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

    @property
    def _budget(self) -> float:
        """What the relaxation may spend. For the least cost, that is its own bound."""
        if self._problem.need is None:
            return self._most_cost
        return max(self._control.bound, 0.5 * self._control.objective)

    def _prove(self, bound: LagrangianBound) -> Relaxed:
        control, need = self._control, self._problem.need
        best, kits = bound.price(control)
        self._search.given.append(kits)
        relaxed = bound.relax(control, best)
        if need is None:
            self._best = min(self._best, relaxed.base + bound.rates.money * self._most_cost)
            control.prove(math.floor(self._best))
        else:
            self._best = max(self._best, (need - relaxed.base) / bound.rates.money)
            control.prove(self._best)
        return relaxed

    def _by_subgradient(self, bound: LagrangianBound) -> Iterator[bool]:
        """Each round has twice the steps of the last, at half the size."""
        problem, slope = self._problem, None
        ceiling, usual = (
            problem.value / problem.views,
            problem.value.sum() / (problem.max_cameras + 1),
        )
        for number in itertools.count():
            sizes = np.geomspace(1, _STEP_FALL, _STEPS * 2**number) * _FIRST_STEP / 2**number
            for step, size in enumerate(sizes, 1):
                relaxed = bound.relax(self._control) if step % _PRICED_EVERY else self._prove(bound)
                limits = np.array([self._budget, problem.max_cameras]) + 1e-30
                overs = (np.array([relaxed.cost, relaxed.cameras]) / limits - 1).clip(-1, 1)
                now = np.append(relaxed.excess, overs)
                slope = now if slope is None else _MEMORY * slope + (1 - _MEMORY) * now
                bound.prices = np.minimum(
                    ceiling, bound.prices * np.exp(-size * slope[:-2].clip(-1, 2))
                )
                camera = bound.rates.camera + size * slope[-1] * (bound.rates.camera + 0.02 * usual)
                bound.rates = Rates(
                    bound.rates.money * math.exp(0.3 * size * slope[-2]), max(0.0, camera)
                )
                yield step == len(sizes)

    def _by_relaxation(self, bound: LagrangianBound) -> Iterator[bool]:
        problem, control, plan = self._problem, self._control, self._control.plan
        least = problem.least.clip(0, 1e200)
        unit = max(plan.cost, least.min(initial=1.0), 1e-100) / _MONEY_UNITS
        value, limits = problem.value.astype(np.int64), (self._budget / unit, problem.max_cameras)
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
            relaxation.budget = self._budget / unit
            yield step % _PRICINGS == 0
