"""Seeded requests, against brute force and an independent scorer."""

import json
import math
from collections import Counter

import pytest

import sightplan
from sightplan.camera_plan.process import PROCESS
from sightplan.solvers.covering.kits import pricing, windows
from tests.camera_plan import oracle
from tests.camera_plan.oracle import every_plan, random_request, rows, served, worth

OUTPUTS = ["summary", "cameras", "mounts", "bill", "targets"]


def plan(request):
    return sightplan.solve("camera-plan", request | {"gap": 0}, outputs=OUTPUTS)


def check_every_figure(request, results):
    """All that the results say, worked out again from their cameras."""
    summary, cameras = results["summary"], rows(results, "cameras")
    mounts, models = ({row["id"]: row for row in request[name]} for name in ("mounts", "models"))
    given = {
        camera["id"]: mounts[camera["mount"]] | camera for camera in request.get("cameras", ())
    }
    seen = served(request, cameras)
    assert summary["covered_value"] == pytest.approx(worth(request, seen))
    assert summary["total_value"] == sum(target.get("value", 1) for target in request["targets"])
    assert summary["selected"] == [camera["id"] for camera in cameras]
    assert (summary["targets"], summary["targets_served"]) == (len(request["targets"]), len(seen))
    standing = [camera for camera in given.values() if camera.get("existing", True)]
    assert summary["before"] == pytest.approx(worth(request, served(request, standing)))
    assert summary["existing_cameras"] == len(standing) == len(cameras) - summary["new_cameras"]

    for camera in cameras:
        mount, model = mounts[camera["mount"]], models[camera["model"]]
        assert [camera[name] for name in ("x", "y", "height")] == [
            mount[n] for n in ("x", "y", "height")
        ]
        widest = model["field_of_view"]
        assert model.get("narrowest_field_of_view", widest) <= camera["field_of_view"] <= widest
        assert 0 <= camera["azimuth"] < 360
        assert -90 <= camera["tilt"] <= 90
        assert camera["price"] == (0 if camera["existing"] else model["price"])
        others = [other for other in cameras if other is not camera]
        assert camera["contribution"] == pytest.approx(
            worth(request, seen - served(request, others))
        )
        if (before := given.get(camera["id"])) is None:
            assert camera["contribution"] > 0
            assert not mount.get("forbidden")
        else:
            is_moved = (camera["azimuth"], camera["tilt"]) != (before["azimuth"], before["tilt"])
            assert camera["turned"] == is_moved <= before.get("reaim", False)
            if is_moved:
                assert worth(request, served(request, [*others, before])) < worth(request, seen)
    assert given.keys() <= set(summary["selected"])
    assert summary["turned_cameras"] == sum(camera["turned"] for camera in cameras)

    held = Counter(camera["mount"] for camera in cameras)
    fees = {name: mounts[name]["cost"] for name in held} | {
        camera["mount"]: 0 for camera in standing
    }
    assert all(count <= mounts[name]["capacity"] for name, count in held.items())
    assert {row["id"]: (row["cameras"], row["cost"]) for row in rows(results, "mounts")} == {
        name: (held[name], fees[name]) for name in held
    }
    cost = sum(fees.values()) + sum(camera["price"] for camera in cameras)
    assert summary["cost"] == cost == sum(line["total"] for line in results["bill"])
    assert all(line["total"] == line["quantity"] * line["unit_price"] for line in results["bill"])
    assert cost <= request.get("budget", math.inf)
    assert summary["new_cameras"] <= request.get("max_cameras", math.inf)

    for target, row in zip(request["targets"], rows(results, "targets"), strict=True):
        best = max((oracle.detail_from(request, camera, target) for camera in cameras), default=0)
        assert (row["id"], row["detail"]) == (target["id"], oracle.need(target))
        assert row["achieved"] == pytest.approx(best)
        assert row["served"] == (target["id"] in seen) == (row["reason"] is None)


@pytest.mark.parametrize("seed", range(60))
def test_the_plan_serves_the_most_and_is_the_cheapest_that_does(seed):
    request = random_request(seed)
    results, (outcomes, reachable) = plan(request), every_plan(request)
    summary = results["summary"]
    check_every_figure(request, results)
    value, cost = max(outcomes, key=lambda outcome: (outcome[0], -outcome[1]))
    assert (summary["status"], summary["objective"], summary["cost"]) == ("optimal", value, cost)
    assert summary["bound"] == pytest.approx(value)
    assert summary["reachable_value"] == worth(request, reachable)
    assert (
        set(summary["unreachable"]) == {target["id"] for target in request["targets"]} - reachable
    )
    assert "every azimuth, tilt and zoom" in summary["assumptions"][0]

    turnable = [camera for camera in request["cameras"] if camera.get("existing", True)]
    unlimited = {name: part for name, part in request.items() if name != "budget"}
    turned = max(every_plan(unlimited | {"cameras": turnable, "max_cameras": 0})[0])[0]
    assert summary["turning_gain"] == pytest.approx(turned - summary["before"])


@pytest.mark.parametrize("seed", range(100, 140))
def test_the_least_cost_for_a_share_is_proven_or_the_share_is_refused(seed):
    request = random_request(seed) | {"objective": "min_cost", "min_share": (1, 0.8, 0.5)[seed % 3]}
    if seed % 4:
        request = {
            name: part for name, part in request.items() if name not in ("budget", "max_cameras")
        }
    outcomes, reachable = every_plan(request)
    enough = [
        cost
        for value, cost in outcomes
        if value >= request["min_share"] * worth(request, reachable) - 1e-9
    ]
    if not enough:
        with pytest.raises(sightplan.InvalidInput, match="No plan serves min_share"):
            plan(request)
        return
    results = plan(request)
    check_every_figure(request, results)
    summary = results["summary"]
    assert (summary["status"], summary["objective"], summary["bound"]) == (
        "optimal",
        *[min(enough)] * 2,
    )
    assert summary["covered_value"] >= request["min_share"] * summary["reachable_value"] - 1e-9


@pytest.mark.parametrize("seed", range(200, 215))
def test_with_steps_of_zoom_and_tilt_no_plan_of_level_cameras_is_better(seed, monkeypatch):
    """As on a large town, where not every tilt and zoom is tried."""
    monkeypatch.setattr(windows, "_THOROUGH_WORK", -1)
    request = random_request(seed) | {"cameras": []}
    results = plan(request)
    check_every_figure(request, results)
    outcomes, reachable = every_plan(request)
    assert results["summary"]["reachable_value"] == worth(request, reachable)
    assert results["summary"]["objective"] <= max(outcomes)[0]
    assert "top of the view level" in results["summary"]["assumptions"][0]

    def level_cameras(request, lens, model):
        angles = {
            model["field_of_view"],
            model.get("narrowest_field_of_view", model["field_of_view"]),
        }
        tall = model["vertical_field_of_view"] / model["field_of_view"]
        aims = [
            {
                "azimuth": oracle.line(lens, target)[0] + wide / 2,
                "tilt": -wide * tall / 2,
                "field_of_view": wide,
            }
            for wide in angles
            for target in request["targets"]
        ]
        return list(
            {oracle.served_by(request, lens | aim | {"model": model["id"]}) for aim in aims}
        )

    monkeypatch.setattr(oracle, "one_camera", level_cameras)
    assert results["summary"]["objective"] >= max(every_plan(request)[0])[0]


@pytest.mark.parametrize("seed", range(400, 408))
def test_with_only_some_mounts_in_focus_the_bound_still_holds_for_all(seed, monkeypatch):
    """As in a whole city."""
    monkeypatch.setattr(pricing, "_FOCUS_PAIRS", 5)
    request = random_request(seed) | {"time_limit": 0.5}
    results, (outcomes, _) = plan(request), every_plan(request)
    check_every_figure(request, results)
    assert results["summary"]["objective"] <= max(outcomes)[0] <= results["summary"]["bound"] + 1e-9


@pytest.mark.parametrize("seed", range(300, 303))
def test_a_larger_plan_is_what_it_says_and_scores_the_same_when_given_back(seed):
    request = random_request(seed, targets=50, mounts=14, side=150) | {"time_limit": 2}
    results = sightplan.solve("camera-plan", request | {"gap": 0.02})
    PROCESS.outputs.model_validate(results)
    check_every_figure(request, results)
    again = sightplan.solve("camera-plan", request | {"cameras": results["cameras"], "budget": 0})
    for name in ("covered_value", "cost", "selected"):
        assert again["summary"][name] == results["summary"][name]
    assert again["views"] == results["views"]


def test_the_small_reference_town_reaches_its_proven_value(shared):
    case = json.loads((shared / "cases/camera-plan.json").read_text())[0]
    results = plan(case["inputs"])
    check_every_figure(case["inputs"], results)
    assert results["summary"]["status"] == "optimal"
    assert results["summary"]["objective"] >= case["optimum_at_least"]
