"""From the solver's plan to a table of cameras."""

from __future__ import annotations

import numpy as np
import polars as pl

from sightplan.camera_plan.demand.coverage import Coverage
from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.optics import AIM, presets_text, with_optics
from sightplan.camera_plan.solve.aiming import finished
from sightplan.camera_plan.solve.problem import Formulation
from sightplan.camera_plan.supply.given import COLUMNS
from sightplan.camera_plan.supply.supply import Supply
from sightplan.solvers.covering import AZIMUTH, MODEL, Goal, Plan

SETTINGS = (*AIM, "other_presets")
"""What a crew changes when it turns a camera."""


def cameras_of(
    demand: Demand,
    supply: Supply,
    formulation: Formulation,
    goal: Goal,
    plan: Plan,
    catalogue: pl.DataFrame,
) -> pl.DataFrame:
    """The given cameras as the plan leaves them, then the new ones; all with their optics."""
    aimed = _aimed(formulation, finished(formulation.problem, goal, plan, demand.needs))
    given, new = supply.cameras, aimed.filter(pl.col("row").is_null())
    new = new.hstack(supply.mounts.select("x", "y", "height")[new["mount"]]).with_columns(
        pl.col("unit") + len(given),
        **dict.fromkeys(("id", "housing", "standing_tilt")),
        **dict.fromkeys(("existing", "given", "turns", "zooms", "adrift"), False),
    )
    turned = given.select(row=pl.int_range(pl.len())).join(
        aimed, "row", "left", maintain_order="left"
    )
    is_turned = turned["unit"].is_not_null()
    given = given.with_columns(turned[name].zip_with(is_turned, given[name]) for name in SETTINGS)
    cameras = pl.concat([table.select(*COLUMNS).cast(pl.Schema(COLUMNS)) for table in (given, new)])
    return _turned_back(demand, supply.cameras, with_optics(cameras, catalogue))


def _aimed(formulation: Formulation, plan: Plan) -> pl.DataFrame:
    """A row for each camera or head. Heads, and presets, follow each other clockwise."""
    order = np.lexsort((plan.aims[:, AZIMUTH], plan.aims[:, MODEL], plan.mount))
    mount, aims = plan.mount[order], plan.aims[order]
    model = aims[:, MODEL].astype(int)
    number = formulation.problem.models.view_numbers(mount, model)
    views = formulation.models[model].with_columns(
        *(pl.Series(name, column) for name, column in zip(AIM, aims[:, AZIMUTH:].T, strict=True)),
        mount=formulation.mount[mount],
        unit=np.cumsum(number == 0) - 1,
        head=number + 1,
    )
    is_further = pl.col("tours") & (pl.col("head") > 1)
    further = views.filter(is_further).select("unit", *AIM).partition_by("unit", as_dict=True)
    texts = {unit: presets_text(rows.select(AIM).rows()) for (unit,), rows in further.items()}
    others = pl.col("unit").replace_strict(texts, default=None, return_dtype=pl.String)
    return views.filter(~is_further).with_columns(other_presets=others)


def _turned_back(demand: Demand, given: pl.DataFrame, cameras: pl.DataFrame) -> pl.DataFrame:
    """No crew should turn a camera for nothing."""
    is_same = [cameras[name].head(len(given)).eq_missing(given[name]) for name in SETTINGS]
    moved = np.flatnonzero(~np.all(is_same, axis=0) & given["azimuth"].is_not_null().to_numpy())
    if not len(moved):
        return cameras
    both = pl.concat([cameras, given[moved]])
    pairs = Coverage.of(demand, both).pairs.sort("camera")
    spots, (camera, spot, mount) = demand.spots, pairs.to_numpy().T
    value, views = demand.value, demand.views
    # A mount counts once for a spot, however many of its cameras serve it.
    views_of, view = np.unique(mount * len(spots) + spot, return_inverse=True)
    holders = np.bincount(view[camera < len(cameras)], minlength=len(views_of))
    seen = np.bincount((views_of % len(spots))[holders > 0], minlength=len(spots))
    ends, rows = np.searchsorted(camera, np.arange(len(both) + 1)), np.arange(len(cameras))

    def swap(leaving: int, coming: int) -> float:
        gain = 0.0
        for which, step in ((leaving, -1), (coming, 1)):
            own = slice(ends[which], ends[which + 1])
            holders[view[own]] += step
            changed = spot[own][holders[view[own]] == max(step, 0)]
            seen[changed] += step
            gain += step * value[changed][seen[changed] == views[changed] + min(step, 0)].sum()
        return gain

    for old, turned in enumerate(moved.tolist(), len(cameras)):
        if swap(turned, old) >= -1e-12 * value.sum():
            rows[turned] = old
        else:
            swap(old, turned)
    return both[rows]
