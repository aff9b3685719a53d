"""The same three places, as people really save them."""

import bz2
import codecs
import datetime
import gzip
import io
import json

import numpy as np
import openpyxl
import polars as pl
import pyogrio
import pytest
import shapely

from sightplan.core.crs import LON_LAT
from sightplan.geo.positions import Positions
from sightplan.tables.spec import Column, TableSpec
from tests.reading import contents, read, refusal, saved, warnings_of, zipped

PLACES = [("007", -77.01, 38.905, 1234.5), ("Café", -77.125, 38.9, 2.0), ("c", -77.0, 38.75, 0.25)]
IDS, LON, LAT, VALUES = map(list, zip(*PLACES, strict=True))
HEADER = ["id", "lon", "lat", "value"]


def lines(row="{},{},{},{}", header="id,lon,lat,value"):
    return "\n".join([header, *(row.format(*place) for place in PLACES)]) + "\n"


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def parquet(frame, **options):
    stream = io.BytesIO()
    frame.write_parquet(stream, **options)
    return stream.getvalue()


def vector_file(path, crs=LON_LAT, **options):
    points = Positions(np.array(LON), np.array(LAT), LON_LAT).to(crs)
    shapes = shapely.to_wkb(shapely.points(points.x, points.y))
    columns = [np.array(IDS, dtype=object), np.array(VALUES)]
    pyogrio.raw.write(
        path, shapes, columns, ["ID", "VALUE"], geometry_type="Point", crs=crs, **options
    )
    return path


def shapefile(folder, **options):
    vector_file(folder / "a.shp", **options)
    return {part.name: part.read_bytes() for part in folder.glob("a.*")}


CLEAN = lines()
FEATURES = [
    {
        "type": "Feature",
        "id": id,
        "properties": {"value": value},
        "geometry": {"type": "Point", "coordinates": [lon, lat, 9]},
    }
    for id, lon, lat, value in PLACES
]
GEOJSON = json.dumps({"type": "FeatureCollection", "features": FEATURES})
KML = lines(
    "<Placemark><name>{0}</name><ExtendedData><Data name='value'><value>{3}</value></Data>"
    "</ExtendedData><Point><coordinates>\n {1}, {2},0 </coordinates></Point></Placemark>",
    '<kml xmlns="http://earth.google.com/kml/2.1"><Document>',
) + "</Document></kml>"  # fmt: skip
GEOPARQUET = parquet(
    pl.DataFrame({"id": IDS, "value": VALUES, "g": list(shapely.to_wkb(shapely.points(LON, LAT)))}),
    metadata={"geo": '{"primary_column": "g", "columns": {"g": {"encoding": "WKB"}}}'},
)
SAVED_AS = {
    "csv": CLEAN,
    "utf-8 mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without mark": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "excel sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "aligned": lines("{}   {}  {} {}", "id lon lat value"),
    "title": "Cameras, 2024\n\nExported by the city,,,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "stray spaces": lines(' "{}" , {} ,{}\t, {} ,', " id , lon,lat ,value,"),
    "excel text": lines('="{}",{},{},{}'),
    "synonyms": lines(header="Id,LNG,Latitude (°),Weight"),
    "prefixed": lines(header="poi_id,poi_long,poiLat,VALUE"),
    "lat lon column": lines('{0},"1 Main St\n({2}, {1})",{3}', "id,Location 1,value"),
    "lon lat column": lines("{0},{1} {2},{3}", "id,lon_lat,value"),
    "wkt": lines("{},POINT ({} {}),{}", "id,the_geom,value"),
    "compass": CLEAN.replace("-77.0,", "77°00'W,").replace("38.75", "38°45'0\"N"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "zip": zipped({"d/": "", "d/a.csv": CLEAN, "__MACOSX/._a.csv": "x", "readme.txt": "Hello"}),
    "geojson": GEOJSON,
    "geojson in utf-16": GEOJSON.encode("utf-16"),
    "a feature a line": "\n".join(map(json.dumps, FEATURES)),
    "json rows": json.dumps([dict(zip(HEADER, place, strict=True)) for place in PLACES]),
    "kml": KML,
    "kmz": zipped({"doc.kml": KML, "files/icon.png": b"\x89PNG"}),
    "xlsx": workbook(a=[HEADER, *PLACES]),
    "xlsx with title and notes": workbook(
        notes=[["Read me"]],
        a=[[], [None, "Cameras"], [], [None, *HEADER], [], *([None, *p] for p in PLACES)],
    ),
    "zipped xlsx": zipped({"a.xlsx": workbook(a=[HEADER, *PLACES])}),
    "parquet": parquet(pl.DataFrame(PLACES, HEADER, orient="row")),
    "geoparquet": GEOPARQUET,
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_way_of_saving_gives_the_same_table(tmp_path, form):
    rows = read(saved(tmp_path, SAVED_AS[form]))
    assert contents(rows) == PLACES
    assert rows.positions.crs == LON_LAT


def test_a_file_without_a_header_is_read_by_position(tmp_path):
    columns = {"id": 0, "lon": 1, "lat": 2, "value": 3}
    assert contents(read(saved(tmp_path, lines(header=""), columns=columns))) == PLACES
    assert contents(read(saved(tmp_path, lines(header="a,b,c,d"), columns=columns))) == PLACES


def test_a_guessed_code_page_is_warned_of_and_can_be_set(tmp_path):
    text = "id,value\nŁódź,1\n".encode("cp1250")
    assert "`encoding`" in warnings_of(read(saved(tmp_path, text)))
    assert read(saved(tmp_path, text, encoding="cp1250")).frame["id"][0] == "Łódź"
    assert "not valid utf-8" in refusal(saved(tmp_path, text, encoding="utf8")).detail


def test_a_stray_letter_does_not_spoil_the_rest_of_a_utf_8_file(tmp_path):
    rows = read(saved(tmp_path, "id\nŁódź\n".encode() + "Café\n".encode("cp1252")))
    assert rows.frame["id"].to_list() == ["Łódź", "Café"]
    assert "cp1252" in warnings_of(rows)


def test_another_alphabet_is_recognised(tmp_path):
    ids = ["Красная площадь", "Улица Ленина", "Проспект Мира", "Центральный вокзал"]
    text = "id;value\n" + "".join(f"{id};1\n" for id in ids)
    assert read(saved(tmp_path, text.encode("cp1251"))).frame["id"].to_list() == ids


def test_a_comma_that_could_be_either_mark_needs_the_option(tmp_path):
    text = 'id,value\na,"1,234"\nb,7\n'
    assert "`decimal`" in refusal(saved(tmp_path, text)).detail
    assert read(saved(tmp_path, text, decimal=",")).frame["value"][0] == 1.234
    assert read(saved(tmp_path, text, decimal=".")).frame["value"][0] == 1234


def test_the_rest_of_the_file_shows_that_a_point_marks_thousands(tmp_path):
    rows = read(saved(tmp_path, "id;lon;lat;value\na;13,40;52,52;1.234\n"))
    assert contents(rows) == [("a", 13.4, 52.52, 1234)]
    assert "`decimal`" in refusal(saved(tmp_path, "id;value\na;1.234\n")).detail


@pytest.mark.parametrize("rows", [3, 20_000])
@pytest.mark.parametrize(
    ("line", "cause"),
    [("bad,1,5\n", "line 3 has 3 cells"), ('"bad,1\nworse,2\n', "quote opened on line 3")],
)
def test_a_broken_line_is_named_and_never_dropped(tmp_path, rows, line, cause):
    text = "id,value\na,1\n" + line + "".join(f"{row:060},1\n" for row in range(rows))
    assert cause in refusal(saved(tmp_path, text)).detail


def test_a_large_file_reads_like_a_small_one(tmp_path):
    body = "".join(f"{row:060},1\n" for row in range(20_000))
    for start in (['5" pipe', '6" pipe'], [" 007 ", '"a,\nb"'], ["x", ' "y"']):
        text = f"Title\n\nid,value\n{start[0]},1\n\n,\n{start[1]}, 2\n"
        small, large = (read(saved(tmp_path, t)).frame for t in (text, text + body))
        assert large.height == 20_002
        assert large.head(2).equals(small)


def test_two_columns_that_could_be_one_field_need_a_choice(tmp_path):
    text = "id,value,value\na,1,2\n"
    assert "`columns`" in refusal(saved(tmp_path, text)).detail
    assert read(saved(tmp_path, text, columns={"value": 2})).frame["value"][0] == 2


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Note\nid,value\na,1\n", "`skip_rows`"),
        ("id,value\na,\nb,2\n", "1 row(s) have no value"),
        ("id,value\na,1\nb,2\nTotal,3\n", "totals"),
        ("id,value (ft)\na,1\n", "not converted"),
        ("id,lon,lat\na,,\nb,1,2\n", "have no position"),
        ("id,x,y\na,-77.01,38.91\n", "look like degrees"),
    ],
)
def test_what_was_assumed_is_said(tmp_path, text, warning):
    assert warning in warnings_of(read(saved(tmp_path, text)))


def test_several_sheets_or_files_need_a_choice(tmp_path):
    book = workbook(old=[HEADER, PLACES[0]], new=[HEADER, *PLACES])
    for content in (book, zipped({"old.csv": "id\na", "new.csv": CLEAN})):
        assert "`layer`" in refusal(saved(tmp_path, content)).detail
        assert contents(read(saved(tmp_path, content, layer="New"))) == PLACES


def test_a_workbook_keeps_its_numbers_and_dates_exact(tmp_path):
    when = datetime.datetime(2024, 2, 1, 9, 30)
    book = workbook(a=[["id", "p", "time"], [12, 1e-12, when], ["b", 1 / 3, when]])
    spec = TableSpec("t", (Column("p", "number", ""), Column("time", "time", "")))
    in_utc = when.replace(tzinfo=datetime.UTC)
    rows = read(saved(tmp_path, book), spec).frame.rows()
    assert rows == [("12", 1e-12, in_utc), ("b", pytest.approx(1 / 3, rel=1e-15), in_utc)]


def test_zeros_that_a_number_format_shows_are_part_of_the_id(tmp_path):
    book = openpyxl.Workbook()
    for row in [["id", "value"], [7, 5], [1234, 1.125], [8, 30]]:
        book.active.append(row)
    for cell in ("A2", "A3", "B2"):
        book.active[cell].number_format = "000"
    book.save(tmp_path / "a.xlsx")
    rows = read({"file": str(tmp_path / "a.xlsx")}).frame["id", "value"].rows()
    assert rows == [("007", 5), ("1234", 1.125), ("8", 30)]


def test_only_a_shapefile_is_said_to_lack_a_prj(tmp_path):
    assert warnings_of(read([{"geometry": "POINT(500 0)"}])) == ""
    warning = warnings_of(read(saved(tmp_path, "id,wkt\na,POINT(500 0)\n")))
    assert "plain plane" in warning
    assert ".prj" not in warning


def test_shapefiles_and_geopackages_carry_their_coordinate_system(tmp_path):
    parts = shapefile(tmp_path, crs="EPSG:2248")
    tables = [
        {"file": str(tmp_path / "a.shp")},
        saved(tmp_path, zipped({f"d/{name.upper()}": part for name, part in parts.items()})),
        saved(tmp_path, vector_file(tmp_path / "b.gpkg", "EPSG:2248").read_bytes(), "upload"),
    ]
    for rows in map(read, tables):
        assert (rows.frame["id"].to_list(), rows.positions.crs) == (IDS, "EPSG:2248")
        assert rows.positions.to(LON_LAT).x == pytest.approx(LON)


def test_a_shapefile_says_which_part_it_lacks(tmp_path):
    parts = shapefile(tmp_path, crs="EPSG:2248")

    def without(*names, **options):
        return saved(
            tmp_path, zipped({n: p for n, p in parts.items() if n not in names}), **options
        )

    assert ".dbf" in refusal(without("a.dbf")).detail
    assert ".prj" in warnings_of(read(without("a.prj")))
    assert read(without("a.prj", crs="2248")).positions.crs == "EPSG:2248"
    assert read(without("a.cpg")).frame["id"].to_list() == IDS
    parts["a.prj"] = parts["a.prj"].replace(b"Maryland", b"Maryl\xe9nd")
    assert read(without()).positions.to(LON_LAT).x == pytest.approx(LON)
    parts["a.shp"] = parts["a.shp"][:-20]
    assert "cut short" in refusal(without()).detail


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("portals/baltimore-cameras.csv", 80),
        ("portals/baltimore-cameras.xlsx", 80),
        ("portals/chicago-speed-cameras.csv", 153),
        ("dc/cctv-street-cameras.geojson", 596),
        ("dc/crime-incidents-last-30-days.geojson", 2898),
        ("dc/l-enfant-plan-street-centerlines.geojson", 2657),
        ("dc/metro-station-entrances-district.geojson", 88),
        ("geodanet/crimes.shp", 287),
        ("geodanet/schools.shp", 8),
        ("geodanet/streets.shp", 293),
        ("san-francisco/SF_demand_205_centroid_uniform_weight.csv", 205),
        ("san-francisco/SF_store_site_16_longlat.csv", 16),
    ],
)
def test_public_files_read_whole_and_unedited(shared, name, count):
    rows = read({"file": str(shared / "data" / name)})
    at = rows.positions.to(LON_LAT)
    in_the_usa = (at.x > -123) & (at.x < -76) & (at.y > 33) & (at.y < 43)
    assert in_the_usa.sum() == len(rows) == rows.frame["id"].n_unique() == count
