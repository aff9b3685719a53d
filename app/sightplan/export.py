"""Results as files for other programs."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence

import polars as pl

from sightplan.core.crs import LON_LAT
from sightplan.core.errors import InvalidInput, NotFound
from sightplan.core.outputs import Layer, Output, Raster, Records, Results
from sightplan.geo.crs import is_geographic
from sightplan.processes.registry import get_account, get_process
from sightplan.writers.coordinates import Town, asked_crs, has_positions, in_crs, named, refused
from sightplan.writers.csv import to_csv
from sightplan.writers.dxf import to_dxf
from sightplan.writers.geopackage import to_geopackage
from sightplan.writers.json import GEOTIFF, to_document, to_json
from sightplan.writers.kml import to_kml
from sightplan.writers.onvif import to_onvif
from sightplan.writers.report.parts import Commission
from sightplan.writers.report.subject import Report, Subject, no_report
from sightplan.writers.xlsx import to_workbook

MEDIA_TYPES = {
    "json": "application/json",
    "geojson": "application/geo+json",
    "csv": "text/csv; charset=utf-8",
    "gpkg": "application/geopackage+sqlite3",
    "kml": "application/vnd.google-earth.kml+xml",
    "dxf": "image/vnd.dxf",
    "tif": GEOTIFF,
    "png": "image/png",
    "onvif": "application/xml",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "pdf": "application/pdf",
    "crew": "application/pdf",
}
REPORTS = ("pdf", "crew")
"""These are of a job's whole results."""
WITHOUT_CRS = {
    "kml": "KML is always in lon/lat, EPSG:4326",
    "png": "A PNG has no coordinate system, as a GeoTIFF (`tif`) has",
    "onvif": "ONVIF tours have no positions",
    "pdf": "The report has no choice of coordinate system",
}
"""The formats that refuse a `crs`, and why."""


def formats_for(kind: str, *, georeferenced: bool, name: str = "") -> list[str]:
    """The formats that make sense for a kind of output. KML has only lon/lat."""
    if kind == "raster":
        return ["tif", "png", "json"]
    if kind == "layer":
        return [
            "json",
            "geojson",
            "csv",
            "xlsx",
            "gpkg",
            *(["kml"] if georeferenced else []),
            "dxf",
        ]
    return ["json", "csv", "xlsx", "gpkg", *(["onvif"] if name == "presets" else [])]


def formats_of(name: str, output: Output) -> list[str]:
    georeferenced = isinstance(output, Layer) and output.georeferenced
    return formats_for(type(output).__name__.lower(), georeferenced=georeferenced, name=name)


def check_format(
    format: str, crs: str | None, process: str | None = None, volume: int | None = None
) -> str | None:
    """Refuse what no results could make right, and give the `crs` under its usual name."""
    if format not in MEDIA_TYPES:
        message = f"There is no format {format!r}. Use {', '.join(MEDIA_TYPES)}."
        raise InvalidInput.in_request("/f", message)
    if format == "crew" and process and get_account(process).pack is None:
        message = f"{process} has no crew's pack, which is for camera-plan. Its report is `pdf`."
        raise InvalidInput.in_request("/f", message)
    if volume is not None and format != "crew":
        raise InvalidInput.in_request(
            "/volume", "Only the crew's pack has volumes. Leave `volume` out."
        )
    if crs is None:
        return None
    crs = asked_crs(crs)
    if format in WITHOUT_CRS and (format, crs) != ("kml", LON_LAT):
        raise refused(f"{WITHOUT_CRS[format]}. Leave `crs` out.")
    if format == "dxf" and is_geographic(crs):
        raise refused(
            f"{named(crs)} is in degrees, and a drawing needs a grid in metres or feet. Give a "
            "projected `crs`, or none for the town's own."
        )
    return crs


def export(
    outputs: Results,
    format: str,
    commission: Commission | None = None,
    *,
    crs: str | None = None,
    town: Town | None = None,
    volume: int | None = None,
    report: Report = no_report,
) -> bytes:
    """One output, or several: all that fit in json, xlsx, gpkg, kml and dxf, else the main one.

    The `REPORTS` need the results' `commission`. With that, the workbook also gets the sheets that
    the process makes for a reader. `town` is for `outputs` that are only some of a job's.
    `report` is told each step of the work.
    """
    crs = check_format(format, crs, commission.process if commission else None, volume)
    is_report = format in REPORTS and commission is not None
    chosen = outputs if is_report else _chosen(outputs, format, commission)
    if crs is not None:
        is_placed = any(map(has_positions, chosen.values()))
        check_crs(list(chosen), is_placed, crs, town or Town.of(outputs))
    if is_report and commission:
        from sightplan.writers.report.pdf import to_pdf

        kind, account = get_process(commission.process).title, get_account(commission.process)
        return to_pdf(
            outputs,
            commission,
            kind,
            account,
            crew=format == "crew",
            crs=crs,
            volume=volume,
            report=report,
        )
    report("Writing the file")
    if format == "dxf":
        town = town or Town.of(outputs)
        crs = crs or town.own_crs()
    chosen = {name: in_crs(name, output, crs) for name, output in chosen.items()}
    tables = {name: output for name, output in chosen.items() if not isinstance(output, Raster)}
    layers = {name: output for name, output in chosen.items() if isinstance(output, Layer)}
    main = next(iter(chosen.values()))
    match format:
        case "json" if len(chosen) > 1:
            return to_document(chosen).encode()
        case "gpkg":
            return to_geopackage(tables)
        case "xlsx":
            return to_workbook(tables, _worksheets(outputs, commission, crs))
        case "kml":
            return to_kml(layers, is_overview=len(outputs) > 1)
        case "dxf" if town:
            return to_dxf(layers, crs, town, list(_notes(outputs, commission)))
        case "tif" | "png" if isinstance(main, Raster):
            return main.png if format == "png" else main.geotiff
        case "onvif" if isinstance(main, Records):
            return to_onvif(main)
        case "csv" if not isinstance(main, Raster):
            return to_csv(main)
    return to_json(main).encode()


def export_part(
    results: Results,
    output: str | None,
    format: str,
    commission: Commission,
    crs: str | None,
    *,
    volume: int | None = None,
    report: Report = no_report,
) -> bytes:
    """Of a job's whole `results`, one `output` or all."""
    if output is None:
        return export(results, format, commission, crs=crs, volume=volume, report=report)
    if output not in results:
        message = f"This run has no output {output!r}. It has: {', '.join(results)}."
        raise NotFound(message)
    town = Town.of(results) if crs is not None or format == "dxf" else None
    return export(
        {output: results[output]}, format, crs=crs, town=town, volume=volume, report=report
    )


def document_in(results: Results, names: Collection[str] | None, crs: str | None) -> str:
    """The results document, of all the outputs or of those with these `names`."""
    shown = {name: made for name, made in results.items() if names is None or name in names}
    if (crs := check_format("json", crs)) is not None:
        check_crs(list(shown), any(map(has_positions, shown.values())), crs, Town.of(results))
    return to_document({name: in_crs(name, made, crs) for name, made in shown.items()})


def check_crs(names: Sequence[str], is_placed: bool, crs: str, town: Town) -> None:
    """That these outputs can be written in `crs`. One of them at least `is_placed`, or none."""
    if not is_placed:
        subject = f"{names[0]} has" if len(names) == 1 else "These results have"
        raise refused(f"{subject} no positions to write in {named(crs)}. Leave `crs` out.")
    town.check(crs)


def _chosen(outputs: Results, format: str, commission: Commission | None) -> Results:
    """Those that go into the file."""
    fitting = {n: o for n, o in outputs.items() if format in formats_of(n, o)}
    if not fitting:
        raise _refusal(outputs, format, commission)
    if format in ("json", "xlsx", "gpkg", "kml", "dxf"):
        return fitting
    main = min(fitting, key=lambda name: (name != "sites", name != "cameras", name == "summary"))
    return {main: fitting[main]}


def _worksheets(
    outputs: Results, commission: Commission | None, crs: str | None
) -> Mapping[str, pl.DataFrame]:
    if commission is None or "summary" not in outputs:
        return {}
    return get_account(commission.process).worksheets(Subject(commission, outputs, crs))


def _notes(outputs: Results, commission: Commission | None) -> Iterator[str]:
    """What heads a drawing."""
    if commission is None:
        yield ", ".join(outputs)
        return
    summary, kind = outputs.get("summary"), get_process(commission.process).title
    title = summary.get("title") if isinstance(summary, dict) else None
    yield title or commission.scenario or kind
    yield f"Sightplan {commission.process}, {commission.finished:%Y-%m-%d}."
    if commission.inputs.get("osm"):
        yield "Map data © OpenStreetMap contributors."


def _refusal(outputs: Results, format: str, commission: Commission | None) -> InvalidInput:
    offered = [f for f in MEDIA_TYPES if any(f in formats_of(*o) for o in outputs.items())]
    if commission is not None:
        offered += REPORTS if get_account(commission.process).pack else REPORTS[:1]
    subject = next(iter(outputs)) if len(outputs) == 1 else "These results"
    is_plane = format == "kml" and "geojson" in offered
    cause = ", which needs positions in a known coordinate system" if is_plane else ""
    cause = ", which is a report on a whole result" if format in REPORTS else cause
    message = f"{subject} cannot be written as {format!r}{cause}. Use {', '.join(offered)}."
    return InvalidInput.in_request("/f", message)
