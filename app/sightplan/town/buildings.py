"""What stands on the blocks: terraces round courtyards in the centre, houses further out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from shapely import Point, Polygon

from sightplan.core.arrays import Floats, Shapes
from sightplan.town.streets import OLD_TOWN_RADIUS, StreetPlan

_PARKS_AT = ((-150, 130), (390, 150), (-470, 40), (-90, -400), (130, 400), (470, -290))
_TERRACES_REACH = 1.55 * OLD_TOWN_RADIUS
_SMALLEST_FOOTPRINT = 45.0


@dataclass(frozen=True)
class BuiltPlots:
    footprints: Shapes
    heights: Floats
    parks: Shapes


def put_up_buildings(plan: StreetPlan, random: np.random.Generator) -> BuiltPlots:
    plots = shapely.buffer(plan.blocks, -8.5, join_style="mitre")
    plots = shapely.get_parts(plots[shapely.area(plots) > 200])
    is_park = np.zeros(len(plots), dtype=bool)
    is_park[[shapely.distance(plots, Point(at)).argmin() for at in _PARKS_AT]] = True
    footprints, heights = [], []
    for plot in plots[~is_park]:
        from_square = np.hypot(plot.centroid.x / 1.15, plot.centroid.y)
        central = from_square < _TERRACES_REACH
        built = _terraces(plot, random) if central else _houses(plot, random)
        storeys = random.integers(*((3, 7) if central else (2, 4)), len(built))
        footprints.append(built)
        heights.append(3.0 * storeys)
    return BuiltPlots(np.concatenate(footprints), np.concatenate(heights), plots[is_park])


def _spaced(length: float, gap: float, random: np.random.Generator) -> Floats:
    """Distances round a ring of `length`, about `gap` apart."""
    count = max(3, int(length / gap))
    return (np.arange(count) + random.uniform(-0.15, 0.15, count) + 0.5) * length / count


def _terraces(plot: Polygon, random: np.random.Generator) -> Shapes:
    """Adjoining buildings of uneven depth along the pavement, with the odd gateway."""
    doors = shapely.line_interpolate_point(plot.exterior, _spaced(plot.length, 22, random))
    lots = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(doors), extend_to=plot))
    yards = shapely.buffer(plot, -random.uniform(12, 19, len(lots)), join_style="mitre")
    built: Shapes = shapely.get_parts(shapely.difference(shapely.intersection(lots, plot), yards))
    kept = (shapely.area(built) > _SMALLEST_FOOTPRINT) & (random.random(len(built)) > 0.07)
    terraces: Shapes = shapely.simplify(built[kept], 0.2)
    return terraces


def _houses(plot: Polygon, random: np.random.Generator) -> Shapes:
    """Detached houses that face the street from behind a front garden."""
    line = plot.buffer(-8, join_style="mitre").boundary
    if line.length < 60:
        return np.empty(0, dtype=object)
    distances = _spaced(line.length, 19, random)
    centres, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(line, distances + step))
        for step in (0, 0.1)
    )
    along = (ahead - centres) / np.hypot(*(ahead - centres).T)[:, None]
    width = along * random.uniform(5, 7, (len(along), 1))
    depth = along[:, ::-1] * (-1, 1) * random.uniform(4.5, 6.5, (len(along), 1))
    corners = [centres + a * width + b * depth for a, b in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
    houses: Shapes = shapely.polygons(np.stack(corners, axis=1))
    crowded = np.tril(shapely.dwithin(houses[:, None], houses, 1.5), -1).any(axis=1)
    return houses[np.flatnonzero(~crowded)]
