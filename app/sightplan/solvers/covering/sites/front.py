"""The Pareto front of primary against backup value, with the points that no weighting finds.

A point is proven if it is the best plan for some positive weights on both, or if an exact search
finds no plan that beats it: the branch and bound of `staircase`, or CP-SAT with a least backup.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from sightplan.core import clock
from sightplan.core.arrays import Ints
from sightplan.core.control import Control, relative_gap
from sightplan.core.parallel import in_parallel
from sightplan.solvers.covering.sites import cp_sat, tree
from sightplan.solvers.covering.sites.curves import Curve, CurvePoint
from sightplan.solvers.covering.sites.greedy import extend, prune
from sightplan.solvers.covering.sites.most_value import MostValue
from sightplan.solvers.covering.sites.problem import Problem, reduce
from sightplan.solvers.covering.sites.staircase import Staircase, Step
from sightplan.solvers.heuristics import Heuristic

_WEIGHTS = (0.5, 0.001, 0.999, 0.3, 0.7, 0.15, 0.4, 0.6)
_QUICK_PLANS = 1e9
_QUICK_WORK = 1e9
_WORK_PER_CALL = 2e5
_POINTS_SHOWN = 200


def backup_front(problem: Problem, control: Control[Curve], backup_weight: float = 0.0) -> None:
    """Offer ever better fronts. `backup_weight` picks the point that the control is told of."""
    _Front(problem, control, backup_weight).solve()


class _Front:
    def __init__(self, problem: Problem, control: Control[Curve], backup_weight: float) -> None:
        self.problem, self.control, self.weight = problem, control, backup_weight
        self.reduced = reduce(problem, 1.0, 1.0)
        self.instance = self.reduced.instance
        self.stairs = Staircase(self.instance)
        seen = problem.times_seen(self.reduced.fixed)
        self.fixed_objective = self._weigh(*(problem.value[seen > n].sum() for n in (0, 1)))
        self.proven: set[tuple[int, int]] = set()
        self.complete = False
        self.explored: set[bytes] = set()
        sizes = self.instance.site_sums(self.instance.first)
        self.order = np.argsort(-sizes)
        self.branches = list(range(self.instance.sites))
        """Places in `order`: the plans whose largest site stands there are still to be tried."""

    def solve(self) -> None:
        instance, control = self.instance, self.control
        control.method = "greedy"
        self._prove(self.stairs.step(np.arange(instance.sites)))
        primary_only = instance._replace(first=instance.second, second=instance.second * 0)
        for weighted in (instance, primary_only):
            self._add(extend(weighted, per_cost=instance.budgeted))
        self._offer()

        if math.comb(instance.sites, min(instance.slots, instance.sites // 2)) <= _QUICK_PLANS:
            self._polish(_QUICK_WORK / 10)
            self._enumerate(_QUICK_WORK)
        weights = dict.fromkeys((self.weight, *_WEIGHTS))
        for done, weight in enumerate(weights):
            if self.complete or control.halted or not control.tally.allows(Heuristic.WEIGHTED_SUMS):
                break
            with self._crediting(Heuristic.WEIGHTED_SUMS):
                self._weighted(weight, control.remaining / (2 * len(weights) - done if done else 5))
        if not self.complete:
            self._polish(math.inf)
        if not (self.complete or control.halted):
            self._complete()
        self._offer()

    def _complete(self) -> None:
        """Enumeration suits few sites, and the sweep few rows. Whichever ends first ends both."""
        control = self.control
        if control.repeatable:
            self._enumerate(control.remaining * clock.STEPS_A_SECOND / 2)
            self._sweep()
            if not control.halted:
                self._enumerate(control.remaining * clock.STEPS_A_SECOND)
            return
        with ThreadPoolExecutor(1) as pool:
            sweep = pool.submit(self._sweep)
            self._enumerate(math.inf)
            sweep.result()

    def _add(self, plan: Ints) -> Step:
        step = self.stairs.step(plan)
        if self.instance.cost[plan].sum() <= self.instance.budget:
            self.stairs.add(step)
        return step

    def _weighted(self, weight: float, seconds: float) -> None:
        """A plan that is best for some mix of both values is on the front."""
        part = self.control.part(maximise=True, time_limit=seconds)
        part.gap = 0.0
        search = MostValue(reduce(self.problem, 1 - weight, weight), part)
        part.run(lambda _: search.solve())
        settled = search.settled
        step = self._add(self.instance.local(search.incumbent))
        if settled and 0 < weight < 1:
            self.proven.add(step[:2])
        if weight == self.weight:
            self.control.prove(part.bound)
        self.control.method = "weighted searches and swaps"
        self._offer()

    @contextmanager
    def _crediting(self, heuristic: Heuristic) -> Iterator[None]:
        """What a front gains is area beneath it."""
        before = self._area()
        yield
        self.control.tally.count(heuristic, relative_gap(self._area(), before))

    def _area(self) -> float:
        primary, backup = np.array([(0, 0), *(step[:2] for step in self.stairs.steps)], float).T
        return float(np.diff(primary) @ backup[1:])

    def _polish(self, work: float) -> None:
        if self.control.tally.allows(Heuristic.FRONT_SWAPS):
            with self._crediting(Heuristic.FRONT_SWAPS):
                self._swap(work)

    def _swap(self, work: float) -> None:
        """Try every swap of one site in every plan on the front, and in those that this finds."""
        control, rng, busy = self.control, np.random.default_rng(self.control.seed), True
        while busy:
            busy, steps = False, self.stairs.steps
            for step in (steps[place] for place in rng.permutation(len(steps))[:_POINTS_SHOWN]):
                for site in step.plan:
                    rest = np.sort(step.plan[step.plan != site])
                    if work < 0 or control.halted:
                        return
                    if rest.tobytes() not in self.explored:
                        self.explored.add(rest.tobytes())
                        work = self.stairs.explore(rest, self.order, 1, work, control.halt_flag)
                        work, busy = work - _WORK_PER_CALL, True
                        control.spend(_WORK_PER_CALL + 2 * len(self.instance.rows))
            self._offer()

    def _enumerate(self, work: float) -> None:
        instance, halt = self.instance, self.control.halt_flag
        if not tree.fits(instance):
            return
        spent: list[float] = []

        def done(place: int) -> bool:
            left = work - sum(spent)
            if left < 0 or halt[0]:
                return False
            plan, later = self.order[place : place + 1], self.order[place + 1 :]
            rest = self.stairs.explore(plan, later, instance.slots - 1, left, halt)
            spent.append(left - rest if math.isfinite(left) else 0.0)
            return rest >= 0

        # Each branch is cut by the plans that the others have found by then.
        each = map if self.control.repeatable else in_parallel
        tried = zip(self.branches, each(done, self.branches), strict=True)
        self.branches = [place for place, finished in tried if not finished]
        self.control.spend(sum(spent) + _WORK_PER_CALL * len(spent))
        if not self.branches:
            self._finish("branch and bound")

    def _sweep(self) -> None:
        """From the most primary value on, ask for the most again, but with more backup value."""
        instance, control = self.instance, self.control
        primary = cp_sat.amounts(instance, once=instance.second)
        backup = cp_sat.amounts(
            instance, once=instance.first - instance.second, twice=instance.second
        )
        if len(instance.rows) > cp_sat.MOST_PAIRS:
            return

        def leader(floor: int) -> Step | None:
            return next((s for s in reversed(self.stairs.steps) if s.backup >= floor), None)

        floor, last = 0, None
        while not control.halted:
            step = leader(floor)
            floors = [(backup, floor), (primary, step.primary + 1 if step else 0)]
            if not cp_sat.maximise(instance, primary, floors, control, found=self._add):
                return
            step = leader(floor)
            if step is None:
                self._finish("CP-SAT")
                return
            if last is not None and step.primary < last.primary:
                self.proven.add(last[:2])
            floor, last = step.backup + 1, step
            self._offer()

    def _finish(self, method: str) -> None:
        self.complete, self.control.method = True, method
        self._prove(max(self.stairs.steps, key=lambda step: self._weigh(*step[:2])))
        self._offer()
        self.control.halt()

    def _weigh(self, primary: float, backup: float) -> float:
        return float((1 - self.weight) * primary + self.weight * backup)

    def _prove(self, best: Step) -> None:
        at_most = self.reduced.value_units.at_most
        bound = self._weigh(at_most(best.primary), at_most(best.backup))
        self.control.prove(self.fixed_objective + bound)

    def _offer(self) -> None:
        complete, steps = self.complete, self.stairs.steps
        objectives = [self._weigh(step.primary, step.backup) for step in steps]
        best = int(np.argmax(objectives))
        # A rough front of thousands of points is thinned, since each must be reported on time.
        shown = {best, *np.linspace(0, len(steps) - 1, _POINTS_SHOWN - 1).round().tolist()}
        points = {}
        for place, step in enumerate(steps):
            proven = complete or step[:2] in self.proven
            if proven or place in shown:
                plan = self.reduced.plan(self.instance.origin[prune(self.instance, step.plan)])
                points[place] = CurvePoint(len(plan), plan, proven)
        objective = self.fixed_objective + objectives[best] * self.reduced.value_units.size
        curve = Curve(list(points.values()), points[best].plan, complete)
        self.control.offer(curve, objective, prefer=True)
