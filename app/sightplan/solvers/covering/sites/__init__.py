"""Which sites to choose so that POIs are seen: the most value, or the least cost.

    maximise   (1 - b) * value seen once or more + b * value seen twice or more   (MCLP, BCLP)
    minimise   the cost of seeing a share of the value that can be seen           (LSCP)

A `Problem` is reduced to an `Instance` in whole numbers. Plans come from `greedy`, then from
`explore`, or `breeding` with its `sweeps`, for the most value and from `whole_cover` for the least
cost. A large plan is cut into `districts`. Bounds come from `relaxation`, where any row prices give
a valid one, and from the exact searches in `tree` and `cp_sat`. `curves` and `front` trace the
trade-offs.
"""

from sightplan.solvers.covering.sites.curves import Curve, sites_curve
from sightplan.solvers.covering.sites.front import backup_front
from sightplan.solvers.covering.sites.least_cost import OutOfReach, least_cost
from sightplan.solvers.covering.sites.problem import Problem
from sightplan.solvers.covering.sites.ties import most_value

__all__ = [
    "Curve",
    "OutOfReach",
    "Problem",
    "backup_front",
    "least_cost",
    "most_value",
    "sites_curve",
]
