"""The town as a whole, and its place on the globe."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import shapely

from sightplan.core.arrays import Floats, Shapes
from sightplan.core.crs import LON_LAT
from sightplan.geo.positions import Positions
from sightplan.town.buildings import BuiltPlots, put_up_buildings
from sightplan.town.streets import StreetPlan, lay_streets

_SEED = 7
# On the Dogger Bank, where it can be taken for no real place, and where grid north is true north.
_CRS, _SQUARE_AT = "EPSG:32631", (500_000, 6_070_000)


@dataclass(frozen=True)
class Town:
    plan: StreetPlan
    buildings: BuiltPlots


@cache
def build_town() -> Town:
    random = np.random.default_rng(_SEED)
    plan = lay_streets(random)
    return Town(plan, put_up_buildings(plan, random))


def lon_lat(points: Floats) -> Floats:
    """From metres east and north of the square, to about a centimetre."""
    east, north = (points + _SQUARE_AT).T
    placed = Positions(east, north, _CRS).to(LON_LAT)
    return np.column_stack([placed.x, placed.y]).round(7)


def point_rows(points: Floats, **columns: Iterable[Any]) -> list[dict[str, Any]]:
    lon, lat = lon_lat(points).T
    return _rows(**columns, lon=lon, lat=lat)


def collection(shapes: Shapes, **columns: Iterable[Any]) -> dict[str, Any]:
    geometries = shapely.to_geojson(shapely.transform(shapes, lon_lat))
    features = [
        {"type": "Feature", "geometry": json.loads(geometry), "properties": properties}
        for geometry, properties in zip(geometries, _rows(**columns), strict=True)
    ]
    return {"type": "FeatureCollection", "features": features}


def _rows(**columns: Iterable[Any]) -> list[dict[str, Any]]:
    plain = (np.asarray(column).tolist() for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*plain, strict=True)]


def backdrop(town: Town) -> dict[str, Any]:
    plan, buildings = town.plan, town.buildings
    kinds: dict[str, Any] = {
        "water": [plan.river],
        "square": [plan.square],
        "park": buildings.parks,
        "main": plan.streets[plan.main],
        "lane": plan.streets[~plan.main],
        "building": buildings.footprints,
    }
    names = [kind for kind, shapes in kinds.items() for _ in shapes]
    return collection(np.concatenate(list(kinds.values())), kind=names)
