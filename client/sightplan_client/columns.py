"""A column from pandas to polars and back. polars's own conversions need pyarrow, of 170 MB."""

from __future__ import annotations

import sys
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import polars as pl


def holds_shapes(column: Any) -> bool:
    if column.dtype.name == "geometry":
        return True
    shapely = sys.modules.get("shapely")  # Nothing is a shape until that has been imported.
    first = column.dropna().head(1).to_numpy(object)
    return shapely is not None and bool(shapely.is_geometry(first).any())


def from_pandas(column: Any) -> pl.Series:
    """Cells of no one type, such as text among numbers, become text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if column.dtype == object and not pd.api.types.infer_dtype(column).startswith("integer"):
        column = column.infer_objects()
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        times = from_pandas(column.dt.tz_convert(None)).dt.replace_time_zone("UTC")
        with suppress(pl.exceptions.PolarsError):  # A bare offset has no name, and stays UTC.
            times = times.dt.convert_time_zone(str(column.dt.tz))
        return times
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufmM":
        if column.dtype.name.endswith("[s]"):
            column = column.dt.as_unit("ms")
        return pl.Series(column.to_numpy(), nan_to_null=True)
    cells = column.to_numpy(object, copy=True)
    cells[column.isna().to_numpy()] = None
    if pd.api.types.infer_dtype(cells) not in ("mixed-integer", "unknown-array"):
        with suppress(TypeError, ValueError, OverflowError, pl.exceptions.PolarsError):
            typed = _typed(cells)
            is_kept = typed.null_count() == column.isna().sum()
            if is_kept and typed.dtype not in (pl.Object, pl.Null, pl.Int128):
                return typed
    return pl.Series([None if cell is None else str(cell) for cell in cells], dtype=pl.String)


def _typed(cells: Any) -> pl.Series:
    first = next((cell for cell in cells if cell is not None), None)
    if not isinstance(first, list | tuple | set | dict | np.ndarray):
        return pl.Series(cells.tolist())
    # polars would take the type of the first row for that of all.
    rows = [{"cell": _plain(cell)} for cell in cells]
    return pl.DataFrame(rows, infer_schema_length=None).to_series()


def _plain(cell: Any) -> Any:
    if isinstance(cell, np.ndarray):
        cell = cell.tolist()
    return [_plain(member) for member in cell] if isinstance(cell, list | tuple | set) else cell


def to_pandas(column: pl.Series) -> Any:
    """As pyarrow has it: a list is an array, and whole numbers with gaps are floats."""
    if column.dtype.is_nested() or column.dtype == pl.Object:
        cells = (_as_arrays(cell, column.dtype) for cell in column.to_list())
        return pd.Series(np.fromiter(cells, object, len(column)), dtype=object)
    if column.dtype == pl.Null:
        return pd.Series([None] * len(column), dtype=object)
    if isinstance(column.dtype, pl.Datetime) and (zone := column.dtype.time_zone):
        return pd.Series(column.to_numpy()).dt.tz_localize("UTC").dt.tz_convert(zone)
    return pd.Series(column.to_numpy(writable=True))


def _as_arrays(cell: Any, dtype: Any) -> Any:
    if cell is not None and isinstance(dtype, pl.Struct):
        return {field.name: _as_arrays(cell[field.name], field.dtype) for field in dtype.fields}
    if cell is None or not isinstance(dtype, pl.List | pl.Array):
        return cell
    if dtype.inner.is_numeric() or dtype.inner == pl.Boolean:
        return pl.Series(cell, dtype=dtype.inner).to_numpy(writable=True)
    return np.fromiter((_as_arrays(member, dtype.inner) for member in cell), object, len(cell))
