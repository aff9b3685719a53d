import json
import threading
from pathlib import Path

import numpy as np
import pytest

import sightplan
from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.processes.tower_placement.process import PROCESS
from sightplan.solvers.placement import lagrangian, moves, pricing, tangents


def place(pairs, values, sites=None, **inputs):
    """Solve for `pairs`, written {"site poi": probability}, and POIs of these `values`."""
    rows = [
        dict(zip(("site", "poi"), pair.split(), strict=True), probability=chance)
        for pair, chance in pairs.items()
    ]
    names = dict.fromkeys(row["site"] for row in rows)
    return sightplan.solve(
        "tower-placement",
        {
            "sites": [{"id": name, **(sites or {}).get(name, {})} for name in names],
            "pois": [{"id": name, "value": value} for name, value in values.items()],
            "detection": {"model": "pairs", "pairs": rows},
            **inputs,
        },
    )


def column(layer, name):
    rows = [feature["properties"] for feature in layer["features"]]
    return {row.get("id") or f"{row['site']} {row['poi']}": row[name] for row in rows}


PAIRS = {"a x": 0.5, "a y": 0.5, "b y": 1, "c x": 0.8, "c z": 0.25}
VALUES = {"x": 10, "y": 6, "z": 4}


def test_the_layers_say_what_remains_and_what_each_tower_averts():
    results = place(PAIRS, VALUES, towers=3)
    summary = results["summary"]
    assert (summary["status"], summary["selected"]) == ("optimal", ["a", "b", "c"])
    assert summary["objective"] == summary["expected_damage"] == pytest.approx(4)
    assert summary["worst_damage"] == pytest.approx(3)
    assert column(results["pois"], "damage") == pytest.approx({"x": 1, "y": 0, "z": 3})
    assert column(results["pois"], "probability") == pytest.approx({"x": 0.9, "y": 1, "z": 0.25})
    assert column(results["sites"], "contribution") == pytest.approx({"a": 1, "b": 3, "c": 5})
    assert column(results["assignments"], "probability") == PAIRS


def test_the_two_objectives_differ_and_both_figures_are_reported():
    pairs, values = {"a x": 0.5, "b y": 1, "b z": 1}, {"x": 10, "y": 6, "z": 4}
    expected = place(pairs, values, towers=1)["summary"]
    results = place(pairs, values, towers=1, objective="worst_case")
    worst = results["summary"]
    figures = "selected", "objective", "expected_damage", "worst_damage"
    assert [expected[name] for name in figures] == [["b"], 10, 10, 10]
    assert [worst[name] for name in figures] == [["a"], 6, 15, 6]
    assert column(results["sites"], "contribution") == {"a": 4}


def test_rates_weigh_expected_damage_only():
    inputs = PROCESS.example | {"detection": {"model": "radius", "radius": 1}, "towers": 1}
    inputs["sites"] = [{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": 9, "y": 0}]
    inputs["pois"] = [{"x": 0, "y": 0, "value": 5}, {"x": 9, "y": 0, "value": 2, "rate": 4}]
    assert sightplan.solve("tower-placement", inputs)["summary"]["selected"] == ["b"]
    worst = sightplan.solve("tower-placement", inputs | {"objective": "worst_case"})["summary"]
    assert (worst["selected"], worst["worst_damage"], worst["expected_damage"]) == (["a"], 2, 8)


def test_a_tower_watches_no_more_pois_than_its_limit():
    results = place(PAIRS, VALUES, towers=2, pois_per_tower=1)
    assert column(results["assignments"], "probability") == {"b y": 1, "c x": 0.8}
    assert results["summary"]["expected_damage"] == pytest.approx(6)


@pytest.mark.parametrize(
    ("sites", "inputs", "selected"),
    [
        ({"c": {"cost": 5}}, {"budget": 4}, ["a", "b"]),
        ({"a": {"fixed": True}}, {"towers": 2}, ["a", "c"]),
        ({"b": {"group": "pole"}, "c": {"group": "pole"}}, {"towers": 3}, ["a", "c"]),
        ({}, {"towers": 2, "forbidden_sites": ["c"]}, ["a", "b"]),
        ({}, {"towers": 0}, []),
        ({}, {"towers": 0, "objective": "worst_case", "pois_per_tower": 1}, []),
        ({"b": {"cost": 0}}, {"budget": 0}, ["b"]),
    ],
)
def test_the_rules_on_sites_shape_the_plan(sites, inputs, selected):
    summary = place(PAIRS, VALUES, sites, **inputs)["summary"]
    assert (summary["selected"], summary["status"]) == (selected, "optimal")


@pytest.mark.parametrize("objective", ["expected", "worst_case"])
def test_of_five_identical_sure_sites_one_is_chosen(objective):
    pairs = {f"{site} x": 1 for site in "abcde"} | {"cheap x": 0}
    summary = place(pairs, {"x": 3}, towers=99, objective=objective)["summary"]
    assert (len(summary["selected"]), summary["objective"], summary["bound"]) == (1, 0, 0)


@pytest.mark.parametrize("objective", ["expected", "worst_case"])
def test_a_scene_in_which_nothing_is_seen_gives_an_empty_plan(objective):
    summary = place({"a x": 0}, {"x": 3}, towers=1, objective=objective)["summary"]
    assert (summary["selected"], summary["objective"], summary["status"]) == ([], 3, "optimal")


def test_a_poi_that_nobody_sees_does_not_decide_the_worst_case_plan():
    pairs, values = {"a x": 0.5, "b y": 1, "b z": 1}, {"x": 10, "y": 6, "z": 4, "hidden": 1e9}
    summary = place(pairs, values, towers=1, objective="worst_case")["summary"]
    assert (summary["selected"], summary["unreachable"]) == (["a"], ["hidden"])
    assert (summary["objective"], summary["worst_reachable_damage"]) == (1e9, 6)
    assert "no site can see" in summary["warnings"][0]


@pytest.mark.parametrize(
    ("values", "inputs", "words"),
    [
        (VALUES, {}, "towers, budget or both"),
        (VALUES, {"towers": 1, "fixed_sites": ["a", "b"]}, "2 sites are fixed but towers is 1"),
        (VALUES, {"budget": 1, "fixed_sites": ["a", "b"]}, "cost 2 but budget is 1"),
        (VALUES, {"towers": 1, "pois_per_tower": 0}, "pois_per_tower"),
        (VALUES | {"y": -1}, {"towers": 1}, "row 1 .id 'y'."),
        (VALUES | {"y": 1e308}, {"towers": 1}, "row 1 .id 'y'.: value .* at most"),
    ],
)
def test_bad_input_is_named(values, inputs, words):
    with pytest.raises(InvalidInput, match=words):
        place(PAIRS, values, **inputs)


@pytest.mark.parametrize("more", [{}, {"objective": "worst_case"}, {"pois_per_tower": 20}])
def test_a_stopped_job_has_a_full_plan_and_frees_the_cpu(more):
    rng = np.random.default_rng(0)
    sites, pois = ([{"x": x, "y": y} for x, y in rng.random((n, 2)).tolist()] for n in (200, 2000))
    detection = {"model": "inverse_square", "radius": 0.05, "max_range": 0.15}
    context, before = Context(), set(threading.enumerate())
    threading.Timer(0.1, context.stop.set).start()
    inputs = {"sites": sites, "pois": pois, "detection": detection, "towers": 30, **more}
    summary = PROCESS.execute(inputs, context)["summary"]
    assert len(summary["selected"]) == 30
    assert 0 <= summary["bound"] <= summary["objective"] <= summary["expected_damage"] < 2000
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()


def test_the_example_and_warming_compile_each_kernel_once():
    example = json.loads((Path(__file__).parents[2] / "examples/tower-placement.json").read_text())
    for inputs in (PROCESS.example, example["inputs"]):
        assert sightplan.solve("tower-placement", inputs)["summary"]["status"] == "optimal"
    PROCESS.warm()
    kernels = moves.survey, moves.fill, moves.anneal, moves.repair, tangents.relax, tangents.project
    for kernel in (*kernels, pricing.search_subsets, pricing.tally, pricing.reprice):
        assert len(kernel.signatures) == 1, kernel


@pytest.mark.parametrize("run", range(11))
def test_the_reference_runs_are_proven(shared, run):
    case = json.loads((shared / "cases/towers.json").read_text())
    known = case["runs"][run]
    summary = sightplan.solve(case["process"], case["inputs"] | known["overrides"])["summary"]
    assert summary["status"] == "optimal"
    best = known.get("optimum") or known["optimum_at_most"]
    assert summary["objective"] == pytest.approx(best, rel=1e-4)


def test_price_steps_do_not_depend_on_the_clock_while_time_is_plenty():
    assert list(lagrangian._steps(0.4, 5, 600)) == list(lagrangian._steps(0.4, 5, 6000))
