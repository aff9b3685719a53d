"""Headers and cells as cities publish them, and what they mean."""

import json

import numpy as np
import pytest

from sightplan import solve
from sightplan.core.crs import LON_LAT
from sightplan.core.errors import InvalidInput
from sightplan.detection.visibility.options import CAMERA_SITES
from sightplan.geo.positions import Positions
from sightplan.tables.places import SITES
from tests.processes.roads import plan
from tests.reading import read, refusal, saved, warnings_of


def lon_lat(rows):
    positions = rows.positions.to(LON_LAT)
    return np.c_[positions.x, positions.y].round(4).tolist()


@pytest.mark.parametrize(
    "header",
    [
        "WGS84경도,WGS84위도",
        "設置場所_経度,設置場所_緯度",
        "Долгота,Широта",
        "Boylam,Enlem",
        "Długość geograficzna,Szerokość geograficzna",
        "GPSLongitude,GPSLatitude",
        "decimallongitude,decimallatitude",
        "LONGDD,LATDD",
        "X_WGS84,Y_WGS84",
    ],
)
def test_degrees_are_found_under_the_headers_that_people_write(tmp_path, header):
    assert lon_lat(read(saved(tmp_path, f"{header}\n3.5,52.5\n"))) == [[3.5, 52.5]]


@pytest.mark.parametrize(
    "header",
    ["UTM_X,UTM_Y", "Rechtswert,Hochwert", "Coordenada X,Coordenada Y", "X_COORDINA,Y_COORDINA"],
)
def test_so_are_eastings_and_northings(tmp_path, header):
    rows = read(saved(tmp_path, f"{header}\n500000,0\n", crs="EPSG:32631"))
    assert lon_lat(rows) == [[3, 0]]


def test_not_every_x_is_a_position(tmp_path):
    assert not read(saved(tmp_path, "pixels_x,pixels_y\n1920,1080\n")).positions.known.any()


def test_a_header_that_a_shapefile_cut_is_still_its_field(tmp_path):
    rows = read(saved(tmp_path, "id,FIELD_OF_V,target_hei\na,90,2\n"), CAMERA_SITES)
    assert rows.frame.select("field_of_view", "target_height").row(0) == (90, 2)


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("lat,N/S,lon,E/W\n33.45,S,70.66,W", [-70.66, -33.45]),
        ("lat,lon,GPSLongitudeRef\n33.45,70.66,West", [-70.66, 33.45]),
        ("lat,a,lon,b\n33.45,s,70.66,e", [70.66, -33.45]),
        ("lat,lon,approach\n33.45,70.66,W", [70.66, 33.45]),
    ],
)
def test_a_hemisphere_signs_its_degrees_but_a_street_s_direction_does_not(tmp_path, text, place):
    assert lon_lat(read(saved(tmp_path, text))) == [place]


def surveyed(folder, crs, place, header="X,Y", **options):
    """A file with the northing first, as the country's surveyors write it."""
    at = Positions(np.array(place[:1]), np.array(place[1:]), LON_LAT).to(crs)
    return read(saved(folder, f"{header}\n{at.y[0]},{at.x[0]}\n", crs=crs, **options))


@pytest.mark.parametrize(
    ("crs", "place"),
    [("EPSG:31468", [11.57, 48.14]), ("EPSG:2177", [18.6, 54.35]), ("EPSG:3067", [24.94, 60.17])],
)
def test_an_x_that_can_only_be_the_northing_is_taken_so(tmp_path, crs, place):
    rows = surveyed(tmp_path, crs, place)
    assert lon_lat(rows) == [place] and "taken as the northing" in warnings_of(rows)


@pytest.mark.parametrize(
    ("crs", "place"), [("EPSG:2180", [21.01, 52.23]), ("EPSG:6677", [139.69, 35.69])]
)
def test_an_x_that_could_be_either_is_warned_of_until_it_is_settled(tmp_path, crs, place):
    assert "x is the northing" in warnings_of(surveyed(tmp_path, crs, place))
    for rows in (
        surveyed(tmp_path, crs, place, columns={"x": "Y", "y": "X"}),
        surveyed(tmp_path, crs, place, "northing,easting"),
    ):
        assert lon_lat(rows) == [place] and not warnings_of(rows)


@pytest.mark.parametrize(
    ("crs", "x", "y", "words"),
    [
        ("EPSG:27700", 530_000, 180_000, "OSTN15"),
        ("+proj=utm +zone=31 +ellps=intl", 500_000, 5_800_000, "hundreds of metres"),
        ("EPSG:2263", 990_000, 200_000, ""),
        ("EPSG:28992", 80_000, 455_000, ""),
    ],
)
def test_a_rough_datum_shift_is_warned_of(crs, x, y, words):
    said = warnings_of(read([{"x": x, "y": y}], crs=crs))
    assert words in said if words else not said


def covered(pois, **detection):
    sites = [{"id": "a", "lon": 3, "lat": 52}, {"id": "b", "lon": 4, "lat": 52}]
    detection = detection or {"model": "radius", "radius": 100}
    return solve("coverage", {"sites": sites, "pois": pois, "detection": detection, "max_sites": 1})


@pytest.mark.parametrize("lost", [",", "NA,NA", "3,", "REDACTED,REDACTED", "999,999", "inf,nan"])
def test_incidents_that_were_never_geocoded_are_left_out_and_counted(tmp_path, lost):
    results = covered(saved(tmp_path, f"offence,lon,lat\na,3,52\nb,{lost}\nc,3,52\nd,4,52\n"))
    assert (results["summary"]["objective"], results["summary"]["total_value"]) == (2, 3)
    assert [f["properties"]["id"] for f in results["pois"]["features"]] == ["0", "2", "3"]
    assert "1 of 4 rows are left out" in " ".join(results["summary"]["warnings"])


def test_a_site_or_an_inline_poi_must_still_have_its_position(tmp_path):
    assert "lat is missing" in refusal(saved(tmp_path, "lon,lat\n3,52\n3,\n3,52"), SITES).detail
    with pytest.raises(InvalidInput, match="lacks a position"):
        covered([{"lon": 3, "lat": 52}, {"value": 1}])


def test_cincinnati_s_burglaries_are_read_as_published(shared):
    rows = read({"file": str(shared / "data/incidents/cincinnati_burglary.csv.gz")})
    assert (len(rows), len(rows.located())) == (8723, 8723 - 426)


@pytest.mark.parametrize("none", ["", "inf", "NaN", "-1", "no route"])
def test_a_pair_with_no_distance_has_no_route(tmp_path, none):
    pois = [{"id": "p"}, {"id": "q", "value": 5}, {"id": "r"}]
    for text in (
        f"site,poi,distance\na,p,5\na,q,{none}\nb,r,50",
        f"site,p,q,r\na,5,{none},50\nb,50,50,50",
    ):
        summary = covered(pois, model="pairs", radius=10, pairs=saved(tmp_path, text))["summary"]
        assert summary["objective"] == 1
        assert ("no route" in " ".join(summary["warnings"])) == bool(none or "distance" in text)


def test_a_blank_probability_in_a_list_is_warned_of():
    pairs = [{"site": "a", "poi": "p", "probability": 1}, {"site": "b", "poi": "p"}]
    said = covered([{"id": "p"}], model="pairs", pairs=pairs)["summary"]["warnings"]
    assert "1 row(s) have no probability" in said[0]


def test_a_length_may_have_its_unit_and_an_odd_one_is_blank(tmp_path):
    rows = read(saved(tmp_path, "Height (ft),range\n10,50 m\n4 m,0.1 km\n20,?\n-1,9"), CAMERA_SITES)
    np.testing.assert_allclose(rows.array("height"), [3.048, 4, 6.096, np.nan])
    np.testing.assert_allclose(rows.array("range"), [50, 100, np.nan, 9])
    assert warnings_of(rows).count("1 cell(s)") == 2
    assert "is not a number" in refusal([{"height": "tall"}], CAMERA_SITES).detail


@pytest.mark.parametrize("header", ["pixel_density", "Height", "values", "priority"])
def test_a_column_that_was_plainly_meant_to_count_is_not_ignored_in_silence(tmp_path, header):
    for table in (saved(tmp_path, f"id,{header},district\na,2,3"), [{header: 2, "district": 3}]):
        [warning] = read(table).origin.context.warnings
        assert f"'{header}' is not used" in warning


def lines(*rows):
    features = [
        {
            "type": "Feature",
            "properties": row,
            "geometry": {
                "type": "LineString",
                "coordinates": [[3, 52 + n / 100], [3.01, 52 + n / 100]],
            },
        }
        for n, row in enumerate(rows)
    ]
    return {"type": "FeatureCollection", "features": features}


@pytest.mark.parametrize(
    ("rows", "roads", "words"),
    [
        ([{"highway": "primary"}, {"railway": "rail"}, {"waterway": "stream"}, {}], 2, "2 line(s)"),
        ([{"highway": "primary"}, {"other_tags": '"railway"=>"tram"'}], 1, "railways"),
        (
            [{"subtype": "road", "class": c} for c in ("primary", "footway", "unknown")]
            + [{"subtype": "rail"}],
            2,
            "1 line(s)",
        ),
        ([{"highway": c} for c in ("primary", "footway", "footway")], 1, "most often 'footway'"),
        ([{"fclass": c} for c in ("Residential", "Arterial", "Collector")], 3, ""),
        ([{"class": c} for c in ("residential", "footway")], 2, ""),
    ],
)
def test_only_roads_are_roads(tmp_path, rows, roads, words):
    summary = plan(saved(tmp_path, json.dumps(lines(*rows))))["summary"]
    assert summary["roads"] == roads and words in " ".join(summary["warnings"])
