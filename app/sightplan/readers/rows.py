"""A table once it is read and checked."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sightplan.arrays import Shapes
from sightplan.errors import InvalidInput
from sightplan.geo.positions import Positions


@dataclass(frozen=True)
class Rows:
    """`frame` has `id` (if the spec has ids) and every column of the spec, defaults filled in.

    Text is String, numbers Float64, flags Boolean, times Datetime in UTC.
    """

    frame: pl.DataFrame
    given: frozenset[str]
    """The columns that the user's table really had."""
    positions: Positions
    """One point a row, NaN where there is none. Its `crs` is also that of `shapes`."""
    shapes: Shapes | None
    pointer: str
    inline: bool = True

    def __len__(self) -> int:
        return len(self.positions)

    def array(self, column: str) -> NDArray[Any]:
        """A writable, contiguous copy of a column; a missing number is NaN."""
        return np.array(self.frame[column].to_numpy(), order="C")

    def error(self, row: int, column: str, message: str) -> InvalidInput:
        """An error that names this table, the row and its id."""
        name = self.pointer.rpartition("/")[2]
        known_as = f" (id {self.frame['id'][int(row)]!r})" if "id" in self.frame.columns else ""
        pointer = f"{self.pointer}/{row}/{column}" if self.inline else self.pointer
        return InvalidInput.at(pointer, f"{name}, row {row}{known_as}: {message}")
