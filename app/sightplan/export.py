"""Results as files for other programs."""

from __future__ import annotations

from collections.abc import Mapping

import polars as pl

from sightplan.core.errors import InvalidInput
from sightplan.core.outputs import Layer, Output, Raster, Records, Results
from sightplan.processes.registry import get_account, get_process
from sightplan.writers.csv import to_csv
from sightplan.writers.geopackage import to_geopackage
from sightplan.writers.json import GEOTIFF, to_document, to_json
from sightplan.writers.kml import to_kml
from sightplan.writers.onvif import to_onvif
from sightplan.writers.report.parts import Commission
from sightplan.writers.report.subject import Subject
from sightplan.writers.xlsx import to_workbook

MEDIA_TYPES = {
    "json": "application/json",
    "geojson": "application/geo+json",
    "csv": "text/csv; charset=utf-8",
    "gpkg": "application/geopackage+sqlite3",
    "kml": "application/vnd.google-earth.kml+xml",
    "tif": GEOTIFF,
    "png": "image/png",
    "onvif": "application/xml",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "pdf": "application/pdf",
}


def formats_for(kind: str, *, georeferenced: bool, name: str = "") -> list[str]:
    """The formats that make sense for a kind of output. KML has only lon/lat."""
    if kind == "raster":
        return ["tif", "png", "json"]
    if kind == "layer":
        return ["json", "geojson", "csv", "xlsx", "gpkg", *(["kml"] if georeferenced else [])]
    return ["json", "csv", "xlsx", "gpkg", *(["onvif"] if name == "presets" else [])]


def formats_of(name: str, output: Output) -> list[str]:
    georeferenced = isinstance(output, Layer) and output.georeferenced
    return formats_for(type(output).__name__.lower(), georeferenced=georeferenced, name=name)


def export(outputs: Results, format: str, commission: Commission | None = None) -> bytes:
    """One output, or several: all that fit in json, xlsx, gpkg and kml, and else the main one.

    The report, `pdf`, is of a job's whole results, and needs their `commission`. With that, the
    workbook also gets the sheets that the process makes for a reader.
    """
    if format == "pdf" and commission is not None:
        from sightplan.writers.report.pdf import to_pdf

        name = commission.process
        return to_pdf(outputs, commission, get_process(name).title, get_account(name))
    fitting = {n: o for n, o in outputs.items() if format in formats_of(n, o)}
    if not fitting:
        raise _refusal(outputs, format)
    if format == "json" and len(outputs) > 1:
        return to_document(outputs).encode()
    if format in ("gpkg", "xlsx"):
        tables = {n: o for n, o in fitting.items() if not isinstance(o, Raster)}
        if format == "gpkg":
            return to_geopackage(tables)
        return to_workbook(tables, _worksheets(outputs, commission))
    if format == "kml":
        layers = {n: o for n, o in fitting.items() if isinstance(o, Layer)}
        return to_kml(layers, is_overview=len(outputs) > 1)
    main = fitting[
        min(fitting, key=lambda name: (name != "sites", name != "cameras", name == "summary"))
    ]
    if isinstance(main, Raster) and format != "json":
        return main.png if format == "png" else main.geotiff
    if format == "onvif" and isinstance(main, Records):
        return to_onvif(main)
    if format == "csv" and not isinstance(main, Raster):
        return to_csv(main)
    return to_json(main).encode()


def _worksheets(outputs: Results, commission: Commission | None) -> Mapping[str, pl.DataFrame]:
    if commission is None or "summary" not in outputs:
        return {}
    return get_account(commission.process).worksheets(Subject(commission, outputs))


def _refusal(outputs: Results, format: str) -> InvalidInput:
    offered = [f for f in MEDIA_TYPES if any(f in formats_of(*o) for o in outputs.items())]
    subject = next(iter(outputs)) if len(outputs) == 1 else "These results"
    is_plane = format == "kml" and "geojson" in offered
    cause = ", which needs positions in a known coordinate system" if is_plane else ""
    cause = ", which is the report on a whole result" if format == "pdf" else cause
    message = f"{subject} cannot be written as {format!r}{cause}. Use {', '.join(offered)}."
    return InvalidInput.in_request("/f", message)
