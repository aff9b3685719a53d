"""The most value within the limits: maximal and backup coverage.

    maximise    the sum of `first` over the rows seen, and of `second` over those seen twice
    such that   the sites fit the slots, the budget and the capacity, with one at most of a group

Any prices on the rows give a dual bound (see `relaxation`). A site is struck out once its reduced
cost takes that bound down to the incumbent, so an exact search of the others is a proof.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sightplan.core.arrays import Ints
from sightplan.core.control import Control
from sightplan.solvers.covering.sites.districts import LARGE_PLAN
from sightplan.solvers.covering.sites.explore import explore
from sightplan.solvers.covering.sites.greedy import NO_SITES, extend, tidy
from sightplan.solvers.covering.sites.instance import Instance
from sightplan.solvers.covering.sites.problem import Reduced
from sightplan.solvers.covering.sites.relaxation import DualBound, Relaxation
from sightplan.solvers.covering.sites.search import Search
from sightplan.solvers.heuristics import Heuristic


class MostValue(Search):
    """With `enough`, the search ends once a plan of that value is found or ruled out."""

    cheapest = False

    def __init__(self, reduced: Reduced, control: Control[Ints], enough: int | None = None) -> None:
        super().__init__(reduced, control)
        instance = self.instance
        if instance.second.any():
            self.instance = instance._replace(
                second=np.where(instance.degrees() > 1, instance.second, 0)
            )
        self.value, self.bound = -1, 2**62
        self._enough = enough
        self.dual_bound: DualBound | None = None
        """From the latest prices."""
        self._best_with = np.zeros(0)
        """For each site, a bound on the plans that hold it."""

    @property
    def best(self) -> tuple[Ints, int]:
        """`incumbent` and `value`, as they belong together even while the search runs."""
        with self._lock:
            return self.incumbent, self.value

    @property
    def need(self) -> int:
        return max(self.value + 1, self._enough or 0)

    @property
    def settled(self) -> bool:
        return self.bound < self.need or (self._enough is not None and self.value >= self._enough)

    @property
    def finished(self) -> bool:
        return super().finished if self._enough is None else self.settled or self.control.halted

    def solve(self, start: Ints = NO_SITES) -> None:
        """`start` is a plan worth building on, in the problem's site numbers."""
        instance = self.instance
        plans = [extend(instance, per_cost=way) for way in {False, instance.budgeted}]
        if len(start):
            plans.append(extend(instance, instance.local(start), per_cost=False))
        plan = max(plans, key=instance.value)
        self.control.spend(10 * instance.handling)
        self.prove(int(instance.first.sum() + instance.second.sum()), "")
        self.offer(instance, plan, "greedy")
        if not self.settled:
            self.prove(Relaxation(instance, plan).dual_bound.at(instance.budget), "linear bound")
        if not self.settled and not self.control.halted:
            self.instance = instance.undominated(self.halt)
        self._best_with = np.full(self.instance.sites, np.inf)
        self.run()

    def contenders(self) -> Instance:
        return self.instance.keeping(self._best_with >= self.need)

    def _keep(self, instance: Instance, plan: Ints) -> bool:
        if not instance.affords(plan) or instance.value(plan) <= self.value:
            return False
        plan = tidy(self.instance, self.instance.local(instance.origin[plan]))
        self.incumbent, self.value = self.instance.origin[plan], self.instance.value(plan)
        reduced = self.reduced
        objective = reduced.fixed_value + self.value * reduced.value_units.size
        self.control.offer(reduced.plan(self.incumbent), objective, prefer=True)
        return True

    def _tighten(self, bound: float) -> bool:
        bound = max(bound, self.need - 1)
        if bound >= self.bound:
            return False
        self.bound = math.floor(bound)
        self.control.prove(self.reduced.fixed_value + self.reduced.value_units.at_most(self.bound))
        return True

    def _relaxations(self) -> Iterator[float]:
        instance = self.instance
        plan = instance.local(self.incumbent)
        relaxation = Relaxation(instance, plan)
        relaxation.start_from(plan)
        while True:
            relaxation.improve(self.control, threads=self.free_cores)
            self.dual_bound = relaxation.dual_bound
            bound = self.dual_bound.at(instance.budget)
            self._best_with = np.minimum(self._best_with, bound - self.dual_bound.reduced_cost)
            self.prove(bound, "linear bound")
            yield bound - self.value

    def _improvements(self, rng: np.random.Generator) -> Iterator[None]:
        def start() -> tuple[Instance, Ints]:
            core = self._core(-self._best_with)
            return core, extend(core, core.local(self.incumbent), per_cost=core.budgeted)

        tally = self.control.tally
        if len(self.incumbent) > LARGE_PLAN and tally.allows(Heuristic.DISTRICT_ANNEALING):
            yield from self.by_districts(
                start,
                lambda plan: plan.gain_value(rng, self.control),
                Heuristic.DISTRICT_ANNEALING,
            )
        while True:
            relaxed, core = self.relaxed, self._core(-self._best_with)
            for plan, method in explore(core, lambda: self.incumbent, rng, self.control):
                self.offer(core, plan, method)
                yield
                if self.relaxed != relaxed and core is not self.instance:
                    break
