"""The most value for each number of sites.

Each point is a search for `most_value`. Its bound also holds for fewer sites, and its dual bound is
a sum over slots, which gives one for every other number.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sightplan.core.arrays import Ints
from sightplan.core.control import Control, relative_gap
from sightplan.solvers.covering.sites.greedy import extend, prune
from sightplan.solvers.covering.sites.instance import Instance
from sightplan.solvers.covering.sites.most_value import MostValue
from sightplan.solvers.covering.sites.problem import Problem, reduce


@dataclass(frozen=True)
class CurvePoint:
    sites: int
    plan: Ints
    proven: bool
    bound: float | None = None


@dataclass(frozen=True)
class Curve:
    """`chosen` is the plan whose objective and bound the control holds."""

    points: list[CurvePoint]
    chosen: Ints
    complete: bool
    """Every point is proven, and none is missing."""


def sites_curve(problem: Problem, control: Control[Curve], backup_weight: float = 0.0) -> None:
    """Offer curves from one site, or from the fixed sites, up to `max_sites`."""
    _SitesCurve(problem, control, backup_weight).solve()


def growing(instance: Instance, most: int) -> list[tuple[Ints, int]]:
    """Greedy plans of 0 to `most` sites, in the problem's numbers, each with its value."""
    order = instance.origin[extend(instance, per_cost=instance.budgeted)]
    # These few sites make few rows, on which each plan is soon weighed.
    chosen = instance.keeping(np.isin(instance.origin, order))
    plans = (prune(chosen, chosen.local(order[:count])) for count in range(most + 1))
    return [(chosen.origin[plan], chosen.value(plan)) for plan in plans]


def shown_counts(most: int, fixed: int) -> range:
    """The counts, beside the fixed sites, that make a point. An empty plan does only if alone."""
    return range(0 if fixed or not most else 1, most + 1)


class _SitesCurve:
    """The lists have an entry for each number of sites on top of the fixed ones."""

    def __init__(self, problem: Problem, control: Control[Curve], backup_weight: float) -> None:
        self.control = control
        self.reduced = reduce(problem, 1 - backup_weight, backup_weight)
        instance, most = self.reduced.instance, problem.selection.count_limit
        self.counts = range(most - len(self.reduced.fixed) + 1)
        grown = growing(instance, self.counts[-1])
        self.plans, self.values = [plan for plan, _ in grown], [value for _, value in grown]
        alone = instance.site_sums(instance.concave()[0])
        best_alone = np.append(0, np.sort(alone)[::-1].cumsum())
        total = int(instance.first.sum() + instance.second.sum())
        self.bounds = [min(total, int(best_alone[min(n, instance.slots)])) for n in self.counts]
        self.searched: set[int] = set()
        control.method = "greedy"

    def solve(self) -> None:
        self._offer()
        self.reduced = replace(
            self.reduced, instance=self.reduced.instance.undominated(self.control.halt_flag)
        )
        # The last point goes first, as it bounds the others. Points that are proven early leave
        # time for another round on the rest.
        order = [self.counts[-1], *self.counts[:-1]]
        while (pending := [n for n in order if self._open(n)]) and not self.control.halted:
            for done, count in enumerate(pending):
                if self._open(count) and not self.control.halted:
                    shares = len(pending) - done if done else min(len(pending), 5)
                    self._search(count, self.control.remaining / shares)
                    self._offer()

    def _open(self, count: int) -> bool:
        if count in self.searched:
            return not self._proven(count)
        return self.values[count] < self.bounds[count]

    def _proven(self, count: int) -> bool:
        return relative_gap(*self._objective_and_bound(count)) <= self.control.gap

    def _objective_and_bound(self, count: int) -> tuple[float, float]:
        fixed, units = self.reduced.fixed_value, self.reduced.value_units
        return fixed + self.values[count] * units.size, fixed + units.at_most(self.bounds[count])

    def _search(self, count: int, seconds: float) -> None:
        instance = self.reduced.instance
        limited = replace(
            self.reduced, instance=instance._replace(slots=min(count, instance.slots))
        )
        part = self.control.part(maximise=True, time_limit=seconds)
        search = MostValue(limited, part)
        start = self.plans[count if count in self.searched else count - 1]
        part.run(lambda _: search.solve(start))
        self.searched.add(count)
        self.control.method = part.method
        origins, value = search.best
        for more in self.counts[count:]:
            if value > self.values[more]:
                self.plans[more], self.values[more] = origins, value
        for fewer in self.counts[: count + 1]:
            self.bounds[fewer] = min(self.bounds[fewer], search.bound)
        if search.dual_bound is not None:
            dual_bounds = search.dual_bound.by_count(instance.budget, self.counts[-1])
            self.bounds = [
                min(old, int(new)) for old, new in zip(self.bounds, dual_bounds, strict=True)
            ]

    def _offer(self) -> None:
        fixed = len(self.reduced.fixed)
        points = [
            CurvePoint(
                fixed + count,
                self.reduced.plan(self.plans[count]),
                self._proven(count),
                self._objective_and_bound(count)[1],
            )
            for count in shown_counts(self.counts[-1], fixed)
        ]
        objective, bound = self._objective_and_bound(self.counts[-1])
        curve = Curve(points, points[-1].plan, all(point.proven for point in points))
        self.control.prove(bound)
        self.control.offer(curve, objective, prefer=True)
