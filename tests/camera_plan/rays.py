"""Straight lines past buildings and over the ground. It shares nothing with the product.

A point is east, north and elevation.
"""

from functools import cache

import numpy as np
import shapely

GRAZE = 1e-3
"""Metres by which a line may dip into an obstacle."""


class Ground:
    """Square cells, whose `levels` run from the south-west, a row for each step north."""

    def __init__(self, west, south, cell, levels):
        self.corner, self.cell, self.levels = np.array([west, south]), cell, np.array(levels)
        self.size = np.array(self.levels.shape[::-1])
        self.outline = shapely.box(*self.corner, *(self.corner + cell * self.size))

    def cells(self, points):
        return np.floor((np.asarray(points)[..., :2] - self.corner) / self.cell).astype(int)

    def under(self, points):
        """NaN off the raster."""
        cells = self.cells(points)
        column, row = np.moveaxis(cells.clip(0, self.size - 1), -1, 0)
        is_on = ((cells >= 0) & (cells < self.size)).all(axis=-1)
        return np.where(is_on, self.levels[row, column], np.nan)

    def between(self, at):
        """The level at places that are counted in cells, from the centre of the first."""
        low = np.floor(at).astype(int).clip(0, self.size - 2)
        (column, row), (east, north) = np.moveaxis(low, -1, 0), np.moveaxis(at - low, -1, 0)
        south_side, north_side = (
            self.levels[side, column] * (1 - east) + self.levels[side, column + 1] * east
            for side in (row, row + 1)
        )
        return south_side * (1 - north) + north_side * north

    def hides(self, eye, points, margin):
        """From the centre of the eye's cell to that of each point's.

        The manual lets a crest be missed between two steps along the axis that a line mostly
        follows. Only a positive `margin` looks there too.
        """
        start = self.cells(eye)
        steps, hidden = self.cells(points) - start, np.zeros(len(points), bool)
        for axis, count in enumerate(self.size):
            with np.errstate(divide="ignore", invalid="ignore"):
                shares = (np.arange(count) - start[axis]) / steps[:, axis, None]
            is_tested = (abs(steps[:, axis]) >= abs(steps[:, 1 - axis])) | (margin > 0)
            line, crossing = np.nonzero((shares > 0) & (shares < 1) & is_tested[:, None])
            share = shares[line, crossing]
            level = self.between(start + share[:, None] * steps[line])
            hidden[line[eye[2] + share * (points[line, 2] - eye[2]) < level + margin]] = True
        return hidden

    def midway(self, outline):
        levels = self.under(shapely.get_coordinates(outline.segmentize(0.02)))
        return (np.nanmin(levels) + np.nanmax(levels)) / 2


class Prism:
    def __init__(self, building, ground):
        self.shape, self.walls = _footprint(building["geometry"])
        foot = ground.midway(self.shape.boundary) if ground else 0
        self.roof = foot + building["height"]
        self.underside = foot + building["min_height"] if building.get("min_height") else -np.inf

    def covers(self, points):
        return shapely.contains_xy(self.shape, points[..., 0], points[..., 1])

    def holds(self, points, margin=-GRAZE):
        up = points[..., 2]
        return self.covers(points) & (self.underside - margin < up) & (up < self.roof + margin)

    def hides(self, eye, points, margin):
        """The walls cut a line into stretches. One that is indoors must pass over or under."""
        steps, (starts, sides) = points - eye, self.walls
        offsets = starts - eye[:2]
        with np.errstate(divide="ignore", invalid="ignore"):
            turn = steps[:, :1] * sides[:, 1] - steps[:, 1:2] * sides[:, 0]
            shares = (offsets[:, 0] * sides[:, 1] - offsets[:, 1] * sides[:, 0]) / turn
            along = (offsets[:, 0] * steps[:, 1:2] - offsets[:, 1] * steps[:, :1]) / turn
        shares = np.where((along >= -1e-9) & (along <= 1 + 1e-9), shares, 1).clip(0, 1)
        ends = np.zeros((len(points), 1))
        shares = np.sort(np.hstack([ends, shares, ends + 1]), axis=1)
        levels = eye[2] + shares * steps[:, 2:]
        is_low = np.minimum(levels[:, 1:], levels[:, :-1]) < self.roof + margin
        is_high = np.maximum(levels[:, 1:], levels[:, :-1]) > self.underside - margin
        line, stretch = np.nonzero((np.diff(shares) > 1e-7) & is_low & is_high)
        middle = (shares[line, stretch] + shares[line, stretch + 1]) / 2
        is_indoors = self.covers(eye + middle[:, None] * steps[line])
        return np.bincount(line[is_indoors], minlength=len(points)) > 0


@cache
def _footprint(text):
    shape = shapely.from_wkt(text)
    shapely.prepare(shape)
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shape))]
    starts, ends = (np.vstack([ring[part] for ring in rings]) for part in (np.s_[:-1], np.s_[1:]))
    return shape, (starts, ends - starts)


class City:
    def __init__(self, buildings, ground=None):
        self.ground, self.prisms = ground, [Prism(building, ground) for building in buildings]
        self._known = {}

    def under(self, points):
        return self.ground.under(points) if self.ground else np.zeros(np.shape(points)[:-1])

    def is_indoors(self, point):
        return any(prism.holds(np.array(point)) for prism in self.prisms)

    def hides(self, eye, points, margin=-GRAZE):
        """With every roof and all the ground higher by `margin`."""
        eye, points = np.array(eye, float), np.array(points, float).reshape(-1, 3)
        hidden = np.isnan(points[:, 2] + eye[2])
        for obstacle in filter(None, (*self.prisms, self.ground)):
            if not hidden.all():
                hidden[~hidden] = obstacle.hides(eye, points[~hidden], margin)
        return hidden

    def blocks(self, eye, points):
        """As `hides`, for tuples, and with each line traced once."""
        known = self._known.setdefault(eye, {})
        if unknown := [point for point in points if point not in known]:
            known.update(zip(unknown, self.hides(eye, unknown).tolist(), strict=True))
        return [known[point] for point in points]
