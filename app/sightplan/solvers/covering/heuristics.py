"""Every heuristic of the covering solvers.

Each runs only if `control.tally` allows it, and counts there what it gains. One stays on this list
only while `benchmarks/heuristics.py` shows that some case is over 0.1% worse without it.
"""

from enum import StrEnum


class Heuristic(StrEnum):
    ANNEALING = "annealing"
    DISTRICT_ANNEALING = "annealing by districts"
    GUESTS = "trades between districts"
    RESTARTS = "restarts"
    WANDERING = "wandering"
    RECOMBINATION = "recombination"
    CORE = "a core of sites"
    SWAPS = "swaps"
    ROW_WEIGHTING = "row weighting"
    DIVES = "Lagrangian dives"
    PATTERNS = "a repeated pattern"
    COVER_DISTRICTS = "covering by districts"
    THRIFT = "thrifty greedy"
    GAP_FILLING = "kits that fill gaps"
    REGIONS = "shortlists by region"
    WEIGHTED_SUMS = "weighted searches"
    FRONT_SWAPS = "swaps along the front"
