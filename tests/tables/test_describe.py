import gzip
import json

import pytest

from sightplan.core.errors import InvalidInput
from sightplan.core.workspace import LocalWorkspace
from sightplan.formats.references import ReadOptions
from sightplan.tables.describe import describe
from tests.models import HOUSE, UTM, cloud, esri_json, scanned_house
from tests.reading import saved, zipped

TRACE = "8841,2008-02-02 15:36:08,116.51172,39.92123\n8841,2008-02-02 15:46:08,116.51135,39.93883\n"
OSM = """<osm version="0.6"><node id="1" lon="2" lat="48"/><node id="2" lon="2.5" lat="48.25"/>
<way id="3"><nd ref="1"/><nd ref="2"/><tag k="highway" v="primary"/></way></osm>"""
GRAPHML = """<graphml><key id="lon"/><key id="lat"/><graph>
<node id="a"><data key="lon">2</data><data key="lat">48</data></node>
<node id="b"><data key="lon">2.5</data><data key="lat">48.25</data></node>
<edge source="a" target="b"/></graph></graphml>"""
GPX = """<gpx><trk><name>8841</name><trkseg>
<trkpt lon="2" lat="48"/><trkpt lon="2.5" lat="48.25"/></trkseg></trk></gpx>"""


def described(folder, content, **options):
    return describe(
        LocalWorkspace().file(saved(folder, content)["file"], ""), ReadOptions(**options)
    )


def test_a_table_shows_how_it_was_read(tmp_path):
    text = "Name;Long;Lat;Weight\n007;2,5;48,5;3\nb;3;49;1\n".encode("utf-16")
    assert described(tmp_path, text) == {
        "format": "csv",
        "bytes": len(text),
        "encoding": "utf-16",
        "delimiter": ";",
        "columns": ["Name", "Long", "Lat", "Weight"],
        "rows": 2,
        "fields": {"id": "Name", "lon": "Long", "lat": "Lat", "value": "Weight"},
        "crs": "EPSG:4326",
        "geometry": "Point",
        "bbox": [2.5, 48.5, 3, 49],
        "preview": [
            {"Name": "007", "Long": "2,5", "Lat": "48,5", "Weight": "3"},
            {"Name": "b", "Long": "3", "Lat": "49", "Weight": "1"},
        ],
        "warnings": [],
    }


def test_what_would_fail_a_job_is_a_warning(tmp_path):
    found = described(tmp_path, "id,lon,lat\na,37.7,-122.4\n")
    assert "swapped" in found["warnings"][0]
    assert found["preview"] == [{"id": "a", "lon": "37.7", "lat": "-122.4"}]


def test_a_large_file_is_counted_and_not_parsed(tmp_path):
    found = described(tmp_path, "Title\nid,lon,lat\n" + '"a\nb",2.5,48.5\n\n' * 600_000)
    assert (found["rows"], len(found["preview"]), "bbox" in found) == (600_000, 10, False)


@pytest.mark.parametrize(
    "content",
    [
        TRACE,
        "id,when,lon,lat\n" + TRACE,
        "vehicle,time,lat,lon\n" + TRACE,
        "vehicle,weight\n8841,2\n8841,3\n",
        "TAXI_ID,POLYLINE\n8841,[]\n",
        "8841,1201966568,116.5,39.9\n",
        zipped({"0.txt": "", "8841.txt": TRACE, "2.txt": TRACE}),
        zipped({"8841.gpx": GPX, "2.gpx": GPX}),
    ],
)
def test_traces_have_no_preview(tmp_path, content):
    found = described(tmp_path, content)
    assert found["preview"] == []
    assert "8841" not in str(found)


def test_neither_a_wrong_header_nor_a_wrong_layer_shows_a_vehicle(tmp_path):
    assert described(tmp_path, TRACE, header=True)["columns"] == ["0", "1", "2", "3"]
    with pytest.raises(InvalidInput, match="`layer`") as caught:
        described(tmp_path, zipped({"8841.txt": TRACE, "2.txt": TRACE}), layer="3.txt")
    assert "8841" not in caught.value.detail


def test_streets_may_share_a_name(tmp_path):
    street = {"type": "LineString", "coordinates": [[2, 48], [2.1, 48]]}
    features = [{"type": "Feature", "geometry": street, "properties": {"name": "High St"}}] * 2
    found = described(tmp_path, json.dumps({"type": "FeatureCollection", "features": features}))
    assert (found["fields"], found["warnings"]) == ({"name": "name"}, [])


@pytest.mark.parametrize(
    ("content", "counts"),
    [
        (OSM, {"format": "osm", "rows": 1, "highways": {"primary": 1}}),
        (gzip.compress(OSM.encode()), {"format": "osm", "rows": 1}),
        (GRAPHML, {"format": "graphml", "rows": 1}),
        (GPX, {"format": "gpx", "rows": 2, "vehicles": 1}),
    ],
)
def test_networks_and_tracks_show_their_counts_and_extent(tmp_path, content, counts):
    expected = counts | {"crs": "EPSG:4326", "bbox": [2, 48, 2.5, 48.25], "warnings": []}
    found = described(tmp_path, content)
    assert {name: found[name] for name in expected} == expected


def test_a_raster_shows_its_extent(tmp_path):
    grid = "ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 5\n1 2\n"
    assert described(tmp_path, grid)["bbox"] == [0, 0, 10, 5]


@pytest.mark.parametrize("content", [b"", bytes(range(256)), b"PK\x03\x04", b"II*\0", b'{"a":'])
def test_an_unreadable_file_is_refused(tmp_path, content):
    with pytest.raises(InvalidInput):
        described(tmp_path, content)


def test_a_city_s_files_are_described_as_a_job_reads_them(tmp_path):
    scan = described(tmp_path, cloud(*scanned_house()))
    assert (scan["format"], scan["points"], scan["elevations"]) == ("las", 9600, [40.04, 53])
    model = described(tmp_path, esri_json(HOUSE.exterior.coords[:]))
    assert (model["format"], model["crs"], model["fields"]) == (
        "esri_json",
        UTM,
        {"height": "HEIGHT"},
    )
    fields = described(tmp_path, "cab,recorded_at,lon,lat\n" + TRACE)["fields"]
    assert fields == {"vehicle": "cab", "time": "recorded_at", "lon": "lon", "lat": "lat"}
    with pytest.raises(InvalidInput, match="holds 1 values"):
        described(tmp_path, "ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 5\n1\n")


def test_a_table_of_assets_with_dates_is_not_taken_for_traces(tmp_path):
    header = "asset_id,created,lon,lat" + "".join(f",c{n}" for n in range(9))
    rows = "".join(f"\n{n},2020-01-01 12:30:00,3,52" for n in range(3))
    assert len(described(tmp_path, header + rows)["preview"]) == 3
