"""Shapefiles and GeoPackages."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl
import shapely

from sightplan.formats.archive import Member, plain
from sightplan.formats.gdal import open_vector
from sightplan.formats.source import Origin, Source, choose_layer
from sightplan.formats.text import guess_code_page
from sightplan.geo.crs import parse_crs
from sightplan.tables.headers import column_names

COMPANIONS = (".shx", ".dbf", ".prj", ".cpg")


def read_shapefile(member: Member, beside: Sequence[Member], origin: Origin) -> Source:
    """`beside` are the files that came with the .shp."""
    stem = member.name.rpartition(".")[0].casefold()
    parts = {m.suffix: m for m in beside if m.name.casefold() == stem + m.suffix}
    for needed in (".shx", ".dbf"):
        if needed not in parts:
            raise origin.error(
                f"{member.name} came without its {needed} file. Give the .shp, .shx, .dbf and "
                ".prj together in one zip."
            )
    with TemporaryDirectory() as folder:
        path = member.save(Path(folder, "table.shp"))
        for suffix in parts.keys() & COMPANIONS:
            parts[suffix].save(path.with_suffix(suffix))
        if ".prj" in parts:  # pyogrio fails on a name in it that is not UTF-8.
            definition = parts[".prj"].read(2**16).decode("utf-8-sig", "replace")
            path.with_suffix(".prj").write_bytes(definition.encode())
        if _is_cut_short(path):
            raise origin.error(f"{member.name} or its .dbf is cut short. Export it again.")
        encoding = origin.options.encoding or _undeclared_encoding(path, origin)
        with open_vector(path, member.name, origin.pointer) as address:
            return _read_layer("shapefile", address, None, encoding, origin)


def read_geopackage(path: Path, name: str, origin: Origin) -> Source:
    with open_vector(path, name, origin.pointer) as address:
        import pyogrio

        kinds = dict(pyogrio.list_layers(address).tolist())
        layers = [layer for layer in kinds if layer != "layer_styles"]
        layer = choose_layer(layers, "layer", origin, origin.options.layer)
        source = _read_layer("gpkg", address, layer, None, origin)
    return replace(source, details={**source.details, "layers": layers})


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
    if len(keys) < min(info["features"], origin.head or info["features"]) and format == "gpkg":
        raise origin.error("the file is cut short. Export it again.")
    fields = dict(zip(column_names(meta["fields"]), columns, strict=True))
    if info["fid_column"] and info["fid_column"].lower() != "fid":
        fields.setdefault(info["fid_column"], keys)
    shapes = None
    if geometry is not None:
        shapes = shapely.from_wkb(geometry, on_invalid="fix")
    cells = cache(lambda name: _series(fields[name]))
    details = {"rows": info["features"]}
    return Source(
        format, list(fields), cells, len(keys), shapes, _crs(meta["crs"]), details=details
    )


def _crs(stated: str | None) -> str | None:
    """GDAL gives a placeholder for a file that has none."""
    try:
        return parse_crs(stated) if stated and "Undefined" not in stated[:40] else None
    except ValueError:
        return None


def _series(values: Any) -> pl.Series:
    if values.dtype == np.object_:
        return pl.Series([None if v is None else str(v).strip() for v in values], dtype=pl.String)
    return pl.Series(values, nan_to_null=True)
