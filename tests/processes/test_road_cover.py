import itertools
import json
from pathlib import Path

import numpy as np
import pytest
import shapely

from sightplan.core.errors import InvalidInput, LimitExceeded
from sightplan.processes.road_cover.process import PROCESS
from tests.processes.roads import edges, features, line, plan, rows, size

STAR = edges("ha hb hc")


def test_the_examples_give_a_proven_bill_of_materials():
    example = json.loads((Path(__file__).parents[2] / "examples/road-cover.json").read_text())
    for inputs in (PROCESS.example, example["inputs"]):
        result = plan(**inputs)
        summary = PROCESS.outputs.model_validate(result).summary
        assert summary.status == "optimal"
        assert summary.cameras == summary.roads == summary.watched_roads
        assert sum(pole["cameras"] for pole in rows(result, "sites")) == summary.cameras
        assert [c["id"] for c in rows(result, "candidates") if c["selected"]] == summary.selected
        ends = {road["id"]: (road["from"], road["to"]) for road in rows(result, "roads")}
        assert all(camera["site"] in ends[camera["road"]] for camera in rows(result, "cameras"))


def test_a_loop_forces_its_junction_parallel_roads_stay_and_two_arcs_are_one_street():
    result = plan(edges("aa ab bc bc cd dc"))
    assert result["summary"]["selected"] == ["a", "c"]
    assert [(c["site"], c["road"]) for c in rows(result, "cameras")] == [
        ("a", "0"),
        ("a", "1"),
        ("c", "2"),
        ("c", "3"),
        ("c", "4"),
    ]
    assert [pole["contribution"] for pole in rows(result, "sites")] == [2, 3]


def test_exact_reports_what_the_papers_methods_would_need():
    spider = edges("ha hb hc ax by cz")
    summary = plan(spider)["summary"]
    assert (summary["objective"], summary["baselines"]) == (3, {"greedy": 4, "weighted_greedy": 4})
    for method in ("greedy", "weighted_greedy"):
        summary = plan(spider, method=method)["summary"]
        assert (summary["objective"], summary["bound"]) == (4, 3)
        assert (summary["status"], summary["method"]) == ("feasible", method)


def test_costs_move_the_poles():
    assert plan(STAR, junctions=[{"id": "h", "cost": 4}])["summary"]["selected"] == ["a", "b", "c"]
    summary = plan(STAR, junctions=[{"id": "h", "cost": 4}], pole_cost=2)["summary"]
    assert (summary["selected"], summary["objective"]) == (["h"], 4)


def test_a_road_with_both_ends_forbidden_is_named_as_unreachable():
    result = plan(STAR, junctions=[{"id": "h", "forbidden": True}], forbidden_sites=["a"])
    summary = result["summary"]
    assert (summary["status"], summary["selected"]) == ("optimal", ["b", "c"])
    assert (summary["unreachable"], summary["unreachable_count"]) == (["0"], 1)
    assert [road["watched"] for road in rows(result, "roads")] == [False, True, True]


def test_the_lists_of_ids_overrule_the_table():
    junctions = [{"id": "h", "fixed": True}, {"id": "a", "forbidden": True}]
    summary = plan(STAR, junctions=junctions, fixed_sites=["a"], forbidden_sites=["h"])["summary"]
    assert summary["selected"] == ["a", "b", "c"]


def test_a_fixed_pole_carries_the_cameras_that_it_can():
    result = plan(STAR, fixed_sites=["a"])
    assert [camera["site"] for camera in rows(result, "cameras")] == ["a", "h", "h"]


TEE = features(
    shapely.LineString([(2, 48), (2.002, 48)]), shapely.LineString([(2.001, 48), (2.001, 48.001)])
)


def test_existing_poles_snap_to_junctions_and_cost_nothing():
    result = plan(TEE, existing=[{"lon": 2.0001, "lat": 48.0001}, {"lon": 2.1, "lat": 48}])
    assert [(s["id"], s["fixed"], s["cost"]) for s in rows(result, "sites")] == [
        ("48N2E", True, 0),
        ("48N2.001E", False, 1),
    ]
    assert "row 1" in result["summary"]["warnings"][0]


def test_junction_rows_may_be_known_by_position():
    result = plan(TEE, junctions=[{"lon": 2.00102, "lat": 48, "forbidden": True}])
    assert result["summary"]["objective"] == 3


def test_junctions_give_an_edge_list_its_positions_and_may_lie_on_no_road():
    points = {"h": (0, 0), "a": (30, 40), "b": (-10, 0), "c": (0, -10), "z": (9, 9)}
    result = plan(STAR, junctions=[{"id": id, "x": x, "y": y} for id, (x, y) in points.items()])
    assert [camera["azimuth"] for camera in rows(result, "cameras")] == [36.87, 270, 180]
    assert result["summary"]["total_value"] == 70
    assert result["summary"]["warnings"] == ["junctions: no road ends at 'z'."]


def test_cameras_look_along_the_road_and_not_at_its_far_end():
    hook = shapely.LineString([(20, 70), (20.002, 70), (20.002, 70.003)])
    assert rows(plan(features(hook), fixed_sites=["70N20E"]), "cameras")[0]["azimuth"] == 90
    assert rows(plan(features(hook), forbidden_sites=["70N20E"]), "cameras")[0]["azimuth"] == 180


def test_limits_go_to_the_most_length_or_else_the_most_value():
    lengths, values = [500, 100, 100], [1, 5, 5]
    summary = plan(edges("ab cd de", length=lengths), max_sites=1)["summary"]
    assert (summary["objective"], summary["cameras"]) == (500, 1)
    summary = plan(edges("ab cd de", length=lengths, value=values), budget=1)["summary"]
    assert (summary["objective"], summary["selected"]) == (10, ["d"])


def test_no_poles_is_an_empty_plan_and_spare_poles_are_not_used():
    result = plan(TEE, max_sites=0)
    assert (result["summary"]["status"], rows(result, "cameras")) == ("optimal", [])
    assert plan(STAR, max_sites=99)["summary"]["selected"] == ["h"]


@pytest.mark.parametrize(
    ("length", "poles", "cameras"),
    [(100, 1, 1), (101, 1, 2), (200, 1, 2), (201, 2, 3), (400, 2, 4), (401, 3, 5)],
)
def test_a_long_road_gets_the_fewest_poles(length, poles, cameras):
    result = plan([line((0, 0), (length, 0))], camera_range=100)
    summary = result["summary"]
    assert (summary["objective"], summary["cameras"]) == (poles, cameras)
    assert (summary["mid_block_poles"], size(result)) == (cameras // 2, (2, 1))


@pytest.mark.parametrize("banned", [[], ["x0y0"], ["x730y0"]])
def test_the_cameras_ranges_leave_no_gap_in_a_long_road(banned):
    result = plan([line((0, 0), (730, 0))], camera_range=100, forbidden_sites=banned)
    seen = []
    for camera in result["cameras"]["features"]:
        x, way = camera["geometry"]["coordinates"][0], camera["properties"]["azimuth"]
        assert camera["properties"]["range"] <= 100 + 1e-6
        seen.append(shapely.LineString([(x, 0), (x + {90: 100, 270: -100}[way], 0)]))
    assert shapely.union_all(seen).covers(shapely.LineString([(0, 0), (730, 0)]))


def test_a_mid_block_pole_can_be_banned():
    result = plan(edges("ab", length=[400]), camera_range=100, forbidden_sites=["0@1"])
    assert result["summary"]["unreachable"] == ["0"]
    assert rows(result, "roads")[0]["watched_share"] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("length", "inputs", "objective", "selected"),
    [
        (150, {"forbidden_sites": [*"ab"]}, 1, ["0@75.0m"]),
        (60, {"junctions": [{"id": end, "cost": 2} for end in "ab"]}, 1, ["0@30.0m"]),
        (280, {"forbidden_sites": ["b"]}, 2, ["a", "0@186.7m"]),
        (120, {"fixed_sites": ["a"], "forbidden_sites": ["b"], "max_sites": 1}, 100, ["a"]),
        (900, {"max_sites": 2}, 400, ["0@225.0m", "0@675.0m"]),
        (600, {"fixed_sites": ["0@2"]}, 4, ["0@2"]),
        (120, {"fixed_sites": ["0@1"], "forbidden_sites": ["b"]}, 1, ["0@1"]),
        (400, {"fixed_sites": ["0@100m"]}, 2, ["0@100m", "0@300.0m"]),
    ],
)
def test_mid_block_poles_stand_where_the_plan_needs_them(length, inputs, objective, selected):
    summary = plan(edges("ab", length=[length]), camera_range=100, **inputs)["summary"]
    assert (summary["objective"], summary["bound"]) == pytest.approx((objective, objective))
    assert {*selected} <= {*summary["selected"]}


@pytest.mark.parametrize("length", [0, 0.01, 399.99997, 400, 1000 / 3, 1e4 + 1e-6])
def test_a_plans_ids_give_the_same_plan_back(length):
    inputs = {"camera_range": 100, "forbidden_sites": [*"ab"]}
    first = plan(edges("ab", length=[length]), **inputs)["summary"]
    again = plan(edges("ab", length=[length]), fixed_sites=first["selected"], **inputs)["summary"]
    assert (again["selected"], again["watched_roads"]) == (first["selected"], 1)


@pytest.mark.parametrize("site", ["0@0", "0@2", "0@400.0m", "0@0.0m", "1@1", "0@" + "9" * 400])
def test_a_mid_block_id_must_lie_on_its_road(site):
    with pytest.raises(InvalidInput, match="not a junction or a mid-block pole"):
        plan(edges("ab", length=[400]), camera_range=100, fixed_sites=[site])


@pytest.mark.parametrize("seed", range(40))
def test_any_mix_of_options_gives_a_consistent_bill(seed):
    random = np.random.default_rng(seed)
    points = 40.0 * random.integers(4, size=(6, 2))
    ends = random.integers(6, size=(random.integers(1, 12), 2))
    if seed % 2:
        roads = [line(*points[pair], (7, 7 * n)) for n, pair in enumerate(ends)]
        inputs = {"join_crossings": seed % 4 == 1}
    else:
        roads = [{"from": a, "to": b, "length": random.uniform(0, 90)} for a, b in ends.tolist()]
        placed = [{"id": n, "x": x, "y": y} for n, (x, y) in enumerate(points.tolist())]
        inputs = {"junctions": [row for row in placed if row["id"] != ends[-1, 1]]}
        inputs["junctions"].append({"id": int(ends[-1, 1]), "forbidden": True})
    options = {"camera_range": 30, "merge_distance": 100, "max_sites": 3, "method": "greedy"}
    result = plan(roads, **inputs, **{k: v for k, v in options.items() if random.random() < 0.5})
    summary, cameras = result["summary"], rows(result, "cameras")
    assert {camera["site"] for camera in cameras} <= {*summary["selected"]}
    seen = dict.fromkeys((road["id"] for road in rows(result, "roads")), 0.0)
    for camera in cameras:
        seen[camera["road"]] += camera["range"]
    for road in rows(result, "roads"):
        reach = min(seen[road["id"]], road["length"])
        assert reach >= road["length"] * road["watched_share"] - 1e-6
        assert (reach > 0) == (road["watched_share"] > 0)
    assert summary["watched_value"] == pytest.approx(
        sum(road["value"] * road["watched_share"] for road in rows(result, "roads"))
    )


def test_an_intersection_that_swallows_every_road_leaves_an_empty_plan():
    corners = itertools.combinations([(0, 0), (9, 0), (5, 8), (5, 3)], 2)
    result = plan([line(*pair) for pair in corners], merge_distance=20, camera_range=50)
    assert (size(result), result["summary"]["selected"]) == ((1, 0), [])


def test_with_no_time_there_is_still_a_full_cover():
    ends = np.random.default_rng(0).integers(300, size=(900, 2)).tolist()
    summary = plan([{"from": a, "to": b} for a, b in ends], time_limit=1e-6)["summary"]
    assert (summary["status"], summary["watched_roads"]) == ("feasible", summary["roads"])


@pytest.mark.parametrize(
    ("roads", "inputs", "pointer", "message"),
    [
        (STAR, {"fixed_sites": [*"abc"], "max_sites": 2}, "max_sites", "3 sites.*max_sites is 2"),
        (STAR, {"fixed_sites": [*"abc"], "budget": 2}, "budget", "cost 3 but budget is 2"),
        (STAR, {"fixed_sites": ["a", "q"]}, "fixed_sites/1", "'q' is not a junction"),
        (STAR, {"fixed_sites": ["a"], "forbidden_sites": ["a"]}, "fixed_sites", "'a' is both"),
        (STAR, {"junctions": [{"id": "q", "cost": 2}]}, "junctions/0/id", "'q'.*no road ends"),
        (TEE, {"junctions": [{"id": "q", "cost": 2}]}, "junctions/0/id", "'q'.*no junction"),
        (STAR, {"junctions": [{"id": "a", "cost": -1}]}, "junctions/0/cost", "'a'.*at least 0"),
        (STAR, {"camera_range": 50}, "camera_range", "road '0' has none"),
        (STAR, {"merge_distance": 5}, "merge_distance", "road '0' has none"),
        (STAR, {"existing": [{"x": 1, "y": 1}]}, "existing", "no positions"),
        (TEE, {"existing": [{"x": 1, "y": 1}]}, "existing", "coordinate system"),
    ],
)
def test_bad_requests_name_the_fault(roads, inputs, pointer, message):
    with pytest.raises(InvalidInput, match=message) as caught:
        plan(roads, **inputs)
    assert caught.value.errors[0]["pointer"] == f"/inputs/{pointer}"


def test_a_range_in_the_wrong_unit_is_refused():
    with pytest.raises(LimitExceeded, match="mid-block poles"):
        plan(TEE, camera_range=1e-6)


@pytest.mark.parametrize(
    ("name", "optimum", "weighted_greedy"),
    [("oldenburg", 3010, 3083), ("california", 10489, 10592)],
)
def test_known_optima(shared, name, optimum, weighted_greedy):
    summary = plan({"file": str(shared / f"data/roads/{name}.tsv")})["summary"]
    assert (summary["objective"], summary["bound"]) == (optimum, optimum)
    assert summary["baselines"]["weighted_greedy"] == weighted_greedy


@pytest.mark.parametrize(
    "name",
    [
        "roads/Helsinki.osm.pbf",
        "roads/west-oakland.osm",
        "roads/atlanta.graphml",
        "lorient/ROADS2.shp",
        "dc/l-enfant-plan-street-centerlines.geojson",
    ],
)
def test_raw_city_files_are_covered_with_a_proof(shared, name):
    summary = plan({"file": str(shared / "data" / name)})["summary"]
    assert (summary["gap"], summary["cameras"]) == (0, summary["roads"])
    assert summary["objective"] < summary["baselines"]["weighted_greedy"]
