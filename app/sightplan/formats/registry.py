"""Every format, told apart by content and not by name. A new one is a module, listed here."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.core.workspace import InputFile
from sightplan.formats import (
    ascii_grid,
    cityjson,
    delimited,
    dxf,
    esri_json,
    geojson,
    geotiff,
    gpx,
    graphml,
    kml,
    las,
    parquet,
    refused,
    spreadsheet,
    vector,
    xyz,
)
from sightplan.formats.archive import Member, is_packed, on_disk, unpack
from sightplan.formats.format import Format, Head
from sightplan.formats.osm import features as osm
from sightplan.formats.references import DatasetReference, File
from sightplan.formats.source import Origin, Source, choose_layer

FORMATS = (
    spreadsheet.XLSX,
    vector.SHAPEFILE,
    vector.GEOPACKAGE,
    vector.GEODATABASE,
    vector.FLATGEOBUF,
    parquet.PARQUET,
    geotiff.GEOTIFF,
    ascii_grid.ASCII_GRID,
    las.LAS,
    osm.OSM,
    kml.KML,
    gpx.GPX,
    graphml.GRAPHML,
    dxf.DXF,
    cityjson.CITYJSON,
    esri_json.ESRI_JSON,
    *refused.REFUSED,
    geojson.JSON,
    xyz.XYZ,
    delimited.CSV,
)
"""The first that matches is taken, and the last matches anything."""

_TABLES = "CSV, XLSX, GeoJSON, KML, a zipped Shapefile, GeoPackage or Parquet"


@dataclass(frozen=True)
class Chosen:
    """The file to read, of all those that an upload holds."""

    member: Member
    format: Format
    origin: Origin
    """Without `layer`, if that has been spent on choosing the file."""
    layers: list[str]

    def read(self) -> Source:
        if self.format.table is None:
            raise refusal(self.member, self.format, self.origin, "a table", _TABLES)
        source = self.format.table(self.member, self.origin)
        layers = {"layers": self.layers} if self.layers[1:] else {}
        return replace(source, details={**source.details, **layers})


def open_file(reference: File, pointer: str, context: Context) -> InputFile:
    if isinstance(reference, DatasetReference):
        return context.workspace.dataset(reference.dataset, pointer)
    return context.workspace.file(reference.file, pointer)


def read_file(file: InputFile, origin: Origin) -> Source:
    with choose(file, origin) as chosen:
        return chosen.read()


def identify(member: Member, origin: Origin) -> Format:
    head, options = Head(member), origin.options
    format = next(format for format in FORMATS if format.matches(head))
    is_told = options.skip_rows is not None or options.delimiter is not None
    return delimited.CSV if is_told and format in refused.TEXTS else format


def refusal(member: Member, format: Format, origin: Origin, kind: str, kinds: str) -> InvalidInput:
    """For a file that is not of the `kind` wanted, which any of `kinds` would be."""
    # The parts of a document have names that would mean nothing to its owner.
    name = "the file" if member.name in (origin.name, *refused.PARTS) else member.name
    advice = format.advice or f"Give {kinds}."
    return origin.error(f"{name} is {format.title}, not {kind} that can be read. {advice}")


@contextmanager
def choose(file: InputFile, origin: Origin, *, is_inner: bool = False) -> Iterator[Chosen]:
    members = unpack(file.path(), file.name, origin.pointer, origin.context.limits)
    member, layers = _choose_member(candidates(members, origin), origin)
    if len(layers) > 1:
        origin = origin.with_options(layer=None)
    if is_inner or not is_packed(member):
        yield Chosen(member, identify(member, origin), origin, layers)
        return
    with (
        on_disk(member) as path,
        choose(InputFile(member.name, "", lambda: path), origin, is_inner=True) as inner,
    ):
        yield replace(inner, layers=layers if layers[1:] else inner.layers)


def candidates(members: Sequence[Member], origin: Origin) -> list[Member]:
    """The files of an archive that could be the table, without their side files and notes."""
    if document := [m for m in members if m.name in (spreadsheet.WORKBOOK, *refused.PARTS)]:
        return document[:1]
    tables = [format for format in FORMATS if format.table]
    tiers = (
        [format for format in tables if format.made_for == origin.wants],
        [format for format in tables if format.made_for is None],
        FORMATS,
    )
    for formats in tiers:
        endings = tuple(ending for format in formats for ending in format.endings)
        if found := [member for member in members if member.name.lower().endswith(endings)]:
            return found + [m for m in members if m.name == origin.options.layer and m not in found]
    return list(members)


def _choose_member(members: Sequence[Member], origin: Origin) -> tuple[Member, list[str]]:
    tables = {member.name: member for member in members}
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
    glance = Origin(origin.pointer, Context(limits=origin.context.limits), head=1)
    try:
        with on_disk(member) as path, choose(InputFile("", "", lambda: path), glance) as chosen:
            return origin.is_personal(chosen.read())
    except InvalidInput:
        return False
