"""Which targets a straight line from each eye reaches.

Positions are in cells: `u` runs east and `v` south from the grid's top left corner. Heights are
metres. An eye is a row (u, v, elevation, target height); a target is a row (u, v, elevation), to
which the eye's target height is added. Eyes go through each kernel a batch at a time.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from sightplan.city.cells import Cells
from sightplan.city.grid import Grid
from sightplan.city.landscape import Landscape
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.lists import Lists
from sightplan.core.runs import Runs
from sightplan.geo.buckets import Buckets
from sightplan.sight.eyes import Eyes
from sightplan.sight.ground import cells_past_ground, points_past_ground
from sightplan.sight.listing import Found, cells_around, marked_within
from sightplan.sight.prisms import ANYWHERE, IN_THE_OPEN, INDOORS, Prisms, past_prisms

_IN_WALL = 0.5


@dataclass(frozen=True)
class PointTargets:
    points: Floats
    exposed: Floats
    """The same, but that those on a wall, such as doors, stand just outside it."""

    @classmethod
    def at(cls, landscape: Landscape, points: Floats) -> PointTargets:
        """The elevation of a point that is nowhere is NaN."""
        return cls(points, landscape.off_walls(points))

    def __len__(self) -> int:
        return len(self.points)

    def points_of(self, numbers: Ints) -> Floats:
        return self.points[numbers]

    @cached_property
    def numbers(self) -> Ints:
        return np.arange(len(self), dtype=np.int32)

    @cached_property
    def index(self) -> Buckets:
        placed = np.where(np.isnan(self.points[:, 2:]), np.nan, self.points[:, :2])
        return Buckets.of(np.hstack([placed, placed]))


@dataclass(frozen=True)
class CellTargets:
    """The centres of some cells, on top of whatever is uppermost there."""

    cells: Cells
    tops: Floats
    """Empty where all of them lie at 0."""

    @classmethod
    def of(cls, landscape: Landscape, cells: Cells, *, are_open: bool = False) -> CellTargets:
        is_level = landscape.is_flat and (are_open or not cells.size)
        return cls(cells, np.empty((0, 0), np.float32) if is_level else landscape.tops)

    def __len__(self) -> int:
        return self.cells.size

    def points_of(self, numbers: Ints) -> Floats:
        rows, columns = self.cells.places(numbers)
        z = self.tops[rows, columns] if self.tops.size else np.zeros(len(rows))
        return np.column_stack([columns + 0.5, rows + 0.5, z])


class Sight:
    """A landscape, made ready for sight lines. Safe to use from several threads."""

    def __init__(self, landscape: Landscape) -> None:
        self.landscape, self.ground = landscape, landscape.ground
        self.prisms = Prisms.of(landscape)
        self._index = Buckets.of(self.prisms.boxes)
        self._cell = np.array([landscape.grid.width, landscape.grid.height], dtype=float)

    def eyes(self, x: Floats, y: Floats, height: Floats) -> Eyes:
        """Lenses `height` above the ground. One that a map puts just inside a wall is on it."""
        points = self.landscape.on_ground(x, y)
        points[:, 2] += height
        exposed = np.column_stack([self.landscape.off_walls(points, _IN_WALL), np.zeros(len(x))])
        return Eyes(points, exposed, *self.landscape.grid.compass(x, y))

    def blind(self, x: Floats, y: Floats, height: Floats) -> dict[str, Bools]:
        """Which of these lenses can see nothing at all, by the reason in words."""
        eyes = self.eyes(x, y, height)
        is_adrift = np.isnan(eyes.points[:, 2])
        is_indoors = self.landscape.indoors(eyes.exposed) & ~is_adrift
        faults = {
            "are inside a building or a tree's crown, and see nothing": is_indoors,
            "are outside the rasters or on no-data, and see nothing": is_adrift,
        }
        return {fault: which for fault, which in faults.items() if which.any()}

    def near(self, eyes: Floats, metres: Floats, targets: PointTargets) -> Lists:
        """The point targets within `metres` of each eye on the map, and some more."""
        listed = targets.index.touching(self._around(eyes, metres))
        adrift = np.isnan(eyes[:, 2])
        return listed.where(~adrift[listed.owners]) if adrift.any() else listed

    def seen(self, eyes: Floats, metres: Floats, targets: PointTargets) -> Lists:
        """What nothing hides from each eye: all within `metres` on the map, and a little more."""
        listed = self.near(eyes, metres, targets)
        return self.clear(eyes, metres, targets.exposed, listed, indoors=False)

    def found(self, eyes: Floats, metres: Floats, targets: PointTargets | CellTargets) -> Found:
        """As `seen`, for cells too, and with where each target is."""
        if isinstance(targets, PointTargets):
            listed = self.seen(eyes, metres, targets).sorted()
            return Found(listed, targets.numbers, np.require(targets.points, float, ["C", "W"]))
        metres, leaning, windows, marks = self._swept(eyes, metres, targets)
        reach = metres[:, None] / self._cell
        found = cells_around(targets.cells, targets.tops, leaning, reach, windows, marks)
        listed = self._past_prisms(eyes, metres, found.points, found.listed, IN_THE_OPEN)
        return found._replace(listed=listed)

    @property
    def is_ground_alone(self) -> bool:
        return self.ground.size > 0 and not len(self.prisms.sides)

    def all_round(self, eyes: Floats, eye_of: Ints, metres: Floats, targets: CellTargets) -> Runs:
        """Where `is_ground_alone`: the cells seen within each of `metres` of its eye."""
        furthest = np.zeros(len(eyes))
        np.maximum.at(furthest, eye_of, metres)
        _, _, windows, marks = self._swept(eyes, furthest, targets)
        circles = np.hstack([eyes[eye_of, :2], metres[:, None] / self._cell])
        return marked_within(targets.cells, circles, eye_of, windows, marks)

    def _swept(
        self, eyes: Floats, metres: Floats, targets: CellTargets
    ) -> tuple[Floats, Floats, Ints, Lists]:
        """The metres from the centre of each eye's cell, or of the one that it leans out to; the
        eyes there; their windows; and in those, the cells that the ground does not hide."""
        leaning = self.landscape.lean_out(eyes)
        off_centre = (np.floor(leaning[:, :2]) + 0.5 - eyes[:, :2]) * self._cell
        metres = metres + np.hypot(*off_centre.T) + 1e-3
        reach = metres[:, None] / self._cell
        own, steps = leaning[:, 1::-1].astype(int), reach[:, ::-1].astype(int)
        ends = np.minimum(own + steps + 1, self.landscape.grid.shape)
        windows = np.stack([np.maximum(own - steps, 0), ends], axis=2).reshape(-1, 4).copy()
        marks = Lists(np.zeros(1, np.int64), np.empty(0, np.uint8))
        if self.ground.size:
            tops = targets.tops.ravel()[: None if len(self.landscape.footprints) else 0]
            marks = cells_past_ground(self.ground, leaning, tops, windows, reach.max(axis=1))
        return metres, leaning, windows, marks

    def clear(
        self, eyes: Floats, metres: Floats, points: Floats, listed: Lists, *, indoors: bool
    ) -> Lists:
        """Of the points `listed` for each eye, all within `metres`, those that nothing hides.

        With `indoors`, a point may lie inside a building, under its roof.
        """
        eyes, points = (np.require(array, float, ["C", "W"]) for array in (eyes, points))
        listed = self._past_prisms(eyes, metres, points, listed, INDOORS if indoors else ANYWHERE)
        if self.ground.size:
            listed = points_past_ground(self.ground, self.landscape.lean_out(eyes), points, listed)
        return listed

    def _past_prisms(
        self, eyes: Floats, metres: Floats, points: Floats, listed: Lists, kind: int
    ) -> Lists:
        if not len(self.prisms.sides):
            return listed
        near = self._index.touching(self._around(eyes, metres))
        eyes, points = (np.require(array, float, ["C", "W"]) for array in (eyes, points))
        return past_prisms(self.prisms, near, eyes, points, listed, self._cell[0], kind)

    def _around(self, eyes: Floats, metres: Floats) -> Floats:
        reach = (metres[:, None] + 0.1) / self._cell
        return np.hstack([eyes[:, :2] - reach, eyes[:, :2] + reach])


def compile_kernels() -> None:
    """Trace points and cells past a house on a slope."""
    floor, house = np.eye(3, dtype=np.float32), np.array([shapely.box(1, 1, 2, 2)])
    landscape = Landscape(Grid(0, 3, 1, 1, 3, 3, None), floor, floor, False, house, *np.eye(2, 1))
    cells = CellTargets.of(landscape, Cells.where(landscape.grid, lambda _: floor > 0))
    for targets in (cells, PointTargets.at(landscape, np.zeros((1, 3)))):
        Sight(landscape).found(np.ones((1, 4)), np.ones(1), targets)
    Sight(landscape).all_round(np.ones((1, 4)), np.zeros(1, int), np.ones(1), cells)
