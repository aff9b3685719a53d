"""Well-known formats that are not read, each with its way to one that is."""

from __future__ import annotations

import re
from collections.abc import Callable

from sightplan.formats.format import Format, Head

Test = Callable[[Head], object]

PARTS = ("mimetype", "word/document.xml", "ppt/presentation.xml", "xl/workbook.bin")
"""The members that show a zip to be one document."""

_TO_VECTOR = "Export it as GeoPackage from QGIS, or with `ogr2ogr out.gpkg FILE`."
_TO_RASTER = "Export it as GeoTIFF from QGIS, or with `gdal_translate FILE out.tif`."
_TO_TABLE = "Save it as XLSX or CSV."
_TO_ZIP = "Unpack it, and give the file itself or a zip."
_TO_GPX = "Convert it to GPX, as with GPSBabel."
_TO_MODEL = "Export the buildings as CityJSON, or as footprints with heights."
_TO_ROADS = "Export its roads as GeoJSON or GraphML, or as a CSV file with from and to."
_TO_OSM = "Convert it to .osm.pbf, as with `osmium cat`."
_NO_DATA = "Download the data itself."


def _starts(*magic: bytes) -> Test:
    return lambda head: head.data.startswith(magic)


def _text(pattern: str) -> Test:
    compiled = re.compile(pattern)
    return lambda head: compiled.match(head.text)


def _xml(*roots: str) -> Test:
    return lambda head: head.xml_root in roots


def _binary(*endings: str) -> Test:
    return lambda head: head.member.suffix in endings and re.search(b"[\0-\x08]", head.data)


def _refuse(title: str, matches: Test, advice: str, *endings: str) -> Format:
    return Format("refused", title, matches, endings, advice=advice)


TEXTS = (
    _refuse("a TNTP network", _text(r"<(NUMBER OF|ORIGINAL HEADER)"), _TO_ROADS, ".tntp"),
    _refuse("a DIMACS graph", _text(r"(c\b.*\n)*p (sp|edge|td) \d"), _TO_ROADS),
    _refuse("an NMEA log", _text(r"(.*\n)?\$G[PNLA][A-Z]{3},"), _TO_GPX, ".nmea"),
)
"""These are read as delimited text if the request says how."""

REFUSED = (
    *TEXTS,
    _refuse("a MicroStation DGN drawing", _binary(".dgn"), "Save it as DXF.", ".dgn"),
    _refuse(
        "an old Excel or Office file, or one with a password",
        _starts(b"\xd0\xcf\x11\xe0"),
        _TO_TABLE,
        ".xls",
    ),
    _refuse("an OpenDocument file", lambda head: head.member.name == PARTS[0], _TO_TABLE, ".ods"),
    _refuse("an Office document or XLSB workbook", lambda h: h.member.name in PARTS, _TO_TABLE),
    _refuse("an Excel 2003 XML workbook", _xml("Workbook"), _TO_TABLE),
    _refuse("a PDF document", _starts(b"%PDF-"), "Ask its publisher for the data behind it."),
    _refuse("an Arrow or Feather file", _starts(b"ARROW1", b"FEA1"), "Save it as Parquet."),
    _refuse(
        "an Access database or personal geodatabase",
        lambda head: head.data[4:16] in (b"Standard Jet", b"Standard ACE"),
        _TO_VECTOR,
        ".mdb",
    ),
    _refuse(
        "a SQLite, SpatiaLite or MBTiles database",
        _starts(b"SQLite format 3\0"),
        _TO_VECTOR,
        ".sqlite",
    ),
    _refuse(
        "a dBase table or a Shapefile's part",
        _binary(".dbf"),
        "Give it in one zip with its .shp, .shx and .prj, or save it as CSV.",
    ),
    _refuse("a MapInfo table", _text(r"(?i)!table\s"), _TO_VECTOR, ".tab"),
    _refuse("a MapInfo MIF file", _text(r"(?i)version\s+\d+\s+charset"), _TO_VECTOR, ".mif"),
    _refuse("an ArcInfo E00 export", _text(r"EXP +[01] "), _TO_VECTOR, ".e00"),
    _refuse("a PMTiles archive", _starts(b"PMTiles"), _TO_VECTOR),
    _refuse(
        "TopoJSON",
        lambda head: head.has_key(r'type"\s*:\s*"Topology|arcs(?="\s*:\s*\[\s*\[)'),
        _TO_VECTOR,
    ),
    _refuse("an AutoCAD DWG drawing", _text(r"AC10\d\d\0"), "Save it as DXF.", ".dwg"),
    _refuse(
        "CityGML",
        _xml("CityModel"),
        "Convert it to CityJSON, as with `citygml-tools to-cityjson FILE`.",
        ".citygml",
    ),
    _refuse(
        "a map service's error report",
        _xml("ExceptionReport", "ServiceExceptionReport"),
        "Correct the query, and download it again.",
    ),
    _refuse(
        "a GDAL VRT, which only names other files", _xml("OGRVRTDataSource", "VRTDataset"), _NO_DATA
    ),
    _refuse("a QGIS project or layer file", _xml("qgis", "qlr"), _TO_VECTOR, ".qgs"),
    _refuse("LandXML", _xml("LandXML"), "Export the surface as GeoTIFF, or the plan as DXF."),
    _refuse("a Garmin TCX log", _xml("TrainingCenterDatabase"), _TO_GPX, ".tcx"),
    _refuse("a Garmin FIT log", lambda head: head.data[8:12] == b".FIT", _TO_GPX, ".fit"),
    _refuse("a SUMO network", _xml("net"), _TO_ROADS),
    _refuse("a MATSim network", _xml("network"), _TO_ROADS),
    _refuse("an OpenDRIVE network", _xml("OpenDRIVE"), _TO_ROADS),
    _refuse("a GEXF graph", _xml("gexf"), _TO_ROADS),
    _refuse("an OSM change file", _xml("osmChange"), "Give the extract that it changes."),
    _refuse("OSM data as O5M", _starts(b"\xff\xe0\x04o5"), _TO_OSM),
    _refuse("an SVG picture", _xml("svg"), "Export the plan as DXF or GeoJSON."),
    _refuse("an HTML web page", _text(r"(?is)<(!doctype html|html)"), _NO_DATA),
    _refuse("a Git LFS pointer", _starts(b"version https://git-lfs"), _NO_DATA),
    _refuse("GML", lambda h: h.xml_root and "opengis.net/gml" in h.text, _TO_VECTOR, ".gml"),
    _refuse(
        "XML of an unknown kind", lambda h: h.xml_root is not None, "Save it as CSV or GeoJSON."
    ),
    _refuse("an IFC or STEP model", _starts(b"ISO-10303-21"), _TO_MODEL, ".ifc"),
    _refuse("a glTF or 3D Tiles model", _starts(b"glTF\1\0", b"glTF\2\0", b"b3dm"), _TO_MODEL),
    _refuse("a glTF or 3D Tiles model", lambda h: h.has_key("geometricError|accessors"), _TO_MODEL),
    _refuse(
        "a Wavefront OBJ model",
        _text(r"(([#og]|mtllib).*\n\s*)*v( +-?[\d.]+){3}"),
        _TO_MODEL,
        ".obj",
    ),
    _refuse("a SketchUp, FBX or STL model", _binary(".skp", ".fbx", ".stl"), _TO_MODEL),
    _refuse(
        "a PLY, E57 or zLAS point cloud",
        _starts(b"ply\n", b"ply\r", b"ASTM-E57", b"ZLAS"),
        "Convert it to LAS or LAZ, as with `pdal translate` or, for zLAS, Esri's EzLAS.",
    ),
    _refuse("a NetCDF or HDF file", _starts(b"CDF\1", b"CDF\2", b"\x89HDF"), _TO_RASTER, ".nc"),
    _refuse("a JPEG 2000 raster", _starts(b"\0\0\0\x0cjP  ", b"\xffO\xffQ"), _TO_RASTER, ".jp2"),
    _refuse("an ERDAS Imagine raster", _starts(b"EHFA_HEADER"), _TO_RASTER, ".img"),
    _refuse("a Surfer grid", _text(r"DS(AA\s|BB|RB)"), _TO_RASTER, ".grd"),
    _refuse("a DTED raster", _text(r"UHL1\d"), _TO_RASTER),
    _refuse("an ECW or MrSID raster", _binary(".ecw", ".sid"), _TO_RASTER, ".ecw", ".sid"),
    _refuse("an SRTM HGT raster", _binary(".hgt"), _TO_RASTER, ".hgt"),
    _refuse("an ArcInfo binary grid", _binary(".adf"), _TO_RASTER, "hdr.adf"),
    _refuse("a BIL or FLT raster", _binary(".bil", ".flt"), _TO_RASTER, ".bil", ".flt"),
    _refuse(
        "a PNG or JPEG picture",
        _starts(b"\x89PNG", b"\xff\xd8\xff"),
        "Give the data behind it; for elevations, a GeoTIFF.",
    ),
    _refuse("a 7-Zip archive", _starts(b"7z\xbc\xaf"), _TO_ZIP),
    _refuse("a RAR archive", _starts(b"Rar!\x1a"), _TO_ZIP),
    _refuse("an XZ or Zstandard archive", _starts(b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"), _TO_ZIP),
    _refuse("a tar archive", lambda head: head.data[256:262] == b"\0ustar", _TO_ZIP),
    _refuse("a zip within zips", _starts(b"PK\3\4"), _TO_ZIP),
)
