"""Coordinate systems: naming them, and finding one in which lengths are true."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from sightplan.geo.positions import LON_LAT, Positions, transformer

if TYPE_CHECKING:
    from pyproj import CRS, Geod

_SCALE_TOLERANCE = 1e-3
_LON_LAT_NAMES = re.compile(r"(epsg:)?4326|wgs ?84|(.*[:/])?crs:?84", re.IGNORECASE)
# PROJ would also match any other text loosely against names, and open files that a string names.
_DEFINITION = re.compile(r"\w+:[\w.:+]+$|https?://www\.opengis\.net/|\+proj=[^/\\]*$|\w+\s*\[|\{")


@lru_cache(maxsize=256)
def parse_crs(text: str) -> str:
    """The horizontal system that `text` names, as AUTHORITY:CODE if it has one, else as WKT."""
    text = re.sub(r"(?i)^(epsg[: ]*)?(?=\d+$)", "EPSG:", text.strip())
    if _LON_LAT_NAMES.fullmatch(text):
        return LON_LAT
    from pyproj import CRS
    from pyproj.exceptions import ProjError

    try:
        if _DEFINITION.match(text):
            crs = CRS.from_user_input(text).to_2d()
            if crs.equals(LON_LAT, ignore_axis_order=True):
                return LON_LAT
            if crs.is_geographic or crs.is_projected:
                code = crs.to_authority(min_confidence=90)
                name = ":".join(code) if code else crs.to_wkt()
                transformer(name, LON_LAT)
                return name
    except (ProjError, ValueError, TypeError, RecursionError):
        pass
    raise ValueError(f"{text[:60]!r} is not a known coordinate system. Give one such as EPSG:2154")


def is_geographic(crs: str) -> bool:
    return crs == LON_LAT or _system(crs).is_geographic


def height_unit(crs: str) -> float:
    """The metres in the unit of the CRS's plane, which heights beside it usually share."""
    return 1.0 if is_geographic(crs) else float(_system(crs).axis_info[0].unit_conversion_factor)


def metres_per_unit(positions: Positions) -> float | None:
    """The length of the CRS's unit, if lengths on its plane are true to 0.1% at these points."""
    if positions.crs is None or is_geographic(positions.crs):
        return None
    unit = height_unit(positions.crs)
    x, y = positions.x[positions.known], positions.y[positions.known]
    if not len(x):
        return unit
    probes = np.array([x.argmin(), x.argmax(), y.argmin(), y.argmax(), len(x) // 2])
    start = Positions(x[probes], y[probes], positions.crs)
    here, step = start.to(LON_LAT), 100 / unit
    for east, north in ((step, 0), (0, step)):
        there = Positions(start.x + east, start.y + north, start.crs).to(LON_LAT)
        metres = ellipsoid().inv(here.x, here.y, there.x, there.y)[2]
        if not (np.abs(metres / 100 - 1) <= _SCALE_TOLERANCE).all():
            return None
    return unit


def metric_crs(positions: Positions) -> str | None:
    """A projected CRS in true metres here: the points' own if it is one, else their UTM zone.

    None on a plain plane.
    """
    if positions.crs is None or metres_per_unit(positions) == 1:
        return positions.crs
    some = positions.take(np.flatnonzero(positions.known)[:: 1 + len(positions) // 1000])
    lon, lat = centre(some.to(LON_LAT))
    if not -80 <= lat <= 84:
        return "EPSG:32661" if lat > 0 else "EPSG:32761"
    return f"EPSG:{(32601 if lat >= 0 else 32701) + int((lon + 180) // 6) % 60}"


def centre(positions: Positions) -> tuple[float, float]:
    """The median of points in lon/lat, also across the 180th meridian."""
    lon, lat = np.radians(positions.x[positions.known]), positions.y[positions.known]
    if not len(lon):
        return 0.0, 0.0
    middle = np.arctan2(np.median(np.sin(lon)), np.median(np.cos(lon)))
    return float(np.degrees(middle)), float(np.median(lat))


@lru_cache(maxsize=1)
def ellipsoid() -> Geod:
    from pyproj import Geod

    return Geod(ellps="WGS84")


@lru_cache(maxsize=64)
def _system(crs: str) -> CRS:
    from pyproj import CRS

    return CRS.from_user_input(crs)
