"""Local search for more value: anneal a district at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sightplan.core.arrays import Ints
from sightplan.core.control import Control
from sightplan.solvers.covering.sites.districts import SharedPlan
from sightplan.solvers.covering.sites.greedy import NO_SITES, extend, within_limits
from sightplan.solvers.covering.sites.instance import Instance
from sightplan.solvers.heuristics import Heuristic


def explore(
    instance: Instance,
    known: Callable[[], Ints],
    rng: np.random.Generator,
    control: Control[Any],
) -> Iterator[tuple[Ints, str]]:
    """Plans without end, each after a short while and with the method that found it.

    `known` gives the best plan so far in the problem's site numbers. It is cut down to this
    instance's sites and limits, and built on whenever it beats what was found here.
    """
    by_row, best = instance.sites_by_row(), NO_SITES

    def leader() -> Ints:
        rival = within_limits(instance, instance.local(known()))
        return max(best, extend(instance, rival, per_cost=instance.budgeted), key=instance.value)

    while not control.tally.allows(Heuristic.DISTRICT_ANNEALING):
        yield best, "greedy"
    while True:
        shared, failures = SharedPlan(instance, leader(), by_row), 0
        while failures < 5 + instance.slots // 2:
            before = shared.value
            shared.gain_value(rng, control)
            failures = 0 if shared.value > before else failures + 1
            yield (best := shared.sites), Heuristic.DISTRICT_ANNEALING
