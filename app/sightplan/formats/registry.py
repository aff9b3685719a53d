"""Any table file, told apart by its content and not by its name."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sightplan.context import Context
from sightplan.errors import InvalidInput
from sightplan.formats.archive import Member, on_disk, plain, unpack
from sightplan.formats.delimited import read_delimited
from sightplan.formats.gdal import GEOPACKAGE_MAGIC, SHAPEFILE_MAGIC, raster_driver
from sightplan.formats.geojson import read_json
from sightplan.formats.kml import read_kml
from sightplan.formats.osm.features import is_osm, read_member
from sightplan.formats.parquet import read_parquet
from sightplan.formats.source import Origin, Source, choose_layer
from sightplan.formats.spreadsheet import is_workbook, read_workbook
from sightplan.formats.text import unicode_encoding
from sightplan.formats.vector import COMPANIONS, read_geopackage, read_shapefile
from sightplan.tables.personal import looks_like_traces
from sightplan.workspace import InputFile

_TABLE_SUFFIXES = (".shp", ".gpkg", ".geojson", ".kml", ".kmz", ".csv", ".tsv", ".xlsx", ".parquet")


def read_file(file: InputFile, origin: Origin) -> Source:
    return _read_path(file.path(), file.name, origin, is_inner=False)


def _read_path(path: Path, name: str, origin: Origin, *, is_inner: bool) -> Source:
    with unpack(path, name, origin.pointer, origin.context.limits) as members:
        if is_workbook(members):
            return read_workbook(path, members, origin)
        if any(member.name == "mimetype" for member in members):
            raise origin.error(f"{name} is an OpenDocument file. Save it as XLSX or CSV.")
        member, layers = _choose_member(members, origin)
        if len(layers) > 1:
            origin = replace(origin, options=origin.options.model_copy(update={"layer": None}))
        if format_of(member) == "zip" and not is_inner:
            with on_disk(member) as inner:
                source = _read_path(inner, member.name, origin, is_inner=True)
        else:
            is_loose_shapefile = member.path is not None and member.suffix == ".shp"
            source = _read_member(
                member, _companions(path) if is_loose_shapefile else members, origin
            )
    return replace(source, details={**source.details, "layers": layers}) if layers[1:] else source


def _choose_member(members: Sequence[Member], origin: Origin) -> tuple[Member, list[str]]:
    """The table in an archive, and the names of all that could be one."""
    tables = {member.name: member for member in members if member.suffix in _TABLE_SUFFIXES}
    tables = tables or {member.name: member for member in members}
    layers = sorted(tables, key=lambda name: tables[name].size == 0)
    # With a single file, `layer` is for the layers within it.
    wanted = origin.options.layer if len(layers) > 1 else None
    try:
        return tables[choose_layer(layers, "file", origin, wanted)], layers
    except InvalidInput:
        if not layers or not _holds_traces(tables[layers[0]], origin):
            raise
    message = "the zip's files look like vehicle traces, so none is named here. Choose one with"
    raise origin.error(f"{message} `layer`, or give the zip as `trajectories`.", "layer")


def _holds_traces(member: Member, origin: Origin) -> bool:
    """Whether this may be one vehicle's file, whose name is then likely to be its id."""
    if (format := format_of(member)) != "csv":
        return format == "gpx"
    glance = Origin(origin.pointer, Context(limits=origin.context.limits), head=1)
    try:
        return looks_like_traces(read_delimited(member, glance))
    except InvalidInput:
        return False


def format_of(member: Member) -> str:
    """One of shapefile, gpkg, parquet, zip, xls, raster, osm, json, csv, or an XML root's name."""
    head = member.read(4096)
    magics = {
        SHAPEFILE_MAGIC: "shapefile",
        GEOPACKAGE_MAGIC: "gpkg",
        b"PAR1": "parquet",
        b"PK\x03\x04": "zip",
        b"\xd0\xcf\x11\xe0": "xls",
    }
    for magic, format in magics.items():
        if head.startswith(magic):
            return format
    if raster_driver(head):
        return "raster"
    if is_osm(head):
        return "osm"
    text = head.decode(unicode_encoding(head) or "utf-8", "ignore").lstrip("\ufeff\x1e \t\r\n")
    if text.startswith("<"):
        return next(
            (root for root in ("kml", "gpx", "osm", "graphml") if f"<{root}" in text), "xml"
        )
    is_json = text[:1] == "{" or (text[:1] == "[" and text[1:].lstrip()[:1] in "{[]")
    return "json" if is_json else "csv"


def _read_member(member: Member, beside: Sequence[Member], origin: Origin) -> Source:
    match format_of(member):
        case "csv":
            return read_delimited(member, origin)
        case "json":
            return read_json(member, origin)
        case "kml":
            return read_kml(member, origin)
        case "osm" if origin.osm_keys:
            return read_member(member, origin, origin.osm_keys)
        case "xls":
            raise origin.error(
                f"{member.name} is an old Excel file, or has a password. Save it as XLSX or CSV."
            )
        case "shapefile":
            return read_shapefile(member, beside, origin)
        case "gpkg":
            with on_disk(member) as path:
                return read_geopackage(path, member.name, origin)
        case "parquet":
            with on_disk(member) as path:
                return read_parquet(path, origin)
        case other:
            raise origin.error(
                f"{member.name} holds {other} data, not a table. Give CSV, XLSX, GeoJSON, KML, a "
                "zipped Shapefile, GeoPackage or Parquet."
            )


def _companions(path: Path) -> list[Member]:
    suffixes = [*COMPANIONS, *map(str.upper, COMPANIONS)]
    return [plain(found) for suffix in suffixes if (found := path.with_suffix(suffix)).is_file()]
