"""The grid of cells on which visibility is worked out."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import shapely
from affine import Affine

from sightplan.core.arrays import Bools, Floats, Ints, Shapes
from sightplan.core.crs import LON_LAT
from sightplan.geo.positions import Positions

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Bounds = tuple[float, float, float, float]
"""West, south, east, north."""

_BAND_CELLS, _FEWEST_ROWS = 2_000_000, 200
_SLACK = 1e-6
"""A share of a cell, so that rounding neither adds a row nor puts a border point outside."""


@dataclass(frozen=True)
class Grid:
    """North-up cells of `width` by `height` metres. `crs` is None on a plain plane."""

    west: float
    north: float
    width: float
    height: float
    rows: int
    columns: int
    crs: str | None

    @classmethod
    def over(
        cls, bounds: Bounds, cell: tuple[float, float], origin: tuple[float, float], crs: str | None
    ) -> Grid:
        """The fewest cells that cover `bounds`, on the lattice that has a corner at `origin`."""
        (width, height), (x, y) = cell, origin
        west = x + width * math.floor((bounds[0] - x) / width + _SLACK)
        north = y + height * math.ceil((bounds[3] - y) / height - _SLACK)
        rows = max(1, math.ceil((north - bounds[1]) / height - _SLACK))
        columns = max(1, math.ceil((bounds[2] - west) / width - _SLACK))
        return cls(west, north, width, height, rows, columns, crs)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def cells(self) -> int:
        return self.rows * self.columns

    @property
    def cell_area(self) -> float:
        return self.width * self.height

    @property
    def transform(self) -> Affine:
        return Affine(self.width, 0, self.west, 0, -self.height, self.north)

    @property
    def bounds(self) -> Bounds:
        south, east = self.north - self.rows * self.height, self.west + self.columns * self.width
        return self.west, south, east, self.north

    def bands(self, cells: int | None = None) -> list[range]:
        """Its rows, in parts of up to so many `cells`; by default, such that arrays stay small."""
        step = (
            max(1, cells // self.columns)
            if cells
            else max(_FEWEST_ROWS, _BAND_CELLS // self.columns)
        )
        return [range(top, min(self.rows, top + step)) for top in range(0, self.rows, step)]

    def around(self, rows: range, margin: int) -> tuple[range, slice]:
        """These rows with a margin on each side, and where they lie in that."""
        wider = range(max(0, rows.start - margin), min(self.rows, rows.stop + margin))
        return wider, slice(rows.start - wider.start, rows.stop - wider.start)

    def band(self, rows: range) -> Grid:
        return replace(self, north=self.north - rows.start * self.height, rows=len(rows))

    def in_cells(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """How many cells east and south of the top left corner these points are."""
        return (x - self.west) / self.width, (self.north - y) / self.height

    def in_metres(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        return self.west + u * self.width, self.north - v * self.height

    def centres(self, rows: Ints, columns: Ints) -> tuple[Floats, Floats]:
        return self.in_metres(columns + 0.5, rows + 0.5)

    def locate(self, x: Floats, y: Floats) -> tuple[Floats, Floats, Bools]:
        """`in_cells`, moved onto the grid, and which points were on it or on its border."""
        u, v = self.in_cells(x, y)
        on_u = np.clip(np.nan_to_num(u), 0, self.columns - _SLACK / 10)
        on_v = np.clip(np.nan_to_num(v), 0, self.rows - _SLACK / 10)
        return on_u, on_v, (abs(on_u - u) < 1e-2) & (abs(on_v - v) < 1e-2)

    def meets(self, shapes: Shapes) -> Bools:
        """The shapes whose bounds touch the grid."""
        boxes, bounds = shapely.bounds(shapes).reshape(-1, 4), np.array(self.bounds)
        return np.asarray(((boxes[:, :2] <= bounds[2:]) & (boxes[:, 2:] >= bounds[:2])).all(axis=1))

    def burn(self, shapes: Shapes, values: ArrayLike, fill: float) -> Floats:
        """For each cell, the value of the last of `shapes` that holds its centre."""
        from rasterio.features import rasterize

        burnt = np.full(self.shape, fill, dtype=float)
        near = self.meets(shapes)
        if near.any():
            pairs = zip(shapes[near], np.broadcast_to(values, len(shapes))[near], strict=True)
            rasterize(pairs, out=burnt, transform=self.transform)
        return burnt

    def inside(self, shapes: Shapes) -> Bools:
        """The cells whose centre is in any of `shapes`."""
        return self.burn(shapes, 1, 0) > 0 if len(shapes) else np.zeros(self.shape, dtype=bool)

    def compass(self, x: Floats, y: Floats) -> tuple[Floats, float]:
        """True north at each point, in degrees clockwise from the grid's, and the sense of turning.

        The sense is -1 in a mirrored system such as EPSG:5513, where true east is anticlockwise.
        """
        if self.crs is None:
            return np.zeros(len(x)), 1.0
        middle = self.in_metres(np.array([self.columns / 2]), np.array([self.rows / 2]))
        here = Positions(np.append(x, middle[0]), np.append(y, middle[1]), self.crs).to(LON_LAT)

        def step(east: float, north: float) -> Floats:
            """From a little before each point to a little beyond it, as a complex number."""
            before, beyond = (
                Positions(here.x + side * east, (here.y + side * north).clip(-90, 90), LON_LAT)
                for side in (-1, 1)
            )
            start, end = before.to(self.crs), beyond.to(self.crs)
            return np.nan_to_num(end.y - start.y) + 1j * np.nan_to_num(end.x - start.x)

        north = step(0, 1e-4)
        sense = 1.0 if np.angle(step(1e-4, 0)[-1] * north[-1].conj()) > 0 else -1.0
        return np.angle(north[:-1], deg=True).round(5), sense
