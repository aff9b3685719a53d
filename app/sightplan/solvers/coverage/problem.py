"""A coverage problem as callers state it, and its reduction to an `Instance`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sightplan.arrays import Floats, Ints, Sparse
from sightplan.solvers.coverage.instance import Instance, times_seen
from sightplan.solvers.coverage.units import Units, whole_numbers
from sightplan.solvers.selection import Selection


@dataclass(frozen=True)
class Problem:
    sees: Sparse
    """A CSR array, sites by POIs. Every stored entry counts, whatever its value."""
    value: Floats
    selection: Selection

    def times_seen(self, sites: Ints) -> Ints:
        start, rows = self.matrix()
        return times_seen(start, rows, sites, len(self.value))

    def matrix(self) -> tuple[Ints, Ints]:
        """The pattern of `sees`, in the types that the kernels are compiled for."""
        rows = np.require(self.sees.indices, np.int32, ["C", "W"])
        return self.sees.indptr.astype(np.int64), rows


@dataclass(frozen=True)
class Reduced:
    """What is left to decide once the fixed sites are in, and the way back to the problem."""

    instance: Instance
    fixed: Ints
    fixed_value: float
    fixed_cost: float
    value_units: Units
    cost_units: Units

    def plan(self, origins: Ints) -> Ints:
        """The whole plan, given the problem's numbers of the other sites in it."""
        return np.sort(np.concatenate([self.fixed, origins]))


def reduce(problem: Problem, primary: float = 1.0, backup: float = 0.0) -> Reduced:
    """A POI earns `primary` times its value when seen, and `backup` times more when seen twice."""
    rules, value = problem.selection, problem.value
    cost, group = rules.cost, rules.group
    fixed = np.flatnonzero(rules.fixed)
    fixed_cost = float(cost[fixed].sum())
    allowed = ~rules.fixed & ~np.isin(group, group[rules.fixed & (group >= 0)])
    money = min(float(cost.sum()) * 2, max(0.0, rules.cost_limit - fixed_cost))
    slots = rules.count_limit - len(fixed)
    allowed &= (cost <= money) & (slots > 0)

    seen, reach = problem.times_seen(fixed), problem.times_seen(np.flatnonzero(allowed))
    fixed_value = float(primary * value[seen > 0].sum() + backup * value[seen > 1].sum())
    first = np.select([seen == 0, seen == 1], [primary, backup]) * value * (reach > 0)
    second = backup * value * (seen == 0) * (reach > 0)
    if backup:
        earns, value_units = whole_numbers(np.append(first, second), np.tile(reach, 2))
    else:
        earns, value_units = whole_numbers(first, reach)
    prices, cost_units = whole_numbers(np.where(allowed, cost, 0.0))
    total = int(prices.sum())
    affordable = money / cost_units.size
    numbers = np.arange(len(cost))
    instance = Instance(
        *problem.matrix(),
        first=earns[: len(value)],
        second=earns[len(value) :] if backup else np.zeros(len(value), np.int64),
        cost=prices,
        group=np.where(group >= 0, group, -1 - numbers),
        origin=numbers,
        slots=slots,
        budget=int(affordable) if total and affordable < total else total,
        load=np.zeros(len(cost), dtype=np.int64),
        capacity=0,
    )
    return Reduced(
        instance.keeping(allowed), fixed, fixed_value, fixed_cost, value_units, cost_units
    )
