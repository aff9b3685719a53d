"""The city in three dimensions: the ground as a grid, and footprints as exact prisms on it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import shapely

from sightplan.city.grid import Grid
from sightplan.city.rasters import Rasters
from sightplan.city.relief import elevations
from sightplan.city.sheets import cut, sheet_of
from sightplan.city.survey import Survey
from sightplan.city.walls import SHEER, above_drops, raised_cells
from sightplan.core.arrays import Bools, Floats, Ints, Shapes

if TYPE_CHECKING:
    from sightplan.city.bridges import Decks
    from sightplan.geo.outlines import Outlines

NOTHING = -1e30
"""In `Landscape.ground`: no data, or no box."""
ON_WALL = 0.05
"""Metres within which a point counts as lying on a footprint's outline."""
GRAZE = 1e-3
"""Metres by which a line may dip into an obstacle; it absorbs the rounding of heights."""
HEADROOM = 2.0
"""Metres above the terrain from which the surface is a roof or a tree, and not open ground."""

_CLEARANCE = 1e-3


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
    bases: Floats
    """Metres of open air under each footprint."""
    decks: Decks | None = None

    @classmethod
    def of(cls, survey: Survey, rasters: Rasters, grid: Grid) -> Landscape:
        floor, terrain = elevations(rasters.in_frame(survey.frame), grid)
        near = grid.meets(survey.footprints)
        prisms = survey.footprints[near], survey.heights[near], survey.bases[near]
        return cls(grid, floor, terrain, survey.has_surface, *prisms)

    @property
    def is_flat(self) -> bool:
        return self.terrain is None and not self.has_surface

    @cached_property
    def roofs(self) -> Floats:
        """The elevation of each footprint's flat roof; NaN if it has none of its own."""
        if not len(self.footprints) or self.is_flat:
            return self.heights
        from sightplan.city.painting import levels_along
        from sightplan.geo.outlines import Outlines

        outlines, ground, grid = self.outlines, self.terrain, self.grid
        if ground is None:
            # The ground is then the lowest surface just outside the outline.
            around = shapely.buffer(self.footprints, 1.5 * grid.width, join_style="bevel")
            outlines, ground = Outlines.of(around), self.floor
        low, high = levels_along(outlines, ground, self.floor, grid)
        roofs: Floats = self.heights + (low if self.terrain is None else (low + high) / 2)
        return roofs

    @cached_property
    def undersides(self) -> Floats:
        """The elevation at which each footprint begins; -inf if it stands on the ground."""
        return np.where(self.bases > 0, self.roofs - self.heights + self.bases, -np.inf)

    @cached_property
    def solid(self) -> Bools:
        """The footprints that leave no room to walk under them."""
        return ~(self.bases >= HEADROOM)

    @cached_property
    def outlines(self) -> Outlines:
        from sightplan.geo.outlines import Outlines

        return Outlines.of(self.footprints)

    @cached_property
    def _solid_by_roof(self) -> tuple[Ints, Floats]:
        roofs = np.nan_to_num(self.roofs, nan=-np.inf)
        order = np.argsort(roofs, kind="stable")
        return order[self.solid[order]], roofs

    def _painted_roofs(self, rows: range) -> Floats:
        """Each cell's highest roof: NaN outside footprints, and -inf in one with no height."""
        from sightplan.city.painting import filled

        return filled(self.outlines, *self._solid_by_roof, self.grid, rows)

    def built(self, rows: range) -> Bools:
        """The cells of these rows that are inside a solid footprint."""
        return ~np.isnan(self._painted_roofs(rows))

    @cached_property
    def tops(self) -> Floats:
        """The elevation of whatever is uppermost in each cell."""
        if not (len(self.footprints) or self.is_flat):
            return np.require(self.floor, np.float32, ["C", "W"])

        def tops(rows: range) -> Floats:
            return np.asarray(
                np.maximum(np.fmax(self._painted_roofs(rows), -np.inf), cut(self.floor, rows))
            )

        return sheet_of(self.grid, np.float32, tops)

    def open_in(self, rows: range) -> Bools:
        """The cells of these rows where people can walk outdoors."""
        if self.has_surface:
            return cut(self.open_ground, rows)
        return np.asarray(~(self.built(rows) | np.isnan(cut(self.floor, rows))))

    @cached_property
    def open_ground(self) -> Bools:
        """The same for all rows of a surface."""
        is_told = self.terrain is not None and not any(
            (np.isnan(bare) & ~np.isnan(top)).any()
            for bare, top in zip(self.terrain, self.floor, strict=True)
        )
        raised = None if is_told else raised_cells(self.floor, self.grid)

        def open_ground(rows: range) -> Bools:
            floor = cut(self.floor, rows)
            above = floor - (np.nan if self.terrain is None else cut(self.terrain, rows))
            covered = self.built(rows) | np.isnan(floor) | (above > HEADROOM)
            if raised is not None:
                covered |= np.isnan(above) & cut(raised, rows)
            return np.asarray(~covered)

        return sheet_of(self.grid, bool, open_ground)

    @cached_property
    def ground(self) -> Floats:
        """The grid as the kernels take it; empty where it is flat, and so hides nothing."""
        if self.is_flat or self.floor.min() == self.floor.max():
            return np.empty((0, 0, 2), np.float32)

        def ground(rows: range) -> Floats:
            around, own = self.grid.around(rows, 1)
            floor = cut(self.floor, rows)
            ground = np.full((len(rows), self.grid.columns, 2), NOTHING, np.float32)
            np.copyto(ground[..., 0], floor, where=~np.isnan(floor))
            if self.has_surface:
                np.copyto(
                    ground[..., 1],
                    floor,
                    where=above_drops(cut(self.floor, around), self.grid)[own],
                )
            return ground

        return sheet_of(self.grid, np.float32, ground, 2)

    def stand(self, x: Floats, y: Floats, *, edge_is_roof: bool) -> Floats:
        """Points on the surface as rows (u, v, elevation); the elevation is NaN off the data.

        On the very edge of a roof, a camera is on top but a POI is a door at the foot.
        """
        grid = self.grid
        u, v, on_grid = grid.locate(x, y)
        z = self.floor[v.astype(int), u.astype(int)].astype(float)
        if edge_is_roof and self.has_surface:
            nudge = min(ON_WALL, grid.width / 10)
            for east, north in np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) * nudge:
                near_u, near_v, _ = grid.locate(x + east, y + north)
                beside = self.floor[near_v.astype(int), near_u.astype(int)]
                up = beside - z > SHEER * grid.width
                u[up], v[up], z[up] = near_u[up], near_v[up], beside[up]
        z[~on_grid] = np.nan
        point, footprint = self.outlines.near(np.column_stack(grid.in_metres(u, v)), ON_WALL)
        counts = self.solid[footprint]
        if not edge_is_roof:
            at_foot = np.column_stack([u, v, z])
            counts &= ~self._ways_out(at_foot, ON_WALL)[1][point]
        roof = np.full(len(z), -np.inf)
        np.fmax.at(roof, point[counts], self.roofs[footprint[counts]])
        return np.column_stack([u, v, np.maximum(z, roof)])

    def on_ground(self, x: Floats, y: Floats) -> Floats:
        """As `stand`, but at street level under roofs and trees, and on the decks of bridges.

        Flat ground has no edge.
        """
        if self.is_flat:
            return np.column_stack([*self.grid.in_cells(x, y), np.zeros(len(x))])
        u, v, on_grid = self.grid.locate(x, y)
        z = self.floor[v.astype(int), u.astype(int)].astype(float)
        if self.terrain is not None:
            bare = self.terrain[v.astype(int), u.astype(int)]
            if self.decks:
                deck = self.decks.elevations(x, y)
                z, bare = np.fmax(z, deck), np.fmax(bare, deck)
            z = np.where(z - bare > HEADROOM, bare, z)
        return np.column_stack([u, v, np.where(on_grid, z, np.nan)])

    def off_walls(self, points: Floats, depth: float = ON_WALL) -> Floats:
        """Move the points that are up to `depth` metres inside a building to just outside it."""
        return self._ways_out(points, depth)[0]

    def indoors(self, points: Floats) -> Bools:
        """Which rows (u, v, elevation) are inside a footprint, between its underside and roof."""
        return np.bincount(self._holding(points, 0.0)[0], minlength=len(points)) > 0

    def _holding(self, points: Floats, margin: float) -> tuple[Ints, Ints]:
        """Pairs of a point and a prism that it is in, or within `margin` metres of."""
        spots = np.column_stack(self.grid.in_metres(points[:, 0], points[:, 1]))
        point, prism = self.outlines.near(spots, margin)
        level = points[point, 2]
        between = ~(level >= self.roofs[prism] - _CLEARANCE) & ~(level < self.undersides[prism])
        return point[between], prism[between]

    def _ways_out(self, points: Floats, depth: float) -> tuple[Floats, Bools]:
        """`off_walls`, and which points are then in the open."""
        moved, is_out = points.copy(), np.ones(len(points), dtype=bool)
        point, prism = self._holding(points, _CLEARANCE / 2)
        is_out[point] = False
        spots = shapely.points(*self.grid.in_metres(points[point, 0], points[point, 1]))
        holders, holder = np.unique(prism, return_inverse=True)
        shallow = shapely.dwithin(spots, shapely.boundary(self.footprints[holders])[holder], depth)
        if not (point := np.unique(point[shallow])).size:
            return moved, is_out
        # Neighbours count as one, since a party wall is no way out.
        spots = shapely.points(*self.grid.in_metres(points[point, 0], points[point, 1]))
        boxes = shapely.envelope(shapely.buffer(spots, 2 * depth, quad_segs=1))
        owner, prism = self._holding(points[point], 2 * depth)
        parts = shapely.intersection(self.footprints[prism], boxes[owner])
        parts = shapely.buffer(parts, _CLEARANCE, join_style="mitre")
        table = np.full((len(point), np.bincount(owner).max()), None)
        table[owner, np.arange(len(owner)) - np.searchsorted(owner, owner)] = parts
        ways = shapely.shortest_line(
            shapely.difference(boxes, shapely.union_all(table, axis=1)), spots
        )
        near = shapely.length(ways) <= depth + 2 * _CLEARANCE
        outside = shapely.get_coordinates(ways[near])[::2]
        moved[point[near], :2] = np.column_stack(self.grid.in_cells(*outside.T))
        is_out[point[near]] = True
        return moved, is_out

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

        down = np.where(drops(1, 0), 1, 0) + np.where(drops(-1, 0), -1, 0)
        across = np.where(drops(0, 1), 1, 0) + np.where(drops(0, -1), -1, 0)
        leans = drops(down, across)
        leaning[leans, :2] += np.column_stack([across, down])[leans]
        return leaning
