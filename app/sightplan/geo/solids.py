"""The footprints of buildings that are drawn in three dimensions, face by face."""

from __future__ import annotations

import numpy as np
import shapely

from sightplan.core.arrays import Floats, Ints, Shapes

_SLIVER = 1e-4
"""From above, a wall has less area than this times the square of its outline."""
_LOWEST_WALL = 0.5
_IN_PLANE = 0.05
_AT_ONCE = 2000


def flatten(shapes: Shapes) -> tuple[Shapes, Floats]:
    """The shapes as seen from above, and the height of each that has walls or a floor and a roof.

    Which ring is a hole is worked out afresh: a Shapefile tells by the way that a ring turns, and
    in a solid the roof turns the other way from the floor.
    """
    footprints, heights = shapes.copy(), np.full(len(shapes), np.nan)
    rows = np.flatnonzero(shapely.has_z(shapes) & (shapely.get_dimensions(shapes) == 2))
    rows = rows[~shapely.is_valid(shapes[rows]) | (shapely.get_type_id(shapes[rows]) == 7)]
    for start in range(0, len(rows), _AT_ONCE):
        some = rows[start : start + _AT_ONCE]
        with np.errstate(all="ignore"):
            footprints[some], heights[some] = _from_faces(shapes[some])
    return footprints, heights


def _from_faces(solids: Shapes) -> tuple[Shapes, Floats]:
    faces, owner = solids, np.arange(len(solids))
    while (shapely.get_type_id(faces) > 3).any():
        faces, whole = shapely.get_parts(faces, return_index=True)
        owner = owner[whole]
    rings, face = shapely.get_rings(faces, return_index=True)
    is_sound = np.isfinite(shapely.length(rings)) & ~shapely.is_empty(rings)
    rings, owner = rings[is_sound], owner[face[is_sound]]
    corners, ring = shapely.get_coordinates(rings, include_z=True, return_index=True)
    low, high = np.full((2, len(solids)), np.nan)
    np.fmin.at(low, owner[ring], corners[:, 2])
    np.fmax.at(high, owner[ring], corners[:, 2])
    plans = shapely.force_2d(shapely.polygons(rings))
    is_wall = shapely.area(plans) <= _SLIVER * shapely.length(plans) ** 2
    has_walls = np.bincount(owner, is_wall, len(solids)) > 0
    plans = shapely.make_valid(plans[~is_wall], method="structure", keep_collapsed=False)
    owner = owner[~is_wall]
    outer, hole = _holes(rings[~is_wall], plans, owner)
    for around, within in zip(outer, plans[hole], strict=True):
        plans[around] -= within
    plans[hole] = None
    ends = np.searchsorted(owner, np.arange(1, len(solids)))
    footprints = np.array([shapely.union_all(own) for own in np.split(plans, ends)])
    drawn = np.bincount(owner, np.nan_to_num(shapely.area(plans)), len(solids))
    is_solid = (has_walls | (drawn > 1.5 * shapely.area(footprints))) & (high - low > _LOWEST_WALL)
    return shapely.simplify(footprints, 0), np.where(is_solid, high - low, np.nan)


def _holes(rings: Shapes, plans: Shapes, owner: Ints) -> tuple[Ints, Ints]:
    """Each ring with a smaller one of the same solid that lies in it and in its plane."""
    outer, inner = shapely.STRtree(plans).query(plans, "contains")
    area = shapely.area(plans)
    is_pair = (owner[outer] == owner[inner]) & (area[inner] < 0.999 * area[outer])
    outer, inner = outer[is_pair], inner[is_pair]
    if not len(outer):
        return outer, inner
    corners, ring = shapely.get_coordinates(rings, include_z=True, return_index=True)
    starts = np.searchsorted(ring, np.arange(len(rings)))
    middles = np.add.reduceat(corners, starts) / np.bincount(ring)[:, None]
    spokes = corners - middles[ring]
    turns = np.cross(spokes, np.roll(spokes, -1, axis=0))
    turns[ring != np.roll(ring, -1)] = 0
    normals = np.add.reduceat(turns, starts)
    normals /= normals[:, 2:]
    warp = np.maximum.reduceat(np.abs((spokes * normals[ring]).sum(axis=1)), starts)
    off = np.abs(((middles[inner] - middles[outer]) * normals[outer]).sum(axis=1))
    is_hole = off <= _IN_PLANE + 2 * warp[outer]
    return outer[is_hole], inner[is_hole]
