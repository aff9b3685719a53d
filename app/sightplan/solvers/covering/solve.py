"""The choice of sites, by the solver that suits the problem: on listed pairs, or on a city's runs.

Plans are sorted site numbers, and include the fixed sites.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sightplan.core.arrays import Floats, Ints, Sparse
from sightplan.core.control import Control
from sightplan.core.runs import Runs
from sightplan.solvers.covering.city.curves import backup_front_in_city, sites_curve_in_city
from sightplan.solvers.covering.city.hardest import hardest_pois
from sightplan.solvers.covering.city.problem import City
from sightplan.solvers.covering.city.searches import least_cost_in_city, most_value_in_city
from sightplan.solvers.covering.errors import OutOfReach
from sightplan.solvers.covering.sites import curves, front, ties
from sightplan.solvers.covering.sites.curves import Curve
from sightplan.solvers.covering.sites.least_cost import least_cost as least_cost_listed
from sightplan.solvers.covering.sites.problem import Problem, reduce
from sightplan.solvers.selection import Selection

_REDUCTION_ROUNDS = 3


@dataclass(frozen=True)
class SiteProblem:
    sees: Sparse | Runs
    """For each site, its POIs. In a CSR array every stored entry counts, whatever its value."""
    value: Floats
    selection: Selection
    check_pairs: Callable[[int], object] = lambda pairs: None
    """Is told how many pairs are about to be listed from runs, and may raise."""

    def among(self, sites: Ints) -> tuple[Sparse, Floats]:
        """What these sites see, and the value of each column. POIs may have been merged."""
        if self._city is None:
            return self._listed().sees[sites], self.value
        listed = self._city.in_patches(sites).listed()
        return listed.sees, listed.value

    @cached_property
    def _city(self) -> City | None:
        return City(self.sees, self.value, self.selection) if isinstance(self.sees, Runs) else None

    def _listed(self, city: City | None = None) -> Problem:
        """With every pair listed: its own, or those of a `city` that stands for it."""
        if self._city is None:
            return Problem(self.sees, self.value, self.selection)
        city = city or self._city.in_patches()
        self.check_pairs(int(city.sizes.sum()))
        return city.listed()


def most_value(problem: SiteProblem, control: Control[Ints], backup_weight: float = 0.0) -> None:
    """The most value within the limits, and then the cheapest plan that is worth as much."""
    if (city := problem._city) and city.is_large:
        most_value_in_city(city, control, backup_weight)
    else:
        ties.most_value(problem._listed(), control, backup_weight)


def least_cost(problem: SiteProblem, control: Control[Ints], min_share: float = 1.0) -> None:
    """The cheapest plan that sees this share of the value that can be seen.

    Raises `OutOfReach` where groups, `max_sites` or `budget` stand in the way.
    """
    try:
        if not (city := problem._city) or not city.is_large:
            least_cost_listed(problem._listed(), control, min_share)
        elif min_share < 1:
            least_cost_in_city(city, control, min_share)
        else:
            least_cost_listed(problem._listed(hardest_pois(city)), control)
    except OutOfReach as failure:
        # A whole cover counts POIs, whatever they are worth.
        assert failure.closest is not None
        sees, value = problem.among(failure.closest)
        failure.most = float(value[np.unique(sees.indices)].sum())
        raise


def sites_curve(problem: SiteProblem, control: Control[Curve], backup_weight: float = 0.0) -> None:
    """The most value for each number of sites, up to `max_sites`."""
    if (city := problem._city) and city.is_large:
        sites_curve_in_city(city, control, backup_weight)
    else:
        curves.sites_curve(problem._listed(), control, backup_weight)


def backup_front(problem: SiteProblem, control: Control[Curve], backup_weight: float = 0.0) -> None:
    """The plans that no other beats in both primary and backup value."""
    if (city := problem._city) and city.is_vast:
        backup_front_in_city(city, control, backup_weight)
    else:
        front.backup_front(problem._listed(), control, backup_weight)


def reduced_cover(problem: SiteProblem, control: Control[Any]) -> tuple[Ints, Sparse]:
    """For a solver of the caller's own: the sites that a cheapest whole cover may need, and for
    each POI that it must look after, a row of those that see it."""
    instance, halt = reduce(problem._listed()).instance, control.halt_flag
    for _ in range(_REDUCTION_ROUNDS):
        instance = instance.undominated(halt).hardest_rows(halt)
    return instance.origin, instance.by_row()
