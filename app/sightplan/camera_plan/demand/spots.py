"""The points that stand for streets and targets.

Their table has `x`, `y`, `height`, `value`, `detail`, `facing`, `max_angle`, `views` and `kind`.
`target` is the row that a spot is part of, or else -1, and then it lies on the line `street`, from
its share `begin` on. It stands for a `share` of its target or line.
"""

from __future__ import annotations

import numpy as np
import polars as pl
import shapely

from sightplan.camera_plan.inputs.kinds import STREETS
from sightplan.camera_plan.inputs.tables import MAX_ANGLE
from sightplan.city.shapes import single_parts
from sightplan.city.streets import Ways, paths_of, pieces
from sightplan.core.arrays import Floats, Ints, Shapes
from sightplan.core.context import Context

_WIDEST, _FINEST = 5.0, 0.5
_STEPS_IN_REACH = 12
_LEAST_A_LINE, _LEAST_A_POLYGON = 20, 50
_MOST_A_POLYGON = 2500
_COLUMNS = {
    **dict.fromkeys(("x", "y", "height", "value", "detail", "facing", "max_angle"), pl.Float64),
    **dict.fromkeys(("views", "kind", "target", "street"), pl.Int64),
    **dict.fromkeys(("begin", "share"), pl.Float64),
}
NO_SPOTS = pl.DataFrame(schema=_COLUMNS)


def spacing_for(reach: Floats) -> Floats:
    """Metres between spots that can be served from this far."""
    return (np.floor(2 * reach / _STEPS_IN_REACH) / 2).clip(_FINEST, _WIDEST)


def street_spots(
    streets: Ways, detail: float, height: float, spacing: float, context: Context
) -> pl.DataFrame:
    paths = paths_of(streets.shapes)
    _check(paths.lengths.sum() / spacing, "/streets", context)
    street, begin, end = pieces(paths, spacing)
    at = paths.at(street, (begin + end) / 2)
    value = (paths.lengths * streets.rows["value"].to_numpy())[street] * (end - begin)
    spots = pl.DataFrame({"x": at.x, "y": at.y, "value": value, "street": street, "begin": begin})
    spots = spots.with_columns(share=end - begin, height=height, detail=detail, target=-1)
    return _in_order(spots.with_columns(facing=None, max_angle=MAX_ANGLE, views=1, kind=STREETS))


def target_spots(
    targets: pl.DataFrame, shapes: Shapes, reach: Floats, context: Context
) -> pl.DataFrame:
    """A target's value is shared out by area or length, or evenly among its points."""
    dimension, found = shapely.get_dimensions(shapes), []
    dimension[(dimension == 2) & (shapely.area(shapes) == 0)] = 0
    dimension[shapely.length(shapes) == 0] = 0
    for kind, spread in enumerate((_points, _along, _across)):
        rows = np.flatnonzero(dimension == kind)
        row, points, weight = spread(shapes[rows], spacing_for(reach[rows]), context)
        found.append(np.column_stack([rows[row], points, weight]))
    row, x, y, weight = np.concatenate(found).T
    row = row.astype(int)
    share = weight / np.bincount(row, weight, len(targets))[row]
    spots = targets[row].with_columns(x=x, y=y, target=row, street=-1, begin=None, share=share)
    return _in_order(spots.with_columns(pl.col("value") * share)).sort(
        "target", maintain_order=True
    )


def _points(shapes: Shapes, spacing: Floats, context: Context) -> tuple[Ints, Floats, Floats]:
    points, row = shapely.get_coordinates(shapes, return_index=True)
    return row, points, np.ones(len(row))


def _along(shapes: Shapes, spacing: Floats, context: Context) -> tuple[Ints, Floats, Floats]:
    spacing = np.minimum(spacing, np.maximum(shapely.length(shapes) / _LEAST_A_LINE, _FINEST))
    _check((shapely.length(shapes) / spacing).sum(), "/targets", context)
    lines, row = single_parts(shapes, 1)
    paths = paths_of(lines)
    line, begin, end = pieces(paths, spacing[row])
    at = paths.at(line, (begin + end) / 2)
    return row[line], np.column_stack([at.x, at.y]), paths.lengths[line] * (end - begin)


def _across(shapes: Shapes, spacing: Floats, context: Context) -> tuple[Ints, Floats, Floats]:
    """A point in each square of a lattice, weighted by the part of the square that is inside."""
    area = shapely.area(shapes)
    spacing = np.clip(
        spacing,
        (area / _MOST_A_POLYGON) ** 0.5,
        np.maximum((area / _LEAST_A_POLYGON) ** 0.5, _FINEST),
    )
    _check((area / spacing**2).sum(), "/targets", context)
    found = [np.empty((0, 4))]
    for polygon, row in zip(*single_parts(shapes, 2), strict=True):
        west, south, east, north = polygon.bounds
        step = max(spacing[row], ((east - west) * (north - south) / (100 * _MOST_A_POLYGON)) ** 0.5)
        x, y = np.meshgrid(np.arange(west, east, step), np.arange(south, north, step))
        squares = shapely.box(x, y, x + step, y + step).ravel()
        shapely.prepare(polygon)
        parts = shapely.intersection(polygon, squares[shapely.intersects(polygon, squares)])
        parts = parts[shapely.area(parts) > 0]
        points = shapely.get_coordinates(shapely.point_on_surface(parts))
        found.append(np.column_stack([np.full(len(parts), row), points, shapely.area(parts)]))
    table = np.concatenate(found)
    return table[:, 0].astype(int), table[:, 1:3], table[:, 3]


def _in_order(spots: pl.DataFrame) -> pl.DataFrame:
    return spots.select(pl.col(name).cast(kind) for name, kind in _COLUMNS.items())


def _check(count: float, pointer: str, context: Context) -> None:
    advice = "Give a smaller `area`, or check the table's `crs`."
    context.limits.check("max_rows", count, what="points to serve", pointer=pointer, advice=advice)
