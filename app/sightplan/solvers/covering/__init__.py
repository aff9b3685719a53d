"""The covering solvers. Other packages use them through these names alone."""

from sightplan.solvers.covering.kits.listed import most_value_in_listed_kits
from sightplan.solvers.covering.kits.pool import PricingProblem
from sightplan.solvers.covering.kits.problem import (
    MODEL,
    ZOOM_STEP,
    Goal,
    KitProblem,
    Models,
    Mounts,
    Plan,
    Targets,
)
from sightplan.solvers.covering.kits.solve import OutOfReach, best_kits
from sightplan.solvers.covering.kits.windows import windows_of

__all__ = [
    "MODEL",
    "ZOOM_STEP",
    "Goal",
    "KitProblem",
    "Models",
    "Mounts",
    "OutOfReach",
    "Plan",
    "PricingProblem",
    "Targets",
    "best_kits",
    "most_value_in_listed_kits",
    "windows_of",
]
