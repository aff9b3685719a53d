"""Outputs as stored bytes, and back.

Records and layers are Parquet; a layer adds its geometry as WKB and each feature's bounds. A
raster is its GeoTIFF followed by its PNG. An object is JSON. `about` holds the rest.
"""

from __future__ import annotations

import io
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
import shapely

from sightplan.arrays import Bools
from sightplan.outputs import Layer, Output, Raster, Records

_GEOMETRY = "$geometry"
_NUMBER = "$number"
_BOUNDS = ("$west", "$south", "$east", "$north")


def pack(output: Output) -> dict[str, Any]:
    """`kind`, `size` (rows, where it has them), `about` and `data`."""
    about: dict[str, Any] = {}
    if isinstance(output, Layer):
        bounds = shapely.bounds(output.geometry).reshape(-1, 4)
        known = bounds[np.isfinite(bounds).all(axis=1)]
        box = [*known[:, :2].min(axis=0), *known[:, 2:].max(axis=0)] if len(known) else None
        about = {"georeferenced": output.georeferenced, "bbox": box}
        rows = output.rows.with_columns(
            pl.Series(_GEOMETRY, shapely.to_wkb(output.geometry).tolist(), dtype=pl.Binary),
            *(pl.Series(name, bounds[:, i], nan_to_null=True) for i, name in enumerate(_BOUNDS)),
        )
        kind, size, data = "layer", len(rows), _parquet(rows)
    elif isinstance(output, Records):
        kind, size, data = "records", len(output.rows), _parquet(output.rows)
    elif isinstance(output, Raster):
        about = {"corners": output.corners, "geotiff_bytes": len(output.geotiff)}
        kind, size, data = "raster", 1, output.geotiff + output.png
    else:
        kind, size, data = "object", 1, json.dumps(output, allow_nan=False).encode()
    return {"kind": kind, "size": size, "about": about, "data": data}


def unpack(stored: Mapping[Any, Any]) -> Output:
    data, about = stored["data"], stored["about"]
    if stored["kind"] == "layer":
        return _to_layer(pl.read_parquet(data), about)
    if stored["kind"] == "records":
        return Records(pl.read_parquet(data))
    if stored["kind"] == "raster":
        split = about["geotiff_bytes"]
        return Raster(data[:split], data[split:], about["corners"])
    found: dict[str, Any] = json.loads(data)
    return found


def features_page(
    stored: Mapping[Any, Any], offset: int, limit: int, box: Sequence[float] | None
) -> tuple[Layer, list[int], int]:
    """Part of a stored layer: the features, their numbers from 1, and how many meet `box`."""
    rows = pl.read_parquet(stored["data"]).with_row_index(_NUMBER, offset=1)
    if box is not None:
        rows = rows.filter(_meets(rows, *box))
    shown = rows.slice(offset, limit)
    return _to_layer(shown.drop(_NUMBER), stored["about"]), shown[_NUMBER].to_list(), len(rows)


def _meets(rows: pl.DataFrame, west: float, south: float, east: float, north: float) -> Bools:
    if west > east:  # across the 180th meridian
        return _meets(rows, west, south, max(west, 180), north) | _meets(
            rows, min(east, -180), south, east, north
        )
    left, bottom, right, top = (rows[name].to_numpy() for name in _BOUNDS)
    inside: Bools = (left >= west) & (right <= east) & (bottom >= south) & (top <= north)
    edge = np.flatnonzero(
        (left <= east) & (right >= west) & (bottom <= north) & (top >= south) & ~inside
    )
    shapes = shapely.from_wkb(np.array(rows[_GEOMETRY].gather(edge).to_list(), dtype=object))
    inside[edge] = shapely.intersects(shapes, shapely.box(west, south, east, north))
    return inside


def _to_layer(rows: pl.DataFrame, about: Mapping[str, Any]) -> Layer:
    geometry = shapely.from_wkb(np.array(rows[_GEOMETRY].to_list(), dtype=object))
    return Layer(rows.drop(_GEOMETRY, *_BOUNDS), geometry, about["georeferenced"])


def _parquet(rows: pl.DataFrame) -> bytes:
    stream = io.BytesIO()
    rows.write_parquet(stream, compression="zstd", compression_level=1, statistics=False)
    return stream.getvalue()
