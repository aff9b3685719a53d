"""Parquet and GeoParquet."""

from __future__ import annotations

import json
from pathlib import Path

import polars as pl
import shapely

from sightplan.formats.source import Origin, Source
from sightplan.geo.crs import parse_crs


def read_parquet(path: Path, origin: Origin) -> Source:
    try:
        scan = pl.scan_parquet(path, glob=False, hive_partitioning=False)
        count = scan.select(pl.len()).collect().item()
        origin.check_rows(count)
        frame = (scan if origin.head is None else scan.head(origin.head)).collect()
        with path.open("rb") as stream:
            geo = json.loads(pl.read_parquet_metadata(stream).get("geo", "{}"))
        details = {"rows": count}
        if not geo:
            return Source.of_frame("parquet", frame, details=details)
        column = geo["primary_column"]
        shapes = shapely.from_wkb(frame[column].to_numpy())
        stated = geo["columns"][column].get("crs", "OGC:CRS84")
        crs = stated and parse_crs(stated if isinstance(stated, str) else json.dumps(stated))
    except (
        pl.exceptions.PolarsError,
        pl.exceptions.PanicException,
        shapely.errors.ShapelyError,
        OSError,
        ValueError,
        LookupError,
        TypeError,
    ):
        raise origin.error("the Parquet file is damaged, or its geometry is not WKB.") from None
    return Source.of_frame("parquet", frame.drop(column), shapes=shapes, crs=crs, details=details)
