"""The names of coordinate systems, as any request or file may state one."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyproj import Transformer

LON_LAT = "EPSG:4326"
LON_LAT_NAMES = re.compile(r"(epsg:)?4326|wgs ?84|(.*[:/])?crs:?84", re.IGNORECASE)
# PROJ would also match any other text loosely against names, and open files that a string names.
DEFINITION = re.compile(r"\w+:[\w.:+]+$|https?://www\.opengis\.net/|\+proj=[^/\\]*$|\w+\s*\[|\{")


@lru_cache(maxsize=256)
def parse_crs(text: str) -> str:
    """The horizontal system that `text` names, as AUTHORITY:CODE if it has one, else as WKT."""
    text = re.sub(r"(?i)^(epsg[: ]*)?(?=\d+$)", "EPSG:", text.strip())
    if LON_LAT_NAMES.fullmatch(text):
        return LON_LAT
    from pyproj import CRS
    from pyproj.exceptions import ProjError

    try:
        if DEFINITION.match(text):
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


@lru_cache(maxsize=64)
def transformer(source: str, target: str) -> Transformer:
    """Between two coordinate systems, always with x (or longitude) first."""
    from pyproj import Transformer

    return Transformer.from_crs(source, target, always_xy=True)
