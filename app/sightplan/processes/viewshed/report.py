"""What given cameras see, with nothing to choose."""

from __future__ import annotations

import numpy as np
import polars as pl

from sightplan.city.layers import building_layer
from sightplan.core.context import Context
from sightplan.core.control import relative_gap
from sightplan.core.outputs import Layer, Records, Results
from sightplan.detection.visibility.brief import Brief
from sightplan.detection.visibility.cameras import properties
from sightplan.detection.visibility.maps import count_raster, outline_layers, zone_layers
from sightplan.detection.visibility.matrix import probabilities
from sightplan.detection.visibility.watch import Watch
from sightplan.sight.sightlines import CellTargets

_NAMED = 1000


def map_viewsheds(brief: Brief, outlines: bool, context: Context) -> Results:
    """The outputs of the `viewshed` process."""
    assert brief.cameras is not None
    watch, cameras = Watch(brief, context), brief.cameras
    area, cell_area = watch.study_area.area, brief.grid.cell_area
    cells = CellTargets.of(watch.landscape, area)
    needed = np.zeros(len(cameras), dtype=bool)
    traced, sightings = watch.trace_in_time(cameras, cells, needed, as_pairs=False)
    context.message = "Writing the results"
    cameras, counts = watch.with_private_area(cameras[traced]), sightings.counts(len(cells))
    seen, most = int(np.count_nonzero(counts)), len(cells)
    rows = properties(cameras).insert_column(0, cameras["id"])
    rows = rows.with_columns(seen_area=sightings.sizes * cell_area)
    positions = watch.positions(cameras)
    summary = {"seen_cells": seen, "cells": most, "seen_area": seen * cell_area}
    results: Results = {
        "sites": Layer(rows, positions.points(), positions.georeferenced),
        **zone_layers(watch, cameras),
        **(building_layer(brief.survey, brief.grid) if context.wants("buildings") else {}),
    }
    if context.wants("count"):
        results["count"] = count_raster(brief.grid, area, counts)
    if outlines:
        results |= outline_layers(watch, area, cameras["id"], sightings)
    unseen = pl.Series(dtype=pl.String)
    if brief.pois is not None:
        pois, targets = watch.given_pois(brief.pois)
        found = watch.trace(cameras, targets)
        pairs = probabilities(watch, cameras, targets, found).tocoo()
        counts = found.counts(len(pois))
        ids = {"site": cameras["id"].gather(pairs.row), "poi": pois.ids.gather(pairs.col)}
        results["pairs"] = Records(pl.DataFrame({**ids, "probability": pairs.data}))
        rows = pl.DataFrame({"id": pois.ids, "value": pois.value, "seen_by": counts})
        results["pois"] = Layer(rows, pois.positions.points(), pois.positions.georeferenced)
        seen, most, unseen = int(np.count_nonzero(counts)), len(pois), pois.ids.filter(counts == 0)
    bound = seen if len(cameras) == len(brief.cameras) else most
    return {
        "summary": {
            "status": "optimal" if seen == bound else "feasible",
            "objective": seen,
            "bound": bound,
            "gap": relative_gap(seen, bound),
            "method": "sight lines",
            "selected": cameras["id"].to_list(),
            "unreachable": unseen.head(_NAMED).to_list(),
            "unreachable_count": len(unseen),
            **summary,
        },
        **results,
    }
