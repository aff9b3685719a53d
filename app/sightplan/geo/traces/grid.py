"""Square blocks, anchored at multiples of their size."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import shapely

from sightplan.core.arrays import Ints, Shapes
from sightplan.core.crs import LON_LAT
from sightplan.geo.positions import Positions, reproject

_HALF = 2**31
_NOWHERE = -(2**63)


def block_keys(column: Ints, row: Ints) -> Ints:
    """One number a block, which sorts from west to east and then from south to north."""
    return (column.astype(np.int64) << 32) + (row.astype(np.int64) + _HALF)


def _column_and_row(keys: Ints) -> tuple[Ints, Ints]:
    return keys >> 32, (keys & (2 * _HALF - 1)) - _HALF


def _key_of(block_id: str) -> int:
    try:
        column, row = map(int, block_id.split("_"))
    except ValueError:
        return _NOWHERE
    return (column << 32) + row + _HALF if max(abs(column), abs(row)) < _HALF else _NOWHERE


@dataclass(frozen=True)
class BlockGrid:
    size: float
    crs: str | None
    noun: ClassVar[str] = "block"

    def ids(self, keys: Ints) -> list[str]:
        """Such as `8843_88412`. They hold for any data on the same grid."""
        column, row = _column_and_row(keys)
        return [f"{c}_{r}" for c, r in zip(column.tolist(), row.tolist(), strict=True)]

    def keys_of(self, ids: Sequence[str]) -> Ints:
        return np.array([_key_of(name) for name in ids], dtype=np.int64)

    def columns(self, keys: Ints) -> dict[str, Any]:
        return {}

    def keys_at(self, positions: Positions) -> Ints:
        """The blocks that hold these points. One too far off to number goes to the grid's rim."""
        placed = positions.to(self.crs)
        column, row = (
            np.clip(np.nan_to_num(np.floor(axis / self.size)), 1 - _HALF, _HALF - 1)
            for axis in (placed.x, placed.y)
        )
        return block_keys(column, row)

    def centres(self, keys: Ints) -> Positions:
        column, row = _column_and_row(keys)
        return Positions((column + 0.5) * self.size, (row + 0.5) * self.size, self.crs)

    def shapes(self, keys: Ints) -> Shapes:
        """Geometry for a map layer."""
        column, row = _column_and_row(keys)
        corners = (edge * self.size for edge in (column, row, column + 1, row + 1))
        return reproject(shapely.box(*corners), self.crs, LON_LAT)
