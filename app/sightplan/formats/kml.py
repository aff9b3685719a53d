"""KML placemarks and tracks. Links to other documents are never followed."""

from __future__ import annotations

import codecs
import html
import re
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import shapely
from defusedxml.ElementTree import fromstring

from sightplan.core.crs import LON_LAT
from sightplan.formats.archive import Member
from sightplan.formats.format import Format
from sightplan.formats.source import Origin, Source, choose_layer, listed, quote
from sightplan.formats.text import detect_encoding, utf8_blocks
from sightplan.formats.tracks import Track, track_table

_TABLE_ROW = re.compile(r"<tr[^<>]*>\s*<t[dh][^<>]*>([^<]*)</t[dh]>\s*<td[^<>]*>([^<]*)</td>")


def read_kml(member: Member, origin: Origin) -> Source:
    root = _parse(member, origin)
    folders: dict[str, list[Element]] = {}
    for folder in root.iterfind(".//{*}Folder"):
        if placemarks := folder.findall("{*}Placemark"):
            folders.setdefault(_text(folder, "name"), []).extend(placemarks)
    placemarks = root.findall(".//{*}Placemark")
    if origin.options.layer is None and (tracks := _tracks(placemarks, origin)):
        return tracks
    if origin.options.layer is not None:
        placemarks = folders[choose_layer(list(folders), "folder", origin, origin.options.layer)]
        if tracks := _tracks(placemarks, origin):
            return tracks
    elif len(folders) > 1 and origin.name in folders:
        placemarks = folders[origin.name]
        origin.warn(f"only the folder {quote(origin.name)} was read. `layer` can name another.")
    elif len(folders) > 1:
        origin.warn(f"the folders {listed(folders)} were read as one. `layer` can choose one.")
    if root.find(".//{*}NetworkLink") is not None:
        origin.warn("links to other KML files are not followed. Export the places themselves.")
    origin.check_rows(len(placemarks))
    shapes = np.full(len(placemarks), None, dtype=object)
    for row, placemark in enumerate(placemarks):
        try:
            shapes[row] = _shape(placemark)
        except (ValueError, IndexError, shapely.errors.ShapelyError):
            raise origin.row_error(row, None, "its coordinates are not valid KML.") from None
    rows = list(map(_fields, placemarks))
    details = {"layers": list(folders)}
    return Source.of_objects("kml", rows, shapes=shapes, crs=LON_LAT, details=details)


def _tracks(placemarks: list[Element], origin: Origin) -> Source | None:
    """The fixes of the placemarks' tracks, if those are wanted and there are any."""
    if origin.wants != "fixes" and origin.head is None:
        return None
    tracks = []
    for placemark in placemarks:
        fixes = []
        for track in placemark.iterfind(".//{*}Track"):
            times, places = track.findall("{*}when"), track.findall("{*}coord")
            if len(times) != len(places):
                raise origin.error(
                    "a KML track has not as many times as positions. Export it again."
                )
            for time, place in zip(times, places, strict=True):
                lon, lat, *_ = *(place.text or "").replace(",", " ").split(), None, None
                fixes.append((time.text, lon, lat))
        if fixes:
            tracks.append(Track(_text(placemark, "name"), fixes))
    return track_table("kml", tracks, origin) if tracks else None


def _parse(member: Member, origin: Origin) -> Element:
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", member.read(200))
    try:
        encoding = codecs.lookup(declared[1].decode()).name if declared else "utf-8"
        if origin.options.encoding or encoding.startswith("utf"):
            encoding = detect_encoding(member, origin)
        text = b"".join(utf8_blocks(member, encoding, origin)).decode()
        root: Element = fromstring(text.lstrip())
    except (ParseError, ValueError, LookupError, TypeError, AssertionError) as error:
        raise origin.error(f"the file is not valid KML ({error}).") from None
    return root


def _text(element: Element, child: str) -> str:
    return element.findtext("{*}" + child, "").strip()


def _fields(placemark: Element) -> dict[str, str]:
    fields = {tag: text for tag in ("name", "description") if (text := _text(placemark, tag))}
    # ArcGIS writes a feature's fields only as an HTML table in its description.
    for name, value in _TABLE_ROW.findall(fields.get("description", "")):
        fields[html.unescape(name).strip()] = html.unescape(value).strip()
    for data in placemark.iterfind(".//{*}Data"):
        fields[data.get("name", "")] = _text(data, "value")
    for data in placemark.iterfind(".//{*}SimpleData"):
        fields[data.get("name", "")] = (data.text or "").strip()
    if time := placemark.findtext("{*}TimeStamp/{*}when"):
        fields.setdefault("time", time.strip())
    # A building is drawn as its roof, with walls let down to the ground.
    for roof in placemark.iterfind(".//{*}Polygon"):
        if _text(roof, "extrude") == "1" and _text(roof, "altitudeMode") == "relativeToGround":
            corner = roof.findtext(".//{*}coordinates", "").split(maxsplit=1)[:1]
            fields.setdefault("height_m", "".join("".join(corner).split(",")[2:3]))
    return fields


def _shape(placemark: Element) -> Any:
    """A point beside a line or polygon only marks where its label goes."""
    polygons = [
        shapely.Polygon(rings[0], rings[1:])
        for polygon in placemark.iterfind(".//{*}Polygon")
        if (rings := [_corners(ring) for ring in polygon.iterfind(".//{*}LinearRing")])
    ]
    lines = [shapely.LineString(_corners(line)) for line in placemark.iterfind(".//{*}LineString")]
    points = [shapely.Point(_corners(point)) for point in placemark.iterfind(".//{*}Point")]
    for parts, join in (
        (polygons, shapely.multipolygons),
        (lines, shapely.multilinestrings),
        (points, shapely.multipoints),
    ):
        if parts:
            return parts[0] if len(parts) == 1 else join(parts)
    return None


def _corners(element: Element) -> list[tuple[float, float]]:
    text = " ".join(_text(element, "coordinates").split()).replace(", ", ",").replace(" ,", ",")
    corners = [corner.split(",") for corner in text.split()]
    if any(len(corner) > 3 for corner in corners):
        raise ValueError("decimal commas, or no space between corners")
    return [(float(corner[0]), float(corner[1])) for corner in corners]


KML = Format(
    "kml",
    "KML",
    lambda head: head.xml_root == "kml",
    (".kml", ".kmz"),
    table=read_kml,
    is_read_whole=True,
)
