"""The maps of a set of cameras: the count raster, seen areas, blind spots and footprints."""

from __future__ import annotations

import warnings
from array import array
from itertools import chain

import numpy as np
import polars as pl
import rasterio
import shapely
from affine import Affine
from rasterio import features
from rasterio.errors import NotGeoreferencedWarning
from rasterio.windows import Window

from sightplan.city.cells import Cells
from sightplan.city.grid import Grid
from sightplan.city.layers import map_layer, private_layers
from sightplan.city.sheets import sheet_of
from sightplan.core.arrays import Bools, Ints, Shapes
from sightplan.core.crs import LON_LAT
from sightplan.core.outputs import Raster, Results
from sightplan.core.runs import Runs
from sightplan.detection.visibility.watch import Watch
from sightplan.geo.positions import Positions
from sightplan.writers.png import paletted_png

_CELLS_AT_ONCE = 1_000_000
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
    shades = np.minimum(counts, len(_COLOURS) - 1).astype(np.uint8)
    png = paletted_png(
        grid.shape, _COLOURS, (counted.spread(shades, grid, rows) for rows in grid.bands())
    )
    west, south, east, north = grid.bounds
    x, y = np.array([west, east, east, west]), np.array([north, north, south, south])
    corners = Positions(x, y, grid.crs).to(LON_LAT)
    return Raster(
        _geotiff(grid, counted, counts), png, np.column_stack([corners.x, corners.y]).tolist()
    )


def _geotiff(grid: Grid, counted: Cells, counts: Ints) -> bytes:
    counts = counts.astype(np.uint16 if counts.max(initial=0) < 2**16 else np.uint32)
    place = {"crs": grid.crs, "transform": grid.transform}
    with (
        warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True, GDAL_PAM_ENABLED=False),
        rasterio.MemoryFile() as file,
    ):
        with file.open(
            "GTiff",
            grid.columns,
            grid.rows,
            1,
            dtype=counts.dtype,
            compress="deflate",
            zlevel=1,
            **place,
        ) as image:
            for rows in grid.bands():
                window = Window(0, rows.start, grid.columns, len(rows))
                image.write(counted.spread(counts, grid, rows), 1, window=window)
                if counted.size < grid.cells:
                    image.write_mask(counted.mask(grid, rows), window=window)
        return bytes(file.read())


def outline_layers(watch: Watch, counted: Cells, ids: pl.Series, sightings: Runs) -> Results:
    """`viewsheds` and `blind_spots`. The targets of `sightings` are the `counted` cells."""
    grid = watch.brief.grid
    layers: Results = {}
    if watch.context.wants("viewsheds"):
        seen_area = {"site": ids, "area": sightings.sizes * grid.cell_area}
        layers["viewsheds"] = map_layer(grid, seen_area, _seen_areas(grid, counted, sightings))
    if watch.context.wants("blind_spots"):
        unseen = sightings.counts(counted.size) == 0

        def blind(rows: range) -> Bools:
            return np.asarray(counted.spread(unseen, grid, rows) & watch.landscape.open_in(rows))

        spots = _outlines(grid, sheet_of(grid, np.uint8, blind), 0, 0)
        sizes = shapely.area(spots).round(2)
        order = np.argsort(-sizes, kind="stable")
        layers["blind_spots"] = map_layer(grid, {"area": sizes[order]}, spots[order])
    return layers


def zone_layers(watch: Watch, cameras: pl.DataFrame) -> Results:
    """`private_zones` and `private_views`. The `cameras` have their `private_area`."""
    grid, zones = watch.brief.grid, watch.brief.regions.private_zones
    if not len(zones) or not watch.context.wants("private_zones", "private_views"):
        return {}
    cameras = cameras.filter(pl.col("private_area") > 0)
    seen = _seen_areas(grid, watch.study_area.private, watch.trace(cameras, watch.private_cells))
    return private_layers(grid, zones, cameras["id"].alias("site"), seen)


def _seen_areas(grid: Grid, cells: Cells, sightings: Runs) -> Shapes:
    """For each camera, its cells of these as polygons; None if it sees none."""
    sizes = sightings.sizes
    areas, seeing = np.full(len(sizes), None, dtype=object), np.flatnonzero(sizes)
    for cameras in np.array_split(seeing, 1 + sizes.sum() // _CELLS_AT_ONCE):
        places = np.array(cells.places(sightings.take(cameras).numbers()))
        for camera, (rows, columns) in zip(
            cameras, np.split(places, sizes[cameras].cumsum(), axis=1), strict=False
        ):
            top, left = rows.min(), columns.min()
            window = np.zeros((rows.max() - top + 1, columns.max() - left + 1), np.uint8)
            window[rows - top, columns - left] = 1
            areas[camera] = shapely.multipolygons(_outlines(grid, window, top, left))
    return areas


def _outlines(grid: Grid, window: Ints, top: int, left: int) -> Shapes:
    """A polygon for each patch of ones in this window of the grid."""
    west, north = grid.in_metres(np.array(left), np.array(top))
    transform = Affine(grid.width, 0, float(west), 0, -grid.height, float(north))
    corners, ring_ends, patch_ends = array("d"), [0], [0]
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        for patch, _ in features.shapes(window, window, 4, transform):
            for ring in patch["coordinates"]:
                corners.extend(chain.from_iterable(ring))
                ring_ends.append(len(corners) // 2)
            patch_ends.append(len(ring_ends) - 1)
    points, ends = np.reshape(corners, (-1, 2)), (np.array(ring_ends), np.array(patch_ends))
    polygons: Shapes = shapely.from_ragged_array(shapely.GeometryType.POLYGON, points, ends)
    return polygons
