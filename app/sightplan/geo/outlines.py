"""Polygons as plain arrays of sides, so that kernels can work on a whole city's footprints."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely

from sightplan.core.arrays import Floats, Ints, Shapes
from sightplan.core.kernels import kernel
from sightplan.core.lists import Lists
from sightplan.core.parallel import in_parts
from sightplan.geo.buckets import Buckets


class Outlines(NamedTuple):
    sides: Floats
    """Rows (x, y, x, y), clockwise round each polygon: its inside is on the right."""
    first_side: Ints
    first_hole: Ints
    """Where the sides of each polygon's outer ring end."""
    buckets: Buckets
    widths: Floats
    """How far round its sides each shape reaches."""

    @classmethod
    def of(cls, polygons: Shapes) -> Outlines:
        corners, sizes, owner = rings_of(polygons)
        ring = np.repeat(np.arange(len(sizes)), sizes)
        is_side = ring[:-1] == ring[1:]
        sides, ring = np.hstack([corners[:-1], corners[1:]])[is_side], ring[1:][is_side]
        swept = (sides[:, 2] - sides[:, 0]) * (sides[:, 1] + sides[:, 3] - 2 * corners[:1, 1])
        is_outer = np.diff(owner, prepend=-1) > 0
        is_backwards = ((np.bincount(ring, swept, len(sizes)) > 0) != is_outer)[ring]
        sides[is_backwards] = sides[is_backwards][:, [2, 3, 0, 1]]
        first = np.searchsorted(owner[ring], np.arange(len(polygons) + 1))
        outer = np.bincount(owner[ring[is_outer[ring]]], minlength=len(polygons))
        index = Buckets.of(shapely.bounds(polygons).reshape(-1, 4))
        return cls(sides, first, first[:-1] + outer, index, np.zeros(len(polygons)))

    @classmethod
    def along(cls, lines: Shapes, widths: Floats) -> Outlines:
        """Each segment of single lines as a shape of its own, which runs there and back."""
        corners, line = shapely.get_coordinates(lines, return_index=True)
        is_side = line[:-1] == line[1:]
        a, b, widths = corners[:-1][is_side], corners[1:][is_side], widths[line[1:][is_side]] * 1.0
        boxes = np.hstack([np.minimum(a, b) - widths[:, None], np.maximum(a, b) + widths[:, None]])
        first = 2 * np.arange(len(a) + 1)
        return cls(
            np.hstack([a, b, b, a]).reshape(-1, 4), first, first[1:], Buckets.of(boxes), widths
        )

    def near(self, points: Floats, margin: float) -> tuple[Ints, Ints]:
        """Pairs of a point, a row (x, y), and a polygon that it is in or within `margin` of."""

        def search(part: slice) -> Lists:
            own = np.ascontiguousarray(points[part], dtype=float)
            listed = self.buckets.touching(np.hstack([own - margin, own + margin]))
            return _within(self, own, listed, float(margin))

        found = Lists.joined(in_parts(search, len(points)))
        return found.owners, found.items


def rings_of(polygons: Shapes) -> tuple[Floats, Ints, Ints]:
    """The corners of all rings, each closed, with how many each ring has and whose it is."""
    # To take a ring out of its polygon is slow, and only those with holes need it.
    holes = shapely.get_num_interior_rings(polygons)
    owner = np.repeat(np.arange(len(polygons)), holes + 1)
    sizes = shapely.get_num_coordinates(polygons)[owner]
    sizes[holes[owner] > 0] = shapely.get_num_coordinates(shapely.get_rings(polygons[holes > 0]))
    return shapely.get_coordinates(polygons), sizes[sizes > 0], owner[sizes > 0]


@kernel
def _within(outlines: Outlines, points: Floats, listed: Lists, margin: float) -> Lists:
    sides, first_side = outlines.sides, outlines.first_side
    start, kept, count = np.zeros_like(listed.start), np.empty_like(listed.items), 0
    for at in range(len(points)):
        for place in range(listed.start[at], listed.start[at + 1]):
            polygon, is_inside, is_close = listed.items[place], False, False
            squared = (margin + outlines.widths[polygon]) ** 2
            for side in range(first_side[polygon], first_side[polygon + 1]):
                ax, ay = sides[side, 0] - points[at, 0], sides[side, 1] - points[at, 1]
                bx, by = sides[side, 2] - points[at, 0], sides[side, 3] - points[at, 1]
                turn, dx, dy = ax * by - ay * bx, bx - ax, by - ay
                is_inside ^= ((ay > 0) != (by > 0)) & ((turn > 0) == (dy > 0))
                is_abreast = (ax * dx + ay * dy < 0) & (bx * dx + by * dy > 0)
                is_close |= is_abreast & (turn * turn <= squared * (dx * dx + dy * dy))
                is_close |= ax * ax + ay * ay <= squared
            kept[count] = polygon
            count += 1 if is_inside | is_close else 0
        start[at + 1] = count
    return Lists(start, kept[:count])
