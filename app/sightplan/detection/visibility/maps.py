"""The maps of a set of cameras: the count raster, seen areas, blind spots and footprints."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import polars as pl
import rasterio
import shapely
from affine import Affine
from rasterio import features
from rasterio.errors import NotGeoreferencedWarning

from sightplan.arrays import Bools, Ints, Shapes
from sightplan.city.cells import Cells
from sightplan.city.grid import Grid
from sightplan.city.layers import map_layer, private_layers
from sightplan.detection.visibility.watch import Watch
from sightplan.geo.positions import LON_LAT, Positions
from sightplan.outputs import Raster, Results
from sightplan.runs import Runs

_COLOURS = np.array(
    [
        (0, 0, 0, 0),
        (120, 198, 121, 255),
        (49, 163, 154, 255),
        (44, 110, 184, 255),
        (37, 52, 148, 255),
    ],
    dtype=np.uint8,
)
"""For no camera, one, two, three, and four or more."""


def count_raster(grid: Grid, counted: Cells, counts: Ints) -> Raster:
    """`counts` has a value for each `counted` cell. The others are 0, and masked in the GeoTIFF."""
    cells = np.zeros(grid.shape, np.uint16 if counts.max(initial=0) < 2**16 else np.uint32)
    mask = counted.mask(grid, range(grid.rows))
    cells[mask] = counts
    place = {"crs": grid.crs, "transform": grid.transform}
    geotiff = _image(cells, mask, driver="GTiff", compress="deflate", zlevel=1, **place)
    png = _image(
        np.minimum(cells, len(_COLOURS) - 1).astype(np.uint8), None, driver="PNG", zlevel=1
    )
    west, south, east, north = grid.bounds
    x, y = np.array([west, east, east, west]), np.array([north, north, south, south])
    corners = Positions(x, y, grid.crs).to(LON_LAT)
    return Raster(geotiff, png, np.column_stack([corners.x, corners.y]).tolist())


def _image(cells: Ints, mask: Bools | None, **profile: Any) -> bytes:
    profile |= {"height": len(cells), "width": cells.shape[1], "count": 1, "dtype": cells.dtype}
    with (
        warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True, GDAL_PAM_ENABLED=False),
        rasterio.MemoryFile() as file,
    ):
        with file.open(**profile) as image:
            image.write(cells, 1)
            if mask is None:
                image.write_colormap(1, dict(enumerate(map(tuple, _COLOURS))))
            elif not mask.all():
                image.write_mask(mask)
        return bytes(file.read())


def outline_layers(watch: Watch, counted: Cells, ids: pl.Series, sightings: Runs) -> Results:
    """`viewsheds` and `blind_spots`. The targets of `sightings` are the `counted` cells."""
    grid = watch.brief.grid
    layers: Results = {}
    if watch.context.wants("viewsheds"):
        seen_area = {"site": ids, "area": sightings.sizes * grid.cell_area}
        layers["viewsheds"] = map_layer(grid, seen_area, _seen_areas(grid, counted, sightings))
    if watch.context.wants("blind_spots"):
        blind = counted.mask(grid, range(grid.rows))
        blind[blind] = sightings.counts(counted.size) == 0
        spots = _outlines(grid, *np.nonzero(blind & watch.landscape.open_ground))
        sizes = shapely.area(spots).round(2)
        order = np.argsort(-sizes, kind="stable")
        layers["blind_spots"] = map_layer(grid, {"area": sizes[order]}, spots[order])
    return layers


def zone_layers(watch: Watch, cameras: pl.DataFrame) -> Results:
    """`private_zones` and `private_views`. The `cameras` have their `private_area`."""
    grid, zones = watch.brief.grid, watch.brief.survey.private_zones
    if not len(zones) or not watch.context.wants("private_zones", "private_views"):
        return {}
    cameras = cameras.filter(pl.col("private_area") > 0)
    seen = _seen_areas(grid, watch.ground.private, watch.trace(cameras, watch.private_cells))
    return private_layers(grid, zones, cameras["id"].alias("site"), seen)


def _seen_areas(grid: Grid, cells: Cells, sightings: Runs) -> Shapes:
    """For each camera, its cells of these as polygons; None if it sees none."""
    areas, ends = np.full(len(sightings.start) - 1, None, dtype=object), np.cumsum(sightings.sizes)
    rows, columns = (np.split(along, ends) for along in cells.places(sightings.numbers()))
    for camera in np.flatnonzero(sightings.sizes):
        areas[camera] = shapely.multipolygons(_outlines(grid, rows[camera], columns[camera]))
    return areas


def _outlines(grid: Grid, rows: Ints, columns: Ints) -> Shapes:
    """A polygon for each patch of these cells."""
    if not len(rows):
        return np.empty(0, dtype=object)
    top, left = rows.min(), columns.min()
    window = np.zeros((rows.max() - top + 1, columns.max() - left + 1), np.uint8)
    window[rows - top, columns - left] = 1
    west, north = grid.in_metres(left, top)
    transform = Affine(grid.width, 0, west, 0, -grid.height, north)
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        patches = [p["coordinates"] for p, _ in features.shapes(window, window, 4, transform)]
    rings = [ring for patch in patches for ring in patch]
    corners = np.array([corner for ring in rings for corner in ring])
    ends = tuple(np.cumsum([0, *map(len, parts)]) for parts in (rings, patches))
    polygons: Shapes = shapely.from_ragged_array(shapely.GeometryType.POLYGON, corners, ends)
    return polygons
