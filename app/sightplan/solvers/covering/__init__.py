"""The covering solvers. Other packages use them through these names alone.

`solve` chooses among given sites, through `sites` or `city`. `kits` also chooses cameras and their
aims, and `linked` their network as well. `cordon` chooses the readers that close one.
"""

from sightplan.solvers.covering.closure import Closure
from sightplan.solvers.covering.cordon.cheapest import cheapest_closing
from sightplan.solvers.covering.cordon.closing import Closing
from sightplan.solvers.covering.cordon.exact import WholeProblem
from sightplan.solvers.covering.cordon.readers import CordonProblem, readers_of
from sightplan.solvers.covering.cordon.shared import Sharing
from sightplan.solvers.covering.errors import OutOfReach, Unclosed
from sightplan.solvers.covering.kits.clearer import clearer_plan
from sightplan.solvers.covering.kits.dominance import OnSale, unmatched
from sightplan.solvers.covering.kits.listed import most_value_in_listed_kits
from sightplan.solvers.covering.kits.margins import steadiest_aims
from sightplan.solvers.covering.kits.polish import polished
from sightplan.solvers.covering.kits.pricing import PricingProblem
from sightplan.solvers.covering.kits.problem import (
    AZIMUTH,
    MODEL,
    TILT,
    ZOOM_STEP,
    Goal,
    KitProblem,
    Models,
    Mounts,
    Plan,
    Targets,
)
from sightplan.solvers.covering.kits.solve import best_kits
from sightplan.solvers.covering.kits.windows import can_be_thorough, windows_of
from sightplan.solvers.covering.linked.problem import Wiring
from sightplan.solvers.covering.linked.solve import best_linked_kits, most_value_in_linked_kits
from sightplan.solvers.covering.sites.curves import Curve
from sightplan.solvers.covering.solve import (
    SiteProblem,
    backup_front,
    least_cost,
    most_value,
    reduced_cover,
    sites_curve,
)
from sightplan.solvers.covering.warm import compile_kernels

__all__ = [
    "AZIMUTH",
    "MODEL",
    "TILT",
    "ZOOM_STEP",
    "Closing",
    "Closure",
    "CordonProblem",
    "Curve",
    "Goal",
    "KitProblem",
    "Models",
    "Mounts",
    "OnSale",
    "OutOfReach",
    "Plan",
    "PricingProblem",
    "Sharing",
    "SiteProblem",
    "Targets",
    "Unclosed",
    "WholeProblem",
    "Wiring",
    "backup_front",
    "best_kits",
    "best_linked_kits",
    "can_be_thorough",
    "cheapest_closing",
    "clearer_plan",
    "compile_kernels",
    "least_cost",
    "most_value",
    "most_value_in_linked_kits",
    "most_value_in_listed_kits",
    "polished",
    "readers_of",
    "reduced_cover",
    "sites_curve",
    "steadiest_aims",
    "unmatched",
    "windows_of",
]
