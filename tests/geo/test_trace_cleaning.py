import numpy as np
import pytest
from pyproj import Transformer
from pytest import approx

from sightplan import InvalidInput
from sightplan.tables.traces import tabulate
from tests.traffic import Paper, random_fleet, sites_of, solve, track, traffic_of


def drive(count=8, pause=10):
    """Eastwards through Porto at about 84 m a fix."""
    return [
        {"vehicle": "a", "time": 1_700_000_000 + pause * n, "lon": -8.61 + n / 1000, "lat": 41.15}
        for n in range(count)
    ]


def dropped(rows, **inputs):
    counts = solve(rows, **inputs)["summary"]["dropped"]
    return {reason: count for reason, count in counts.items() if count}


@pytest.mark.parametrize("spikes", [[0], [1], [4], [7], [3, 4, 5], [2, 4]])
def test_fixes_5_km_off_are_dropped_and_the_good_ones_around_them_stay(spikes):
    rows = drive()
    good = [row for place, row in enumerate(rows) if place not in spikes]
    for place in spikes:
        rows[place] = rows[place] | {"lat": 41.195}
    assert dropped(rows) == {"speed": len(spikes)}
    assert traffic_of(rows) == traffic_of(good)
    assert dropped(rows, max_speed=None) == {}


def test_a_spike_after_a_long_pause_does_not_cost_the_next_fix():
    rows = track((0, 0, 0), (500, 5000, 0), (510, 60, 0), (1000, 110, 0))
    assert traffic_of(rows).keys() == {"0_0", "1_0", "2_0"}


def test_a_vehicle_that_reappears_elsewhere_for_good_keeps_both_stretches():
    rows = track(*[(n, n + 50_000 if n >= 20 else n, 0) for n in range(40)])
    assert dropped(rows) == {}


def test_a_spike_at_a_possible_speed_is_caught_by_the_moving_average():
    rows = drive(pause=300)
    rows[4] = rows[4] | {"lat": 41.195}
    assert dropped(rows) == {"moving_average": 1}
    assert traffic_of(rows) == traffic_of(rows[:4] + rows[5:])


def test_a_real_trip_out_and_back_is_kept():
    rows = track(*[(300 * n, 3000 * x, 0) for n, x in enumerate([0, 0, 1, 2, 3, 2, 1, 0, 0])])
    assert dropped(rows) == {}


def test_repeats_zeros_strays_and_disorder_are_each_counted():
    rows = drive()
    strays = [{"lon": 0, "lat": 0}, {"lon": 255, "lat": 41}, {"lon": -8.61, "lat": 42}]
    messy = [*rows[4:], *rows[:4], rows[3], *(rows[0] | stray for stray in strays)]
    bbox = [-9, 41, -8, 41.5]
    assert dropped(messy, bbox=bbox) == {"zero": 1, "invalid": 1, "outside_bbox": 1, "repeated": 1}
    assert traffic_of(messy, bbox=bbox) == traffic_of(rows)
    summary = solve(messy, bbox=bbox)["summary"]
    assert (summary["fixes"], summary["unsorted"]) == (8, 1)


def test_the_origin_of_a_plain_plane_is_a_place_like_any_other():
    assert traffic_of(track((0, 0, 0), (5, 0, 0))) == {"0_0": (5, 1)}


def test_a_trip_across_a_clock_change_has_the_right_order_and_duration():
    times = ["2024-10-27T02:58:00+02:00", "2024-10-27T02:01:00+01:00", "2024-10-27T01:03:00Z"]
    rows = track((times[1], 60, 0), (times[2], 110, 0), (times[0], 10, 0))
    assert traffic_of(rows) == {"0_0": (180, 1), "1_0": (120, 1), "2_0": (0, 1)}


def test_a_pause_past_max_gap_ends_a_hit_and_is_not_time_in_view():
    rows = track((0, 1, 1), (600, 2, 2), (1201, 3, 3), (1211, 4, 4))
    assert traffic_of(rows) == {"0_0": (610, 2)}
    assert traffic_of(rows, max_gap=601) == {"0_0": (1211, 1)}


@pytest.mark.parametrize("seed", range(3))
def test_the_block_table_is_the_same_however_the_fixes_are_split(seed, monkeypatch):
    monkeypatch.setattr(tabulate, "_FIXES_AT_ONCE", 7)
    rows = random_fleet(seed, steps=20)
    paper = Paper(rows)
    amounts = {block: paper.amounts([block]) for block in paper.blocks}
    expected = {block: (sum(of["vit"]), sum(of["vch"])) for block, of in amounts.items()}
    assert traffic_of(rows, max_speed=None) == expected


@pytest.mark.parametrize("seed", range(4))
def test_interpolation_shares_time_as_a_dense_trace_would(seed):
    start, end = np.random.default_rng(seed).uniform(-200, 200, (2, 2))
    dense = track(*[(n / 10, *(start + (end - start) * n / 1000).tolist()) for n in range(1001)])
    found, expected = traffic_of([dense[0], dense[-1]], interpolate=True), traffic_of(dense)
    assert found.keys() >= expected.keys()
    for block, (seconds, hits) in found.items():
        assert (seconds, hits) == (approx(expected.get(block, [0])[0], abs=0.11), 1)


def test_interpolation_passes_corners_cleanly_and_does_not_bridge_a_long_pause():
    rows = track((0, 25, 25), (20, 125, 125), (2000, 525, 125))
    expected = {"0_0": (5, 1), "1_1": (10, 1), "2_2": (5, 1), "10_2": (0, 1)}
    assert traffic_of(rows, interpolate=True) == expected


def test_interpolating_too_many_blocks_is_refused(monkeypatch):
    monkeypatch.setenv("SIGHTPLAN_MAX_PAIRS", "10")
    with pytest.raises(InvalidInput, match="20 interpolated block crossings"):
        solve(track((0, 0, 0), (100, 1000, 0)), interpolate=True)


def test_blocks_are_anchored_in_the_jobs_crs_or_else_the_utm_zone():

    fix = {"vehicle": "a", "time": 0, "lon": -3.36, "lat": 47.75}
    for given, used in ((None, 32630), ("EPSG:2154", 2154), ("EPSG:3857", 32630)):
        x, y = Transformer.from_crs(4326, used, always_xy=True).transform(-3.36, 47.75)
        results = solve([fix], crs=given, block_size=20)
        assert sites_of(results)[0]["id"] == f"{x // 20:.0f}_{y // 20:.0f}"
        centre = results["sites"]["features"][0]["geometry"]["coordinates"]
        assert centre == approx([-3.36, 47.75], abs=2e-4)


def test_a_trip_over_the_180th_meridian_is_neither_too_fast_nor_out_of_its_box():
    lons = [179.998, 179.999, -179.9999, -179.999]
    rows = [{"vehicle": "a", "time": 9 * n, "lon": lon, "lat": 70} for n, lon in enumerate(lons)]
    assert dropped(rows, bbox=[179, 69, -179, 71]) == {}
