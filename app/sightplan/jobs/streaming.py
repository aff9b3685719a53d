"""A stored output as a file, made a piece at a time. The bytes are those that `writers` gives."""

from __future__ import annotations

from codecs import BOM_UTF8
from collections.abc import Callable, Iterator
from itertools import chain

from sightplan.core.outputs import Layer, Records
from sightplan.jobs.helpers import Helpers
from sightplan.jobs.service import Service
from sightplan.store.outputs import Head
from sightplan.store.reading import StoredOutput
from sightplan.writers.coordinates import in_crs, table_in_crs
from sightplan.writers.csv import to_csv
from sightplan.writers.json import to_json

Part = Layer | Records


def stream(
    output: StoredOutput, file_format: str, crs: str | None, helpers: Helpers
) -> Iterator[bytes] | None:
    """None if that file can only be written from the whole output."""
    match output.head["kind"], file_format:
        case ("layer", "json" | "geojson") | ("records" | "object", "json"):
            return json_chunks(output, crs, helpers)
        case "raster", "tif" | "png" if crs is None:
            return _raster_chunks(output, file_format)
    return None


def json_chunks(output: StoredOutput, crs: str | None, helpers: Helpers | None) -> Iterator[bytes]:
    if output.head["kind"] == "object":
        if crs is None:
            yield from output.chunks()
        else:
            yield to_json(in_crs(output.name, output.whole(), crs)).encode()
        return
    start, closing = (b'"features":[', b"]}") if output.head["kind"] == "layer" else (b"[", b"]")
    for place, text in enumerate(_written(output, _json, crs, helpers)):
        opening, _, items = text.removesuffix(closing).partition(start)
        yield b"," + items if place else opening + start + items
    yield closing


def csv_shapes(
    output: StoredOutput, crs: str | None, helpers: Helpers
) -> Iterator[tuple[bytes, bool]]:
    """For each part: its header line, and whether it needs the mark of UTF-8."""
    for text in _written(output, to_csv, crs, helpers):
        yield text.removeprefix(BOM_UTF8).partition(b"\n")[0], text.startswith(BOM_UTF8)


def csv_chunks(
    output: StoredOutput, shapes: set[tuple[bytes, bool]], crs: str | None, helpers: Helpers
) -> Iterator[bytes] | None:
    """None if the parts differ in their columns, or each numbers its own rows."""
    header, *others = {header for header, _ in shapes}
    if others or header.startswith(b"row,"):
        return None
    mark = BOM_UTF8 if any(marked for _, marked in shapes) else b""
    rows = (text.partition(b"\n")[2] for text in _written(output, to_csv, crs, helpers))
    return chain([mark + header + b"\n"], rows)


def _json(part: Part) -> bytes:
    return to_json(part).encode()


def _written(
    output: StoredOutput, write: Callable[[Part], bytes], crs: str | None, helpers: Helpers | None
) -> Iterator[bytes]:
    """Piece after piece would keep the API's interpreter busy, so `helpers` write those."""
    if helpers is None or output.head["bytes"]:
        for part in output.parts():
            yield write(table_in_crs(output.name, part, crs))
        return
    for start in output.starts():
        yield helpers.call(_write_piece, dict(output.head), start, write, crs)


def _write_piece(
    service: Service, head: Head, start: int, write: Callable[[Part], bytes], crs: str | None
) -> bytes:
    output = StoredOutput.of(service.database, head)
    return write(table_in_crs(output.name, output.part(start), crs))


def _raster_chunks(output: StoredOutput, file_format: str) -> Iterator[bytes]:
    before_png = output.head["about"]["geotiff_bytes"]
    for chunk in output.chunks():
        yield chunk[before_png:] if file_format == "png" else chunk[:before_png]
        before_png = max(0, before_png - len(chunk))
