"""The street plan: a river, avenues from the market square, and wards cut into blocks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from shapely import LineString, Point, Polygon
from shapely.ops import substring

from sightplan.core.arrays import Bools, Floats, Ints, Shapes

OLD_TOWN_RADIUS = 250.0
_AVENUE_DEGREES = (8, 62, 118, 172, 226, 272, 318)
_GRID = 0.1
_CROSSROADS_REACH = 24.0


@dataclass(frozen=True)
class StreetPlan:
    """Each street runs from one junction to the next. `main` marks the through roads."""

    streets: Shapes
    main: Bools
    blocks: Shapes
    square: Polygon
    old_town: Polygon
    river: Polygon


def lay_streets(random: np.random.Generator) -> StreetPlan:
    along = np.linspace(-2400, 2400, 161)
    course = LineString(np.c_[along, -235 + 55 * np.sin(along / 210 + 4.2) + 0.07 * along])
    banks = _oval(760, 520, wobble=0.05, corners=40).difference(course.buffer(40))
    square = Polygon([_polar(58, degrees) for degrees in _AVENUE_DEGREES])
    wall = _oval(OLD_TOWN_RADIUS * 1.15, OLD_TOWN_RADIUS, wobble=0.03, corners=28)
    north_bank = max(banks.geoms, key=lambda bank: bank.area)
    avenues = [_avenue(degrees, random) for degrees in _AVENUE_DEGREES]
    through = [banks.boundary, square.exterior, wall.exterior & north_bank, *avenues]
    main = shapely.union_all(through, grid_size=_GRID)

    junctions = list(shapely.get_point(_merged(main), 0))
    parts: list[Polygon | LineString] = []
    for ward in shapely.polygonize([main]).geoms:
        inside = ward.representative_point()
        if banks.contains(inside) and not square.contains(inside):
            parts.extend(_divide(ward, junctions, random))
    blocks = [part for part in parts if isinstance(part, Polygon)]
    lanes = [part for part in parts if isinstance(part, LineString)]
    streets = _merged(shapely.union_all([main, *lanes], grid_size=_GRID))
    middles = shapely.line_interpolate_point(streets, 0.5, normalized=True)
    is_main = shapely.dwithin(middles, main, 1)
    return StreetPlan(
        streets, is_main, np.array(blocks), square, wall & north_bank, course.buffer(27)
    )


def junctions_of(streets: Shapes) -> tuple[Floats, Ints]:
    """The junctions' positions, and the two that each street joins."""
    ends = np.stack([shapely.get_coordinates(shapely.get_point(streets, at)) for at in (0, -1)], 1)
    positions, numbers = np.unique(ends.reshape(-1, 2), axis=0, return_inverse=True)
    return positions, numbers.reshape(-1, 2)


def _merged(lines: shapely.Geometry) -> Shapes:
    parts: Shapes = shapely.get_parts(shapely.line_merge(lines))
    return parts


def _polar(radius: float, degrees: float) -> tuple[float, float]:
    return radius * np.cos(np.radians(degrees)), radius * np.sin(np.radians(degrees))


def _oval(width: float, height: float, *, wobble: float, corners: int) -> Polygon:
    turn = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    swell = 1 + wobble * (np.sin(3 * turn + 1) + 0.6 * np.sin(5 * turn))
    return Polygon(np.c_[width * swell * np.cos(turn), height * swell * np.sin(turn)])


def _avenue(degrees: float, random: np.random.Generator) -> LineString:
    """From a corner of the square out into the country, bending gently."""
    bend, angle = random.uniform(-7, 7), np.radians(degrees)
    length = 110 + 1 / np.hypot(np.cos(angle) / 800, np.sin(angle) / 560)
    radii = np.linspace(58, length, 12)
    return LineString([_polar(r, degrees + bend * np.sin((r - 58) / 260)) for r in radii])


def _divide(
    ward: Polygon, junctions: list[Point], random: np.random.Generator
) -> Iterator[Polygon | LineString]:
    """Cut across the longer side until the blocks are small; yields the lanes and the blocks."""
    largest = 7_500 + 12 * ward.centroid.distance(Point(0, 0))
    ends = _lane_ends(ward, junctions, random) if ward.area > largest else None
    if ends is None:
        yield ward
        return
    ring, (start, end) = LineString(ward.exterior), ends
    lane = LineString([ring.interpolate(start), ring.interpolate(end)])
    junctions.extend(lane.boundary.geoms)
    yield lane
    rest = [*substring(ring, end, ring.length).coords, *substring(ring, 0, start).coords]
    for outline in (substring(ring, start, end).coords, rest):
        yield from _divide(Polygon(outline), junctions, random)


def _lane_ends(
    ward: Polygon, junctions: list[Point], random: np.random.Generator
) -> list[float] | None:
    """How far along the ward's outline a lane across it starts and ends."""
    sides = np.diff(shapely.get_coordinates(ward.oriented_envelope)[:3], axis=0)
    long, short = sorted(sides, key=lambda side: -np.hypot(*side))
    middle = shapely.get_coordinates(ward.centroid)[0] + random.uniform(-0.07, 0.07) * long
    crossings = shapely.get_parts(
        LineString([middle - 2 * short, middle + 2 * short]).intersection(ward.exterior)
    )
    if len(crossings) != 2:
        return None
    # Meeting a street from the other side makes a crossroads, not two junctions a few steps apart.
    known = np.array(junctions)
    known = known[shapely.dwithin(known, ward.exterior, 3 * _GRID)]
    ends = []
    for crossing in crossings:
        near = known[shapely.dwithin(known, crossing, _CROSSROADS_REACH)]
        ends.append(ward.exterior.project(min(near, key=crossing.distance, default=crossing)))
    return sorted(ends)
