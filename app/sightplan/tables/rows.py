"""A table once it is read and checked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sightplan.core.arrays import Shapes
from sightplan.core.errors import InvalidInput
from sightplan.formats.source import Origin
from sightplan.geo.positions import Positions


@dataclass(frozen=True)
class Rows:
    """`frame` has `id` (if the spec has ids) and every column of the spec, defaults filled in.

    Text is String, numbers Float64, flags Boolean, times Datetime in UTC.
    """

    frame: pl.DataFrame
    columns: Mapping[str, str]
    """For each field that the user's table really had, the column that it came from."""
    positions: Positions
    """One point a row, NaN where there is none. Its `crs` is also that of `shapes`."""
    shapes: Shapes | None
    origin: Origin

    @property
    def given(self) -> frozenset[str]:
        return frozenset(self.columns)

    @property
    def inline(self) -> bool:
        return self.origin.form != "file"

    def __len__(self) -> int:
        return len(self.positions)

    def array(self, column: str) -> NDArray[Any]:
        """A writable, contiguous copy of a column; a missing number is NaN."""
        return np.array(self.frame[column].to_numpy(), order="C")

    def error(self, row: int, column: str | None, message: str) -> InvalidInput:
        """An error that names this table, the row and its id."""
        ids = self.frame.get_column("id", default=None)
        return self.origin.row_error(row, column, message, ids)

    def located(self) -> Rows:
        """Without a file's rows that have no position, such as incidents never geocoded."""
        known = self.positions.known
        if self.inline or known.all() or not known.any():
            return self
        cause = " Is one of the position's columns mostly blank?" if known.mean() < 0.5 else ""
        self.origin.warn(
            f"{(~known).sum():,} of {len(self):,} rows are left out for want of a position.{cause}"
        )
        shapes = None if self.shapes is None else self.shapes[known]
        frame, origin = (
            self.frame.filter(known) if self.frame.width else self.frame,
            self.origin.keeping(known),
        )
        return Rows(frame, self.columns, self.positions.take(known), shapes, origin)

    def require_positions(self, purpose: str) -> None:
        """Refuse a row that has no position. `purpose` is what needs one, such as "a radius"."""
        missing = np.flatnonzero(~self.positions.known)
        if len(missing) == len(self) > 0:
            raise self.origin.error(
                f"no row has a position, which {purpose} needs. Give lon and lat, x and y or a "
                "geometry; in a file, `columns` can say which columns they are."
            )
        if len(missing):
            others = f" So do {len(missing) - 1:,} more rows." if len(missing) > 1 else ""
            message = (
                f"it lacks a position, which {purpose} needs.{others} Add it or remove the row."
            )
            raise self.error(missing[0], None, message)
