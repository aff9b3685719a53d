"""Elevation rasters on the working grid."""

from __future__ import annotations

import math

import numpy as np

from sightplan.city.grid import Grid
from sightplan.city.rasters import Rasters
from sightplan.city.sheets import blank_sheet, cut, is_blank
from sightplan.city.walls import SHEER
from sightplan.core.arrays import Floats
from sightplan.core.crs import transformer
from sightplan.core.parallel import in_parallel
from sightplan.formats.rasters import Elevation

_BLOCK_CELLS, _WINDOW_CELLS = 250_000, 16_000_000
"""So many are interpolated at once, and read at once."""


def elevations(rasters: Rasters, grid: Grid) -> tuple[Floats, Floats | None]:
    """What footprints stand on (the surface, else the terrain, else 0), and the terrain."""
    source = rasters.terrain or (rasters.surface and rasters.surface.bare())
    terrain = resample(source, grid, sheer=False) if source else None
    if source and source.ground and terrain is not None and is_blank(terrain):
        if rasters.terrain:
            raise source.origin.error(
                "the point cloud has no points here that are classified as ground (class 2). "
                "Classify it, or give it as `surface` alone."
            )
        terrain = None
    floor = np.broadcast_to(np.float32(0), grid.shape) if terrain is None else terrain
    if rasters.surface:
        floor = _on_the_ground(
            resample(rasters.surface, grid, sheer=True), terrain, rasters.surface
        )
        for rows in grid.bands():
            if terrain is not None and (gaps := np.isnan(cut(floor, rows))).any():
                np.copyto(cut(floor, rows), cut(terrain, rows), where=gaps)
    if (raster := rasters.surface or rasters.terrain) and is_blank(floor):
        raise raster.origin.error("the raster has no data here. Check `area` and each `crs`.")
    return floor, terrain


def _on_the_ground(surface: Floats, terrain: Floats | None, raster: Elevation) -> Floats:
    """Open ground shows what a surface is measured from: there it is the terrain, or else 0."""
    if terrain is None:
        if raster.is_above_ground:
            raster.origin.warn(
                "by its name it holds heights above the ground, which is therefore flat. Give the "
                "`terrain` too, and the two are added."
            )
        return surface
    step = 1 + surface.size // 100_000
    top, ground = surface.ravel()[::step], terrain.ravel()[::step]
    top, ground = (values[~np.isnan(top + ground)] for values in (top, ground))
    if not len(top):
        return surface
    # Near sea level the two readings agree, and the sea itself is 0 whatever lies under it.
    telling = ground > 1 if np.mean(ground > 1) > 0.25 else np.abs(ground) > 1
    at_zero, on_terrain = (
        np.mean(np.abs(values[telling]) < 0.3) if telling.any() else 0
        for values in (top, top - ground)
    )
    is_below = np.mean(top < ground - 2)
    # A model of buildings or trees alone may have no data at all on open ground.
    is_low = is_below > 0.5 and top.min() > -1 and np.percentile(top, 10) < np.median(ground) / 5
    is_likely = at_zero > 0.05 or is_low or raster.is_above_ground
    if is_likely and on_terrain < max(0.03, at_zero / 8):
        raster.origin.warn(
            "it holds heights above the ground and not elevations, so it was added to the terrain."
        )
        return np.add(surface, terrain, out=surface)
    if is_below > 0.1 or (top - ground).min() > 2:
        where = "below the terrain in many places" if is_below else "above the terrain everywhere"
        raster.origin.warn(
            f"it lies {where}. The two may be swapped, or differ in their unit or vertical datum."
        )
    return surface


def resample(raster: Elevation, grid: Grid, *, sheer: bool) -> Floats:
    """The raster at the grid's cell centres, interpolated except across walls and gaps."""
    v, u = _outline_in(raster, grid)
    fineness = math.sqrt(np.ptp(v) * np.ptp(u) / grid.cells)
    stride = max(1, int(fineness / 2))
    first = round(v[0, 0]), round(u[0, 0])
    last = first[0] + grid.rows, first[1] + grid.columns
    is_on_raster = min(first) >= 0 and last[0] <= raster.rows and last[1] <= raster.columns
    corners = [v[0, 0], u[0, 0], v[-1, -1], u[-1, -1]]
    has_same_cells = is_on_raster and np.allclose(corners, first + last, 0, 1e-4)
    # Each window of a point cloud would take a pass over all its points.
    cells = grid.cells if raster.ground else int(_WINDOW_CELLS / max(1.0, fineness / stride) ** 2)
    sampled = blank_sheet(grid.shape, np.float32)
    with raster.reading() as read:
        for rows in grid.bands(cells):
            band, own = grid.band(rows), cut(sampled, rows)
            if has_same_cells:
                own[:] = read(
                    range(first[0], last[0])[rows.start : rows.stop], range(first[1], last[1])
                )
            elif all(window := _window_under(band, raster, stride)):
                source = read(*window)
                side = fineness * source.shape[1] / (window[1].stop - window[1].start)
                _sample(
                    raster,
                    source,
                    window,
                    band,
                    SHEER * grid.width / side if sheer else np.inf,
                    own,
                )
            else:
                own[:] = np.nan
    return sampled


def _in_raster(
    raster: Elevation, grid: Grid, rows: Floats, columns: Floats
) -> tuple[Floats, Floats]:
    """The raster's rows and columns where these of the grid cross."""
    x, y = grid.in_metres(*np.meshgrid(columns, rows))
    if raster.crs and grid.crs and raster.crs != grid.crs:
        x, y = transformer(grid.crs, raster.crs).transform(x, y)
    a, b, c, d, e, f = (~raster.transform)[:6]
    return np.nan_to_num(d * x + e * y + f), np.nan_to_num(a * x + b * y + c)


def _outline_in(raster: Elevation, grid: Grid) -> tuple[Floats, Floats]:
    return _in_raster(raster, grid, np.linspace(0, grid.rows, 17), np.linspace(0, grid.columns, 17))


def _window_under(grid: Grid, raster: Elevation, stride: int) -> tuple[range, range]:
    rows, columns = (
        range(max(0, math.floor(along.min()) - 1), min(end, math.ceil(along.max()) + 1), stride)
        for along, end in zip(_outline_in(raster, grid), (raster.rows, raster.columns), strict=True)
    )
    return rows, columns


def _sample(
    raster: Elevation,
    source: Floats,
    window: tuple[range, range],
    grid: Grid,
    wall: float,
    sampled: Floats,
) -> None:
    """Fill in `sampled` from `source`, which is that window of the raster."""
    down, across = window
    per_row, per_column = (
        size / (span.stop - span.start) for size, span in zip(source.shape, window, strict=True)
    )

    def fill(rows: range) -> None:
        v, u = _in_raster(raster, grid, np.array(rows) + 0.5, np.arange(grid.columns) + 0.5)
        v, u = (v - down.start) * per_row, (u - across.start) * per_column
        cut(sampled, rows)[:] = _interpolate(source, v, u, wall)

    in_parallel(fill, grid.bands(_BLOCK_CELLS))


def _interpolate(source: Floats, v: Floats, u: Floats, wall: float) -> Floats:
    """Bilinear, but the nearest cell where the four around differ by over `wall` or have a gap."""

    def cell(row: Floats, column: Floats) -> Floats:
        rows, columns = source.shape
        at = row.clip(0, rows - 1).astype(int), column.clip(0, columns - 1).astype(int)
        values: Floats = source[at]
        return values

    around = np.array(
        [cell(v + down, u + across) for down in (-0.5, 0.5) for across in (-0.5, 0.5)]
    )
    south, east = (v - 0.5) % 1, (u - 0.5) % 1
    upper, lower = around[::2] * (1 - east) + around[1::2] * east
    value = np.where(np.ptp(around, axis=0) <= wall, upper + (lower - upper) * south, cell(v, u))
    return np.where(
        (v >= 0) & (v <= len(source)) & (u >= 0) & (u <= source.shape[1]), value, np.nan
    )
