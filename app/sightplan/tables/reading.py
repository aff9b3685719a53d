"""Any table of a request, read and checked against what a process asks of it."""

from __future__ import annotations

from dataclasses import replace

import polars as pl

from sightplan.core.context import Context
from sightplan.core.crs import LON_LAT
from sightplan.core.outputs import Layer, Records
from sightplan.formats.geojson import read_features
from sightplan.formats.references import (
    FeatureCollection,
    JobReference,
    ReadOptions,
    Table,
)
from sightplan.formats.registry import open_file, read_file
from sightplan.formats.source import Origin, Source, listed, quote
from sightplan.geo.positions import Positions
from sightplan.tables.fields import Fields
from sightplan.tables.headers import POSITION_HEADERS, expected_headers
from sightplan.tables.locations import read_locations
from sightplan.tables.personal import looks_like_traces
from sightplan.tables.rows import Rows
from sightplan.tables.spec import TableSpec

__all__ = ["open_file", "origin_of", "read_rows", "read_source", "read_table"]

_OUTPUT = "output"
"""The format of an earlier job's output, whose many columns were not the user's choice."""


def read_table(table: Table, spec: TableSpec, pointer: str, context: Context) -> Rows:
    """`pointer` is where the table stands in the inputs, such as `/sites`."""
    origin = origin_of(table, spec, pointer, context)
    return read_rows(read_source(table, origin), spec, origin)


def origin_of(table: Table, spec: TableSpec, pointer: str, context: Context) -> Origin:
    origin = Origin(
        pointer,
        context,
        limit=spec.limit,
        private=any(column.private for column in spec.columns),
        is_personal=looks_like_traces,
        wants=spec.wants,
        osm_keys=spec.osm_keys,
    )
    if isinstance(table, list | FeatureCollection):
        return replace(origin, form="rows" if isinstance(table, list) else "features")
    options = ReadOptions(columns={**table.columns}) if isinstance(table, JobReference) else table
    return replace(origin, options=options, headers=expected_headers(spec))


def read_source(table: Table, origin: Origin) -> Source:
    """The table's own columns, for a reader that must see them before it picks a spec."""
    if isinstance(table, list):
        origin.check_rows(len(table))
        return Source.of_objects("json", table)
    if isinstance(table, FeatureCollection):
        return read_features(table.features, table.model_extra or {}, origin)
    if not isinstance(table, JobReference):
        return read_file(open_file(table, origin.pointer, origin.context), origin)
    output = origin.context.workspace.output(table.job, table.output, origin.pointer)
    if isinstance(output, Layer):
        crs = LON_LAT if output.georeferenced else None
        return Source.of_frame(
            _OUTPUT, output.rows, shapes=output.geometry, crs=crs, default_crs="plane"
        )
    if isinstance(output, Records):
        return Source.of_frame(_OUTPUT, output.rows)
    raise origin.error(f"the output {quote(table.output)} is not a table.", "output")


def read_rows(source: Source, spec: TableSpec, origin: Origin) -> Rows:
    known = [column.name for column in spec.columns]
    known += ["id"] if spec.has_ids else []
    known += [] if spec.geometry == "none" else list(POSITION_HEADERS)
    for name in origin.options.columns:
        if name not in known:
            message = f"{quote(name)} in `columns` is not one of its fields: {listed(known)}."
            raise origin.error(message, "columns")
    if spec.keep:
        kept = spec.keep(source, origin)
        source, origin = source.take(kept), origin.keeping(kept)
    # Traces may be given as any table by mistake.
    origin = replace(origin, private=origin.private or looks_like_traces(source))
    if not source.count and not spec.may_be_empty:
        raise origin.error("the table is empty. Give at least one row.")
    keys = [column.name for column in spec.columns if column.required and column.kind == "text"]
    fields = Fields(source, origin, keys=keys)
    columns = [fields.read_ids(spec)] if spec.has_ids else []
    columns += [fields.read(column) for column in spec.columns]
    positions, shapes = Positions.unknown(source.count), None
    if spec.geometry != "none":
        positions, shapes = read_locations(
            fields, keep_shapes=spec.geometry == "shape", is_patchy=spec.is_patchy
        )
    if source.format != _OUTPUT:
        fields.warn_of_unused(spec, known)
    return Rows(pl.DataFrame(columns), fields.used, positions, shapes, origin)
