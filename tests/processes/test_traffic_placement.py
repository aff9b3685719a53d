import json
import statistics
from itertools import combinations

import numpy as np
import pytest
from pytest import approx

from sightplan import InvalidInput
from sightplan.core.context import Context
from sightplan.geo.traces import kernels as trace_kernels
from sightplan.processes.traffic_placement.process import PROCESS, Outputs
from sightplan.solvers.traffic import kernels
from sightplan.writers.json import to_document
from tests.traffic import STRATEGIES, Paper, random_fleet, sign, sites_of, solve, track


def weighted_case(seed):
    rows = random_fleet(seed)
    weights = {"plate-0": 0, "plate-1": 3.5, "plate-2": 1e-6, "plate-3": 1e9} if seed % 2 else {}
    vehicles = [{"id": name, "weight": weight} for name, weight in weights.items()]
    return Paper(rows, weights), {"trajectories": rows, "vehicles": vehicles, "max_speed": None}


def visiting(**blocks):
    """Each vehicle spends 100 s in each of its blocks, which lie in one row."""
    rows = []
    for vehicle, columns in blocks.items():
        fixes = [(100 * n, 50 * c + 25, 25) for n, c in enumerate([*columns, columns[-1]])]
        rows += track(*fixes, vehicle=vehicle)
    return rows


# Block 0 sees the most vehicles, but blocks 1 and 2 see them all.
TRAP = visiting(a=[0, 1], b=[0, 1], c=[1], d=[0, 2], e=[0, 2], f=[2])


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("seed", range(3))
def test_each_greedy_pick_gains_most_by_the_papers_formulas(strategy, seed):
    paper, inputs = weighted_case(seed)
    summary = solve(**inputs, strategy=strategy, max_sites=5, method="greedy")["summary"]
    picks = summary["selected"]
    assert picks
    for count, pick in enumerate(picks):
        before = picks[:count]
        most = max(paper.merit(strategy, {*before, block}) for block in paper.blocks)
        assert paper.merit(strategy, [*before, pick]) == approx(most, rel=1e-12)
    assert summary["objective"] == approx(paper.objective(strategy, picks), rel=1e-12)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("seed", range(2))
def test_best_is_the_brute_force_optimum_with_a_fixed_and_a_forbidden_block(strategy, seed):
    paper, inputs = weighted_case(seed)
    fixed, forbidden, *free = paper.blocks
    inputs |= {"fixed_sites": [fixed], "forbidden_sites": [forbidden], "strategy": strategy}
    summary = solve(**inputs, max_sites=4, gap=0)["summary"]
    optimum = max(paper.merit(strategy, [fixed, *plan]) for plan in combinations(free, 3))
    assert summary["status"] == "optimal"
    assert sign(strategy) * summary["objective"] == approx(optimum, rel=1e-9)
    assert summary["selected"][0] == fixed
    assert forbidden not in summary["selected"]


def test_best_escapes_the_pick_that_traps_greedy():
    assert solve(TRAP, max_sites=2, method="greedy")["summary"]["objective"] == 5
    summary = solve(TRAP, max_sites=2)["summary"]
    assert (summary["objective"], sorted(summary["selected"])) == (6, ["1_0", "2_0"])


def test_a_site_that_adds_nothing_is_not_chosen():
    assert sorted(solve(TRAP, max_sites=100)["summary"]["selected"]) == ["1_0", "2_0"]


def test_cover_all_proves_fewer_sites_than_greedy_takes():
    greedy = solve(TRAP, strategy="cover_all", method="greedy")["summary"]
    best = solve(TRAP, strategy="cover_all")["summary"]
    assert (greedy["objective"], greedy["status"]) == (3, "feasible")
    assert (best["objective"], best["status"], best["ucr"]) == (2, "optimal", 1)


def test_cover_all_says_when_max_sites_is_too_few():
    with pytest.raises(InvalidInput, match="takes 2 sites, but max_sites is 1"):
        solve(TRAP, strategy="cover_all", max_sites=1)


def test_cover_all_warns_of_a_vehicle_with_no_allowed_block():
    summary = solve(TRAP, strategy="cover_all", forbidden_sites=["2_0"])["summary"]
    assert (summary["objective"], summary["ucr"]) == (2, approx(5 / 6))
    assert any("1 vehicle(s) cross no block" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_no_sites_is_an_empty_plan(strategy):
    results = solve(TRAP, strategy=strategy, max_sites=0)
    assert (results["summary"]["status"], results["summary"]["ucr"]) == ("optimal", 0)
    assert sites_of(results) == results["curve"] == []


@pytest.mark.parametrize("strategy", [*STRATEGIES, "cover_all"])
def test_a_single_fix_is_enough(strategy):
    summary = solve(track((0, 1, 1)), strategy=strategy, max_sites=3)["summary"]
    assert (summary["status"], summary["blocks"], summary["span"]) == ("optimal", 1, 0)


def test_metrics_and_their_curve_follow_the_definitions():
    paper, inputs = weighted_case(1)
    results = solve(**inputs, strategy="hit_interval", max_sites=6)
    summary, everything = results["summary"], paper.amounts(paper.blocks)
    assert [row["sites"] for row in results["curve"]] == [1, 2, 3, 4, 5, 6]
    for row in results["curve"]:
        amounts = paper.amounts(summary["selected"][: row["sites"]])
        assert row["ucr"] == approx(np.mean(np.array(amounts["vuh"]) > 0))
        assert row["vcr"] == approx(sum(amounts["vit"]) / sum(everything["vit"]))
        for metric, values in amounts.items():
            differences = sum(abs(one - other) for one in values for other in values)
            expected = {
                "mean": statistics.mean(values),
                "median": statistics.median(values),
                "deviation": statistics.pstdev(values),
                "gini": differences / (2 * len(values) * sum(values)),
            }
            assert {name: row[f"{metric}_{name}"] for name in expected} == approx(expected)
            if row["sites"] == 6:
                assert summary[metric] == approx(expected)
    assert (summary["ucr"], summary["vcr"]) == approx((row["ucr"], row["vcr"]))


def test_a_long_curve_has_every_count_and_its_spreads_at_intervals():
    rows = visiting(a=list(range(1200)))
    curve = solve(rows, strategy="traffic", max_sites=1100)["curve"]
    assert [row["vuh_mean"] for row in curve] == list(range(1, 1101))
    assert {row["vuh_median"] for row in curve} > {None, 1, 1100}


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_each_site_has_its_traffic_and_what_would_be_lost_without_it(strategy):
    paper, inputs = weighted_case(2)
    sites = sites_of(solve(**inputs, strategy=strategy, max_sites=3))
    chosen = {site["id"] for site in sites}
    assert len(sites) == 3
    for site in sites:
        lost = paper.merit(strategy, chosen) - paper.merit(strategy, chosen - {site["id"]})
        assert site["contribution"] == approx(lost)
        assert site["value"] == sum(paper.amounts([site["id"]])["vit"])


def test_existing_cameras_come_first_and_count_towards_max_sites():
    existing = [{"x": 60, "y": 10}, {"x": 90, "y": 40}, {"x": 900, "y": 10}]
    results = solve(TRAP, existing=existing, max_sites=3)
    found = [(site["id"], site["fixed"], site["value"]) for site in sites_of(results)]
    assert found == [("1_0", True, 300), ("18_0", True, 0), ("2_0", False, 300)]
    assert "1 camera(s) stand in a block that no vehicle" in results["summary"]["warnings"][0]
    assert solve(TRAP, existing=existing, strategy="cover_all")["summary"]["bound"] == 3
    with pytest.raises(InvalidInput, match=r"2 blocks are fixed .* max_sites is 1"):
        solve(TRAP, existing=existing, max_sites=1)


def test_a_plan_given_back_as_existing_scores_the_same():
    first = solve(**PROCESS.example)
    again = solve(**PROCESS.example, existing=first["sites"])["summary"]
    assert sorted(again["selected"]) == sorted(first["summary"]["selected"])
    assert again["objective"] == approx(first["summary"]["objective"])
    Outputs.model_validate(first)


def test_the_example_and_warming_compile_each_kernel_once():
    solve(**PROCESS.example)
    PROCESS.warm()
    for name, kernel in (vars(kernels) | vars(trace_kernels)).items():
        if hasattr(kernel, "signatures") and not name.startswith("_"):
            assert len(kernel.signatures) == 1, name


def test_forbidding_an_existing_camera_removes_it():
    summary = solve(TRAP, existing=[{"x": 60, "y": 10}], forbidden_sites=["1_0"])["summary"]
    assert sorted(summary["selected"]) == ["0_0", "2_0"]


@pytest.mark.parametrize(
    ("inputs", "pointer", "words"),
    [
        ({"strategy": "traffic"}, "/max_sites", "required for traffic"),
        ({"fixed_sites": ["0_0", "7_7"]}, "/fixed_sites/1", "not a block"),
        ({"forbidden_sites": ["x" * 9]}, "/forbidden_sites/0", "not a block"),
        ({"fixed_sites": ["0_0"], "forbidden_sites": ["0_0"]}, "/fixed_sites", "both"),
        ({"bbox": [0, 50, 100, 0]}, "/bbox", "west, south, east, north"),
        ({"bbox": [500, 500, 600, 600]}, "/trajectories", "outside_bbox 16"),
        ({"existing": [{"lon": 3, "lat": 50}]}, "/existing", "georeferenced"),
        ({"vehicles": [{"id": "a", "weight": -1}]}, "/vehicles/0/weight", "at least 0"),
        ({"vehicles": [{"id": "a", "weight": 1}] * 2}, "/vehicles/1/id", "repeated from row 0"),
    ],
)
def test_a_bad_request_is_told_where_and_why(inputs, pointer, words):
    with pytest.raises(InvalidInput, match=words) as caught:
        solve(TRAP, **inputs)
    assert caught.value.errors[0]["pointer"] == f"/inputs{pointer}"


@pytest.mark.parametrize("strategy", [*STRATEGIES, "cover_all"])
def test_a_job_stopped_at_once_still_has_the_greedy_plan(strategy):
    inputs = {"trajectories": random_fleet(0, vehicles=40), "strategy": strategy, "max_sites": 16}
    context = Context()
    context.stop.set()
    summary = json.loads(to_document(PROCESS.execute(inputs, context)))["summary"]
    greedy = solve(**inputs, method="greedy")["summary"]
    assert sign(strategy) * (summary["objective"] - greedy["objective"]) >= 0
    assert sign(strategy) * (summary["bound"] - summary["objective"]) >= 0


def test_results_hold_no_vehicle_id():
    vehicles = [{"id": "plate-1", "weight": 2}, {"id": "plate-unknown", "weight": 2}]
    results = solve(random_fleet(0), vehicles=vehicles, max_sites=3)
    assert "plate" not in json.dumps(results)
    assert "1 id(s) have no fix in trajectories" in results["summary"]["warnings"][0]


def test_the_heat_map_leaves_out_blocks_that_few_vehicles_cross():
    rows = visiting(a=[0, 1, 2], b=[0, 1], c=[0, 1], d=[0, 1], e=[0])
    [block] = solve(rows)["blocks"]["features"]
    assert block["properties"] == {"id": "0_0", "value": 500, "vehicles": 5}
    assert {tuple(p) for p in block["geometry"]["coordinates"][0]} == {
        (0, 0),
        (0, 50),
        (50, 0),
        (50, 50),
    }


def test_sites_that_point_to_one_driver_are_warned_of_and_can_be_ruled_out():
    rows = visiting(a=[0, 7], b=[0], c=[0], d=[0], e=[0])
    summary = solve(rows, strategy="traffic", max_sites=2)["summary"]
    assert "1 chosen site(s) are crossed by fewer than 5" in summary["warnings"][0]
    summary = solve(rows, strategy="traffic", max_sites=2, min_vehicles=5)["summary"]
    assert (summary["selected"], summary["warnings"]) == (["0_0"], [])


def test_porto_taxis_are_all_seen_by_a_cover_no_larger_than_greedys(shared):
    trips = {"file": str(shared / "data/gps/porto-taxis.csv")}
    greedy = solve(trips, method="greedy")["summary"]
    best = solve(trips, strategy="cover_all", time_limit=1)["summary"]
    assert best["ucr"] == greedy["ucr"] == 1
    assert best["bound"] <= best["objective"] <= len(greedy["selected"])
    assert best["grid_crs"] == "EPSG:32629"


def test_heavy_vehicles_leave_no_slack_in_a_whole_bound():
    vehicles = [{"id": name, "weight": 1e9} for name in "ab"]
    inputs = {"trajectories": TRAP, "vehicles": vehicles, "strategy": "unique_vehicles"}
    summary = solve(**inputs, max_sites=0)["summary"]
    assert (summary["status"], summary["bound"]) == ("optimal", 0)
