"""Makes users' shapes valid.

Never by GEOS's usual method, which takes minutes on a scribble of a few hundred corners.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import shapely

from sightplan.core.arrays import Shapes


def mended(shapes: Shapes) -> Shapes:
    """Those that are valid stay as they are. A polygon with no area becomes its lines."""
    whole, is_broken = shapes.copy(), ~shapely.is_valid(shapes)
    whole[is_broken] = shapely.make_valid(shapes[is_broken], method="structure")
    return whole


def within_odd_rings(rings: Sequence[Any]) -> shapely.Geometry:
    """The area that an odd number of the rings hold, for outlines and holes in any order."""
    if (polygon := shapely.Polygon(rings[0], rings[1:])).is_valid:
        return polygon
    filled = [shapely.Polygon(ring) for ring in rings]
    areas = shapely.make_valid(filled, method="structure", keep_collapsed=False)
    while len(areas) > 1:
        half = len(areas) // 2
        paired = shapely.symmetric_difference(areas[:half], areas[half : 2 * half])
        areas = [*paired, *areas[2 * half :]]
    return areas[0]
