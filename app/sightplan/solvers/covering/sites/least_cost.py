"""The cheapest plan that sees all the value that can be seen, or a share of it.

    minimise    the cost of the chosen sites
    such that   they are worth `need`, within the limits of `most_value`

A dual bound says that no plan is worth more than `base + rate * its cost`. Solved for the cost, it
is a bound here. Reduced costs strike out sites as they do for the most value.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sightplan.core.arrays import Ints
from sightplan.core.control import Control
from sightplan.core.lists import Lists
from sightplan.solvers.covering.errors import OutOfReach
from sightplan.solvers.covering.sites.districts import LARGE_PLAN, SharedPlan
from sightplan.solvers.covering.sites.explore import explore
from sightplan.solvers.covering.sites.greedy import NO_SITES, extend, prune, within_limits
from sightplan.solvers.covering.sites.instance import Instance
from sightplan.solvers.covering.sites.lattice import find_lattice
from sightplan.solvers.covering.sites.most_value import MostValue
from sightplan.solvers.covering.sites.problem import Problem, Reduced, reduce
from sightplan.solvers.covering.sites.relaxation import Relaxation
from sightplan.solvers.covering.sites.search import Search
from sightplan.solvers.covering.sites.whole_cover import WholeCover
from sightplan.solvers.heuristics import Heuristic

_SHARE_TOLERANCE = 1e-14
_REDUCTION_ROUNDS = 4
_PATTERN_SITES = 40
"""A plan of fewer sites is all rim."""


def least_cost(problem: Problem, control: Control[Ints], min_share: float = 1.0) -> None:
    """Offer `control` plans, as sorted site numbers that include the fixed sites.

    Raises `OutOfReach` where groups, `max_sites` or `budget` stand in the way.
    """
    if min_share == 1:
        # Each POI of any value must be seen, so the smallest counts as much as the largest.
        problem = replace(problem, value=(problem.value > 0).astype(float))
    reachable = problem.times_seen(np.arange(len(problem.selection))) > 0
    least_cost_of(problem, control, share_of(float(problem.value[reachable].sum()), min_share))


def share_of(value: float, share: float) -> float:
    """With room for rounding."""
    return share * value * (1 - _SHARE_TOLERANCE)


def least_cost_of(
    problem: Problem,
    control: Control[Ints],
    wanted: float,
    start: Ints = NO_SITES,
    *,
    proving: bool = True,
) -> None:
    """As `least_cost`, for this much value. `start` and `proving` are as for `most_value`."""
    reduced = reduce(problem)
    need = math.ceil(min(2.0**62, max(0, wanted - reduced.fixed_value) / reduced.value_units.size))
    instance = reduced.instance
    plan = extend(instance, instance.local(start), per_cost=True, enough=need)
    if instance.value(plan) < need:
        part = control.part(maximise=True)
        most = MostValue(reduced, part, enough=need)
        part.run(lambda _: most.solve())
        if most.value < need:
            raise OutOfReach(part.objective, proven=most.settled, closest=part.plan)
        plan = instance.local(most.incumbent)
    search = LeastCost(reduced, control, need)
    search.proving = proving
    search.solve(plan, problem)


class LeastCost(Search):
    cheapest = True

    def __init__(self, reduced: Reduced, control: Control[Ints], need: int) -> None:
        super().__init__(reduced, control)
        self.cost, self.bound = 2**62, -1
        self._need = need
        instance = self.instance
        is_plain = need > 0 and not instance.second.any() and not instance.loaded
        self._whole = is_plain and need > instance.first.sum() - instance.first.min()
        self._cover: WholeCover | None = None
        self._least_with = np.zeros(0)
        """For each site, a bound on the cost of the plans that hold it."""

    @property
    def need(self) -> int:
        return self._need

    @property
    def settled(self) -> bool:
        return self.bound >= self.cost

    def solve(self, plan: Ints, problem: Problem | None = None) -> None:
        """Given the `problem` as it was posed, regular ground can be recognised."""
        self.prove(0, "")
        self.offer(self.instance, plan, "greedy")
        if self.settled:
            return
        instance = self.instance
        self.control.spend(10 * instance.handling)
        self.prove(self._cost_if_disjoint(), "linear bound")
        for _ in range(_REDUCTION_ROUNDS):
            pairs, instance = len(instance.rows), instance.undominated(self.halt)
            if self._whole and not self.control.halted:
                instance = instance.hardest_rows(self.halt)
                self._need = int(instance.first.sum())
            if len(instance.rows) > 0.9 * pairs or self.control.halted:
                break
        self.instance, self._least_with = instance, instance.cost.astype(float)
        if self._whole and not self.control.halted:
            lattice = None
            if problem is not None and len(plan) >= _PATTERN_SITES and not instance.has_rivals:
                sees, pois = Lists(*problem.matrix()), len(problem.value)
                lattice = find_lattice(sees, pois, instance.origin, instance.cost)
            self._cover = WholeCover(self, lattice)
        self.run(needs_prices=not self._whole)

    def contenders(self) -> Instance:
        return self._cheaper(self.instance.keeping(self._least_with <= self.cost - 1))

    def _cheaper(self, instance: Instance) -> Instance:
        """With the limits of a plan that costs less than the incumbent."""
        return instance._replace(budget=self.cost - 1).tight()

    def _keep(self, instance: Instance, plan: Ints) -> bool:
        spare = instance.value(plan) - self.need
        if spare < 0:
            return False
        plan = prune(instance, plan, spare)
        cost = int(instance.cost[plan].sum())
        if cost >= self.cost or cost > self.instance.budget or len(plan) > self.instance.slots:
            return False
        self.incumbent, self.cost = instance.origin[plan], cost
        reduced = self.reduced
        objective = reduced.fixed_cost + cost * reduced.cost_units.size
        self.control.offer(reduced.plan(self.incumbent), objective, prefer=True)
        return True

    def _tighten(self, bound: float) -> bool:
        bound = min(bound, self.cost)
        if bound <= self.bound:
            return False
        self.bound = math.ceil(bound)
        self.control.prove(self.reduced.fixed_cost + self.reduced.cost_units.at_least(self.bound))
        return True

    def _cost_if_disjoint(self) -> float:
        """A first bound: buy value where it is cheapest, as if no two sites saw the same row."""
        instance = self.instance
        worth = instance.site_sums(instance.concave()[0]).astype(float)
        order = np.argsort(instance.cost / worth)
        worth, cost = (np.append(0, amounts[order].cumsum()) for amounts in (worth, instance.cost))
        return float(np.interp(self.need * (1 - 1e-11), worth, cost)) * (1 - 1e-11)

    def _relaxation(self) -> Relaxation:
        instance, plan = self.instance, self.instance.local(self.incumbent)
        if not self._whole:
            return Relaxation(instance._replace(budget=self.cost - 1), plan)
        # A whole cover may weigh its rows at will, and none is worth more than its cheapest site.
        by_row = instance.by_row()
        worth = np.minimum.reduceat(instance.cost[by_row.indices], by_row.indptr[:-1])
        return Relaxation(instance._replace(first=worth), plan, rate=1.0)

    def _price(self, relaxation: Relaxation) -> float:
        """Turn a dual bound on value into one on cost."""
        dual_bound = relaxation.dual_bound
        if dual_bound.rate == 0:
            return 0.0
        need = int(relaxation.instance.first.sum()) if self._whole else self.need
        bound = dual_bound.cost_of(need)
        self._least_with = np.maximum(
            self._least_with, bound + dual_bound.reduced_cost / dual_bound.rate
        )
        self.prove(bound, "linear bound")
        return bound

    def _relaxations(self) -> Iterator[float]:
        relaxation, bound = self._relaxation(), 0.0
        while True:
            relaxation.improve(self.control, threads=self.free_cores)
            bound = max(bound, self._price(relaxation))
            # Newton's method: the tangent at each bound gives the next.
            if not self._whole and bound > 0:
                relaxation.budget = bound
            yield self.cost - bound

    def _opening(self, rng: np.random.Generator) -> Iterator[None]:
        return self._cover.seek_pattern(rng) if self._cover else iter(())

    def _improvements(self, rng: np.random.Generator) -> Iterator[None]:
        if self._cover:
            return self._cover.improvements(rng)
        is_large = len(self.incumbent) > LARGE_PLAN and self._cheaper(self.instance).slots
        if is_large and self.control.tally.allows(Heuristic.DISTRICT_ANNEALING):
            return self._squeeze_districts(rng)
        return self._squeeze(rng)

    def _squeeze_districts(self, rng: np.random.Generator) -> Iterator[None]:
        """As `_squeeze`, on one plan that gives up its weakest sites whenever it is enough."""

        def start() -> tuple[Instance, Ints]:
            core = self._cheaper(self._core(self._least_with))
            return core, within_limits(core, core.local(self.incumbent))

        def rework(shared: SharedPlan) -> None:
            shared.spend_at_most(self.cost - 1)
            shared.gain_value(rng, self.control)

        return self.by_districts(start, rework, Heuristic.DISTRICT_ANNEALING)

    def _squeeze(self, rng: np.random.Generator) -> Iterator[None]:
        """Seek the most value for less than the incumbent costs, again each time that is enough."""
        while not self.settled:
            relaxed, core = self.relaxed, self._cheaper(self._core(self._least_with))
            if core.slots == 0:
                self._close("reductions")
                return
            for plan, method in explore(core, lambda: self.incumbent, rng, self.control):
                self.offer(core, plan, method)
                yield
                if self.cost <= core.budget or self.relaxed != relaxed:
                    break
