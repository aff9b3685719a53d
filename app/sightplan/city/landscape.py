"""The city in three dimensions: the ground as a grid, and footprints as exact prisms on it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy import ndimage

from sightplan.arrays import Bools, Floats, Ints, Shapes
from sightplan.city.grid import Grid
from sightplan.city.relief import SHEER, elevations, raised_cells
from sightplan.city.survey import Survey

NOTHING = -1e30
"""In `Landscape.ground`: no data, or no box."""
ON_WALL = 0.05
"""Metres within which a point counts as lying on a footprint's outline."""
HEADROOM = 2.0
"""Metres above the terrain from which the surface is a roof or a tree, and not open ground."""


@dataclass(frozen=True)
class Landscape:
    """Elevations are NaN where a raster has no data."""

    grid: Grid
    floor: Floats
    """What the footprints stand on: the surface, else the terrain, else 0."""
    terrain: Floats | None
    has_surface: bool
    footprints: Shapes
    heights: Floats
    """Of each footprint; NaN where only the surface knows it."""

    @classmethod
    def of(cls, survey: Survey, grid: Grid) -> Landscape:
        floor, terrain = elevations(survey, grid)
        near = shapely.intersects(shapely.envelope(survey.footprints), shapely.box(*grid.bounds))
        footprints, heights = survey.footprints[near], survey.heights[near]
        return cls(grid, floor, terrain, survey.surface is not None, footprints, heights)

    @cached_property
    def roofs(self) -> Floats:
        """The elevation of each footprint's flat roof; NaN if it has none of its own."""
        if not len(self.footprints) or (self.terrain is None and not self.has_surface):
            return self.heights
        # Without terrain, the ground is the lowest surface just outside the outline.
        outlines, ground = self.footprints, self.terrain
        if ground is None:
            outlines = shapely.buffer(outlines, 1.5 * self.grid.width, join_style="bevel")
            ground = self.floor
        corners, owner = shapely.get_coordinates(outlines, return_index=True)
        u, v, _ = self.grid.locate(*corners.T)
        levels = ground[v.astype(int), u.astype(int)].astype(float)
        levels = np.where(np.isnan(levels), self.floor[v.astype(int), u.astype(int)], levels)
        firsts = np.searchsorted(owner, np.arange(len(outlines)))
        low, high = np.fmin.reduceat(levels, firsts), np.fmax.reduceat(levels, firsts)
        roofs: Floats = self.heights + (low if self.terrain is None else (low + high) / 2)
        return roofs

    @cached_property
    def _burnt_roofs(self) -> Floats:
        """Each cell's highest roof: NaN outside footprints, and -inf in one with no height."""
        roofs = np.nan_to_num(self.roofs, nan=-np.inf)
        order = np.argsort(roofs, kind="stable")
        return self.grid.burn(self.footprints[order], roofs[order], np.nan).astype(np.float32)

    @property
    def built(self) -> Bools:
        """The cells inside a footprint."""
        return ~np.isnan(self._burnt_roofs)

    @cached_property
    def tops(self) -> Floats:
        """The elevation of whatever is uppermost in each cell."""
        return np.where(self._burnt_roofs > self.floor, self._burnt_roofs, self.floor)

    @cached_property
    def open_ground(self) -> Bools:
        """The cells where people can walk under the open sky."""
        covered = self.built | np.isnan(self.floor)
        if self.has_surface:
            above = self.floor - (np.nan if self.terrain is None else self.terrain)
            if (unknown := np.isnan(above) & ~covered).any():
                covered |= unknown & raised_cells(self.floor, self.grid)
            covered |= above > HEADROOM
        return ~covered

    @cached_property
    def ground(self) -> Floats:
        """The grid as the kernels take it; empty where it is flat, and so hides nothing."""
        if self.floor.min() == self.floor.max():
            return np.empty((2, 0, 0), np.float32)
        ground = np.full((2, *self.grid.shape), NOTHING, np.float32)
        np.copyto(ground[0], self.floor, where=~np.isnan(self.floor))
        if self.has_surface:
            known = np.nan_to_num(self.floor, nan=-NOTHING)
            for axis, side in enumerate((self.grid.height, self.grid.width)):
                drop = self.floor - ndimage.minimum_filter1d(known, 3, axis)
                np.copyto(ground[1], self.floor, where=drop > SHEER * side)
        return ground

    @cached_property
    def walls(self) -> Floats:
        """The footprints' sides as the kernels take them."""
        known = ~np.isnan(self.roofs)
        clockwise = shapely.orient_polygons(self.footprints[known], exterior_cw=True)
        rings, owner = shapely.get_rings(clockwise, return_index=True)
        corners, ring = shapely.get_coordinates(rings, return_index=True)
        u, v = self.grid.in_cells(*corners.T)
        sides = np.column_stack([u[:-1], v[:-1], u[1:], v[1:], self.roofs[known][owner[ring[1:]]]])
        walls: Floats = sides[ring[:-1] == ring[1:]]
        return walls

    @cached_property
    def wall_index(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.linestrings(self.walls[:, :4].reshape(-1, 2, 2)))

    def stand(self, x: Floats, y: Floats, *, edge_is_roof: bool) -> Floats:
        """Points on the surface as rows (u, v, elevation); the elevation is NaN off the data.

        On the very edge of a roof, a camera is on top but a POI is a door at the foot.
        """
        grid = self.grid
        u, v, on_grid = grid.locate(x, y)
        z = self.floor[v.astype(int), u.astype(int)].astype(float)
        if edge_is_roof and self.has_surface:
            nudge, step = (
                min(ON_WALL, grid.width / 10),
                np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]),
            )
            for east, north in step * nudge:
                near_u, near_v, _ = grid.locate(x + east, y + north)
                beside = self.floor[near_v.astype(int), near_u.astype(int)]
                up = beside - z > SHEER * grid.width
                u[up], v[up], z[up] = near_u[up], near_v[up], beside[up]
        z[~on_grid] = np.nan
        points = shapely.points(*grid.in_metres(u, v))
        point, footprint = shapely.STRtree(self.footprints).query(points, "dwithin", ON_WALL)
        if not edge_is_roof:
            outlines = shapely.boundary(self.footprints[footprint])
            within = shapely.distance(points[point], outlines) > ON_WALL
            point, footprint = point[within], footprint[within]
        roof = np.full(len(z), -np.inf)
        np.fmax.at(roof, point, self.roofs[footprint])
        return np.column_stack([u, v, np.maximum(z, roof)])

    def lean_out(self, eyes: Floats) -> Floats:
        """Move each eye that is on the rim of a sheer drop one cell out, as a bracket would.

        From its cell's centre, the rest of the rim would hide the street along the wall. On a
        spike or a thin wall the drops cancel out, and the eye stays.
        """
        leaning, grid = eyes.copy(), self.grid
        if not self.has_surface:
            return leaning
        row, column = eyes[:, 1].astype(int), eyes[:, 0].astype(int)

        def drops(down: Ints | int, across: Ints | int) -> Bools:
            rows = (row + down).clip(0, grid.rows - 1)
            columns = (column + across).clip(0, grid.columns - 1)
            fall = self.floor[row, column] - self.floor[rows, columns]
            return np.asarray(fall > SHEER * max(grid.width, grid.height))

        down = drops(1, 0).astype(int) - drops(-1, 0)
        across = drops(0, 1).astype(int) - drops(0, -1)
        leaning[:, :2] += np.column_stack([across, down]) * drops(down, across)[:, None]
        return leaning
