"""Elevation rasters on the working grid, and the roofs that a surface alone gives away."""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage

from sightplan.arrays import Bools, Floats
from sightplan.city.grid import Grid
from sightplan.city.survey import Survey
from sightplan.formats.rasters import Elevation
from sightplan.geo.positions import transformer

SHEER = 1.5
"""In a surface, a rise of more than this many cell sides between neighbours is a wall."""

_BLOCK_CELLS = 1_000_000
_STEP = 1.0
"""A rise of up to this many cell sides still joins two cells into one piece of roof or ground."""
_LARGEST_ROOF = 100_000
"""Square metres."""


def elevations(survey: Survey, grid: Grid) -> tuple[Floats, Floats | None]:
    """What footprints stand on (the surface, else the terrain, else 0), and the terrain."""
    source = survey.terrain or (survey.surface and survey.surface.bare())
    terrain = resample(source, grid, sheer=False) if source else None
    if source and source.ground and terrain is not None and np.isnan(terrain).all():
        if survey.terrain:
            raise source.origin.error(
                "the point cloud has no points here that are classified as ground (class 2). "
                "Classify it, or give it as `surface` alone."
            )
        terrain = None
    floor = np.broadcast_to(np.float32(0), grid.shape) if terrain is None else terrain
    if survey.surface:
        surface = _on_the_ground(
            resample(survey.surface, grid, sheer=True), terrain, survey.surface
        )
        floor = surface if terrain is None else np.where(np.isnan(surface), terrain, surface)
    if (raster := survey.surface or survey.terrain) and np.isnan(floor).all():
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
        return surface + terrain
    if is_below > 0.1 or (top - ground).min() > 2:
        where = "below the terrain in many places" if is_below else "above the terrain everywhere"
        raster.origin.warn(
            f"it lies {where}. The two may be swapped, or differ in their unit or vertical datum."
        )
    return surface


def resample(raster: Elevation, grid: Grid, *, sheer: bool) -> Floats:
    """The raster at the grid's cell centres, interpolated except across walls and gaps."""

    def in_raster(rows: Floats, columns: Floats) -> tuple[Floats, Floats]:
        x, y = grid.in_metres(*np.meshgrid(columns, rows))
        if raster.crs and grid.crs and raster.crs != grid.crs:
            x, y = transformer(grid.crs, raster.crs).transform(x, y)
        a, b, c, d, e, f = (~raster.transform)[:6]
        return np.nan_to_num(d * x + e * y + f), np.nan_to_num(a * x + b * y + c)

    v, u = in_raster(np.linspace(0, grid.rows, 17), np.linspace(0, grid.columns, 17))
    top, bottom = max(0, math.floor(v.min()) - 1), min(raster.rows, math.ceil(v.max()) + 1)
    left, right = max(0, math.floor(u.min()) - 1), min(raster.columns, math.ceil(u.max()) + 1)
    sampled = np.full(grid.shape, np.nan, np.float32)
    if top >= bottom or left >= right:
        return sampled
    first = round(v[0, 0]), round(u[0, 0])
    last = first[0] + grid.rows, first[1] + grid.columns
    same_cells = np.allclose([v[0, 0], u[0, 0], v[-1, -1], u[-1, -1]], first + last, 0, 1e-4)
    if same_cells and min(first) >= 0 and last[0] <= raster.rows and last[1] <= raster.columns:
        return raster.read(range(first[0], last[0]), range(first[1], last[1]))

    fineness = math.sqrt(np.ptp(v) * np.ptp(u) / grid.cells)
    stride = max(1, int(fineness / 2))
    source = raster.read(range(top, bottom, stride), range(left, right, stride))
    per_row, per_column = len(source) / (bottom - top), source.shape[1] / (right - left)
    wall = SHEER * grid.width / (fineness * per_column) if sheer else np.inf
    block = max(1, _BLOCK_CELLS // grid.columns)
    for start in range(0, grid.rows, block):
        rows = np.arange(start, min(start + block, grid.rows))
        v, u = in_raster(rows + 0.5, np.arange(grid.columns) + 0.5)
        sampled[rows] = _interpolate(source, (v - top) * per_row, (u - left) * per_column, wall)
    return sampled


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


def raised_cells(surface: Floats, grid: Grid) -> Bools:
    """A guess at roofs and trees: smooth pieces of surface whose rims are largely drops."""
    south, east = np.diff(surface, axis=0), np.diff(surface, axis=1)
    joined = np.zeros((2 * grid.rows - 1, 2 * grid.columns - 1), dtype=bool)
    joined[::2, ::2] = True
    joined[1::2, ::2] = abs(south) <= _STEP * grid.height
    joined[::2, 1::2] = abs(east) <= _STEP * grid.width
    labels, count = ndimage.label(joined)
    piece = labels[::2, ::2]
    drops, rises = np.zeros(count + 1), np.zeros(count + 1)
    for step, one, other in ((south, piece[:-1], piece[1:]), (east, piece[:, :-1], piece[:, 1:])):
        rim = (one != other) & ~np.isnan(step)
        up = step[rim] > 0
        drops += np.bincount(np.where(up, other[rim], one[rim]), minlength=count + 1)
        rises += np.bincount(np.where(up, one[rim], other[rim]), minlength=count + 1)
    area = np.bincount(piece.ravel(), minlength=count + 1) * grid.cell_area
    raised: Bools = ((3 * drops > rises) & (area <= _LARGEST_ROOF))[piece]
    return raised
