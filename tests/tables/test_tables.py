import subprocess
import sys

import numpy as np
import polars as pl
import pytest
import shapely
from pydantic import ValidationError

from sightplan.core.crs import LON_LAT
from sightplan.core.outputs import Layer
from sightplan.core.workspace import LocalWorkspace
from sightplan.detection.scene import SITES
from sightplan.tables.spec import Column, TableSpec
from tests.reading import contents, read, refusal, saved, warnings_of, zipped


def collection(*shapes, **members):
    features = [{"type": "Feature", "geometry": s and s.__geo_interface__} for s in shapes]
    return {"type": "FeatureCollection", "features": features, **members}


def test_ids_are_text_as_typed_or_else_row_numbers():
    ids = read([{"id": "007"}, {"id": 7}, {"id": 8.0}, {"id": 10**30}]).frame["id"]
    assert ids.to_list() == ["007", "7", "8", str(10**30)]
    assert read([{"value": 1}, {"name": "b"}]).frame["id"].to_list() == ["0", "1"]


def test_repeated_ids_are_an_error_unless_the_column_was_a_guess(tmp_path):
    error = refusal([{"id": "a"}, {"id": "b"}, {"id": "a"}])
    assert error.errors[0]["pointer"] == "/inputs/pois/2/id"
    assert "row 2: the id 'a' is repeated from row 0" in error.detail
    text = "ID,value\na,1\na,2\n"
    assert "'a' is repeated" in refusal(saved(tmp_path, text, columns={"id": "ID"})).detail
    guessed = read(saved(tmp_path, text))
    assert guessed.frame["id"].to_list() == ["0", "1"]
    assert "row numbers" in warnings_of(guessed)


@pytest.mark.parametrize("value", [-1, float("nan"), "NaN", "inf", "many", True, [1], 10**400])
def test_a_bad_value_names_its_row_and_id(value):
    error = refusal([{"id": "a", "value": 1.5}, {"id": "b", "value": value}])
    assert error.detail.startswith("pois, row 1 (id 'b'): value")
    assert error.errors[0]["pointer"] == "/inputs/pois/1/value"


def test_numbers_and_flags_are_read_as_people_write_them():
    values = [1.234, "1 500", "50%", "€2.5", "1e3", "n/a", None]
    assert read([{"value": v} for v in values]).frame["value"].to_list() == [
        1.234, 1500, 0.5, 2.5, 1000, 1, 1,
    ]  # fmt: skip
    flags = ["yes", "TRUE", 1, True, " Y ", "No", "false", 0, "", None]
    fixed = read([{"fixed": flag} for flag in flags], SITES).frame["fixed"]
    assert fixed.to_list() == [True] * 5 + [False] * 5
    assert "yes or no" in refusal([{"fixed": "maybe"}], SITES).detail


def test_an_extra_field_is_fine_but_a_misspelt_one_is_warned_of():
    assert not warnings_of(read([{"id": "a", "name": "n", "address": "s", "date": 1, "note": 2}]))
    assert "Did you mean value?" in warnings_of(read([{"id": "a", "vaule": 2}]))
    assert "Did you mean fixed?" in warnings_of(read([{"fixed": True}, {"fixd": True}], SITES))


def test_a_wrong_name_in_columns_lists_the_right_ones(tmp_path):
    text = "id,pop\na,1\n"
    assert "only 'id', 'pop'" in refusal(saved(tmp_path, text, columns={"value": "POP2"})).detail
    assert "'value'" in refusal(saved(tmp_path, text, columns={"valeu": "pop"})).detail


@pytest.mark.parametrize("option", ["crs", "encoding", "timezone", "delimiter", "decimal"])
def test_an_unknown_option_value_is_refused(option):
    with pytest.raises(ValidationError, match=option):
        read({"file": "a.csv", option: "foo"})


def test_x_and_y_are_in_the_crs_of_the_job_or_on_a_plain_plane():
    rows = [{"x": 650000, "y": 6860000}]
    assert read(rows).positions.crs is None
    assert read(rows, crs="EPSG:2154").positions.crs == "EPSG:2154"
    assert read([{"lon": 2, "lat": 48}], crs="EPSG:2154").positions.crs == LON_LAT


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"lon": 37.7, "lat": -122.4}, "swapped"),
        ({"lon": 650000, "lat": 6860000}, "metres"),
        ({"lon": 2, "lat": None}, "lat is missing"),
        ({"lon": 2}, "no lat"),
    ],
)
def test_an_impossible_position_is_refused_with_its_cause(row, cause):
    assert cause in refusal([row]).detail


@pytest.mark.parametrize(
    ("places", "cause"),
    [
        ([(38.9, -77.0)], "swapped"),
        ([(2.3, 48.8), (2.4, 48.9), (48.8, 2.3)], "swapped, the first being row 2"),
        ([(2.3, 48.8), (0, 0), (2.4, 48.9)], "0, 0"),
    ],
)
def test_an_unlikely_position_is_warned_of(places, cause):
    assert cause in warnings_of(read([{"lon": lon, "lat": lat} for lon, lat in places]))


def test_geojson_honours_a_named_crs_and_refuses_a_linked_one():
    point = shapely.Point(650000, 6860000)
    named = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2154"}}
    assert read(collection(point, crs=named)).positions.crs == "EPSG:2154"
    assert read(collection(point), crs="EPSG:2154").positions.crs == "EPSG:2154"
    assert "metres" in refusal(collection(point)).detail
    linked = {"type": "link", "properties": {"href": "crs.wkt"}}
    assert "crs member" in refusal(collection(point, crs=linked)).detail


def test_a_row_may_hold_a_geometry():
    for geometry in ("POINT (2.35 48.85)", {"type": "Point", "coordinates": [2.35, 48.85]}):
        rows = read([{"geometry": geometry}])
        assert (contents(rows), rows.positions.crs) == ([("0", 2.35, 48.85, 1)], LON_LAT)


def test_polygons_and_lines_are_reduced_to_a_point_on_them_and_the_result_says_so():
    ring = shapely.box(0, 0, 3, 3).difference(shapely.box(1, 1, 2, 2))
    shapes = [shapely.box(0, 0, 2, 4), shapely.LineString([(0, 0), (3, 0), (3, 1)]), ring, None]
    rows = read(collection(*shapes))
    assert [row[1:3] for row in contents(rows)[:2]] == [(1, 2), (2, 0)]
    assert ring.contains(rows.positions.points()[2])
    assert rows.positions.known.tolist() == [True, True, True, False]
    assert "3 polygon(s) or line(s) were each reduced to one point" in warnings_of(rows)
    kept = read(collection(*shapes), TableSpec("area", geometry="shape"))
    assert (kept.shapes.tolist(), warnings_of(kept)) == (shapes, "")


def test_the_output_of_an_earlier_job_is_a_table():
    outputs = {
        "sites": Layer(pl.DataFrame({"id": ["a"], "gain": [3.0]}), shapely.points([[2, 48]]), True),
        "summary": {},
    }

    class Earlier(LocalWorkspace):
        def output(self, job, output, pointer):
            return outputs[output]

    rows = read({"job": "j", "columns": {"value": "gain"}}, workspace=Earlier())
    assert (contents(rows), rows.positions.crs) == ([("a", 2, 48, 3)], LON_LAT)
    assert "not a table" in refusal({"job": "j", "output": "summary"}, workspace=Earlier()).detail


def test_an_empty_table_is_an_error_unless_the_process_allows_it():
    assert "empty" in refusal([]).detail
    spec = TableSpec("t", (Column("n", "number", "", required=True),), may_be_empty=True)
    for table in ([], collection()):
        assert np.array_equal(read(table, spec).array("n"), [])


def test_no_message_quotes_personal_data():
    spec = TableSpec("vehicles", (Column("weight", "number", "", private=True),))
    for rows in ([{"id": "AB12"}, {"id": "AB12"}], [{"id": "AB12", "weight": "AB12"}]):
        assert "AB12" not in str(refusal(rows, spec).problem)


def test_traces_given_as_another_table_still_name_no_vehicle(tmp_path):
    trace = "id,time,lon,lat\n" + "8841,2008-02-02 15:36:08,116.5,39.9\n" * 2
    messages = [
        warnings_of(read(saved(tmp_path, trace))),
        refusal(saved(tmp_path, trace, columns={"id": "id"})).detail,
        refusal(saved(tmp_path, zipped({"8841.csv": trace, "8842.csv": trace}))).detail,
    ]
    assert all(message and "8841" not in message for message in messages)


def test_inline_tables_load_neither_gdal_nor_proj():
    script = (
        "import sys; from tests.reading import read; read([{'lon': 1, 'lat': 2}]);"
        "sys.exit(any(name in sys.modules for name in ('pyogrio', 'rasterio', 'pyproj')))"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
