"""A camera's limits, on a flat and empty plain."""

import numpy as np
import pytest
import shapely
from pyproj import Geod

from sightplan.core.crs import LON_LAT, transformer
from sightplan.core.errors import InvalidInput
from tests.detection.visibility.towns import points, seen, viewshed

HERE = {"x": 0, "y": 0}
COMPASS = points(north=(0, 10), east=(10, 0), south=(0, -10), west=(-10, 0), northeast=(10, 10))
ROW = points(**{str(metres): (metres, 0) for metres in (2, 10, 20, 40, 80)})


def test_range_is_inclusive_and_a_site_overrides_the_default():
    assert seen([HERE], ROW, buildings=[], camera={"range": 20}) == {"2", "10", "20"}
    assert seen([HERE | {"range": 10}], ROW, buildings=[], camera={"range": 20}) == {"2", "10"}
    assert len(seen([HERE], ROW, buildings=[])) == len(ROW)


@pytest.mark.parametrize(
    ("azimuth", "field_of_view", "expected"),
    [
        (90, 60, {"east"}),
        (0, 90, {"north", "northeast"}),
        (-10, 30, {"north"}),
        (225, 300, {"north", "east", "south", "west"}),
    ],
)
def test_azimuth_is_clockwise_from_north(azimuth, field_of_view, expected):
    site = HERE | {"azimuth": azimuth, "field_of_view": field_of_view}
    assert seen([site], COMPASS, buildings=[]) == expected


def test_azimuth_is_from_true_north_far_from_the_central_meridian():
    lon, lat, _ = Geod(ellps="WGS84").fwd([5.9] * 3, [70] * 3, [-2.7, 0, 2.7], [200] * 3)
    pois = [{"lon": x, "lat": y} for x, y in zip(lon, lat, strict=True)]
    site = {"lon": 5.9, "lat": 70, "azimuth": 0, "field_of_view": 1}
    assert seen([site], pois, buildings=[]) == {"1"}


def test_tilt_limits_cut_off_the_near_and_the_far():
    camera = {"height": 11.5, "tilt_min": -45, "tilt_max": -20}
    assert seen([HERE], ROW, buildings=[], camera=camera) == {"10", "20"}


def test_target_height_may_differ_by_site():
    sites = [HERE | {"id": "feet", "target_height": 0}, HERE | {"id": "sign", "target_height": 5}]
    pairs = viewshed(sites, ROW, buildings=[], camera={"tilt_min": 0})["pairs"]
    assert {pair["site"] for pair in pairs} == {"sign"}


def test_probability_falls_with_distance_squared_past_full_detail():
    pairs = viewshed([HERE], ROW, buildings=[], camera={"full_detail_range": 20})["pairs"]
    assert [pair["probability"] for pair in pairs] == pytest.approx([1, 1, 1, 1 / 4, 1 / 16])


@pytest.mark.parametrize(
    ("density", "metres"),
    [("detect", 40), ("observe", 16), ("recognise", 8), ("identify", 4), (100, 10)],
)
def test_pixel_density_limits_the_length_of_the_sight_line(density, metres):
    camera = {"pixels": 2000, "lens_angle": 90, "pixel_density": density}
    edge = np.sqrt(metres**2 - 2.5**2)
    pois = points(within=(edge - 0.01, 0), past=(edge + 0.01, 0))
    assert seen([HERE], pois, buildings=[], camera=camera) == {"within"}


def test_a_fixed_lens_is_as_wide_as_the_field_of_view():
    site = HERE | {"azimuth": 90, "field_of_view": 90, "pixels": 1200}
    assert seen([site], ROW, buildings=[], camera={"pixel_density": "detect"}) == {"2", "10", "20"}


@pytest.mark.parametrize(
    ("site", "camera", "pointer"),
    [
        ({"field_of_view": 90}, {}, "/inputs/sites/0/azimuth"),
        ({"tilt_min": 10}, {"tilt_max": 0}, "/inputs/sites/0/tilt_min"),
        ({}, {"pixel_density": "detect"}, "/inputs/detection/camera/pixels"),
        ({}, {"pixel_density": 40, "pixels": 1920}, "/inputs/detection/camera/lens_angle"),
        ({"height": -1}, {}, "/inputs/sites/0/height"),
    ],
)
def test_a_camera_that_makes_no_sense_is_refused(site, camera, pointer):
    with pytest.raises(InvalidInput) as refusal:
        viewshed([HERE | site], buildings=[], camera=camera)
    assert refusal.value.errors[0]["pointer"] == pointer


def test_a_range_that_stands_for_no_limit_sees_everything_in_fine_cells():
    results = viewshed([HERE], ROW, buildings=[], camera={"range": 1e300})
    assert len(results["pairs"]) == len(ROW)
    assert results["summary"]["seen_area"] == 4 * results["summary"]["seen_cells"]


def around(lon, lat, azimuths):
    count = len(azimuths)
    lons, lats, _ = Geod(ellps="WGS84").fwd([lon] * count, [lat] * count, azimuths, [100] * count)
    return [
        {"id": str(azimuth), "lon": x, "lat": y}
        for azimuth, x, y in zip(azimuths, lons, lats, strict=True)
    ]


def test_north_is_taken_at_each_camera():
    aimed = {"azimuth": 0, "field_of_view": 60, "range": 150}
    sites = [{"lon": lon, "lat": 69.65} | aimed for lon in (18.96, 19.6)]
    pois = around(18.96, 69.65, [-30.05, -29.95, 29.95, 30.05])
    assert seen(sites, pois, buildings=[], cell_size=50) == {"-29.95", "29.95"}


@pytest.mark.parametrize("crs", ["EPSG:5513", "EPSG:2065", "EPSG:5514"])
def test_azimuth_90_looks_east_in_a_mirrored_system(crs):
    def projected(row):
        x, y = transformer(LON_LAT, crs).transform(row.pop("lon"), row.pop("lat"))
        return row | {"x": x, "y": y}

    site = projected({"lon": 14.42, "lat": 50.08, "azimuth": 90, "field_of_view": 20})
    pois = [projected(poi) for poi in around(14.42, 50.08, [0, 75, 85, 95, 180, 270])]
    assert seen([site], pois, crs=crs, buildings=[]) == {"85", "95"}


def test_a_viewshed_across_the_antimeridian_is_cut_there():
    results = viewshed([{"lon": 179.9999, "lat": -16.8, "range": 60}], buildings=[])
    seen_area = shapely.geometry.shape(results["viewsheds"]["features"][0]["geometry"])
    assert sorted(np.sign([part.centroid.x for part in seen_area.geoms])) == [-1, 1]
    square_metres = abs(Geod(ellps="WGS84").geometry_area_perimeter(seen_area)[0])
    assert square_metres == pytest.approx(np.pi * 60**2, rel=0.02)
