"""Some cells of a grid, kept as stretches along its rows so that no array spans the grid."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sightplan.city.grid import Grid
from sightplan.core.arrays import Bools, Ints
from sightplan.core.parallel import in_parallel


class Cells(NamedTuple):
    """They are numbered row by row. Row r has `stretches[start[r]:start[r + 1]]`."""

    start: Ints
    stretches: Ints
    """Rows (first column, last column + 1, number of the first cell)."""
    size: int

    @classmethod
    def where(cls, grid: Grid, mask: Callable[[range], Bools]) -> Cells:
        """`mask` gives the wanted cells in some rows. It is called on all cores."""

        def stretches(rows: range) -> Ints:
            edges = np.flatnonzero(np.diff(mask(rows), prepend=False, append=False))
            return edges + rows.start * (grid.columns + 1)

        edges = np.concatenate(in_parallel(stretches, grid.bands())).reshape(-1, 2)
        row, columns = np.divmod(edges, grid.columns + 1)
        before = np.append(0, np.cumsum(columns[:, 1] - columns[:, 0]))
        start = np.searchsorted(row[:, 0], np.arange(grid.rows + 1))
        return cls(start, np.column_stack([columns, before[:-1]]).astype(np.int32), int(before[-1]))

    def places(self, numbers: Ints) -> tuple[Ints, Ints]:
        """The row and the column of each of these cells."""
        stretch = np.searchsorted(self.stretches[:, 2], numbers.astype(np.int32), "right") - 1
        columns = numbers + (self.stretches[:, 0] - self.stretches[:, 2])[stretch]
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))[stretch], columns

    def spread(self, values: NDArray[Any], grid: Grid, rows: range) -> NDArray[Any]:
        """Some rows of the grid, with a value for each of these cells and 0 for the others."""
        mask, spread = self.mask(grid, rows), np.zeros((len(rows), grid.columns), values.dtype)
        first = int(self.stretches[self.start[rows.start] :][:1, 2].sum())
        spread[mask] = values[first : first + np.count_nonzero(mask)]
        return spread

    def mask(self, grid: Grid, rows: range) -> Bools:
        """These cells, in some rows of their grid."""
        start = self.start[rows.start : rows.stop + 1]
        offsets = np.repeat(np.arange(len(rows)) * grid.columns, np.diff(start))
        edges = (self.stretches[start[0] : start[-1], :2] + offsets[:, None]).ravel()
        lengths = np.diff(edges, prepend=0, append=len(rows) * grid.columns)
        return np.repeat(np.arange(len(lengths)) % 2 == 1, lengths).reshape(len(rows), -1)
