"""ESRI and GRASS ASCII grids. GDAL reads GRASS's `*`, which means no data, as 0."""

from __future__ import annotations

import re
import warnings
from codecs import BOM_UTF8
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO

import numpy as np
from affine import Affine

from sightplan.core.arrays import Floats
from sightplan.formats.archive import Member
from sightplan.formats.format import Format
from sightplan.formats.grids import RasterTile
from sightplan.formats.side_files import side_facts
from sightplan.formats.source import Origin
from sightplan.formats.units import band_unit

_HEAD_BYTES = 2048
_ENTRY = re.compile(
    rb"\s*(?!nan\b)([a-z][a-z_ -]*?)(?:[ \t]*:[ \t]*|[ \t]+)(\S+)[ \t]*[\r\n]", re.I
)
_CHUNK_BYTES = 2**24


def read_ascii_grid(member: Member, origin: Origin) -> RasterTile:
    with _reporting_damage(member, origin):
        grid = AsciiGrid.parse(member.read(_HEAD_BYTES))
    side = side_facts(member, origin)
    band = side.bands.get(1, {})

    def cells(rows: range, columns: range) -> Floats:
        with _reporting_damage(member, origin), member.open() as stream:
            values = grid.read(stream, rows, columns)
        return values * float(band.get("Scale", 1)) + float(band.get("Offset", 0))

    label = band.get("Description", "")
    unit = band_unit(band.get("UnitType"), label, origin) or side.unit
    return RasterTile(
        grid.rows, grid.columns, grid.transform, cells, side.projection, unit, label, {"bands": 1}
    )


@contextmanager
def _reporting_damage(member: Member, origin: Origin) -> Iterator[None]:
    try:
        yield
    except ValueError as fault:
        raise origin.error(f"{member.name} is damaged: {fault}. Export it again.") from None


@dataclass(frozen=True)
class AsciiGrid:
    """A grid's header. Its methods raise ValueError with a reason fit for users."""

    rows: int
    columns: int
    transform: Affine
    no_data: str
    multiplier: float
    header_bytes: int

    @classmethod
    def parse(cls, head: bytes) -> AsciiGrid:
        entries, end = {}, len(BOM_UTF8) if head.startswith(BOM_UTF8) else 0
        while found := _ENTRY.match(head, end):
            entries[found[1].decode().lower()], end = found[2].decode(errors="replace"), found.end()

        def number(*names: str) -> float:
            for name in names:
                if name in entries:
                    return _number(name, entries[name])
            raise ValueError(f"its header lacks {names[0]}")

        rows, columns = int(number("nrows", "rows")), int(number("ncols", "cols"))
        if min(rows, columns) < 1:
            raise ValueError("its header gives no rows or no columns")
        if "north" in entries:
            west, north = number("west"), number("north")
            width, height = (number("east") - west) / columns, (north - number("south")) / rows
        else:
            width, height = number("cellsize", "dx"), number("cellsize", "dy")
            west = number("xllcorner", "xllcenter") - (0 if "xllcorner" in entries else width / 2)
            south = number("yllcorner", "yllcenter") - (0 if "yllcorner" in entries else height / 2)
            north = south + rows * height
        if min(width, height) <= 0:
            raise ValueError("its header gives cells of no size")
        no_data = entries.get("nodata_value") or entries.get("null", "*")
        multiplier = number("multiplier") if "multiplier" in entries else 1.0
        return cls(
            rows, columns, Affine(width, 0, west, 0, -height, north), no_data, multiplier, end
        )

    def read(self, stream: IO[bytes], rows: range, columns: range) -> Floats:
        """These rows and columns, NaN where there is no data. Lines may break anywhere."""
        try:
            blank, marker = float(self.no_data.replace(",", ".")), b"*"
        except ValueError:
            blank, marker = np.nan, self.no_data.encode()
        kept, pending, row = [], np.empty(0), 0
        stream.read(self.header_bytes)
        while text := stream.read(_CHUNK_BYTES) + stream.readline(_CHUNK_BYTES):
            text = text.replace(marker, b"nan").replace(b",", b".").strip(b"\x1a \t\r\n")
            pending = np.concatenate([pending, _values(text)])
            whole = len(pending) // self.columns
            block = pending[: whole * self.columns].reshape(whole, self.columns)
            wanted = [place for place in range(whole) if row + place in rows]
            kept.append(block[wanted, columns.start : columns.stop : columns.step])
            pending, row = pending[whole * self.columns :], row + whole
        if row != self.rows or len(pending):
            found = row * self.columns + len(pending)
            raise ValueError(f"it holds {found:,} values, not {self.rows:,} by {self.columns:,}")
        values = np.concatenate(kept)
        return np.where(values == blank, np.nan, values * self.multiplier)


def _values(text: bytes) -> Floats:
    try:
        with warnings.catch_warnings(action="error", category=DeprecationWarning):
            return np.fromstring(text, sep=" ")
    except (ValueError, DeprecationWarning):
        raise ValueError("one of its values is not a number") from None


def _number(name: str, text: str) -> float:
    """A plain number, or GRASS's degrees such as 35:45:30N."""
    try:
        parts = text.upper().rstrip("NSEW").replace(",", ".").split(":")
        value = sum(float(part) / 60.0**place for place, part in enumerate(parts[:3]))
    except ValueError:
        value = np.nan
    if not abs(value) < 1e12:
        raise ValueError(f"{name} in its header is not a number")
    return -value if text[-1] in "SWsw" else value


ASCII_GRID = Format(
    "ascii_grid",
    "an ASCII grid",
    lambda head: re.match(r"(?i)(ncols|nrows)\s+\d|(north|proj):\s", head.text),
    (".asc",),
    grid=read_ascii_grid,
)
