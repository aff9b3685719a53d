"""What a result says beside its cameras: reasons, proofs, phases and gains."""

import math

import numpy as np
import pytest
import shapely

import sightplan
from sightplan.camera_plan.solve import question
from sightplan.solvers.covering.kits import windows
from sightplan.solvers.covering.kits.pool import blank_instance
from sightplan.solvers.covering.sites.relaxation import Relaxation
from tests.camera_plan.oracle import rows

LENS = {"id": "lens", "price": 300, "pixels": 2560, "field_of_view": 80}
POLE = {"id": "pole", "x": 0, "y": 0, "height": 5, "cost": 200}
WALL = [{"geometry": shapely.box(-4, 10, 4, 12).wkt, "height": 9}]


def plan(**changes):
    inputs = {"models": [LENS], "mounts": [POLE], "targets": [{"x": 0, "y": 30}], "budget": 2000}
    return sightplan.solve("camera-plan", inputs | changes)


def at(y, **columns):
    return {"targets": [{"x": 0, "y": y, **columns}]}


@pytest.mark.parametrize(
    ("changes", "causes", "words"),
    [
        (at(90), "detail", "at 90.1 m it would get 20 pixels a metre, and it needs 25"),
        (at(90) | {"buildings": WALL}, "detail, hidden", "; and there is no clear line"),
        (
            at(39.9) | {"models": [LENS | {"range": 40}]},
            "range",
            "40.1 m away, past the model's range of 40 m",
        ),
        (at(30, facing=90) | {"night": True}, "dark, facing", "90° from the way that it faces"),
        ({"budget": 499}, "budget", "costs 500, and the budget allows 499"),
        ({"budget": 499, "buildings": WALL}, "hidden, budget", "costs 500"),
        ({"max_cameras": 0}, "max_cameras", "max_cameras allows 0"),
        ({"mounts": [POLE | {"forbidden": True}]}, "forbidden", "the mount is forbidden"),
        (at(30, views=2), "views", "only one can serve it"),
        (
            {"mounts": [], "cameras": [{"id": "old", "x": 0, "y": 0, "azimuth": 180}]},
            "not_aimed",
            "Camera 'old'",
        ),
        (at(90, value=0), "detail, worthless", "value is 0"),
    ],
)
def test_a_reason_names_all_that_must_be_lifted(changes, causes, words):
    (target,) = rows(plan(**changes), "targets")
    assert (target["served"], target["causes"]) == (False, causes)
    assert words in target["reason"]


def test_the_dearer_model_that_would_do_is_named_and_no_other_target_is_blamed():
    long = {"id": "long", "price": 2500, "pixels": 2560, "field_of_view": 12}
    results = plan(models=[LENS, long], **at(30, detail="identify"))
    (target,) = rows(results, "targets")
    assert (target["cause"], target["causes"]) == ("limits", "budget")
    assert target["reason"].startswith("A 'long' on mount 'pole' could serve it")
    assert "Nothing was found to buy" in results["summary"]["warnings"][0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"budget": 700}, "that adds 300, and the plan leaves 200 of the budget"),
        ({"max_cameras": 1}, "use up max_cameras"),
        ({"mounts": [POLE | {"capacity": 1}]}, "fills the mount"),
    ],
)
def test_the_limit_that_binds_is_the_one_named(changes, words):
    targets = [{"x": 0, "y": 30, "value": 2}, {"x": 0, "y": -30}]
    missed = rows(plan(targets=targets, **changes), "targets")[1]
    assert (missed["causes"], missed["reason"].count("; and")) == ("limits", 0)
    assert words in missed["reason"]


@pytest.mark.parametrize("heights", [(3,), (3, 4), (3, 5)])
def test_a_pole_is_one_mount_at_whatever_heights_its_cameras_hang(heights):
    cameras = [
        {"mount": "pole", "height": height, "azimuth": 180, "reaim": True} for height in heights
    ]
    other = {"id": "other", "x": 0, "y": 55, "cost": 900}
    inputs = {"cameras": cameras, "mounts": [POLE, other], **at(30, views=2)}
    cheapest = plan(**inputs, objective="min_cost")["summary"]
    assert (cheapest["covered_value"], cheapest["cost"], cheapest["status"]) == (1, 1200, "optimal")
    poor = plan(**inputs, budget=1000)["summary"]
    assert (poor["covered_value"], poor["bound"], poor["cost"]) == (0, 0, 0)


def test_each_height_on_a_pole_has_its_own_sight():
    """The wall hides the gate from 2 m up, and the canopy hides the door from 5 m."""
    buildings = [
        {"geometry": shapely.box(-4, 10, 4, 11).wkt, "height": 3},
        {"geometry": shapely.box(-4, -25, 4, -5).wkt, "height": 4, "min_height": 3},
    ]
    targets = [{"x": 0, "y": 30}, {"x": 0, "y": -30, "value": 2}]
    low = {"id": "low", "mount": "pole", "height": 2, "azimuth": 90, "reaim": True}
    results = plan(buildings=buildings, targets=targets, cameras=[low])
    assert {row["height"]: round(row["azimuth"]) for row in rows(results, "cameras")} == {
        2: 180,
        5: 0,
    }


@pytest.mark.parametrize("projection", ["rectilinear", "equidistant"])
def test_a_lens_gives_the_detail_of_its_focal_length(projection):
    model = {"id": "lens", "price": 1, "pixels": 2000, "focal_length": 3, "sensor_width": 6}
    camera = {"mount": "pole", "azimuth": 0, "tilt": 0}
    inputs = {"models": [model | {"projection": projection}], "cameras": [camera], "budget": 0}
    assert rows(plan(**inputs, **at(10, height=5)), "targets")[0]["achieved"] == pytest.approx(100)


def test_a_roof_rests_on_the_ground_along_its_whole_outline(tmp_path):
    """Its corners are at 0 and its middle at 8, so its roof is at 4 + 7. The line falls to 9.5."""
    row = " ".join(str(max(0, 8 - max(0, abs(column - 20) - 2))) for column in range(41))
    head = "ncols 41\nnrows 30\nxllcorner 959\nyllcorner 990\ncellsize 2\n"
    (path := tmp_path / "ridge.asc").write_text(head + "\n".join([row] * 30))
    inputs = {
        "terrain": {"file": str(path)},
        "buildings": [{"geometry": shapely.box(965, 1015, 1035, 1022).wkt, "height": 7}],
        "mounts": [{"x": 1000, "y": 1000, "height": 3}],
        "targets": [{"x": 1000, "y": 1035}],
    }
    assert rows(plan(**inputs), "targets")[0]["cause"] == "hidden"


@pytest.mark.parametrize("seed", range(12))
def test_a_search_that_stops_at_its_gap_is_optimal(seed):
    rng = np.random.default_rng(seed)
    mounts = [
        {"x": x, "y": y, "cost": 100 * cost}
        for x, y, cost in rng.integers(1, (140, 90, 6), (3, 3)).tolist()
    ]
    streets = [{"geometry": shapely.LineString(rng.uniform(0, 130, (2, 2))).wkt} for _ in range(2)]
    summary = plan(mounts=mounts, streets=streets, targets=[], budget=1000, time_limit=600)[
        "summary"
    ]
    assert (summary["status"], summary["gap"] <= 1e-4) == ("optimal", True)


@pytest.mark.parametrize(
    "limit",
    [
        {"budget": 250},
        {"max_cameras": 0},
        {"budget": 250, "models": [LENS, LENS | {"id": "toy", "price": 9, "range": 2}]},
    ],
)
def test_the_bound_counts_no_camera_that_cannot_be_bought(limit):
    targets = [{"x": 0, "y": 30}, {"x": 0, "y": -30}]
    summary = plan(targets=targets, cameras=[{"x": 0, "y": 9, "azimuth": 0}], **limit)["summary"]
    assert (summary["status"], summary["covered_value"], summary["bound"]) == ("optimal", 1, 1)


def test_a_kit_on_the_very_edge_of_the_proof_is_listed():
    """The cheapest plan has a kit whose reduced cost is all the slack."""
    lens = {"id": "lens", "price": 350, "pixels": 2688, "focal_length": 8, "sensor_width": 5.2}
    mounts = [
        {"x": 61.24, "y": 39.93, "height": 8, "cost": 300, "capacity": 1},
        {"x": 66.57, "y": 52.98, "height": 6, "cost": 700, "capacity": 3},
    ]
    inputs = {"streets": [{"geometry": "LINESTRING (64.69 64.99, 44.29 44.15)"}], "targets": []}
    inputs |= {"models": [lens | {"longest_focal_length": 12}], "mounts": mounts, "gap": 0}
    assert plan(**inputs, objective="min_cost")["summary"]["cost"] == 1700


def test_a_view_that_the_plan_bought_is_not_free_to_a_target_that_needs_two():
    targets = [{"x": 0, "y": 30, "value": 5}, {"x": 1, "y": 30, "views": 2}]
    missed = rows(
        plan(targets=targets, mounts=[POLE, {"id": "b", "x": 0, "y": 60}], max_cameras=1), "targets"
    )[1]
    assert missed["causes"] == "max_cameras"


def test_a_fixed_camera_that_points_at_it_needs_no_turning():
    inputs = {"mounts": [], "cameras": [{"x": 0, "y": 0, "azimuth": 0}], "night": True}
    assert rows(plan(**inputs), "targets")[0]["causes"] == "dark"


def test_a_link_too_slow_for_the_model_is_no_link():
    long = {"id": "long", "price": 900, "pixels": 2560, "field_of_view": 12, "bitrate": 9}
    network = {"radio": None, "cellular": {"capacity": 5}, "hubs": [{"x": 500, "y": 0}]}
    inputs = {"models": [LENS | {"bitrate": 4}, long], "network": network, "budget": 90_000}
    assert rows(plan(**inputs, **at(30, detail="identify")), "targets")[0]["causes"] == "no_link"


def test_rounding_does_not_part_two_plans_of_one_value():
    zoom = {
        "id": "zoom",
        "price": 900,
        "pixels": 3840,
        "field_of_view": 70,
        "narrowest_field_of_view": 22,
    }
    mounts = [
        {"x": 11.41, "y": 31.72, "cost": 300, "capacity": 2},
        {"x": 55.12, "y": 2.95, "height": 2.5, "capacity": 2},
    ]
    plate = {"value": 7, "detail": "plate"}
    targets = [
        {"x": 9.64, "y": 49.59, "value": 9},
        {"x": 65.9, "y": 35.22} | plate,
        {"geometry": "LINESTRING (9.89 13.37, 10.14 19.37)", "facing": 23} | plate,
    ]
    summary = plan(models=[zoom], mounts=mounts, targets=targets, budget=None, max_cameras=2)[
        "summary"
    ]
    assert (summary["covered_value"], summary["cost"]) == (pytest.approx(16), 1800)


def test_every_phase_is_listed_and_an_empty_one_is_named():
    summary = plan(phases=[400, 600, 2000])["summary"]
    assert [(one["phase"], one["cost"], one["covered_value"]) for one in summary["phases"]] == [
        (1, 0, 0),
        (2, 500, 1),
        (3, 0, 1),
    ]
    assert [said[:20] for said in summary["warnings"]] == [
        "Phase 1 buys nothing",
        "Phase 3 buys nothing",
    ]


def test_a_phase_finds_a_pair_of_mounts_however_few_iterations_the_plan_has():
    mounts = [POLE | {"capacity": 2}, {"id": "b", "x": 0, "y": 60, "cost": 200}]
    targets = [{"x": 0, "y": 30, "views": 2, "value": 2}, {"x": 0, "y": -30}]
    summary = plan(mounts=mounts, targets=targets, phases=[1000, 2000], max_iterations=1)["summary"]
    assert summary["phases"][0]["covered_value"] == 2


@pytest.mark.parametrize("count", [7, 15])
def test_the_first_phase_buys_the_best_of_many_cameras_on_a_mount(count):
    turns, values = (
        np.arange(count) * 360 / count,
        np.random.default_rng(count).permutation(count) + 1,
    )
    inputs = {
        "models": [LENS | {"field_of_view": 20}],
        "mounts": [POLE | {"capacity": count}],
        "cameras": [
            {"mount": "pole", "azimuth": turn, "existing": False} for turn in turns.tolist()
        ],
        "targets": [
            {"x": 40 * math.sin(turn), "y": 40 * math.cos(turn), "value": int(value)}
            for turn, value in zip(np.radians(turns), values, strict=True)
        ],
    }
    first = plan(**inputs, phases=[1100], budget=9000)["summary"]["phases"][0]
    assert first["covered_value"] == 3 * count - 3


@pytest.mark.parametrize("budget", [0, 300, 5000])
def test_the_gain_from_turning_does_not_depend_on_the_budget(budget):
    cameras = [
        {"mount": "pole", "azimuth": 180, "reaim": True},
        {"mount": "pole", "azimuth": 0, "existing": False},
    ]
    assert plan(cameras=cameras, budget=budget, **at(30, value=7))["summary"]["turning_gain"] == 7


def test_points_may_stand_beside_shapes_in_one_table(tmp_path):
    fence = "LINESTRING(-5 25, 5 25)"
    listed = [
        {"id": "door", "x": 3, "y": 30, "value": 2},
        {"id": "fence", "geometry": fence, "value": 5},
    ]
    (path := tmp_path / "mixed.csv").write_text(
        f'id,x,y,geometry,value\ndoor,3,30,,2\nfence,,,"{fence}",5\n'
    )
    for targets in (listed, listed[::-1], {"file": str(path)}):
        assert plan(targets=targets)["summary"]["covered_value"] == pytest.approx(7)
    mounts = [{"id": "a", "geometry": "POINT(0 0)"}, {"id": "b", "x": 0, "y": 60}]
    assert plan(mounts=mounts, **at(30, views=2))["summary"]["covered_value"] == 1


def test_a_shape_is_found_after_any_number_of_points_that_may_repeat(tmp_path):
    lines = ["x,y,geometry", *["3,30,"] * 1200, ',,"LINESTRING(-5 25, 5 25)"']
    (path := tmp_path / "late.csv").write_text("\n".join(lines))
    named = {"columns": {"x": "x", "y": "y", "geometry": "geometry"}}
    for options in ({}, named):
        assert plan(targets={"file": str(path), **options})["summary"]["targets_served"] == 1201
    mounts = [{"geometry": {"type": "Point", "coordinates": [0, 0]}}, {"geometry": "POINT(0 60)"}]
    assert plan(mounts=mounts, **at(30, views=2))["summary"]["covered_value"] == 1


def test_a_row_with_no_coordinates_is_not_placed_by_the_shape_of_its_district(tmp_path):
    ward = shapely.box(-50, 0, 50, 80).wkt
    (path := tmp_path / "pois.csv").write_text(
        f'x,y,ward\n1,30,"{ward}"\n9,20,"{ward}"\n,,"{ward}"\n'
    )
    inputs = {"pois": {"file": str(path)}, "sites": [{"x": 0, "y": 30}], "max_sites": 1}
    summary = sightplan.solve(
        "coverage", inputs | {"detection": {"model": "radius", "radius": 99}}
    )["summary"]
    assert summary["objective"] == 2


def test_stepped_aims_are_polished_and_the_bound_says_what_it_is_for(monkeypatch):
    """No step of this zoom reaches the far target and holds both near ones."""
    zoom = LENS | {"narrowest_field_of_view": 40, "vertical_field_of_view": 45}
    wide = math.radians(34)
    targets = [{"x": x * 60 * math.sin(wide), "y": 60 * math.cos(wide)} for x in (-1, 1)]
    inputs = {"models": [zoom], "mounts": [POLE], "budget": 500}
    inputs["targets"] = [*targets, {"x": 0, "y": 83}, {"x": 0, "y": -140, "value": 0.5}]
    assert plan(**inputs)["summary"]["bound_for"] == "every_aim"
    monkeypatch.setattr(windows, "_THOROUGH_WORK", 0)
    summary = plan(**inputs)["summary"]
    assert (summary["covered_value"], summary["bound"], summary["bound_for"]) == (
        3,
        3,
        "stepped_aims",
    )
    monkeypatch.setattr(question, "polished", lambda _, __, found: found)
    assert plan(**inputs)["summary"]["covered_value"] == 2


def test_a_relaxation_goes_on_from_no_kits():
    blank = blank_instance(np.array([3]), np.array([1]), 9, 9)
    one = np.ones(1, np.int64)
    site = {"start": np.array([0, 1]), "rows": np.zeros(1, np.int32), "cost": one, "load": one}
    relaxation = Relaxation(blank, one[:0])
    relaxation.move_to(blank._replace(**site, group=0 * one, origin=0 * one, slots=1), -one)
    assert relaxation.shares.tolist() == [0]
