"""Shapefiles, GeoPackages, file geodatabases and FlatGeobuf, all through GDAL."""

from __future__ import annotations

import re
import sqlite3
import struct
from contextlib import closing
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl

from sightplan.formats.archive import Member, on_disk, plain
from sightplan.formats.format import Format, Head
from sightplan.formats.gdal import FLATGEOBUF_MAGIC, GEOPACKAGE_MAGIC, SHAPEFILE_MAGIC, open_vector
from sightplan.formats.header_row import column_names
from sightplan.formats.side_files import read_prj
from sightplan.formats.source import Origin, Source, choose_layer
from sightplan.formats.text import guess_code_page
from sightplan.formats.wkb import from_wkb
from sightplan.geo.crs import known_crs, vertical_unit

_GEODATABASE_CATALOGUE = "a00000001.gdbtable"
_GEODATABASE_TABLE = re.compile(r"a[0-9a-f]{8}\.gdbtabl[ex]")


def read_shapefile(member: Member, origin: Origin) -> Source:
    parts = {suffix: member.beside(suffix) for suffix in (".shx", ".dbf", ".cpg")}
    for needed in (".shx", ".dbf"):
        if not parts[needed]:
            raise origin.error(
                f"{member.name} came without its {needed} file. Give the .shp, .shx, .dbf and "
                ".prj together in one zip."
            )
    with TemporaryDirectory() as folder:
        path = member.save(Path(folder, "table.shp"))
        for suffix, part in parts.items():
            if part:
                part.save(path.with_suffix(suffix))
        # pyogrio fails on a name in a .prj that is not UTF-8.
        definition, unit = read_prj(member)
        if definition:
            path.with_suffix(".prj").write_bytes(definition.encode())
        if _is_cut_short(path):
            raise origin.error(f"{member.name} or its .dbf is cut short. Export it again.")
        encoding = origin.options.encoding or _undeclared_encoding(path, origin)
        with open_vector(path, member.name, origin.pointer) as address:
            source = _read_layer("shapefile", address, None, encoding, origin)
    return replace(source, height_unit=unit or vertical_unit(definition))


def read_geopackage(member: Member, origin: Origin) -> Source:
    with on_disk(member) as path:
        if _holds_only_tiles(path):
            raise origin.error(
                f"{member.name} is a GeoPackage of raster tiles, which is not read. Export it as "
                "GeoTIFF, as with `gdal_translate FILE out.tif`."
            )
        return _read_database("gpkg", path, member.name, origin)


def read_geodatabase(catalogue: Member, origin: Origin) -> Source:
    """Only its tables are copied, under their own plain names."""
    name = catalogue.name[: -len(_GEODATABASE_CATALOGUE)]
    with TemporaryDirectory(suffix=".gdb") as folder:
        for key, member in catalogue.siblings.items():
            if _GEODATABASE_TABLE.fullmatch(table := key.removeprefix(name.casefold())):
                member.save(Path(folder, table))
        return _read_database("filegdb", Path(folder), name.strip("/\\") or "the zip", origin)


def read_flatgeobuf(member: Member, origin: Origin) -> Source:
    with TemporaryDirectory() as folder:
        path = member.save(Path(folder, "table.fgb"))
        with open_vector(path, member.name, origin.pointer) as address:
            return _read_layer("flatgeobuf", address, None, None, origin)


def _read_database(format: str, path: Path, name: str, origin: Origin) -> Source:
    with open_vector(path, name, origin.pointer) as address:
        import pyogrio

        layers = [layer for layer, _ in pyogrio.list_layers(address) if layer != "layer_styles"]
        layer = choose_layer(layers, "layer", origin, origin.options.layer)
        source = _read_layer(format, address, layer, None, origin)
    return replace(source, details={**source.details, "layers": layers})


def _holds_only_tiles(path: Path) -> bool:
    """GDAL would answer as it does for a damaged file."""
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as file:
            file.set_progress_handler(lambda: 1, 10**6)
            kinds = {kind for (kind,) in file.execute("SELECT data_type FROM gpkg_contents")}
    except (sqlite3.Error, UnicodeError):
        return False
    return bool(kinds) and kinds <= {"tiles", "2d-gridded-coverage"}


def _is_cut_short(path: Path) -> bool:
    """GDAL would give the rows that are left, or rows with no geometry, and no error."""
    shapes, index, table = (plain(path.with_suffix(s)) for s in (".shp", ".shx", ".dbf"))
    head = table.read(12).ljust(12, b"\xff")
    count, start, width = struct.unpack("<4xIHH", head)
    return bool(
        (shapes.size or 0) < 2 * int.from_bytes(shapes.read(28)[24:], "big")
        or (table.size or 0) < start + count * width
        or index.size != 100 + 8 * count
    )


def _undeclared_encoding(path: Path, origin: Origin) -> str | None:
    """None where the .cpg or the .dbf's own header tells GDAL."""
    with path.with_suffix(".dbf").open("rb") as stream:
        table = stream.read(2**22)
    if path.with_suffix(".cpg").exists() or table[29:30] not in (b"\x00", b"\x57"):
        return None
    records = table[int.from_bytes(table[8:10], "little") :]
    try:
        records.decode()
    except UnicodeDecodeError as error:
        if error.end < len(records):
            return guess_code_page(records, origin)
    return "utf-8"


def _read_layer(
    format: str, address: str, layer: str | None, encoding: str | None, origin: Origin
) -> Source:
    import pyogrio

    info = pyogrio.read_info(address, layer, encoding=encoding, force_feature_count=True)
    origin.check_rows(info["features"])
    meta, keys, geometry, columns = pyogrio.raw.read(
        address,
        layer,
        encoding=encoding,
        max_features=origin.head,
        return_fids=True,
        datetime_as_string=True,
    )
    if len(keys) < min(info["features"], origin.head or info["features"]) and format != "shapefile":
        raise origin.error("the file is cut short. Export it again.")
    fields = dict(zip(column_names(meta["fields"]), columns, strict=True))
    if info["fid_column"] and info["fid_column"].lower() != "fid":
        fields.setdefault(info["fid_column"], keys)
    # GDAL gives a placeholder for a file that has no coordinate system.
    stated = None if "Undefined" in (meta["crs"] or "")[:40] else meta["crs"]
    return Source(
        format,
        list(fields),
        cache(lambda name: _series(fields[name])),
        len(keys),
        None if geometry is None else from_wkb(geometry),
        known_crs(stated),
        height_unit=vertical_unit(stated),
        details={"rows": info["features"]},
    )


def _series(values: Any) -> pl.Series:
    if values.dtype == np.object_:
        return pl.Series([None if v is None else str(v).strip() for v in values], dtype=pl.String)
    return pl.Series(values, nan_to_null=True)


def _is_geopackage(head: Head) -> bool:
    is_marked = head.data[68:70] == b"GP" or b"gpkg_" in head.data
    return head.data.startswith(GEOPACKAGE_MAGIC) and is_marked


SHAPEFILE = Format(
    "shapefile",
    "a Shapefile",
    lambda head: head.data.startswith(SHAPEFILE_MAGIC) and head.member.suffix != ".adf",
    (".shp",),
    table=read_shapefile,
)
GEOPACKAGE = Format("gpkg", "a GeoPackage", _is_geopackage, (".gpkg",), table=read_geopackage)
GEODATABASE = Format(
    "filegdb",
    "a file geodatabase",
    lambda head: head.member.name.lower().endswith(_GEODATABASE_CATALOGUE),
    (_GEODATABASE_CATALOGUE,),
    table=read_geodatabase,
)
FLATGEOBUF = Format(
    "flatgeobuf",
    "FlatGeobuf",
    lambda head: FLATGEOBUF_MAGIC.match(head.data),
    (".fgb",),
    table=read_flatgeobuf,
)
