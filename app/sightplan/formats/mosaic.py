"""The tiles of one raster, read as if they were one file."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import shapely
from affine import Affine

from sightplan.core.arrays import Floats, Ints, Shapes
from sightplan.formats.grids import RasterTile


def outlines(tiles: Sequence[RasterTile]) -> Shapes:
    a, _, west, _, e, north = np.reshape([tile.transform[:6] for tile in tiles], (-1, 6)).T
    rows, columns = np.reshape([(tile.rows, tile.columns) for tile in tiles], (-1, 2)).T
    boxes: Shapes = shapely.box(west, north + e * rows, west + a * columns, north)
    return boxes


def join(tiles: Sequence[RasterTile]) -> RasterTile:
    """In the finest tile's cells. None may be rotated. Where two overlap, the first prevails."""
    west, south, east, north = shapely.total_bounds(outlines(tiles)).tolist()
    width = min(abs(tile.transform.a) for tile in tiles)
    height = min(abs(tile.transform.e) for tile in tiles)

    def cells(rows: range, columns: range) -> Floats:
        values = np.full((len(rows), len(columns)), np.nan, np.float32)
        x, y = west + _centres(columns) * width, north - _centres(rows) * height
        for tile in tiles:
            a, _, c, _, e, f = tile.transform[:6]
            down, across = _within((y - f) / e, tile.rows), _within((x - c) / a, tile.columns)
            if down and across:
                found = tile.cells(down[1], across[1])[np.ix_(down[2], across[2])]
                np.copyto(part := values[down[0], across[0]], found, where=np.isnan(part))
        return values

    rows, columns = (math.ceil(n - 1e-3) for n in ((north - south) / height, (east - west) / width))
    return RasterTile(rows, columns, Affine(width, 0, west, 0, -height, north), cells)


def _centres(window: range) -> Floats:
    """A window with a step spreads its cells evenly over its span."""
    step = (window.stop - window.start) / len(window)
    return window.start + (np.arange(len(window)) + 0.5) * step


def _within(places: Floats, count: int) -> tuple[slice, range, Ints] | None:
    """Which places are on a tile, the window of it to read, and each place's cell in that."""
    on = np.flatnonzero((places >= 0) & (places < count))
    if not len(on):
        return None
    first, last = int(places[on].min()), int(places[on].max()) + 1
    window = range(first, last, max(1, (last - first) // len(on)))
    cell = ((places[on] - first) * len(window) / (last - first)).astype(int)
    return slice(on[0], on[-1] + 1), window, cell
