"""The points at which streets, lines and polygons are tested.

Where those lie is part of the question, which has no exact answer without them.
"""

import math

import numpy as np
import shapely

from tests.camera_plan import oracle
from tests.camera_plan.truth import catalogue


def spacing_for(request, need):
    """A twelfth of the reach of the fixed models, in steps of half a metre up to 5 m."""
    errors = oracle.errors_of(request)
    models = [m for m in request["models"] if oracle.accepts(request, m, need)]
    models = [model for model in models if catalogue.is_usable(model, errors)]
    reaches = [
        min(model["range"], catalogue.best_detail(model, 1, errors) / oracle.need(need))
        for model in [model for model in models if not model["ptz"]] or models
    ]
    return min(5, max(0.5, math.floor(max(reaches, default=0) / 6) / 2))


def along(line, spacing):
    """The middles of equal pieces, each with its length."""
    count = max(1, math.ceil(line.length / spacing - 1e-9))
    middles = shapely.line_interpolate_point(
        line, (np.arange(count) + 0.5) / count, normalized=True
    )
    return [(*at, line.length / count) for at in shapely.get_coordinates(middles).tolist()]


def across(polygon, spacing):
    """A point in each square of a lattice, with the area that it stands for."""
    step = min(spacing, max(math.sqrt(polygon.area / 50), 0.5))
    west, south, east, north = polygon.bounds
    x, y = np.meshgrid(np.arange(west, east, step), np.arange(south, north, step))
    parts = shapely.intersection(polygon, shapely.box(x, y, x + step, y + step).ravel())
    return [(*part.point_on_surface().coords[0], part.area) for part in parts if part.area > 0]


def of_target(request, target):
    places = [(target.get("x"), target.get("y"), 1)]
    if "geometry" in target:
        shape, spacing = shapely.from_wkt(target["geometry"]), spacing_for(request, target)
        places = (
            across(shape, spacing)
            if shape.area
            else along(shape, min(spacing, max(shape.length / 20, 0.5)))
        )
    whole = sum(size for *_, size in places)
    return [
        target
        | {"id": f"{target['id']} {n}", "target": target["id"], "x": x, "y": y}
        | {"share": size / whole, "value": target.get("value", 1) * size / whole}
        for n, (x, y, size) in enumerate(places)
    ]


def of_streets(request, lines, tiers):
    """`lines` are rows with a `shape`, and `tiers` each a detail and what it adds to a metre."""
    if not tiers:
        return []
    spacing = spacing_for(request, {"detail": tiers[-1][0]})
    terms = {"views": request.get("street_views", 1), "watch": request.get("street_watch")}
    return [
        {"id": f"street {number} {n} {tier}", "x": x, "y": y, "street": line, "tier": tier}
        | {"detail": detail, "metres": metres, "value": metres * adds * line.get("value", 1)}
        | terms
        for tier, (detail, adds) in enumerate(tiers)
        for number, line in enumerate(lines)
        for n, (x, y, metres) in enumerate(along(line["shape"], spacing))
    ]
