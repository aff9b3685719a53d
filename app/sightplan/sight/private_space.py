"""Private space: all that is over a zone, from its ground or its roofs up to head height."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from sightplan.city.landscape import ON_WALL
from sightplan.city.shapes import single_parts
from sightplan.core.arrays import Bools, Floats, Shapes
from sightplan.core.lists import Lists
from sightplan.geo.buckets import Buckets
from sightplan.geo.outlines import Outlines
from sightplan.sight.eyes import Eyes
from sightplan.sight.patch_rays import Scene, patches_of
from sightplan.sight.patches import HEAD
from sightplan.sight.sightlines import Sight

_NUDGE = np.array([1.1e-5, 0.7e-5])
"""Metres by which an eye is moved, so that it is on no outline."""


@dataclass(frozen=True)
class PrivateSpace:
    """The zones in pieces that each have one roof or none, and the walls that can hide them.

    What is raised hides nothing: a crown is bare in winter. Safe to use from several threads.
    """

    sight: Sight
    pieces: Outlines
    scene: Scene
    index: Buckets

    @classmethod
    def of(cls, sight: Sight, zones: Shapes, is_building: Bools) -> PrivateSpace:
        landscape, grid = sight.landscape, sight.landscape.grid
        is_known, is_standing = ~np.isnan(landscape.roofs), landscape.bases <= 0
        built = is_known & is_building
        shapes, levels = _pieces(
            zones, landscape.footprints[built], landscape.roofs[built], is_standing[built]
        )
        pieces, walls = Outlines.of(shapes), landscape.outlines
        piece, prism = (Lists(one.first_side, one.sides).owners for one in (pieces, walls))
        hides = (is_known & is_standing)[prism]
        sides = np.vstack([pieces.sides, walls.sides[hides]])
        ground, level = sight.ground, landscape.floor[0, 0]
        if not ground.size:
            if landscape.is_flat or shapely.contains(shapely.box(*grid.bounds), zones).all():
                levels = np.maximum(levels, level)
            else:
                # A level raster ends somewhere too.
                ground = np.full((*grid.shape, 2), level, np.float32)
        scene = Scene(
            sides=sides,
            piece=np.append(piece, np.full(hides.sum(), -1)).astype(np.int64),
            top=np.append(levels[piece] + HEAD, landscape.roofs[prism[hides]]).astype(float),
            levels=levels,
            ground=ground,
            lattice=np.array([grid.west, grid.north, grid.width, grid.height], dtype=float),
            has_surface=landscape.has_surface,
            summit=float(ground[..., 0].max(initial=-np.inf)),
        )
        ends = sides[:, :2], sides[:, 2:]
        return cls(
            sight, pieces, scene, Buckets.of(np.hstack([np.minimum(*ends), np.maximum(*ends)]))
        )

    def seen_from(self, eyes: Eyes, metres: Floats) -> Lists:
        """For each eye, the `patches` within its `metres` that nothing hides."""
        at = np.column_stack(self.sight.landscape.grid.in_metres(*eyes.exposed[:, :2].T)) + _NUDGE
        around = np.hstack([at - metres[:, None], at + metres[:, None]])
        eye, piece = self.pieces.near(at, 0.0)
        over = Lists.of_sizes(np.bincount(eye, minlength=len(at)), piece.astype(np.int64))
        rows = np.column_stack([at, eyes.exposed[:, 2], eyes.north, metres])
        return patches_of(self.scene, rows, eyes.sense, self.index.touching(around), over)


def _pieces(
    zones: Shapes, buildings: Shapes, roofs: Floats, is_standing: Bools
) -> tuple[Shapes, Floats]:
    """Each with the elevation of its roof, or minus infinity on the ground."""
    zone, building = shapely.STRtree(buildings).query(zones, "intersects")
    ground, covers = zones.copy(), is_standing[building]
    covered, first = np.unique(zone[covers], return_index=True)
    for at, own in zip(covered, np.split(buildings[building[covers]], first[1:]), strict=False):
        ground[at] = shapely.difference(
            zones[at], own[0] if len(own) == 1 else shapely.union_all(own)
        )
    on_roofs = shapely.intersection(zones[zone], buildings[building])
    parts, origin = single_parts(np.append(ground, on_roofs), 2)
    # Where a zone is drawn along a wall, rounding leaves slivers on either side of it.
    is_cut = (origin >= len(zones)) | np.isin(origin, covered)
    kept = ~is_cut | (2 * shapely.area(parts) > ON_WALL * shapely.length(parts))
    levels = np.append(np.full(len(zones), -np.inf), roofs[building]).astype(float)
    return parts[kept], levels[origin[kept]]
