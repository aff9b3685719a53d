"""The search for prices that make the `bound` tight.

Where the targets have their own prizes, that is by subgradient steps. A larger problem has none,
and so many mounts that such steps would only swing. There, each kit carries its mount's charge,
and the covering relaxation sets the prices.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from sightplan.core.arrays import Floats
from sightplan.core.control import Control
from sightplan.solvers.covering.kits.pool import Kits, as_instance, blank_instance
from sightplan.solvers.covering.linked.bound import LagrangianBound, Relaxed
from sightplan.solvers.covering.linked.pool import KitSource, Rates
from sightplan.solvers.covering.linked.problem import LinkedProblem
from sightplan.solvers.covering.linked.search import LinkedPlan
from sightplan.solvers.covering.sites.instance import Instance
from sightplan.solvers.covering.sites.relaxation import Relaxation

_FIRST_STEP, _STEP_FALL, _STEPS, _MEMORY = 0.25, 0.1, 100, 0.8
_PRICED_EVERY = 5
_RAISED, _CHARGE_MEMORY, _ITERATIONS, _PASSES = 0.2, 0.7, 100, 4
_STALLED = 0.03
"""The search ends with a round that closes less than this share of the gap."""
_MONEY_UNITS = 1e9


class PriceSearch:
    """Proves each bound to the `control`, and hands the kits that it meets to `on_kits`."""

    def __init__(
        self,
        problem: LinkedProblem,
        source: KitSource,
        bound: LagrangianBound,
        control: Control[LinkedPlan],
        on_kits: Callable[[Kits], object],
    ) -> None:
        self._problem, self._source, self._bound = problem, source, bound
        self._control, self._on_kits = control, on_kits
        kits = source.pricing.problem
        cameras = min(problem.max_cameras, kits.mounts.room.sum())
        dearest = problem.wiring.graph.cost.sum() + cameras * kits.models.price.max()
        self._most_cost = min(problem.budget, float(dearest))
        self._best = math.inf if problem.need is None else -math.inf

    def rounds(self) -> Iterator[None]:
        search = self._by_subgradient() if self._bound.has_groups else self._by_relaxation()
        before = self._best
        for is_round_over in search:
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

    def _prove(self) -> Relaxed:
        bound, control, need = self._bound, self._control, self._problem.need
        best, kits = bound.price(control)
        self._on_kits(kits)
        relaxed = bound.relax(control, best)
        if need is None:
            self._best = min(self._best, relaxed.base + bound.rates.money * self._most_cost)
            control.prove(math.floor(self._best))
        else:
            self._best = max(self._best, (need - relaxed.base) / bound.rates.money)
            control.prove(self._best)
        return relaxed

    def _by_subgradient(self) -> Iterator[bool]:
        """Each round has twice the steps of the last, at half the size."""
        problem, bound, slope = self._problem, self._bound, None
        ceiling, usual = (
            problem.value / problem.views,
            problem.value.sum() / (problem.max_cameras + 1),
        )
        for number in itertools.count():
            sizes = np.geomspace(1, _STEP_FALL, _STEPS * 2**number) * _FIRST_STEP / 2**number
            for step, size in enumerate(sizes, 1):
                relaxed = bound.relax(self._control) if step % _PRICED_EVERY else self._prove()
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

    def _by_relaxation(self) -> Iterator[bool]:
        bound, control, plan = self._bound, self._control, self._control.plan
        unit = max(plan.cost, self._problem.least.min(initial=1.0), 1e-100) / _MONEY_UNITS
        pool = bound.pool = plan.kits.adding(bound.pool)
        usual = (plan.cost - self._source.cost(plan.kits).sum()) / max(1, len(plan.kits))
        least = self._problem.least.clip(0, 1e200)
        charges = np.where(least > 0, least + max(0.0, usual - np.median(least)), 0.0)[None, :]
        chosen, share = np.arange(len(plan.kits)), 1.0
        relaxation = Relaxation(self._instance(pool, charges, unit), chosen)
        relaxation.start_from(chosen)
        for step in itertools.count(1):
            for _ in range(_PASSES):
                relaxation.improve(control, _ITERATIONS)
                prices, rate, camera = relaxation.prices
                floor = 1e-9 * self._problem.value.sum() / self._most_cost
                bound.prices = np.minimum(prices, self._problem.value / self._problem.views)
                bound.rates = Rates(max(rate / unit, floor), camera)
                fresh, of_all = bound.kit_charges(control, _RAISED)
                charges = _CHARGE_MEMORY * charges + (1 - _CHARGE_MEMORY) * fresh
                relaxation.move_to(self._instance(pool, charges, unit), np.arange(len(pool)))
                # With money to serve everything, all prices fall to 0 and tell nothing.
                is_rich = (
                    relaxation.dual_bound.at(relaxation.budget) > 0.98 * self._problem.value.sum()
                )
                share = min(1.0, share * (0.9 if is_rich and self._problem.need is None else 1.02))
                relaxation.budget = share * max(0.0, self._budget - of_all) / unit
                yield False
            self._prove()
            kept = np.flatnonzero(relaxation.shares > 0)
            pool = bound.pool = pool.take(kept).adding(bound.pool)
            before = np.append(kept, np.full(len(pool) - len(kept), -1))
            relaxation.move_to(self._instance(pool, charges, unit), before)
            yield step % 6 == 0

    def _instance(self, pool: Kits, charges: Floats, unit: float) -> Instance:
        problem, value = self._problem, self._problem.value.astype(np.int64)
        cost = (
            self._source.cost(pool)
            + charges[self._bound.classes(pool).clip(0, len(charges) - 1), pool.mount]
        )
        blank = blank_instance(value, problem.views, self._budget / unit, problem.max_cameras)
        whole = (cost / unit).clip(0, 1e3 * _MONEY_UNITS).astype(np.int64)
        return as_instance(pool, blank)._replace(cost=whole)
