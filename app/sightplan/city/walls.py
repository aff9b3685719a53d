"""The walls and roofs that a surface alone gives away."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np
from scipy import ndimage

from sightplan.city.grid import Grid
from sightplan.city.sheets import blank_sheet
from sightplan.core.arrays import Bools, Floats
from sightplan.core.parallel import in_parallel

SHEER = 1.5
"""In a surface, a rise of more than this many cell sides between neighbours is a wall."""

_STEP = 1.0
"""A rise of up to this many cell sides still joins two cells into one piece of roof or ground."""
_LARGEST_ROOF = 100_000
"""Square metres."""
_TILE, _MARGIN = 2048, 500.0
"""The cells along a tile's side, and the metres round it that are looked at too."""


def above_drops(surface: Floats, grid: Grid) -> Bools:
    """The cells at the top of a wall."""
    is_top = np.zeros(surface.shape, dtype=bool)
    south, east = np.diff(surface, axis=0), np.diff(surface, axis=1)
    is_top[1:] |= south > SHEER * grid.height
    is_top[:-1] |= south < -SHEER * grid.height
    is_top[:, 1:] |= east > SHEER * grid.width
    is_top[:, :-1] |= east < -SHEER * grid.width
    return is_top


def raised_cells(surface: Floats, grid: Grid) -> Bools:
    """A guess at roofs and trees: smooth pieces of surface whose rims are largely drops."""
    raised, margin = blank_sheet(grid.shape, bool), min(_TILE, int(_MARGIN / grid.width) + 1)

    def judge(corner: tuple[int, ...]) -> None:
        top, left = (max(0, at - margin) for at in corner)
        row, column = corner
        part = surface[top : row + _TILE + margin, left : column + _TILE + margin]
        found = _raised(part, replace(grid, rows=len(part), columns=part.shape[1]))
        raised[row:, column:][:_TILE, :_TILE] = found[row - top :, column - left :][:_TILE, :_TILE]

    in_parallel(judge, itertools.product(*(range(0, side, _TILE) for side in grid.shape)))
    return raised


def _raised(surface: Floats, grid: Grid) -> Bools:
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
