import csv
import io
import json
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pyogrio
import pytest
import shapely

from sightplan.core.errors import InvalidInput
from sightplan.core.outputs import Layer, Raster, Records
from sightplan.export import MEDIA_TYPES, export, formats_of
from tests.reading import contents, read, saved

IDS = ["=1+1", "<b>x</b>", "007", "-5", "'@a", 'Café, "Nord"', "NA"]
POINTS = [(id, 2.25 + row / 8, 48.5, 1.125 * row) for row, id in enumerate(IDS)]
SITES = Layer(
    pl.DataFrame({"id": IDS, "value": [p[3] for p in POINTS], "fixed": [True] + [None] * 6}),
    shapely.points([p[1:3] for p in POINTS]),
    georeferenced=True,
)
RING = shapely.box(0, 0, 3, 3).difference(shapely.box(1, 1, 2, 2))
AREAS = Layer(
    pl.DataFrame({"site": ["a", "b", "c"], "cells": [1, None, 3]}),
    np.array([RING, shapely.MultiPolygon([RING, shapely.box(5, 5, 6, 6)]), None]),
    georeferenced=True,
)
PATTERNS = Records(
    pl.DataFrame(
        [
            {"probability": 0.75, "assignments": [{"site": "a", "poi": p} for p in "pq"]},
            {"probability": 0.25, "assignments": []},
        ]
    )
)
RESULTS = {
    "summary": {"objective": 1.5, "selected": IDS[:2], "baselines": {"uniform": None}},
    "viewsheds": AREAS,
    "sites": SITES,
    "nothing": Layer(SITES.rows.clear(), SITES.geometry[:0], georeferenced=True),
    "patterns": PATTERNS,
    "count": Raster(b"tiff", b"png", [[0, 1], [1, 1], [1, 0], [0, 0]]),
}


def csv_rows(outputs):
    return list(csv.reader(io.StringIO(export(outputs, "csv").decode("utf-8-sig"))))


@pytest.mark.parametrize("format", ["geojson", "csv", "xlsx", "gpkg", "kml"])
def test_an_export_reads_back_with_the_same_ids_positions_and_values(tmp_path, format):
    assert contents(read(saved(tmp_path, export({"sites": SITES}, format)))) == POINTS


@pytest.mark.parametrize("name", RESULTS)
def test_every_offered_format_is_written_and_no_other(name):
    for format in MEDIA_TYPES:
        if format in formats_of(name, RESULTS[name]):
            assert export({name: RESULTS[name]}, format)
        else:
            with pytest.raises(InvalidInput, match=f"{name} cannot .* Use json"):
                export({name: RESULTS[name]}, format)


def test_no_csv_cell_would_run_as_a_formula():
    ids = [row[0] for row in csv_rows(RESULTS)]
    assert ids == ["id", "'=1+1", "<b>x</b>", "007", "-5", "''@a", 'Café, "Nord"', "NA"]


def test_nested_records_become_a_row_for_each_member():
    assert csv_rows({"patterns": PATTERNS}) == [
        ["row", "probability", "site", "poi"],
        ["0", "0.75", "a", "p"],
        ["0", "0.75", "a", "q"],
        ["1", "0.25", "", ""],
    ]


def test_a_summary_is_one_row():
    assert csv_rows({"summary": RESULTS["summary"]}) == [
        ["objective", "selected", "baselines.uniform"],
        ["1.5", "'=1+1; <b>x</b>", ""],
    ]


def test_a_geopackage_holds_every_layer_and_table(tmp_path):
    path = saved(tmp_path, export(RESULTS, "gpkg"), "plan.gpkg")["file"]
    assert dict(pyogrio.list_layers(path).tolist()) == {
        "viewsheds": "MultiPolygon",
        "sites": "Point",
        "nothing": "Unknown",
        "summary": None,
        "patterns": None,
        "layer_styles": None,
    }
    meta, _, _, (site, cells) = pyogrio.raw.read(path, "viewsheds")
    assert (meta["crs"], site.tolist()) == ("EPSG:4326", ["a", "b", "c"])
    np.testing.assert_equal(cells, [1, np.nan, 3])


def test_gdal_reads_the_kml_with_its_folders_and_holes(tmp_path):
    path = saved(tmp_path, export(RESULTS, "kml"), "plan.kml")["file"]
    assert {"sites", "viewsheds"} <= set(pyogrio.list_layers(path)[:, 0])
    assert shapely.from_wkb(pyogrio.raw.read(path, "viewsheds")[2][0]).equals(RING)


def test_markup_in_an_id_is_text_in_a_kml_name_and_balloon():
    placemark = ElementTree.fromstring(export({"s": SITES}, "kml")).findall(".//{*}Placemark")[1]
    assert placemark.findtext("{*}name") == "<b>x</b>"
    assert placemark.findtext("{*}description").startswith("id: &lt;b&gt;x&lt;/b&gt;<br>")


def test_of_several_outputs_json_has_all_and_the_rest_the_main_one():
    assert json.loads(export(RESULTS, "json")).keys() == RESULTS.keys()
    assert len(json.loads(export(RESULTS, "geojson"))["features"]) == len(IDS)
    assert (export(RESULTS, "tif"), export(RESULTS, "png")) == (b"tiff", b"png")


def test_a_plain_plane_has_x_and_y_and_no_kml(tmp_path):
    plane = {"sites": Layer(SITES.rows, SITES.geometry, georeferenced=False)}
    assert csv_rows(plane)[0][-2:] == ["x", "y"]
    assert read(saved(tmp_path, export(plane, "geojson"))).positions.crs is None
    with pytest.raises(InvalidInput, match="coordinate system"):
        export(plane, "kml")


@pytest.mark.parametrize("rows", [pl.DataFrame(), PATTERNS.rows.clear(), pl.DataFrame({"a": [[]]})])
def test_the_records_of_an_empty_plan_are_written(tmp_path, rows):
    outputs = {"sites": RESULTS["nothing"], "patterns": Records(rows)}
    assert len(csv_rows({"patterns": outputs["patterns"]})) <= 1 + len(rows)
    path = saved(tmp_path, export(outputs, "gpkg"), "plan.gpkg")["file"]
    assert pyogrio.read_info(path, "patterns")["features"] == len(rows)
