import sqlite3

import pytest

from sightplan.core.errors import InvalidInput
from sightplan.core.workspace import LocalWorkspace
from sightplan.formats.references import ReadOptions
from sightplan.tables.describe import describe
from tests.formats.test_formats import CLEAN
from tests.models import HOUSE, survey, written
from tests.reading import read, refusal, saved, zipped

OTHERS = {
    "CityGML": ('<?xml version="1.0"?><!-- <kml> --><core:CityModel xmlns:core="c"/>', "CityJSON"),
    "GML": ('<wfs:FeatureCollection xmlns:gml="http://www.opengis.net/gml">', "GeoPackage"),
    "TopoJSON": ('{"type": "Topology", "objects": {}}', "GeoPackage"),
    "MapInfo": (zipped({"a.dat": "\3", "a.map": "\0", "a.tab": "!table\n!version 300"}), "ogr2ogr"),
    "DWG": (b"AC1032\0\0\0\0", "DXF"),
    "IFC": ("ISO-10303-21;\nHEADER;", "CityJSON"),
    "OBJ": ("# model\nmtllib a.mtl\nv 1.0 2.0 3.0\n", "CityJSON"),
    "TNTP": ("<NUMBER OF ZONES> 2\n", "from and to"),
    "NMEA": ("$GPRMC,123519,A,4807.038,N\n", "GPX"),
    "OpenDocument": (zipped({"mimetype": "ods", "content.xml": "<a/>"}), "XLSX"),
    "old Excel": (b"\xd0\xcf\x11\xe0\xa1\xb1", "XLSX"),
    "HTML": ("<!DOCTYPE html><html>", "Download"),
    "7-Zip": (b"7z\xbc\xaf\x27\x1c", "Unpack"),
    "NetCDF": (b"\x89HDF\r\n\x1a\n", "GeoTIFF"),
    "JPEG 2000": (zipped({"a.jp2": b"\0\0\0\x0cjP  \r\n", "notes.txt": "a"}), "GeoTIFF"),
    "E57": (b"ASTM-E57\1\0", "LAS"),
}


@pytest.mark.parametrize("name", OTHERS)
def test_another_format_is_refused_by_name_wherever_it_is_given(tmp_path, name):
    content, remedy = OTHERS[name]
    file = saved(tmp_path, content)
    for attempt in (
        lambda: read(file),
        lambda: survey(surface=file),
        lambda: describe(LocalWorkspace().file(file["file"], ""), ReadOptions()),
    ):
        with pytest.raises(InvalidInput) as caught:
            attempt()
        said = caught.value.detail
        assert name in said and remedy in said and "damaged" not in said


def test_a_sound_database_that_is_no_vector_geopackage_is_not_called_damaged(tmp_path):
    layers = written(tmp_path / "a.sqlite", [HOUSE], driver="SQLite")
    assert "SQLite" in refusal(saved(tmp_path, layers["a.sqlite"])).detail
    with sqlite3.connect(tmp_path / "tiles") as database:
        database.execute("CREATE TABLE gpkg_contents AS SELECT 'tiles' AS data_type")
    assert "raster tiles" in refusal({"file": str(tmp_path / "tiles")}).detail


def test_text_that_only_looks_like_another_format_is_still_a_table(tmp_path):
    assert len(read(saved(tmp_path, "<ID>,<VALUE>\na,1\n"))) == 1
    assert len(read(saved(tmp_path, "<NUMBER OF ZONES> 2\n" + CLEAN, skip_rows=1))) == 3
    assert len(read(saved(tmp_path, "x,y,z\n" + "1,2,3\n" * 5))) == 5
