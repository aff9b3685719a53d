"""Telling vehicle traces from other tables, so that no message shows a vehicle's id."""

from __future__ import annotations

import polars as pl

from sightplan.formats.source import Source
from sightplan.tables.headers import simplify

_COLUMNS_TRIED = 200
_VEHICLE_WORDS = ("vehicle", "veh", "taxi", "trip", "device", "plate", "imei", "driver", "traj")
_TIME_WORDS = ("time", "timestamp", "datetime", "ts", "t", "epoch")


def looks_like_traces(source: Source) -> bool:
    """Times of day, beside a vehicle or in a narrow table that has no value or cost."""
    headers = set(map(simplify, source.names))
    if headers & {"polyline", "vehicle", "vehicleid", "taxiid", "plate", "licenseplate"}:
        return True
    has_vehicle = any(header.startswith(_VEHICLE_WORDS) for header in headers)
    if not has_vehicle and (len(headers) > 10 or headers & {"value", "weight", "cost"}):
        return False
    if any(header in _TIME_WORDS or header.endswith(_TIME_WORDS[:2]) for header in headers):
        return True
    has_header = list(source.names[:2]) != ["0", "1"]
    clock = r"\d[T ]\d?\d:\d\d" + ("" if has_header else r"|^1\d{9}(\d{3}|\.\d+)?$")
    for name in source.names[:_COLUMNS_TRIED]:
        cells = source.cells(name).head(100)
        if cells.dtype in (pl.String, pl.Datetime):
            text = cells.cast(pl.String)
            if (text.str.contains(clock) & ~text.str.contains("[T ]00:00:00")).any():
                return True
    return False
