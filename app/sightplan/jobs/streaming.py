"""A stored output as a file, made a piece at a time. The bytes are those that `writers` gives."""

from __future__ import annotations

from codecs import BOM_UTF8
from collections.abc import Iterator
from itertools import chain

from sightplan.export import export
from sightplan.store.reading import StoredOutput
from sightplan.writers.json import to_json


def stream(output: StoredOutput, file_format: str) -> Iterator[bytes] | None:
    """None if that format can only be written from the whole output."""
    match output.head["kind"], file_format:
        case ("layer", "json" | "geojson") | ("records" | "object", "json"):
            return json_chunks(output)
        case "raster", "tif" | "png":
            return _raster_chunks(output, file_format)
    return None


def json_chunks(output: StoredOutput) -> Iterator[bytes]:
    if output.head["kind"] == "object":
        yield from output.chunks()
        return
    closing = "]}" if output.head["kind"] == "layer" else "]"
    for place, part in enumerate(output.parts()):
        opening, _, items = to_json(part).removesuffix(closing).partition("[")
        yield (f",{items}" if place else f"{opening}[{items}").encode()
    yield closing.encode()


def csv_shapes(output: StoredOutput) -> Iterator[tuple[bytes, bool]]:
    """For each part: its header line, and whether it needs the mark of UTF-8."""
    for text in _csv_parts(output):
        yield text.removeprefix(BOM_UTF8).partition(b"\n")[0], text.startswith(BOM_UTF8)


def csv_chunks(output: StoredOutput, shapes: set[tuple[bytes, bool]]) -> Iterator[bytes] | None:
    """None if the parts differ in their columns, or each numbers its own rows."""
    header, *others = {header for header, _ in shapes}
    if others or header.startswith(b"row,"):
        return None
    mark = BOM_UTF8 if any(marked for _, marked in shapes) else b""
    rows = (text.partition(b"\n")[2] for text in _csv_parts(output))
    return chain([mark + header + b"\n"], rows)


def _csv_parts(output: StoredOutput) -> Iterator[bytes]:
    return (export({output.name: part}, "csv") for part in output.parts())


def _raster_chunks(output: StoredOutput, file_format: str) -> Iterator[bytes]:
    before_png = output.head["about"]["geotiff_bytes"]
    for chunk in output.chunks():
        yield chunk[before_png:] if file_format == "png" else chunk[:before_png]
        before_png = max(0, before_png - len(chunk))
