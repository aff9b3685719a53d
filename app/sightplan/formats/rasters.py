"""Elevation rasters: GeoTIFF and ASCII grids, bare or packed. Cells are read only on demand."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from affine import Affine

from sightplan.arrays import Floats
from sightplan.context import Context
from sightplan.formats.archive import Member, on_disk, plain, unpack
from sightplan.formats.ascii_grid import HEAD_BYTES, AsciiGrid
from sightplan.formats.gdal import open_raster, raster_driver
from sightplan.formats.references import File, FileReference
from sightplan.formats.source import Origin, choose_layer
from sightplan.formats.units import METRES
from sightplan.geo.crs import is_geographic, parse_crs
from sightplan.geo.positions import LON_LAT, Positions
from sightplan.tables.reading import open_file
from sightplan.workspace import InputFile

_LOWEST, _HIGHEST = -999, 32_767
"""Values at or beyond these mark missing data, whether or not the file says so."""


@dataclass(frozen=True)
class Elevation:
    """A raster's header. `transform` takes (column, row) to `crs`, which is None if unknown."""

    file: InputFile
    origin: Origin
    rows: int
    columns: int
    transform: Affine
    crs: str | None
    unit: float
    """Metres for each unit of a cell's value."""

    def place(self, columns: Floats, rows: Floats) -> Positions:
        a, b, c, d, e, f = self.transform[:6]
        return Positions(a * columns + b * rows + c, d * columns + e * rows + f, self.crs)

    def read(self, rows: range, columns: range) -> Floats:
        """Metres, as float32 with NaN for no data."""
        with _member(self.file, self.origin) as (member, _):
            if raster_driver(head := member.read(HEAD_BYTES)) == "GTiff":
                with _geotiff(member, self.origin) as raster:
                    values = _read_geotiff(raster, rows, columns)
            else:
                with _ascii_faults(member, self.origin), member.open() as stream:
                    values = AsciiGrid.parse(head).read(stream, rows, columns)
        gaps = ~((values > _LOWEST) & (values < _HIGHEST))
        if gaps.any():
            self.origin.warn(
                f"{gaps.sum():,} of {gaps.size:,} cells have no data. Unless another raster fills "
                "them, no-data cells hide nothing, are never seen and can hold no camera."
            )
        return np.ascontiguousarray(np.where(gaps, np.nan, values) * self.unit, np.float32)


def open_elevation(reference: File, unit: str | None, pointer: str, context: Context) -> Elevation:
    """Read the header. `unit` is a key of `METRES`, or None to go by the file."""
    file, origin = open_file(reference, pointer, context), Origin(pointer, context, reference)
    stated_unit = None
    with _member(file, origin) as (member, projection):
        if raster_driver(head := member.read(HEAD_BYTES)) == "GTiff":
            with _geotiff(member, origin) as raster:
                shape, transform, stated_unit = raster.shape, raster.transform, raster.units[0]
                projection = raster.crs.to_wkt() if raster.crs else projection
                if raster.count >= 3 and raster.dtypes[0] == "uint8":
                    raise origin.error(f"{member.name} is a picture. Give a raster of elevations.")
        else:
            with _ascii_faults(member, origin):
                grid = AsciiGrid.parse(head)
            shape, transform = (grid.rows, grid.columns), grid.transform
    if transform.is_identity or not 0 < abs(transform.determinant) < 1e12:
        raise origin.error(f"{file.name} does not say where its cells are. Georeference it.")
    crs = reference.crs or _known(projection) or context.crs
    if (
        crs is None
        and abs(transform.a) < 0.01
        and abs(transform.c) <= 360
        and abs(transform.f) <= 90
    ):
        origin.warn("the raster has no coordinate system and is taken as longitude and latitude.")
        crs = LON_LAT
    metres = METRES[unit] if unit else _unit(stated_unit, crs, origin)
    return Elevation(file, origin, shape[0], shape[1], transform, crs, metres)


def _known(projection: str | None) -> str | None:
    try:
        return parse_crs(projection) if projection else None
    except ValueError:
        return None


def _unit(stated: str | None, crs: str | None, origin: Origin) -> float:
    """What the band states (GDAL derives it from a vertical CRS), else the CRS's own unit."""
    name = (stated or "").lower()
    if name.startswith("met") or name == "m":
        return 1.0
    if any(word in name for word in ("ft", "foot", "feet")):
        return METRES["feet"]
    if crs is None or is_geographic(crs):
        return 1.0
    from pyproj import CRS

    axis = CRS.from_user_input(crs).axis_info[0]
    if axis.unit_conversion_factor != 1:
        origin.warn(
            f"elevations are taken to be in the unit of the coordinates ({axis.unit_name}). If "
            'they are metres, set `elevation_unit` to "metres".'
        )
    return float(axis.unit_conversion_factor)


@contextmanager
def _member(file: InputFile, origin: Origin) -> Iterator[tuple[Member, str | None]]:
    """The raster in a file or archive, and the text of its .prj if it has one."""
    path = file.path()
    with unpack(path, file.name, origin.pointer, origin.context.limits) as members:
        rasters = {
            member.name: member
            for member in members
            if member.suffix not in (".ovr", ".msk") and raster_driver(member.read(64))
        }
        if not rasters:
            raise origin.error(f"{file.name} is not a GeoTIFF or an ESRI or GRASS ASCII grid.")
        wanted = origin.options.layer if len(rasters) > 1 else None
        member = rasters[choose_layer(list(rasters), "raster", origin, wanted)]
        if isinstance(origin.options, FileReference) and path.with_suffix(".prj").is_file():
            members = [*members, plain(path.with_suffix(".prj"))]
        name = f"{member.name.rpartition('.')[0]}.prj".lower()
        texts = (other.read(2**16) for other in members if other.name.lower() == name)
        yield member, next(texts, b"").decode(errors="replace")


@contextmanager
def _geotiff(member: Member, origin: Origin) -> Iterator[Any]:
    with on_disk(member) as path, open_raster(path, member.name, origin.pointer) as raster:
        if not raster.count or raster.dtypes[0].startswith("complex"):
            raise origin.error(f"{member.name} holds no elevations.")
        yield raster


def _read_geotiff(raster: Any, rows: range, columns: range) -> Floats:
    window = (rows.start, rows.stop), (columns.start, columns.stop)
    cells = raster.read(1, window=window, out_shape=(len(rows), len(columns)), masked=True)
    with np.errstate(all="ignore"):
        values: Floats = cells.astype(np.float32).filled(np.nan)
        return values * float(raster.scales[0]) + float(raster.offsets[0])


@contextmanager
def _ascii_faults(member: Member, origin: Origin) -> Iterator[None]:
    try:
        yield
    except ValueError as fault:
        raise origin.error(f"{member.name} is damaged: {fault}. Export it again.") from None
