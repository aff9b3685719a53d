"""The most value from kits that are all listed beforehand."""

from __future__ import annotations

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.control import Control
from sightplan.core.lists import Lists
from sightplan.solvers.covering.kits.problem import Goal
from sightplan.solvers.covering.sites.greedy import NO_SITES
from sightplan.solvers.covering.sites.instance import Instance
from sightplan.solvers.covering.sites.most_value import MostValue
from sightplan.solvers.covering.sites.problem import Reduced
from sightplan.solvers.covering.sites.units import Units, whole_numbers


def most_value_in_listed_kits(
    serves: Lists, mount: Ints, cost: Floats, goal: Goal, control: Control[Ints]
) -> None:
    """Offer plans, as numbers of kits, with at most one kit a mount and within `goal.budget`."""
    assert goal.budget is not None
    value = whole_numbers(goal.value, 10**4)[0]
    whole_cost, units = whole_numbers(cost)
    budget, kits = int(goal.budget / units.size), len(cost)
    instance = Instance(
        start=serves.start,
        rows=serves.items,
        first=np.where(goal.views == 1, value, 0),
        second=np.where(goal.views == 2, value, 0),
        cost=whole_cost,
        group=np.unique(mount, return_inverse=True)[1],
        origin=np.arange(kits),
        slots=kits,
        budget=budget,
        load=np.zeros_like(whole_cost),
        capacity=0,
    )
    affordable = instance.keeping(whole_cost <= budget).tight()
    MostValue(Reduced(affordable, NO_SITES, 0.0, 0.0, Units(), Units()), control).solve()
