"""Telling vehicle traces from other tables, so that nothing shows a vehicle or a fix."""

from __future__ import annotations

import polars as pl

from sightplan.formats.header_row import simplify
from sightplan.formats.source import Source
from sightplan.tables.headers import (
    DATE_HEADERS,
    SHAPEFILE_LETTERS,
    TIME_HEADERS,
    VEHICLE_HEADERS,
    is_cut_from,
)

_COLUMNS_TRIED, _ROWS_TRIED = 200, 100
_WIDE = 10
_VEHICLES = frozenset(map(simplify, VEHICLE_HEADERS)) - {"id"}
_TIMES = frozenset(map(simplify, TIME_HEADERS))
_DATES = frozenset(map(simplify, DATE_HEADERS))
_SURE = frozenset({"polyline", "vehicle", "vehicleid", "taxiid", "plate", "licenseplate"})
_LIKELY = ("veh", "taxi", "trip", "device", "plate", "imei", "driver", "traj")
_CLOCK = r"\d[T ]\d?\d:\d\d|^\d?\d:\d\d:\d\d"
_EPOCH = r"|^1\d{9}(\d{3}|\.\d+)?$"


def looks_like_traces(source: Source) -> bool:
    """Times, beside a vehicle or in a narrow table that has no value or cost."""
    names = source.names[:_COLUMNS_TRIED]
    headers = set(map(simplify, names))
    if source.tracks is not None or headers & _SURE:
        return True
    has_vehicle = _has_vehicle(source)
    if not has_vehicle and (len(headers) > _WIDE or headers & {"value", "weight", "cost"}):
        return False
    if any(
        simplify(name) in _TIMES
        or simplify(name).endswith(("time", "timestamp"))
        or any(is_cut_from(name, time) for time in TIME_HEADERS)
        for name in names
    ) or (has_vehicle and headers & _DATES):
        return True
    has_header = list(names[:2]) != ["0", "1"]
    clock = _CLOCK + (_EPOCH if has_vehicle or not has_header or headers & _DATES else "")
    for name in names:
        cells = source.cells(name).head(_ROWS_TRIED)
        if cells.dtype in (pl.String, pl.Datetime, pl.Int64):
            text = cells.cast(pl.String)
            if (text.str.contains(clock) & ~text.str.contains("[T ]00:00:00")).any():
                return True
    return False


def _has_vehicle(source: Source) -> bool:
    """An `id`, or in a wide table an `asset_id` or a `unit`, is a vehicle's only if it repeats."""
    for name in source.names[:_COLUMNS_TRIED]:
        header = simplify(name)
        is_usual = header in _VEHICLES or (
            len(name) == SHAPEFILE_LETTERS and any(is_cut_from(name, v) for v in VEHICLE_HEADERS)
        )
        if header.startswith(_LIKELY) or (is_usual and len(source.names) <= _WIDE):
            return True
        if (is_usual or header == "id") and source.cells(name).n_unique() <= source.count / 2:
            return True
    return False
