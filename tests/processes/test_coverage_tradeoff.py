import json

import pytest

import sightplan
from sightplan.core.errors import InvalidInput
from sightplan.processes.coverage_tradeoff.process import PROCESS, TradeoffOutputs
from tests.processes.test_coverage import crowd, scene, wait_until_idle


def solve(inputs, **more):
    return sightplan.solve("coverage-tradeoff", inputs | more)


def listed(results, *names):
    return [tuple(point[name] for name in names) for point in results["points"]]


def test_the_example_gives_a_point_for_each_number_of_sites():
    results = solve(PROCESS.example)
    TradeoffOutputs.model_validate(results)
    assert listed(results, "sites", "covered_value") == [(1, 15), (2, 24), (3, 32), (4, 32)]
    assert len(results["points"][-1]["selected"]) == 3
    assert results["summary"]["selected"] == results["points"][-1]["selected"]
    assert (results["summary"]["status"], results["summary"]["complete"]) == ("optimal", True)


def test_the_curve_starts_at_the_fixed_sites_and_ends_where_the_budget_does():
    inputs = scene({"s": "a", "t": "b", "u": "cd", "v": "e"}, fixed={"s": True, "t": True})
    assert listed(solve(inputs, budget=3), "sites", "covered_value") == [(2, 2), (3, 4)]


def test_the_front_has_a_point_that_no_weighting_would_choose():
    sees = {"s": "abcdef", "twin": "abcdef", "near": "abg", "far": "hijk"}
    results = solve(scene(sees), max_sites=2, curve="backup", backup_weight=0.9)
    assert listed(results, "covered_value", "backup_value") == [(6, 6), (7, 2), (10, 0)]
    assert set(listed(results, "status")) == {("optimal",)}
    assert results["summary"]["selected"] == ["s", "twin"]


@pytest.mark.parametrize("curve", ["sites", "backup"])
def test_no_sites_give_one_empty_point(curve):
    results = solve(scene({"s": "a"}), max_sites=0, curve=curve)
    assert listed(results, "sites", "selected", "status") == [(0, [], "optimal")]


@pytest.mark.parametrize("curve", ["sites", "backup"])
def test_a_curve_that_is_cut_short_says_which_points_are_not_proven(curve):
    results = solve(crowd(1500, 4000, 0.07), max_sites=60, curve=curve, time_limit=0.7)
    summary = results["summary"]
    assert (summary["status"], summary["complete"]) == ("feasible", False)
    assert summary["bound"] > summary["objective"] > 0
    assert results["points"][-1]["status"] == "feasible"
    assert listed(results, "covered_value") == sorted(listed(results, "covered_value"))
    if curve == "sites":
        assert results["points"][0]["status"] == "optimal"
    wait_until_idle()


def test_a_curve_that_cannot_be_drawn_is_refused():
    with pytest.raises(InvalidInput, match="max_coverage"):
        solve(scene({"s": "a"}), objective="min_cost")
    with pytest.raises(InvalidInput, match="1,000"):
        solve(crowd(1001, 1, 0.1), max_sites=5000)


def test_the_campus_fronts_are_exact(shared, monkeypatch):
    monkeypatch.chdir(shared / "cases")
    case = json.loads((shared / "cases/campus.json").read_text())
    for run in case["runs"]:
        results = solve(case["inputs"], **run["overrides"])
        assert listed(results, "covered_value", "backup_value") == list(map(tuple, run["front"]))
        assert results["summary"]["complete"]
