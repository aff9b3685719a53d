"""What there is to watch in the town, and where cameras could stand."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from sightplan.core.arrays import Floats, Ints, Shapes
from sightplan.town.streets import junctions_of
from sightplan.town.town import Town, point_rows

_LANDMARKS = {
    "Town hall": 10,
    "Bank": 9,
    "Station": 10,
    "Museum": 8,
    "Court": 8,
    "Hospital": 9,
    "Market hall": 7,
    "Theatre": 6,
    "Library": 5,
    "Bus depot": 7,
    "Post office": 6,
    "College": 7,
    "Cinema": 5,
    "Hotel": 6,
    "Clinic": 6,
    "School": 8,
    "Car park": 4,
    "Pool": 4,
    "Chapel": 4,
    "Substation": 9,
    "Arcade": 5,
    "Archive": 5,
    "Brewery": 4,
    "Nursery": 7,
}
_AVENUES = ("North", "Station", "East", "Ferry", "Bridge", "Mill", "West", "Abbey")
_LANES = ["Baker", "Cooper", "Dyer", "Fuller", "Glover", "Mason", "Potter", "Roper", "Saddler"]
_LANES += ["Tanner", "Weaver", "Chandler", "Brewer", "Cutler", "Draper", "Farrier", "Hatter"]
_HOT_SPOTS = ((0, 0), (290, 45), (-190, -170), (-340, 190), (180, 330), (40, -330), (560, 60))


def spread_out(points: Floats, count: int) -> Ints:
    """From the point nearest the square, each next one as far as can be from those before it."""
    chosen = [int(np.hypot(*points.T).argmin())]
    distance = np.full(len(points), np.inf)
    while len(chosen) < count:
        distance = np.minimum(distance, np.hypot(*(points - points[chosen[-1]]).T))
        chosen.append(int(distance.argmax()))
    return np.array(chosen)


def junctions_within(town: Town, width: float, height: float) -> Floats:
    """Those inside an oval round the square."""
    junctions, _ = junctions_of(town.plan.streets)
    inside: Floats = junctions[np.hypot(*(junctions / (width, height)).T) < 1]
    return inside


def numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number}" for number in range(1, count + 1)]


def landmarks(town: Town) -> list[dict[str, Any]]:
    """Named buildings, each with the damage that an undetected event would do there."""
    centres = shapely.get_coordinates(shapely.centroid(town.buildings.footprints))
    centres = centres[np.hypot(*(centres / (560, 400)).T) < 1]
    at = centres[spread_out(centres, len(_LANDMARKS))]
    return point_rows(at, id=list(_LANDMARKS), value=list(_LANDMARKS.values()))


def incidents(town: Town, count: int, random: np.random.Generator) -> list[dict[str, Any]]:
    """Along the streets, and thickest round a few hot spots."""
    streets = town.plan.streets
    distance = shapely.distance(streets[:, None], shapely.points(_HOT_SPOTS))
    chance = shapely.length(streets) * (0.06 + np.exp(-((distance / 70) ** 2)).sum(axis=1))
    on = random.choice(streets, count, p=chance / chance.sum())
    at = shapely.line_interpolate_point(on, random.random(count), normalized=True)
    points = shapely.get_coordinates(at) + random.normal(0, 4, (count, 2))
    severity = random.choice([1, 2, 5], count, p=[0.7, 0.22, 0.08])
    return point_rows(points, id=numbered("Incident ", count), value=severity)


def street_names(town: Town, streets: Shapes) -> list[str]:
    """The avenues go by where they lead, and the lanes take turns at a few trades."""
    plan, middles = town.plan, shapely.line_interpolate_point(streets, 0.5, normalized=True)
    east, north = shapely.get_coordinates(middles).T
    avenue = np.round(np.degrees(np.arctan2(east, north)) / 45).astype(int) % 8
    names = np.select(
        [
            shapely.dwithin(middles, plan.square.exterior, 1),
            shapely.dwithin(middles, plan.old_town.exterior, 1),
            shapely.dwithin(middles, shapely.multilinestrings(plan.streets[plan.main]), 1),
        ],
        ["Market Square", "Ring Street", np.char.add(np.array(_AVENUES)[avenue], " Road")],
        np.char.add(np.resize(_LANES, len(streets)), " Lane"),
    )
    return list(names.tolist())


def doors(town: Town) -> list[dict[str, Any]]:
    """Two that open on the market square, each with the way that it faces."""
    ring, footprints = town.plan.square.exterior, town.buildings.footprints
    across = shapely.line_interpolate_point(ring, [0.08, 0.65], normalized=True)
    nearest = footprints[shapely.STRtree(footprints).nearest(across)]
    ends = shapely.get_coordinates(shapely.shortest_line(nearest, across))
    outwards = ends[1::2] - ends[::2]
    facing = np.degrees(np.arctan2(*outwards.T)).round() % 360
    rows = point_rows(ends[::2], id=["Town hall door", "Bank door"], facing=facing)
    return [row | {"detail": "identify", "value": 1000} for row in rows]
