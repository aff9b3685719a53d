"""What there is to watch in the town, and where cameras could stand."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from sightplan.arrays import Floats, Ints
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
