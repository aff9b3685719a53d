"""Coordinates that do not mean what they seem: unsigned degrees, and an x that is the northing."""

from __future__ import annotations

import re
from collections.abc import Mapping

import polars as pl

from sightplan.formats.header_row import simplify
from sightplan.formats.source import Origin, Source, quote
from sightplan.geo.crs import is_at_home, is_geographic, is_north_first
from sightplan.geo.positions import Positions

_DEGREES = (
    r"^(?<before>[NSEW])?\s*(?<sign>-)?(?<d>\d+(?:[.,]\d+)?)\s*[°º]?\s*"
    r"(?:(?<m>\d+(?:[.,]\d+)?)\s*['\u2032\u2019]\s*)?"
    r"""(?:(?<s>\d+(?:[.,]\d+)?)\s*(?:["\u2033\u201d]|'')\s*)?(?<after>[NSEW])?$"""
)
_SIDES = {"lon": ("E", "EAST", "W", "WEST"), "lat": ("N", "NORTH", "S", "SOUTH")}
_HEMISPHERE = re.compile(r"^(ns|ew|we|northsouth|eastwest)|hemis|(lat|lon)[a-z]*(ref|dir|hem|sign)")
_NAMED_AXIS = re.compile(r"east|north|wert")


def is_sexagesimal(cells: pl.Series) -> bool:
    return cells.dtype == pl.String and cells.str.contains(r"°|\d\s*[NSEW]$|^[NSEW]\s*\d").any()


def sexagesimal(text: pl.Series) -> pl.Series:
    """Degrees written as 38°54'20.8"N or 77.01 W; null where they are not."""
    parts = text.str.strip_chars().str.extract_groups(_DEGREES).struct.unnest()
    d, m, s = (pl.col(part).str.replace(",", ".").cast(pl.Float64, strict=False) for part in "dms")
    size = d + m.fill_null(0) / 60 + s.fill_null(0) / 3600
    is_negative = pl.coalesce("sign", "before", "after").is_in(["-", "S", "W"])
    return parts.select(pl.when(is_negative).then(-size).otherwise(size)).to_series()


def hemisphere_columns(source: Source, columns: Mapping[str, str]) -> dict[str, str]:
    """For `lon` and `lat`, the column of E and W, or of N and S, that gives each its sign.

    A street's direction has the same letters. So the header must say what they are, or else both
    columns must follow their coordinates.
    """
    names, named, following = list(source.names), dict[str, str](), dict[str, str]()
    for axis, sides in _SIDES.items():
        after = names[names.index(columns[axis]) + 1 :][:1]
        headed = [name for name in names[:200] if _HEMISPHERE.search(simplify(name))]
        for name in {*headed, *after} - set(columns.values()):
            if (cells := source.cells(name)).dtype == pl.String:
                letters = _letters(cells.head(1000)).replace("", None).drop_nulls()
                if letters.is_in(sides).sum() > 0.9 * len(letters):
                    (named if name in headed else following)[axis] = name
    both = following | named
    return both if len(both) == 2 else named


def signed(degrees: pl.Series, sides: pl.Series, axis: str) -> pl.Series:
    is_negative = _letters(sides).is_in(_SIDES[axis][2:]).fill_null(False)
    return (-degrees.abs()).zip_with(is_negative, degrees)


def _letters(cells: pl.Series) -> pl.Series:
    return cells.cast(pl.String).str.strip_chars().str.to_uppercase()


def east_first(positions: Positions, x_header: str, origin: Origin) -> Positions:
    """Surveyors in many countries call the northing x, but a GIS exports the easting as x."""
    crs = positions.crs
    is_settled = "x" in origin.options.columns or _NAMED_AXIS.search(simplify(x_header))
    if crs is None or is_settled or is_geographic(crs) or not positions.known.any():
        return positions
    swapped = Positions(positions.y, positions.x, crs)
    if not is_at_home(swapped, 0.1):
        return positions
    x, system = quote(x_header), crs if len(crs) < 20 else "its coordinate system"
    if is_at_home(positions, 1):
        if origin.form == "file" and is_north_first(crs):
            origin.warn(
                f"{x} is taken as the easting, as a GIS writes it, but in {system} itself "
                "x is the northing. If it is here, swap the two in `columns`."
            )
        return positions
    fault = f"with {x} as the easting, the rows lie outside the area of {system}"
    if origin.form != "file":
        origin.warn(f"{fault}. If it is the northing, swap x and y.")
        return positions
    origin.warn(f"{fault}, so it is taken as the northing. `columns` can say otherwise.")
    return swapped
