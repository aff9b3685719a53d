"""A layer as Mapbox vector tiles, on the grid that web maps use (WebMercatorQuad)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
import shapely

from sightplan.core.arrays import Floats, Ints, Shapes
from sightplan.core.outputs import Layer
from sightplan.writers.flat import flat_table

MVT = "application/vnd.mapbox-vector-tile"
MOST_FEATURES = 20_000
"""Past this, a tile keeps one feature of those that would be drawn on top of each other."""

_EXTENT, _MARGIN = 4096, 64
_PIXEL = _EXTENT // 512
_LAST_LATITUDE = 89.9


@dataclass(frozen=True)
class Tile:
    zoom: int
    column: int
    row: int

    @property
    def box(self) -> tuple[float, float, float, float]:
        """West, south, east and north, with a margin so that marks are not cut at the edge."""
        margin, count = _MARGIN / _EXTENT, 2**self.zoom
        west, east = ((self.column + at) / count * 360 - 180 for at in (-margin, 1 + margin))
        south, north = (
            math.degrees(math.atan(math.sinh(math.pi * (1 - 2 * (self.row + at) / count))))
            for at in (1 + margin, -margin)
        )
        return west, south, east, north

    def project(self, lon_lat: Floats) -> Floats:
        """To the tile's own units, from its top left."""
        latitude = np.radians(lon_lat[:, 1].clip(-_LAST_LATITUDE, _LAST_LATITUDE))
        world = np.column_stack([lon_lat[:, 0] / 360, -np.arcsinh(np.tan(latitude)) / math.tau])
        return np.asarray(((world + 0.5) * 2**self.zoom - [self.column, self.row]) * _EXTENT)


def to_tile(name: str, runs: Iterable[tuple[Layer, Sequence[int]]], tile: Tile) -> bytes:
    """`runs` are features in lon/lat, with numbers for their ids. Empty if none show."""
    from mapbox_vector_tile import encode

    rows, numbers, shapes = _gathered(runs, tile)
    shapes = _on_grid(shapes)
    features = [
        {"id": number, "geometry": shape, "properties": row}
        for number, shape, row in zip(numbers.tolist(), shapes, rows.to_dicts(), strict=True)
        if shape is not None
    ]
    if not features:
        return b""
    options = {"extents": _EXTENT, "y_coord_down": True, "check_winding_order": False}
    return bytes(encode({"name": name, "features": features}, default_options=options))


def _gathered(
    runs: Iterable[tuple[Layer, Sequence[int]]], tile: Tile
) -> tuple[pl.DataFrame, Ints, Shapes]:
    """Thinned as they come, so that a tile over a million features never holds them all."""
    tables: list[pl.DataFrame] = []
    numbers, shapes, cell = np.empty(0, dtype=int), np.empty(0, dtype=object), 0.0
    for layer, more in runs:
        placed = np.flatnonzero(shapely.get_num_coordinates(layer.geometry))
        tables.append(flat_table(layer)[placed])
        numbers = np.append(numbers, np.asarray(more, dtype=int)[placed])
        shapes = np.append(shapes, shapely.transform(layer.geometry[placed], tile.project))
        if cell or len(shapes) > MOST_FEATURES:
            cell, bounds = cell or _PIXEL, shapely.bounds(shapes)
            while len(kept := _one_a_cell(bounds, cell)) > MOST_FEATURES:
                cell *= math.sqrt(2)
            tables, numbers, shapes = [pl.concat(tables)[kept]], numbers[kept], shapes[kept]
    return pl.concat(tables) if tables else pl.DataFrame(), numbers, shapes


def _one_a_cell(bounds: Floats, cell: float) -> Ints:
    """The first of each set of features with the same middle and size, to the nearest cell."""
    low, high = np.hsplit(bounds.clip(-_MARGIN, _EXTENT + _MARGIN) + _MARGIN, 2)
    cells = (np.hstack([(low + high) / 2, high - low]) // cell).astype(int)
    return np.sort(np.unique(cells @ (2**12) ** np.arange(4), return_index=True)[1])


def _on_grid(shapes: Shapes) -> Shapes:
    """Valid, with whole coordinates. What is too small for that stays as a speck."""
    dimension, bounds = shapely.get_dimensions(shapes), shapely.bounds(shapes).reshape(-1, 4)
    low, high = -_MARGIN, _EXTENT + _MARGIN
    crosses = ((bounds < low) | (bounds > high)).any(axis=1) & (dimension > 0)
    cut = shapes.copy()
    cut[crosses] = shapely.clip_by_rect(shapes[crosses], low, low, high, high)
    drawn = shapely.transform(shapely.simplify(cut, 1, preserve_topology=False), np.rint)
    broken = ~shapely.is_valid(drawn) | shapely.is_empty(drawn)
    mended = shapely.make_valid(cut[broken], method="structure", keep_collapsed=False)
    drawn[broken] = shapely.set_precision(mended, 1)
    for at in np.flatnonzero(shapely.is_empty(drawn)):
        drawn[at] = None if cut[at].is_empty else _speck(cut[at], dimension[at])
    return np.asarray(shapely.orient_polygons(drawn))


def _speck(shape: Any, dimension: int) -> Any:
    x, y = np.floor(shapely.get_coordinates(shape)[0])
    if dimension == 1:
        return shapely.LineString([(x, y), (x + 1, y)])
    return shapely.box(x, y, x + 1, y + 1)
