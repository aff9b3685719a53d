import math

import numpy as np
import pytest
from pyproj import Geod

from sightplan.core.crs import LON_LAT, parse_crs
from sightplan.geo import distance
from sightplan.geo.crs import metric_crs
from sightplan.geo.distance import Ruler
from sightplan.geo.positions import Positions


def scattered(lon, lat, spread, seed, count=30):
    east, north = np.random.default_rng(seed).uniform(-spread, spread, (2, count))
    return Positions((lon + east + 180) % 360 - 180, lat + north, LON_LAT)


def geodesics(starts, ends):
    i, j = np.divmod(np.arange(len(starts) * len(ends)), len(ends))
    lengths = Geod(ellps="WGS84").inv(starts.x[i], starts.y[i], ends.x[j], ends.y[j])[2]
    return lengths.reshape(len(starts), len(ends))


@pytest.mark.parametrize("spread", [0.01, 3])
@pytest.mark.parametrize(
    ("lon", "lat", "crs"),
    [(180, -17, LON_LAT), (25, 70, LON_LAT), (10, 60, "EPSG:3857"), (30, 0, "EPSG:3857")],
)
def test_pairs_within_a_radius_are_those_of_the_true_geodesic(monkeypatch, lon, lat, crs, spread):
    monkeypatch.setattr(distance, "_PAIRS_AT_ONCE", 100)
    starts, ends = scattered(lon, lat, spread, 1), scattered(lon, lat, spread, 2)
    true = geodesics(starts, ends)
    for radius in (np.median(true), math.inf):
        found = Ruler(starts.to(crs), ends.to(crs)).within(radius)
        assert found.has_sorted_indices
        assert found.toarray() == pytest.approx(np.where(true <= radius, true, 0), abs=1e-3)


def test_a_true_projection_is_measured_on_its_plane_in_metres():
    for crs, x, y, unit in (("EPSG:2154", 65e4, 686e4, 1), ("EPSG:2248", 13e5, 45e4, 1200 / 3937)):
        points = Positions(np.array([x, x + 300]), np.array([y, y + 400]), crs)
        assert Ruler(points, points).within(500 * unit)[0, 1] == pytest.approx(
            500 * unit, rel=1e-12
        )
        assert Ruler(points, points).within(499.999 * unit).nnz == 2


def test_tables_in_different_systems_are_measured_alike():
    starts, ends = scattered(2, 48, 0.01, 1), scattered(2, 48, 0.01, 2)
    found = Ruler(starts.to("EPSG:2154"), ends).within(math.inf).toarray()
    assert found == pytest.approx(geodesics(starts, ends), abs=1e-3)


@pytest.mark.parametrize(
    ("lon", "lat", "given", "metric"),
    [
        (2, 48, "EPSG:2154", "EPSG:2154"),
        (2, 48, "EPSG:3857", "EPSG:32631"),
        (-77, 39, "EPSG:2248", "EPSG:32618"),
        (179.8, -17, LON_LAT, "EPSG:32760"),
    ],
)
def test_the_metric_crs_is_the_own_one_if_true_and_else_utm(lon, lat, given, metric):
    assert metric_crs(scattered(lon, lat, 0.3, 1).to(given)) == metric


def test_a_crs_is_known_by_its_usual_names_and_no_others():
    names = ["2154", "epsg:2154", "urn:ogc:def:crs:EPSG::2154", "EPSG:2154+5720"]
    assert set(map(parse_crs, names)) == {"EPSG:2154"}
    assert parse_crs("urn:ogc:def:crs:OGC:1.3:CRS84") == parse_crs("WGS 84") == LON_LAT
    assert parse_crs("+proj=longlat +ellps=WGS84 +datum=WGS84 +no_defs") == LON_LAT
    for text in ("foo", "", "EPSG:0", "EPSG:5720", "EPSG:4978", "+proj=utm +nadgrids=/a/file"):
        with pytest.raises(ValueError, match="not a known coordinate system"):
            parse_crs(text)
