"""A coverage problem as callers state it, and its reduction to an `Instance`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints, Sparse
from sightplan.solvers.covering.sites.instance import Instance, times_seen
from sightplan.solvers.covering.sites.units import Units, whole_numbers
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


def limits_of(rules: Selection) -> tuple[Instance, Bools, Units]:
    """What the fixed sites leave: the limits as an instance with no rows, the sites that could
    still join, and the unit of cost."""
    cost, group, numbers = rules.cost, rules.group, np.arange(len(rules))
    money = min(float(cost.sum()) * 2, max(0.0, rules.cost_limit - float(cost[rules.fixed].sum())))
    slots = rules.count_limit - int(rules.fixed.sum())
    allowed = ~rules.fixed & ~np.isin(group, group[rules.fixed & (group >= 0)])
    allowed &= (cost <= money) & (slots > 0)
    prices, units = whole_numbers(np.where(allowed, cost, 0.0))
    total, affordable = int(prices.sum()), money / units.size
    instance = Instance(
        start=np.zeros(len(rules) + 1, np.int64),
        rows=np.zeros(0, np.int32),
        first=numbers[:0],
        second=numbers[:0],
        cost=prices,
        group=np.unique(np.where(group >= 0, group, -1 - numbers), return_inverse=True)[1],
        origin=numbers,
        slots=slots,
        budget=int(affordable) if total and affordable < total else total,
        load=np.zeros_like(numbers),
        capacity=0,
    )
    return instance, allowed, units


def reduce(problem: Problem, primary: float = 1.0, backup: float = 0.0) -> Reduced:
    """A POI earns `primary` times its value when seen, and `backup` times more when seen twice."""
    rules, value = problem.selection, problem.value
    (limits, allowed, cost_units), fixed = limits_of(rules), np.flatnonzero(rules.fixed)
    seen, reach = problem.times_seen(fixed), problem.times_seen(np.flatnonzero(allowed))
    fixed_value = float(primary * value[seen > 0].sum() + backup * value[seen > 1].sum())
    within_reach = np.where(reach > 0, value, 0.0)
    first = np.select([seen == 0, seen == 1], [primary, backup]) * within_reach
    second = np.where(seen == 0, backup * within_reach, 0.0)
    if backup:
        earns, value_units = whole_numbers(np.append(first, second), np.tile(reach, 2))
    else:
        earns, value_units = whole_numbers(first, reach)
    (start, rows), fixed_cost = problem.matrix(), float(rules.cost[fixed].sum())
    twice = earns[len(value) :] if backup else np.zeros(len(value), np.int64)
    instance = limits._replace(start=start, rows=rows, first=earns[: len(value)], second=twice)
    return Reduced(
        instance.keeping(allowed), fixed, fixed_value, fixed_cost, value_units, cost_units
    )
