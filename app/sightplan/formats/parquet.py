"""Parquet and GeoParquet."""

from __future__ import annotations

import json
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
import shapely

from sightplan.core.arrays import Shapes
from sightplan.core.errors import full_disk_behind
from sightplan.formats.archive import Member, on_disk
from sightplan.formats.format import Format
from sightplan.formats.parquet_geometry import unmark_geometry
from sightplan.formats.source import Origin, Source, quote
from sightplan.formats.wkb import from_wkb
from sightplan.geo.crs import known_crs, vertical_unit

# Before 2.0, polars says so of each geometry column, whose bytes are all that we want.
warnings.filterwarnings("ignore", "Extension type 'geoarrow", UserWarning, __name__)

_FAULTS = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError)
_LON_LAT = "OGC:CRS84"

_Read = tuple[pl.DataFrame, int, dict[str, str]]
"""The rows wanted, the count of all, and the file's metadata."""


def read_parquet(member: Member, origin: Origin) -> Source:
    try:
        with on_disk(member) as path:
            try:
                frame, count, metadata = _read(path, origin)
            except _FAULTS:
                frame, count, metadata = _read_with_geometry_types(path, origin)
        geo = json.loads(metadata.get("geo", "{}"))
        column = geo.get("primary_column") or _wkb_column(frame)
        stated = geo["columns"][column].get("crs", _LON_LAT) if geo else None
        shapes = _shapes(frame[column], origin) if column else None
    except (
        *_FAULTS,
        LookupError,
        TypeError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        if full := full_disk_behind(error):
            raise full from None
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


def _read(path: Path, origin: Origin) -> _Read:
    scan = pl.scan_parquet(path, glob=False, hive_partitioning=False)
    count = scan.select(pl.len()).collect().item()
    origin.check_rows(count)
    frame = (scan if origin.head is None else scan.head(origin.head)).collect()
    with path.open("rb") as stream:
        return frame, count, pl.read_parquet_metadata(stream)


def _read_with_geometry_types(path: Path, origin: Origin) -> _Read:
    with TemporaryDirectory() as folder:
        copy = Path(folder, "table.parquet")
        (column, crs), *_ = unmark_geometry(path, copy).items()
        frame, count, metadata = _read(copy, origin)
    if crs.startswith("projjson:"):
        crs = metadata[crs.removeprefix("projjson:")]
    geo = {"primary_column": column, "columns": {column: {"crs": crs or _LON_LAT}}}
    plain = [c.ext.storage() if isinstance(c.dtype, pl.BaseExtension) else c for c in frame]
    return pl.DataFrame(plain), count, {"geo": json.dumps(geo)} | metadata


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
