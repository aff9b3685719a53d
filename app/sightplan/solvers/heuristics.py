"""Every heuristic that improves on a solver's first plan.

Each runs only if `control.tally` allows it, and counts there what it gains. One stays on this list
only while `benchmarks/heuristics.py` shows that some case is over 0.1% worse without it.
"""

from enum import StrEnum


class Heuristic(StrEnum):
    DISTRICT_ANNEALING = "annealing by districts"
    CORE = "a core of sites"
    SWAPS = "swaps"
    ROW_WEIGHTING = "row weighting"
    DIVES = "Lagrangian dives"
    PATTERNS = "a repeated pattern"
    COVER_DISTRICTS = "covering by districts"
    THRIFT = "thrifty greedy"
    GAP_FILLING = "kits that fill gaps"
    REBUILDING = "annealing that rebuilds kits"
    KIT_DIVE = "a dive through the kits"
    REGIONS = "shortlists by region"
    WEIGHTED_SUMS = "weighted searches"
    FRONT_SWAPS = "swaps along the front"
    BACKBONE = "a backbone first"
    TOWER_ANNEALING = "annealing of towers"
    TOWER_REPAIR = "weighted repair of towers"
    TOWER_SWAPS = "swaps of scheduled towers"
    ROAD_ANNEALING = "annealing of poles"
    ROAD_MIXING = "mixing of priced plans"
    TRAFFIC_SWAPS = "swaps of blocks"
