"""How a plan stands against its bound, and which plans that bound is for."""

from __future__ import annotations

from copy import copy
from typing import Any

import polars as pl

from sightplan.camera_plan.demand.coverage import Coverage
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.solve.best import Solution
from sightplan.core.process import summarise

EVERY_AIM, STEPPED_AIMS = "every_aim", "stepped_aims"


def proof_of(
    request: Request, solution: Solution, cameras: pl.DataFrame, coverage: Coverage, cost: float
) -> dict[str, Any]:
    """The common fields of `summary`, and `bound_for`."""
    control, value = copy(solution.control), coverage.demand.value
    objective = coverage.value if control.maximise else cost
    is_stepped = solution.tried_every_aim is False or solution.avoids_private
    if is_stepped and control.maximise:
        # Finished aims lie between the steps, and may serve more than the search's own. The bound
        # rises by no more than that gain, so a false one still shows.
        raised = control.bound + objective - control.objective
        control.bound = max(control.bound, min(objective, raised))
    reachable = float(value[solution.reachable | coverage.served].sum())
    only_turns = cameras["turns"].any() and cameras["existing"].all()
    if is_given := request.inputs.score_only or (request.scores_only and not only_turns):
        # It was never compared with another plan, and so only what is in reach bounds it.
        control.bound, is_stepped = reachable, False
    most = float(value.sum()) if solution.avoids_private else reachable
    if control.maximise and control.bound >= most * (1 - 1e-12):
        is_stepped = False
    return summarise(control, objective, cameras["id"].to_list()) | {
        **({"status": "feasible"} if is_given or solution.is_short else {}),
        "bound_for": STEPPED_AIMS if is_stepped else EVERY_AIM,
    }
