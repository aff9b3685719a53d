import threading
import time
from itertools import combinations

import numpy as np
import pytest

import sightplan
from benchmarks import coverage_cases
from sightplan.core.context import Context
from sightplan.core.control import overrunning
from sightplan.core.errors import InvalidInput
from sightplan.processes.coverage.process import PROCESS, CoverageOutputs


def scene(sees, values=None, **site_fields):
    """Inputs from `{"site": "pois"}`, a letter a POI. A further field is `{site: its value}`."""
    values = dict.fromkeys(sorted("".join(sees.values())), 1) | (values or {})
    pairs = [{"site": site, "poi": poi} for site, pois in sees.items() for poi in pois]
    return {
        "sites": [
            {"id": site} | {name: of[site] for name, of in site_fields.items() if site in of}
            for site in sees
        ],
        "pois": [{"id": poi, "value": value} for poi, value in values.items()],
        "detection": {"model": "pairs", "pairs": pairs},
    }


def solve(inputs, **more):
    return sightplan.solve("coverage", inputs | more)


def column(layer, name):
    return {f["properties"]["id"]: f["properties"][name] for f in layer["features"]}


def test_the_example_gives_the_described_outputs():
    results = solve(PROCESS.example)
    CoverageOutputs.model_validate(results)
    summary = results["summary"]
    assert (summary["status"], summary["selected"]) == ("optimal", ["station", "school"])
    assert (summary["covered_value"], summary["total_value"], summary["cost"]) == (24, 32, 5)


def test_min_cost_covers_what_can_be_reached_and_names_the_rest():
    summary = solve(scene({"s": "a", "t": "b"}, {"c": 1}), objective="min_cost")["summary"]
    assert (summary["selected"], summary["status"]) == (["s", "t"], "optimal")
    assert (summary["unreachable"], summary["unreachable_count"]) == (["c"], 1)
    assert (summary["covered_value"], summary["reachable_value"]) == (2, 2)
    assert summary["total_value"] == 3


@pytest.mark.parametrize("cost", [0, 1e-6])
@pytest.mark.parametrize("ask", [{"objective": "min_cost"}, {"budget": 9}, {"max_sites": 2}])
def test_a_cheap_site_that_reaches_nothing_is_not_chosen(ask, cost):
    inputs = scene({"idle": "", "s": "ab"}, cost={"idle": cost})
    assert solve(inputs, **ask)["summary"]["selected"] == ["s"]


@pytest.mark.parametrize(("weight", "count"), [(0, 1), (0.3, 2), (1, 2)])
def test_of_identical_sites_one_is_chosen_or_two_for_backup(weight, count):
    inputs = scene(dict.fromkeys("vwxyz", "abc"))
    assert len(solve(inputs, max_sites=4, backup_weight=weight)["summary"]["selected"]) == count


@pytest.mark.parametrize(("most", "selected"), [(10**30, ["s", "t"]), (0, [])])
def test_max_sites_may_be_above_the_number_of_sites_or_zero(most, selected):
    summary = solve(scene({"s": "a", "t": "b"}), max_sites=most)["summary"]
    assert (summary["selected"], summary["status"]) == (selected, "optimal")


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"pois": []}, "/inputs/pois", ["pois"]),
        ({"max_sites": None}, "/inputs/max_sites", ["max_sites", "budget"]),
        ({"fixed_sites": ["s", "t", "u"]}, "/inputs/max_sites", ["3", "2"]),
        ({"fixed_sites": ["s", "t"], "budget": 1.5}, "/inputs/budget", ["2", "1.5"]),
        ({"backup_weight": 1.2}, "/inputs/backup_weight", ["backup_weight"]),
        ({"objective": "min_cost"}, "/inputs/min_share", ["No plan sees", "max_sites 2", "0.66"]),
    ],
)
def test_a_request_that_cannot_be_met_names_its_cause(change, pointer, words):
    with pytest.raises(InvalidInput) as failure:
        solve(scene({"s": "a", "t": "b", "u": "c"}) | {"max_sites": 2}, **change)
    assert failure.value.errors[0]["pointer"] == pointer
    assert all(word in failure.value.detail for word in words)


def test_a_whole_cover_that_groups_rule_out_says_so():
    inputs = scene({"north": "a", "south": "b"}, group={"north": "pole", "south": "pole"})
    with pytest.raises(InvalidInput, match="one site per group"):
        solve(inputs, objective="min_cost")
    assert len(solve(inputs, objective="min_cost", min_share=0.5)["summary"]["selected"]) == 1


@pytest.mark.parametrize(
    ("table", "row", "named"),
    [
        ("sites", {"id": "s"}, "'s'"),
        ("pois", {"id": "z", "value": -1}, "'z'"),
        ("pois", {"id": "z", "value": float("nan")}, "'z'"),
        ("pois", {"id": "z", "value": 1e308}, "'z'"),
        ("sites", {"id": "z", "cost": 1e308}, "'z'"),
        ("pairs", {"site": "ghost", "poi": "a"}, "'ghost'"),
        ("pairs", {"site": "t", "poi": "a", "probability": 1.2}, "1.2"),
        ("pairs", {"site": "t", "poi": "a", "probability": -0.1}, "-0.1"),
    ],
)
def test_a_bad_row_is_named(table, row, named):
    inputs = scene({"s": "a", "t": "b"})
    (inputs["detection"] | inputs)[table].append(row)
    with pytest.raises(InvalidInput) as failure:
        solve(inputs, max_sites=1)
    assert named in failure.value.detail
    assert f"/{table}/2" in failure.value.errors[0]["pointer"]


def by_radius(sites, pois, radius, axes=("x", "y")):
    return {
        "sites": [{"id": i, **dict(zip(axes, at, strict=True))} for i, at in sites.items()],
        "pois": [{"id": i, **dict(zip(axes, at, strict=True))} for i, at in pois.items()],
        "detection": {"model": "radius", "radius": radius},
    }


def test_radius_and_pairs_give_the_same_plan():
    near = by_radius({"s": (0, 0), "t": (10, 0)}, {"a": (-5, 0), "b": (5, 0), "c": (0, 3)}, 5)
    one, other = (solve(i, max_sites=1)["summary"] for i in (near, scene({"s": "abc", "t": "b"})))
    assert one["selected"] == other["selected"] == ["s"]
    assert one["covered_value"] == other["covered_value"] == 3


def test_distances_are_true_across_the_180th_meridian_at_latitude_70():
    pois = {"76 m": (-179.999, 70), "111 m": (179.999, 70.001)}
    results = solve(by_radius({"s": (179.999, 70)}, pois, 80, ("lon", "lat")), max_sites=1)
    assert column(results["pois"], "covered_by") == {"76 m": 1, "111 m": 0}


def test_swapped_latitude_and_longitude_are_named_as_the_cause():
    inputs = by_radius({"s": (2.35, 48.85)}, {"a": (48.85, 2.35)}, 100, ("lon", "lat"))
    try:
        told = " ".join(solve(inputs, max_sites=1)["summary"]["warnings"])
    except InvalidInput as error:
        told = error.detail
    assert "swapped" in told


def test_a_poi_that_one_site_reaches_is_never_backed_up():
    results = solve(scene({"s": "ab", "t": "b"}, {"a": 100}), max_sites=2, backup_weight=0.9)
    assert results["summary"]["backup_value"] == 1
    assert results["summary"]["objective"] == pytest.approx(0.1 * 101 + 0.9)
    assert column(results["pois"], "covered_by") == {"a": 1, "b": 2}
    assert column(results["sites"], "contribution") == pytest.approx({"s": 10.9, "t": 0.9})
    assert column(results["sites"], "seen_value") == {"s": 101, "t": 1}


def test_a_millionth_beside_a_billion_still_decides_the_plan():
    sees = {"big": "a", "lure": "bcde", "left": "bcf", "right": "deg"}
    values = {"a": 1e9} | dict.fromkeys("bcdefg", 1e-6)
    best = max(combinations(sees, 3), key=lambda plan: len({*"".join(map(sees.get, plan))}))
    assert solve(scene(sees, values), max_sites=3)["summary"]["selected"] == list(best)
    cover = solve(scene(sees, values), objective="min_cost")["summary"]
    assert cover["selected"] == ["big", "left", "right"]


def test_a_budget_is_met_to_the_cent_and_not_beyond():
    inputs = scene({"s": "a", "t": "b"}, cost={"s": 0.1, "t": 0.2})
    assert solve(inputs, budget=0.3)["summary"]["selected"] == ["s", "t"]
    inputs = scene({"s": "ab", "t": "c"}, cost={"s": 1e9, "t": 0.01})
    assert solve(inputs, budget=1e9)["summary"]["selected"] == ["s"]


def test_an_existing_layout_is_scored_by_fixing_its_sites():
    inputs = scene({"old": "a", "blind": "", "new": "abc"}, fixed={"old": True, "blind": True})
    results = solve(inputs, max_sites=2)
    assert (results["summary"]["objective"], results["summary"]["status"]) == (1, "optimal")
    assert column(results["sites"], "contribution") == {"old": 1, "blind": 0}


def test_min_probability_decides_what_counts_as_seen():
    inputs = scene({"s": "abc"})
    for pair, probability in zip(inputs["detection"]["pairs"], (0, 0.4, 0.5), strict=True):
        pair["probability"] = probability
    assert solve(inputs, max_sites=1)["summary"]["unreachable"] == ["a"]
    summary = solve(inputs, max_sites=1, min_probability=0.5)["summary"]
    assert (summary["unreachable"], summary["covered_value"]) == (["a", "b"], 1)


@pytest.mark.parametrize("ask", [{"objective": "min_cost"}, {"max_sites": 1}])
def test_where_nothing_can_be_seen_the_plan_is_empty(ask):
    summary = solve(by_radius({"s": (0, 0)}, {"a": (9, 0)}, 1), **ask)["summary"]
    assert (summary["selected"], summary["status"], summary["bound"]) == ([], "optimal", 0)


def test_an_input_that_has_no_effect_is_warned_of():
    inputs = scene({"s": "a"})
    assert "min_share" in solve(inputs, max_sites=1, min_share=0.5)["summary"]["warnings"][0]
    told = solve(inputs, objective="min_cost", backup_weight=0.5)["summary"]["warnings"]
    assert "backup_weight" in told[0]


def crowd(sites, pois, radius):
    places = np.random.default_rng(1).random((sites + pois, 2)).tolist()
    named = [(str(number), at) for number, at in enumerate(places)]
    return by_radius(dict(named[:sites]), dict(named[sites:]), radius)


def wait_until_idle():
    deadline = time.monotonic() + 60
    while overrunning() and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not overrunning()


@pytest.mark.parametrize(
    "ask",
    [{"max_sites": 60}, {"objective": "min_cost"}, {"objective": "min_cost", "min_share": 0.9}],
)
@pytest.mark.parametrize("seconds", [0.001, 0.4])
def test_a_search_that_is_cut_short_gives_a_plan_and_a_bound_and_frees_the_cpu(ask, seconds):
    summary = solve(crowd(1500, 4000, 0.07), time_limit=seconds, **ask)["summary"]
    low, high = sorted([summary["objective"], summary["bound"]])
    assert summary["status"] == "feasible"
    assert 0 < low < high
    assert summary["covered_value"] >= ask.get("min_share", 0.75) * summary["reachable_value"]
    wait_until_idle()


def test_a_stop_soon_after_the_start_ends_a_search_of_hours():
    inputs, context = crowd(1500, 4000, 0.07) | {"max_sites": 60, "time_limit": 9000}, Context()
    threading.Timer(0.1, context.stop.set).start()
    summary = PROCESS.execute(inputs, context)["summary"]
    assert len(summary["selected"]) == 60
    assert summary["objective"] < summary["bound"] <= 4000
    wait_until_idle()


def test_san_francisco_has_its_known_answers(shared):
    inputs = coverage_cases.san_francisco(shared)
    results = solve(inputs, max_sites=4)
    assert (results["summary"]["objective"], results["summary"]["total_value"]) == (875247, 955113)
    assert list(column(results["pois"], "covered_by").values()).count(0) == 21
    assert solve(inputs, objective="min_cost")["summary"]["objective"] == 8


def test_a_published_set_cover_is_solved_and_proven(shared, tmp_path):
    inputs = coverage_cases.as_files(coverage_cases.set_cover(shared, "scpb1"), tmp_path)
    summary = solve(inputs, objective="min_cost")["summary"]
    assert (summary["objective"], summary["status"]) == (69, "optimal")
