"""Parquet and GeoParquet."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl
import shapely

from sightplan.core.arrays import Shapes
from sightplan.formats.archive import Member, on_disk
from sightplan.formats.format import Format
from sightplan.formats.source import Origin, Source, quote
from sightplan.formats.wkb import from_wkb
from sightplan.geo.crs import known_crs, vertical_unit

_FAULTS = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError)
_LON_LAT = "OGC:CRS84"

_Read = tuple[pl.DataFrame, int, Mapping[str, Any]]
"""The rows wanted, the count of all, and GeoParquet's description of the geometry."""


def read_parquet(member: Member, origin: Origin) -> Source:
    try:
        with on_disk(member) as path:
            try:
                frame, count, geo = _with_polars(path, origin)
            except _FAULTS:
                frame, count, geo = _with_arrow(path, origin)
        column = geo.get("primary_column") or _wkb_column(frame)
        stated = geo["columns"][column].get("crs", _LON_LAT) if geo else None
        shapes = _shapes(frame[column], origin) if column else None
    except (*_FAULTS, LookupError, TypeError, AttributeError, NotImplementedError):
        raise origin.error("the Parquet file is damaged. Export it again.") from None
    stated = json.dumps(stated) if isinstance(stated, dict) else str(stated or "")
    crs = known_crs(stated.removeprefix("srid:"))
    if stated and not (crs or origin.options.crs):
        raise origin.error(f"its coordinate system {quote(stated)} is not known. Set `crs`.")
    return Source.of_frame(
        "parquet",
        frame.drop(column or []),
        shapes=shapes,
        crs=crs,
        height_unit=vertical_unit(stated),
        details={"rows": count},
    )


def _with_polars(path: Path, origin: Origin) -> _Read:
    scan = pl.scan_parquet(path, glob=False, hive_partitioning=False)
    count = scan.select(pl.len()).collect().item()
    origin.check_rows(count)
    frame = (scan if origin.head is None else scan.head(origin.head)).collect()
    with path.open("rb") as stream:
        return frame, count, json.loads(pl.read_parquet_metadata(stream).get("geo", "{}"))


def _with_arrow(path: Path, origin: Origin) -> _Read:
    """polars cannot open a file that has a column of Parquet's own GEOMETRY type."""
    import pyarrow
    import pyarrow.parquet

    with path.open("rb") as stream:
        file = pyarrow.parquet.ParquetFile(stream, arrow_extensions_enabled=False)
        count = file.metadata.num_rows
        origin.check_rows(count)
        table = next(file.iter_batches(origin.head)) if origin.head and count else file.read()
    geo = json.loads((file.metadata.metadata or {}).get(b"geo", "{}"))
    for column in file.schema:
        kind = json.loads(column.logical_type.to_json())
        if not geo and kind["Type"] in ("Geometry", "Geography"):
            crs = kind.get("crs") or _LON_LAT
            if str(crs).startswith("projjson:"):
                crs = file.metadata.metadata[crs.partition(":")[2].encode()].decode()
            geo = {"primary_column": column.name, "columns": {column.name: {"crs": crs}}}
    # Without their metadata, GeoArrow's columns are the plain bytes that they hold.
    plain = pyarrow.table(table.columns, names=table.schema.names)
    return pl.DataFrame(plain), count, geo


def _wkb_column(frame: pl.DataFrame) -> str | None:
    """The first column of bytes that are geometries, in a file that does not say so."""
    for cells in frame.select(pl.col(pl.Binary)):
        first = cells.drop_nulls().head(5).to_numpy()
        if not shapely.is_missing(from_wkb(first)).all():
            return cells.name
    return None


def _shapes(cells: pl.Series, origin: Origin) -> Shapes:
    if isinstance(cells.dtype, pl.BaseExtension):
        cells = cells.ext.storage()
    if cells.dtype != pl.Binary:
        raise origin.error("its geometry is in GeoArrow's own encoding. Export it with WKB.")
    shapes = from_wkb(cells.to_numpy())
    for row in (cells.is_not_null() & pl.Series(shapely.is_missing(shapes))).arg_true()[:1]:
        raise origin.row_error(row, None, "its geometry is not valid WKB, or has true curves.")
    return shapes


PARQUET = Format(
    "parquet",
    "Parquet",
    lambda head: head.data.startswith(b"PAR1"),
    (".parquet", ".geoparquet"),
    table=read_parquet,
)
