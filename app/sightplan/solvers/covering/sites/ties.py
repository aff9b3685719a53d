"""The most value, and then the cheapest plan that is worth as much."""

from __future__ import annotations

from sightplan.core.arrays import Ints
from sightplan.core.control import Control
from sightplan.solvers.covering.sites.greedy import NO_SITES
from sightplan.solvers.covering.sites.instance import Instance
from sightplan.solvers.covering.sites.least_cost import LeastCost
from sightplan.solvers.covering.sites.most_value import MostValue
from sightplan.solvers.covering.sites.problem import Problem, reduce
from sightplan.solvers.together import Stage

TIE_SHARE = 0.06
"""Of the time, kept to look for a cheaper plan of the same value."""


def tie_seconds(spent: float) -> float:
    """The longest to look for that, after a search that took `spent` seconds."""
    return max(10.0, spent)


def most_value(
    problem: Problem,
    control: Control[Ints],
    backup_weight: float = 0.0,
    start: Ints = NO_SITES,
    *,
    proving: bool = True,
) -> None:
    """Offer `control` plans, as sorted site numbers that include the fixed sites.

    `start` is a plan worth building on, and `proving` is as for `Search`.
    """
    reduced, began = reduce(problem, 1 - backup_weight, backup_weight), control.now()
    instance = reduced.instance

    def on_plan(plan: Ints, objective: float) -> None:
        control.offer(plan, objective, prefer=True)
        control.method = first.method

    seconds = control.remaining * (1 if _spends_wisely(instance) else 1 - TIE_SHARE)
    first: Stage[Ints] = Stage(control, on_plan, control.prove, seconds, maximise=True)
    search = MostValue(reduced, first)
    search.proving = proving
    first.run(lambda _: search.solve(start))
    (origins, value), control.method = search.best, first.method
    if not len(origins) or (_spends_wisely(instance) and value < instance.first.sum()):
        return

    def on_cheaper(plan: Ints, _: float) -> None:
        worth = instance.value(instance.local(plan)) * reduced.value_units.size
        control.offer(plan, reduced.fixed_value + worth, prefer=True)

    ties: Stage[Ints] = Stage(
        control, on_cheaper, lambda _: None, tie_seconds(control.now() - began)
    )
    ties.run(lambda _: LeastCost(reduced, ties, value).solve(instance.local(origins)))


def _spends_wisely(instance: Instance) -> bool:
    """Where all sites cost the same and any may join, a cheaper plan as good could see more."""
    return instance.is_uniform and not instance.second.any()
