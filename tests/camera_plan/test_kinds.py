"""Heads, tours and plate readers, against exhaustive search."""

import math
from collections import Counter, defaultdict
from datetime import datetime
from itertools import product

import numpy as np
import pytest

import sightplan
from sightplan.camera_plan.process import PROCESS
from sightplan.solvers.covering.kits import pricing
from sightplan.solvers.covering.linked import solve as linked
from tests.camera_plan import oracle, test_whole_cost
from tests.camera_plan.network_checker import check
from tests.camera_plan.oracle import every_plan, rows, served, worth
from tests.camera_plan.test_aims import (
    MAST,
    around,
    awkward_request,
    on_mast,
    with_tolerance,
    without_limits,
)
from tests.camera_plan.test_whole_cost import best_of, money, random_town, some_budget

TURNING = {"id": "turning", "price": 900, "pixels": 2560, "ptz": True, "field_of_view": 30}
TURNING |= {"vertical_field_of_view": 17, "narrowest_field_of_view": 6}


def with_kinds(request, seed):
    """The oracle's request, with a model of each kind for sale and some that stand already."""
    rng = np.random.default_rng([seed, 2])

    def pick(*options):
        return options[rng.integers(len(options))]

    wide, zoom, _ = request["models"]
    heads = zoom | {"id": "heads", "heads": pick(2, 3, 4), "price": pick(600, 1000, 1500)}
    turning = zoom | TURNING | {"presets": pick(2, 3, 8), "price": pick(400, 700, 1200)}
    reader = zoom | {"id": "reader", "price": pick(500, 1100), "field_of_view": 40}
    if "bitrate" in zoom:
        heads["bitrate"] = 8
    request["models"] = [wide, zoom, heads, turning, reader | {"reads_plates": pick(True, False)}]
    names = [model["id"] for model in request["models"]]
    for target in request["targets"]:
        target |= pick({}, {"watch": "on_tour"}, {"watch": "on_tour"})
        if rng.random() < 0.15:
            target["models"] = [pick(*names[:-1]), "reader"]
    for mount in request["mounts"]:
        mount["capacity"] = min(mount["capacity"], pick(1, 2))

    def aim():
        return {"azimuth": int(rng.integers(360)), "tilt": pick(-5, -15)}

    cameras = []
    for camera in request["cameras"]:
        kind, flags = pick("as it is", "heads", "turning"), pick({}, {"reaim": True})
        if kind != "as it is" and camera.get("existing", True):
            camera |= flags
        if kind == "heads":
            camera |= {"model": "heads", "housing": camera["id"]}
            cameras += [
                camera | {"id": f"{camera['id']}.{n}"} | aim() for n in range(heads["heads"])
            ]
        elif kind == "turning":
            tour = pick({}, {"other_presets": "{azimuth}/{tilt}/20".format_map(aim())})
            cameras.append(camera | {"model": "turning"} | tour)
        else:
            cameras.append(camera)
    return request | {"cameras": cameras}


def mixed_request(seed):
    return with_kinds(oracle.random_request(seed, targets=7), seed)


def time_share(request, target, cameras, presets):
    """The chance that enough mounts have it in view, with each camera on a preset by itself."""
    away = defaultdict(lambda: 1.0)
    for camera in cameras:
        views = [
            (
                camera
                | {"azimuth": row["pan"], "other_presets": None}
                | {name: row[name] for name in ("tilt", "field_of_view")},
                row["share"],
            )
            for row in presets
            if row["camera"] == camera["id"]
        ]
        if len(views) > 1 and not oracle.is_on_tour(target):
            continue
        alone = request | {"targets": [target]}
        seen = sum(share for view, share in views or [(camera, 1)] if oracle.served_by(alone, view))
        away[camera["mount"]] *= 1 - seen
    return sum(
        math.prod(1 - gone if sees else gone for sees, gone in zip(who, away.values(), strict=True))
        for who in product((0, 1), repeat=len(away))
        if sum(who) >= target.get("views", 1)
    )


def check_tours(request, results):
    cameras, presets = rows(results, "cameras"), results.get("presets", [])
    for camera in cameras:
        model, stops = oracle.model_of(request, camera), oracle.stops(camera)
        own = [row for row in presets if row["camera"] == camera["id"]]
        assert len(stops) <= (model.get("presets", 8) if model.get("ptz") else 1)
        widest = model["field_of_view"]
        for stop in stops:
            assert model.get("narrowest_field_of_view", widest) <= stop["field_of_view"] <= widest
        if own or len(stops) > 1:
            assert [row["preset"] for row in own] == list(range(1, len(stops) + 1))
            assert [(row["pan"], row["tilt"], row["field_of_view"]) for row in own] == [
                (stop["azimuth"], stop["tilt"], stop["field_of_view"]) for stop in stops
            ]
            assert sum(row["share"] for row in own) == pytest.approx(1, abs=1e-3)
            assert min(row["share"] for row in own) >= 0.25 / len(own) - 1e-3
    seen = served(request, cameras)
    always = served(request, [camera for camera in cameras if not camera.get("other_presets")])
    for target, row in zip(request["targets"], rows(results, "targets"), strict=True):
        assert row["served"] == (target["id"] in seen)
        share = time_share(request, target, cameras, presets)
        assert row["time_share"] == pytest.approx(share, abs=2e-3), target
        assert oracle.is_on_tour(target) or row["served"] == (target["id"] in always)
    partly = {row["id"] for row in rows(results, "targets") if 0 < row["time_share"] < 1}
    on_tour = results["summary"].get("on_tour_value") or 0
    assert worth(request, partly) <= on_tour <= worth(request, seen - always)


def plan(request):
    """The results, once the bill, the mounts, the tours and what is assured have been checked."""
    results = sightplan.solve("camera-plan", {"gap": 0, "time_limit": 600} | request)
    PROCESS.outputs.model_validate(results)
    check(request, results)
    check_tours(request, results)
    cameras = rows(results, "cameras")
    assured = served({"tolerance": {}} | request, cameras)
    assert results["summary"]["assured_value"] == worth(request, assured)
    given = {camera["id"] for camera in request.get("cameras", ())}
    heads = Counter((c["housing"] or c["id"], c["model"]) for c in cameras if c["id"] not in given)
    for (_, model), count in heads.items():
        assert count == oracle.model_of(request, {"model": model}).get("heads", 1)
    return results


@pytest.mark.parametrize("seed", range(24))
def test_among_all_kinds_the_plan_serves_the_most_and_is_the_cheapest_that_does(seed):
    request = mixed_request(seed)
    summary, (outcomes, reachable) = plan(request)["summary"], every_plan(request)
    value, cost = best_of(outcomes)
    assert (summary["status"], summary["objective"], summary["cost"]) == ("optimal", value, cost)
    assert summary["bound"] == pytest.approx(value)
    assert summary["reachable_value"] == worth(request, reachable)
    standing = [
        next(mount for mount in request["mounts"] if mount["id"] == camera["mount"]) | camera
        for camera in request["cameras"]
        if camera.get("existing", True)
    ]
    assert summary["before"] == worth(request, served(request, standing))


def test_the_best_plan_of_all_kinds_on_high_mounts_is_proven():
    request = with_kinds(awkward_request(2023), 2023)
    summary = plan(request | {"max_iterations": 20, "time_limit": 10})["summary"]
    best = max(every_plan(request)[0])[0]
    assert [summary["objective"], summary["bound"]] == pytest.approx([best, best])


@pytest.mark.parametrize("seed", range(100, 112))
def test_among_all_kinds_the_least_cost_is_proven_or_the_share_is_refused(seed):
    request, share = mixed_request(seed), (1, 0.8, 0.5)[seed % 3]
    request = without_limits(request) if seed % 4 else request
    request |= {"objective": "min_cost", "min_share": share}
    outcomes, reachable = every_plan(request)
    enough = [cost for value, cost in outcomes if value >= share * worth(request, reachable) - 1e-9]
    if not enough:
        with pytest.raises(sightplan.InvalidInput, match="min_share"):
            plan(request)
        return
    summary = plan(request)["summary"]
    assert (summary["status"], summary["cost"]) == ("optimal", min(enough))
    assert summary["bound"] == pytest.approx(min(enough))
    assert summary["covered_value"] >= share * summary["reachable_value"] - 1e-9


@pytest.mark.parametrize("seed", range(200, 205))
def test_heads_and_presets_keep_to_a_tolerance_and_no_plan_on_a_grid_is_better(seed):
    request = with_tolerance(mixed_request(seed), seed)
    summary = plan(request)["summary"]
    assert summary["bound"] + 1e-9 >= summary["objective"] >= max(every_plan(request)[0])[0]


@pytest.mark.parametrize("seed", range(500, 508))
def test_with_only_some_mounts_in_focus_the_bound_holds_for_all_kinds(seed, monkeypatch):
    """As in a whole city."""
    monkeypatch.setattr(pricing, "_FOCUS_PAIRS", 5)
    request = mixed_request(seed) | {"max_iterations": 2}
    summary, best = plan(request)["summary"], max(every_plan(request)[0])[0]
    assert summary["objective"] <= best <= summary["bound"] + 1e-9


@pytest.mark.parametrize("seed", range(600, 606))
def test_the_methods_for_large_networks_never_bound_all_kinds_too_low(seed, monkeypatch):
    monkeypatch.setattr(linked, "is_small", lambda *_, tiny: False)
    if seed % 2:
        monkeypatch.setattr(linked, "_MOST_ARCS", 0)
    request = with_kinds(random_town(test_whole_cost.THEMES[seed % 5], seed), seed)
    request["cameras"] = [c for c in request["cameras"] if c.get("existing", True)]
    outcomes, _ = test_whole_cost.every_plan(request)
    budget = some_budget(outcomes, seed)
    summary = plan(request | {"budget": budget, "max_iterations": 10})["summary"]
    assert summary["objective"] <= best_of(outcomes, budget)[0] <= summary["bound"] + 1e-6


@pytest.mark.parametrize("seed", range(300, 310))
def test_a_housing_has_one_link_one_set_of_extras_and_one_phase(seed):
    theme = test_whole_cost.THEMES[seed % 6]
    request = with_kinds(random_town(theme, seed), seed)
    if has_phases := seed % 5 < 2:
        request["cameras"] = [c for c in request["cameras"] if c.get("existing", True)]
    outcomes, reachable = test_whole_cost.every_plan(request)
    if not outcomes:
        with pytest.raises(sightplan.InvalidInput, match="link"):
            plan(request | {"budget": 10**6})
        return
    budget = some_budget(outcomes, seed)
    limits = {"phases": [0.4 * budget, 0.7 * budget, budget]} if has_phases else {"budget": budget}
    summary, (value, cost) = plan(request | limits)["summary"], best_of(outcomes, budget)
    assert (summary["status"], summary["objective"]) == ("optimal", value)
    assert summary["cost"] == money(cost)
    assert summary["reachable_value"] == reachable


@pytest.mark.parametrize("seed", range(400, 403))
def test_a_larger_plan_of_all_kinds_scores_the_same_when_given_back(seed):
    request = with_kinds(oracle.random_request(seed, targets=40, mounts=8, side=120), seed)
    request = with_tolerance(request, seed) if seed % 3 == 0 else request
    results = plan(request | {"gap": 0.05, "max_iterations": 3})
    again = sightplan.solve("camera-plan", request | {"cameras": results["cameras"], "budget": 0})
    for name in ("covered_value", "assured_value", "cost", "selected", "new_cameras"):
        assert again["summary"][name] == results["summary"][name]
    assert [row["time_share"] for row in rows(again, "targets")] == pytest.approx(
        [row["time_share"] for row in rows(results, "targets")], abs=2e-3
    )
    assert again["bill"] == results["bill"]


@pytest.mark.parametrize(("heads", "worst", "best"), [(2, 0, 4), (3, 0, 5)])
def test_one_row_with_no_azimuth_stands_for_all_the_heads(heads, worst, best):
    model = TURNING | {"id": "heads", "ptz": False, "heads": heads}
    given = {"id": "old", "mount": "mast", "model": "heads"}
    request = toured(2, 2, 1, 1, models=[model], cameras=[given], budget=0)
    results = sightplan.solve("camera-plan", request)
    summary, cameras = results["summary"], rows(results, "cameras")
    assert (len(cameras), len({camera["housing"] for camera in cameras})) == (heads, 1)
    assert (summary["before_low"], summary["before_high"]) == (worst, best)
    assert (summary["existing_cameras"], summary["covered_value"]) == (1, best)


@pytest.mark.parametrize("kind", [{"presets": 3}, {"ptz": False, "heads": 3}], ids=str)
def test_one_camera_has_no_more_views_than_its_presets_or_heads(kind):
    summary = plan(toured(1, 16, 2, 8, 4, models=[TURNING | kind]))["summary"]
    assert (summary["covered_value"], summary["bound"], summary["cost"]) == (28, 28, 900)


def test_streets_are_served_on_a_tour_only_if_they_may_be():
    arms = [{"geometry": f"LINESTRING({x} 0, {2 * x} 0)"} for x in (-40, 40)]
    request = {"streets": arms, "models": [TURNING], "mounts": [MAST], "max_cameras": 1, "gap": 0}
    for watch, seen, share in (("always", 40, 1), ("on_tour", 80, 0.5)):
        results = sightplan.solve("camera-plan", request | {"street_watch": watch})
        summary, streets = results["summary"], rows(results, "streets")
        assert summary["street_length_seen"] == pytest.approx(seen)
        assert (summary.get("street_length_on_tour") or 0) == pytest.approx(2 * (seen - 40))
        assert {row["time_share"] for row in streets if row["served"]} == {share}


def toured(*values, **changes):
    """Targets too far apart to share a view."""
    targets = [
        around(40, 10 + 45 * n) | {"value": value, "watch": "on_tour"}
        for n, value in enumerate(values)
    ]
    return on_mast(targets, TURNING) | changes


@pytest.mark.parametrize(("value", "expected"), [(4, ["t0", "t1"]), (6, ["always"])])
def test_a_turning_camera_either_tours_or_stays_on_what_is_always_watched(value, expected):
    request = toured(3, 2)
    request["targets"].append({"id": "always", "value": value} | around(41, 33 + 180))
    assert [row["id"] for row in rows(plan(request), "targets") if row["served"]] == expected


def test_what_is_always_watched_is_not_served_by_a_preset_that_has_it_in_view():
    request = toured(3, 2)
    request["targets"].append({"id": "always", "value": 1} | around(41, 10))
    results = plan(request)
    assert [row["served"] for row in rows(results, "targets")] == [True, True, False]
    assert results["summary"]["covered_value"] == results["summary"]["on_tour_value"] == 5


@pytest.mark.parametrize("values", [(3, 1), (5, 5, 5), (10, 9, 8, 9), (7, 6, 5), (9, 9, 10, 9, 10)])
def test_the_shares_of_a_tour_are_those_of_a_tower_schedule(values):
    request = toured(*values)
    tower = {"sites": [{"id": "mast", "x": 0, "y": 0}], "towers": 1, "cameras_per_tower": 1}
    tower["pois"] = [{n: t[n] for n in ("id", "x", "y", "value")} for t in request["targets"]]
    tower["detection"] = {"model": "radius", "radius": 60}
    allocation = sightplan.solve("tower-schedule", tower | {"gap": 0})["allocation"]
    shares = {row["poi"]: row["share"] for row in allocation}
    assert min(shares.values()) > 0.25 / len(values)
    found = {row["id"]: row["time_share"] for row in rows(plan(request), "targets")}
    assert found == pytest.approx(shares, abs=1e-3)


def test_a_preset_of_little_worth_keeps_a_quarter_of_an_even_share_and_no_more():
    shares = [row["time_share"] for row in rows(plan(toured(100, 100, 1)), "targets")]
    assert shares == pytest.approx([11 / 24, 11 / 24, 1 / 12], abs=1e-3)


def test_a_preset_is_not_worth_what_a_fixed_view_serves():
    fixed = {"id": "fixed", "mount": "mast", "model": "turning", "azimuth": 10, "tilt": -14}
    tour = fixed | {"id": "tour", "other_presets": "55/-14/30; 100/-14/30"}
    request = toured(50, 2, 2, cameras=[fixed, tour], budget=0, mounts=[MAST | {"capacity": 2}])
    shares = [row["share"] for row in plan(request)["presets"] if row["camera"] == "tour"]
    assert shares == pytest.approx([1 / 12, 11 / 24, 11 / 24], abs=1e-3)


def test_the_timetable_and_the_stored_tour_follow_the_shares():
    timetable = {"start": "2030-01-01T06:00:00Z", "slot_minutes": 0.5, "slots": 4000}
    results = plan(toured(7, 6, 5, timetable=timetable, seed=1))
    presets, slots = results["presets"], results["timetable"]
    first = datetime.fromisoformat(timetable["start"])
    seconds = [(datetime.fromisoformat(row["start"]) - first).total_seconds() for row in slots]
    assert seconds == list(range(0, 4000 * 30, 30))
    drawn = Counter(row["preset"] for row in slots)
    for row in presets:
        assert drawn[row["preset"]] / 4000 == pytest.approx(row["share"], abs=0.045)
        assert row["stay_seconds"] == pytest.approx(90 * row["share"], abs=1)
        assert row["away_seconds"] == pytest.approx(90 - row["stay_seconds"], abs=2)
