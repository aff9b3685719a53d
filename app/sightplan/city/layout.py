"""Choosing the working grid: how much ground it spans, and in what cells."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np
import shapely

from sightplan.city.grid import Bounds, Grid
from sightplan.city.options import CityOptions
from sightplan.core.arrays import Shapes
from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.formats.rasters import Elevation
from sightplan.geo.positions import Positions

RasterCells = tuple[tuple[float, float], tuple[float, float]]
"""A corner of a raster, and the width and height of its cells in metres."""

BUILT_UP = 50.0
"""With footprints alone, no ground further than these metres from a building or road counts."""

_USUAL_CELLS = 400_000
"""The most cells that a grid gets when neither a raster nor the request sets their size."""
_LEAN = 4
"""How many times the limit on cells a grid may have unless each is to be listed."""
_COARSE = 10
_WIDEST_CITY = 500_000.0


def extent(shapes: Shapes, margin: float = 0.0) -> Bounds | None:
    if not len(shapes):
        return None
    return widened(tuple(shapely.total_bounds(shapes).tolist()), margin)


def widened(bounds: Bounds | None, margin: float) -> Bounds | None:
    if bounds is None:
        return None
    return bounds[0] - margin, bounds[1] - margin, bounds[2] + margin, bounds[3] + margin


def spanning(*several: Bounds | None) -> Bounds | None:
    if not (given := [bounds for bounds in several if bounds]):
        return None
    west, south, east, north = zip(*given, strict=True)
    return min(west), min(south), max(east), max(north)


def clipped(bounds: Bounds | None, limit: Bounds | None) -> Bounds | None:
    """The part of `bounds` within `limit`, if there is a limit; None if nothing is left."""
    if bounds is None or limit is None:
        return bounds
    west, south, east, north = zip(bounds, limit, strict=True)
    left = max(west), max(south), min(east), min(north)
    return left if left[0] <= left[2] and left[1] <= left[3] else None


def rim(raster: Elevation) -> Positions:
    """Points round a raster and across it, enough to follow it into another system."""
    columns, rows = np.meshgrid(np.linspace(0, raster.columns, 9), np.linspace(0, raster.rows, 9))
    return raster.place(columns.ravel(), rows.ravel())


def raster_extent(raster: Elevation, crs: str | None) -> Bounds:
    points = rim(raster).to(crs)
    if not points.known.all():
        raise raster.origin.error("the raster lies outside its coordinate system. Check its `crs`.")
    return points.x.min(), points.y.min(), points.x.max(), points.y.max()


def raster_cells(raster: Elevation, crs: str | None) -> RasterCells:
    west, _, _, north = raster_extent(raster, crs)
    a, b, _, d, e, _ = raster.transform[:6]
    if raster.crs == crs and b == d == 0:
        return (west, north), (abs(a), abs(e))
    corner = raster.place(np.array([0.0, 1, 0]), np.array([0.0, 0, 1])).to(crs)
    side = np.hypot(corner.x[1:] - corner.x[0], corner.y[1:] - corner.y[0]).min()
    side = max(0.01, float(f"{side:.3g}"))
    return (west, north), (side, side)


def lay_grid(
    bounds: Bounds,
    crs: str | None,
    cells: RasterCells | None,
    options: CityOptions,
    context: Context,
    *,
    lists_cells: bool,
) -> Grid:
    """A raster lends its own `cells`, unless `cell_size` differs."""
    origin, cell = cells or ((0.0, 0.0), None)

    def finest(most_cells: int, smallest: float) -> Grid:
        grids = (Grid.over(bounds, (size, size), origin, crs) for size in _round_sizes(smallest))
        # However large its cells are, a grid may straddle a corner of four.
        return next(grid for grid in grids if grid.cells <= max(4, most_cells))

    is_lean = not lists_cells
    most, cell_size = context.limits.max_grid_cells, options.cell_size
    if cell_size is not None:
        cell = cell_size, cell_size
    span = max(bounds[2] - bounds[0], bounds[3] - bounds[1])
    if not cell and span > _WIDEST_CITY:
        message = (
            f"The data spans {span / 1000:,.0f} km, which is no city. Metres may have been read as "
            "degrees: set the table's `crs`. Or one row may lie far off: give an `area`."
        )
        raise InvalidInput.at(options.pointer(), message)
    grid = Grid.over(bounds, cell, origin, crs) if cell else finest(min(most, _USUAL_CELLS), 1)
    if not cell and grid.width > _COARSE:
        context.warn(
            f"The city is so large that its cells are {grid.width:g} m wide, which misses "
            "narrow streets and overstates what is seen. Give an `area`, or a `cell_size` such as "
            "5."
        )
    if grid.cells > most * (_LEAN if is_lean else 1):
        leaner = ", or choose outputs without `pois`" if grid.cells <= _LEAN * most else ""
        fitting = finest(most * (_LEAN if is_lean else 1), min(grid.width, grid.height))
        context.limits.check(
            "max_grid_cells",
            grid.cells,
            what=f"cells of {grid.width:g} by {grid.height:g} m",
            pointer=options.pointer("cell_size"),
            advice=f"A cell_size of {fitting.width:g} would fit; or give a smaller area{leaner}.",
        )
    return grid


def round_size(least: float) -> float:
    """The first round cell size that is not below `least`."""
    return next(_round_sizes(least))


def _round_sizes(least: float) -> Iterator[float]:
    for power in itertools.count(math.floor(math.log10(least))):
        sizes = (float(f"{digits}e{power}") for digits in (1, 1.5, 2, 3, 4, 5, 6, 8))
        yield from (size for size in sizes if size >= least)
