"""Covering where the pairs of a site and a POI are too many to list.

What each site sees stays in runs, on which `greedy` makes a first plan. `prices` gives a bound for
the whole city, and a shortlist of the sites nearest to paying, which `searches` hands to the usual
covering search. `curves` repeats that for a few counts or weights. A whole cover needs no
shortlist, only the `hardest` POIs.
"""

from sightplan.solvers.covering.city.curves import backup_front_in_city, sites_curve_in_city
from sightplan.solvers.covering.city.hardest import hardest_pois
from sightplan.solvers.covering.city.problem import City
from sightplan.solvers.covering.city.searches import least_cost_in_city, most_value_in_city

__all__ = [
    "City",
    "backup_front_in_city",
    "hardest_pois",
    "least_cost_in_city",
    "most_value_in_city",
    "sites_curve_in_city",
]
