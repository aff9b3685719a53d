"""Errors of aim, projections and unknown aims, against a pinhole camera."""

import math
from itertools import product

import numpy as np
import pytest
import shapely

import sightplan
from sightplan.solvers.covering.kits import windows
from tests.camera_plan import oracle, pinhole
from tests.camera_plan.oracle import every_plan, rows, served, worth
from tests.camera_plan.truth.judge import judge

DOME = {"id": "dome", "price": 400, "pixels": 4000, "field_of_view": 90}
DOME |= {"vertical_field_of_view": 50}
MAST = {"id": "mast", "x": 0, "y": 0, "height": 11.5, "cost": 0, "capacity": 1}
OUTLINE = 0.8
"""Metres by which the outline of a view may be off."""


def plan(request):
    outputs = ["summary", "cameras", "mounts", "bill", "targets"]
    return sightplan.solve("camera-plan", request | {"gap": 0}, outputs=outputs)


def check_every_figure(request, results):
    assert judge(request | {"gap": 0}, results).flags == []


def awkward_request(seed):
    """With targets at a mount's foot and over its head, and lenses of every projection."""
    request, rng = oracle.random_request(seed, targets=7), np.random.default_rng([seed, 1])

    def pick(*options):
        return options[rng.integers(len(options))]

    footprints = shapely.from_wkt([building["geometry"] for building in request["buildings"]])
    for mount in request["mounts"]:
        mount["height"] = pick(mount["height"], mount["height"], 14, 35)
    for target in request["targets"]:
        mount = pick(*request["mounts"])
        x, y = rng.normal([mount["x"], mount["y"]], pick(1, 3, 8)).round(2).tolist()
        if rng.random() < 0.45 and shapely.distance(footprints, shapely.Point(x, y)).min() > 0.6:
            target |= {"x": x, "y": y} | pick({}, {}, {}, {"height": mount["height"] + 3})
    wide, zoom, ring = request["models"]
    for model in (wide, zoom):
        model |= pick({}, {"projection": "rectilinear"})
    ring |= pick({}, {"vertical_field_of_view": 100}, {"field_of_view": 180, "price": 600})
    for camera in request["cameras"]:
        camera |= pick({}, {}, {"tilt": -90}, {"tilt": -70}, {"model": "ring"})
    return request


def with_tolerance(request, seed):
    azimuth, tilt = ((3, 2), (3, 2), (6, 5), (12, 1), (0, 4), (5, 0), (1, 9))[seed % 7]
    return request | {"tolerance": {"azimuth": azimuth, "tilt": tilt}}


def without_limits(request):
    return {name: part for name, part in request.items() if name not in ("budget", "max_cameras")}


def check_what_is_assured(request, results):
    assured = served({"tolerance": {}} | request, rows(results, "cameras"))
    assert {row["id"] for row in rows(results, "targets") if row["assured"]} == assured
    assert results["summary"]["assured_value"] == pytest.approx(worth(request, assured))


def around(out, bearing):
    return {"x": out * math.sin(math.radians(bearing)), "y": out * math.cos(math.radians(bearing))}


def on_mast(targets, model=DOME, **changes):
    named = [{"id": f"t{n}"} | target for n, target in enumerate(targets)]
    return {"models": [model], "mounts": [MAST], "targets": named, "max_cameras": 1} | changes


def scoring(camera, targets, model=DOME, **changes):
    given = {"id": "given", "mount": "mast", "model": model["id"]} | camera
    return on_mast(targets, model, cameras=[given], budget=0, **changes)


# The oracle itself


def test_a_corner_of_the_rule_is_outside_the_true_picture():
    corner = pinhole.axis(44, -24)
    assert pinhole.holds([corner], 0, 0, 90, 50).all()
    assert not pinhole.holds([corner], 0, 0, 90, 50, (0, 0)).any()
    assert pinhole.axis(90, -30) == pytest.approx([math.sqrt(3) / 2, 0, -0.5])


# What is assured


@pytest.mark.parametrize("seed", range(16))
def test_a_plan_with_no_tolerance_is_the_best_and_says_what_survives_small_errors(seed):
    request = awkward_request(seed)
    results, (outcomes, reachable) = plan(request), every_plan(request)
    check_every_figure(request, results)
    check_what_is_assured(request, results)
    assert results["summary"]["objective"] == max(outcomes)[0]
    assert results["summary"]["reachable_value"] == worth(request, reachable)


@pytest.mark.parametrize("seed", range(14))
def test_a_given_camera_assures_what_a_pinhole_holds_through_the_whole_tolerance(seed):
    rng = np.random.default_rng(seed)
    wide, tall = ((90, 50), (40, 70), (150, 100), (180, 60), (360, 120))[seed % 5]
    model = DOME | {"field_of_view": wide, "vertical_field_of_view": tall, "pixels": 20_000}
    tilt = rng.choice([-90, -90, -89, -65, -40, -15, 0, 30, 80]).item()
    sights = rng.normal(size=(300, 3)) + pinhole.axis(seed * 50, tilt)
    sights *= 10 / np.linalg.norm(sights, axis=1, keepdims=True)
    targets = [{"x": x, "y": y, "height": MAST["height"] + up} for x, y, up in sights.tolist()]
    request = scoring({"azimuth": seed * 50 % 360, "tilt": tilt}, targets, model)
    for asked in (request, with_tolerance(request, seed)):
        results = plan(asked)
        seen = {row["id"] for row in rows(results, "targets") if row["served"]}
        assert seen == served(asked, rows(results, "cameras"))
        check_what_is_assured(asked, results)


@pytest.mark.parametrize("seed", range(100, 121))
def test_under_a_tolerance_no_plan_on_a_grid_of_aims_is_better_or_cheaper(seed):
    request = with_tolerance(awkward_request(seed), seed)
    results, (outcomes, reachable) = plan(request), every_plan(request)
    summary = results["summary"]
    check_every_figure(request, results)
    check_what_is_assured(request, results)
    assert not reachable & set(summary["unreachable"])
    assert summary["status"] == "optimal"
    assert summary["bound"] + 1e-9 >= summary["objective"] == summary["covered_value"]
    assert (summary["objective"], -summary["cost"]) >= max((v, -cost) for v, cost in outcomes)


@pytest.mark.parametrize("seed", range(200, 207))
def test_under_a_tolerance_all_that_is_reachable_is_bought_at_the_least_cost(seed):
    request = without_limits(with_tolerance(awkward_request(seed), seed))
    for mount in request["mounts"]:
        mount["capacity"] = 8
    request["targets"] = request["targets"][:4]
    request["cameras"] = [camera | {"reaim": False} for camera in request["cameras"]]
    request |= {"objective": "min_cost", "min_share": 1}
    results = plan(request)
    summary = results["summary"]
    check_every_figure(request, results)
    assert summary["assured_value"] == summary["covered_value"] == summary["reachable_value"]
    for mount in request["mounts"]:
        mount["capacity"] = 5
    value, saving = max((value, -cost) for value, cost in every_plan(request)[0])
    assert (summary["covered_value"], -summary["cost"]) >= (value, saving)
    assert summary["bound"] == pytest.approx(summary["cost"])


@pytest.mark.parametrize("seed", range(300, 310))
def test_with_steps_of_zoom_and_tilt_a_tolerance_loses_no_target_and_no_level_plan(
    seed, monkeypatch
):
    """As on a large town. The top of the view is level when the camera errs as low as it may."""
    monkeypatch.setattr(windows, "_THOROUGH_WORK", -1)
    request = with_tolerance(awkward_request(seed), seed) | {"cameras": []}
    results = plan(request)
    summary = results["summary"]
    check_every_figure(request, results)
    check_what_is_assured(request, results)
    assert not every_plan(request)[1] & set(summary["unreachable"])
    turn, tip = oracle.errors_of(request)

    def level_cameras(request, lens, model):
        open_to, _ = oracle.zooms(request, lens, model)
        sights, aims = [oracle.sight(lens, target) for target in open_to], {}
        for wide in {model["field_of_view"], model.get("narrowest_field_of_view")} - {None}:
            tall = oracle.angles(model, wide)[1]
            aim = {"model": model["id"], "field_of_view": wide, "tilt": tip - tall / 2}
            kind = {"is_panoramic": wide >= 180, "is_down": False, "is_strict": True}
            tilts = [aim["tilt"] - tip, aim["tilt"] + tip]
            across, upright = pinhole.needs(sights or [(0, 1, 0)], np.arange(360), tilts, **kind)
            held = ((across <= wide) & (upright <= tall)).all(axis=0)
            held = np.all([np.roll(held, n, 0) for n in range(-turn, turn + 1)], axis=0)
            aims |= {(wide, row.tobytes()): aim | {"azimuth": n} for n, row in enumerate(held)}
        return oracle.largest(oracle.served_by(request, lens | aim) for aim in aims.values())

    monkeypatch.setattr(oracle, "one_camera", level_cameras)
    assert summary["bound"] + 1e-9 >= summary["objective"] >= max(every_plan(request)[0])[0]


# The widest margin


def cluster(seed):
    """A few targets that one camera can hold, and the sights to them."""
    rng = np.random.default_rng(seed)
    bearing, out, spread = rng.uniform(0, 360), rng.choice([7, 14, 40]), rng.choice([8, 35, 55])
    targets = [
        around(out * rng.uniform(0.6, 1.6), bearing + rng.uniform(-spread, spread))
        | {"height": rng.choice([1.5, 1.5, 6]).item(), "detail": rng.choice([25, 60]).item()}
        for _ in range(rng.integers(1, 9))
    ]
    model = DOME | {"narrowest_field_of_view": 20, "pixels": 6000}
    model["projection"] = ("equidistant", "rectilinear")[seed % 2]
    return on_mast(targets, model)


CROSS = np.array([(-3, 0), (3, 0), (0, -2), (0, 2), (0, 0)])
BOX = np.array(list(product(np.linspace(-3, 3, 7), (-2, 2))))


class Aims:
    """The one camera of a plan, among a grid of rivals with its lens. It is in their middle."""

    def __init__(self, request):
        (self.camera,) = rows(plan(request), "cameras")
        ids = oracle.served_by(request, self.camera)
        self.targets = [target for target in request["targets"] if target["id"] in ids]
        self.angles = oracle.angles(request["models"][0], self.camera["field_of_view"])

    def hold(self, errors, *, is_strict, reach=30):
        """Which aims keep every target through these errors."""
        sights = [oracle.sight(MAST, target) for target in self.targets]
        steps, held = np.arange(-reach, reach + 1), True
        kind = {"is_panoramic": False, "is_down": False, "is_strict": is_strict}
        for turn, tip in errors:
            aims = self.camera["azimuth"] + turn + steps / 2, self.camera["tilt"] + tip + steps / 3
            across, upright = pinhole.needs(sights, *aims, **kind)
            held &= ((across <= self.angles[0]) & (upright <= self.angles[1])).all(axis=2)
        return held

    def margin(self, *, is_strict):
        """The lesser of the camera's two margins, where 1 is 3 degrees of azimuth or 2 of tilt."""
        low, high = 0, 20
        while high - low > 0.01:
            middle = (low + high) / 2
            holds = self.hold(CROSS * middle, is_strict=is_strict, reach=0).all()
            low, high = (middle, high) if holds else (low, middle)
        return low

    def is_beaten(self, margin):
        """Whether an aim that has the rule's margins in full has this one in the true picture."""
        return (self.hold(CROSS, is_strict=False) & self.hold(CROSS * margin, is_strict=True)).any()


@pytest.mark.parametrize("seed", range(16))
def test_a_lens_is_opened_as_far_as_it_may_be_and_aimed_to_survive_if_any_aim_does(seed):
    request = cluster(seed)
    aims = Aims(request)
    _, lenses = oracle.zooms(request | {"targets": aims.targets}, MAST, request["models"][0])
    assert aims.camera["field_of_view"] == pytest.approx(lenses[0][0], abs=0.11)
    assert aims.camera["vertical_field_of_view"] == pytest.approx(aims.angles[1], abs=0.06)
    if aims.camera["tilt"] == -90:
        return
    by_rule, in_truth = aims.margin(is_strict=False), aims.margin(is_strict=True)
    assert by_rule > 0.95 or not aims.hold(CROSS * (by_rule + 0.05), is_strict=False).any()
    assert in_truth > 0.9 or not aims.is_beaten(in_truth + 0.1)
    if aims.hold(BOX * 1.1, is_strict=True).any():
        assert aims.hold(BOX, is_strict=True, reach=0).all()


@pytest.mark.parametrize(
    ("lines", "short"),
    # The corners are heeded as they lie within the tolerance, and not at several times that.
    [([(0, -20)], 0.2), ([(-20, -15), (25, -22)], 0.2), ([(-28, -35), (0, -29), (28, -56)], 1.0)],
    ids=["one", "level", "steep"],
)
def test_beyond_the_tolerance_no_aim_has_a_wider_margin_in_the_true_picture(lines, short):
    targets = [around(10 / math.tan(math.radians(-down)), bearing) for bearing, down in lines]
    aims = Aims(on_mast(targets))
    assert not aims.is_beaten(aims.margin(is_strict=True) + short)


def street_town(seed):
    rng = np.random.default_rng(seed)
    xs, ys = np.cumsum(rng.uniform(60, 110, (2, 4)), axis=1).round().tolist()
    lines = [[(x, ys[0]), (x, ys[-1])] for x in xs] + [[(xs[0], y), (xs[-1], y)] for y in ys]
    blocks = [
        shapely.box(xs[i] + 8, ys[j] + 8, xs[i + 1] - 8, ys[j + 1] - 8)
        for i, j in product(range(3), repeat=2)
    ]
    return {
        "streets": [{"geometry": shapely.LineString(line).wkt} for line in lines],
        "buildings": [{"geometry": block.wkt, "height": 12} for block in blocks],
        "street_detail": ("detect", "observe")[seed % 2],
    }


@pytest.mark.parametrize("seed", range(2))
def test_a_town_keeps_its_value_when_every_camera_is_fitted_two_degrees_low(seed):
    town, outputs = street_town(seed), ["summary", "cameras"]
    limits = {"budget": 14_000, "max_iterations": 3, "gap": 0.05, "time_limit": 600}
    results = sightplan.solve("camera-plan", town | limits, outputs=outputs)
    for feature in results["cameras"]["features"]:
        feature["properties"]["tilt"] -= 2
    low = town | {"cameras": results["cameras"], "budget": 0}
    kept = sightplan.solve("camera-plan", low, outputs=outputs)["summary"]["covered_value"]
    assert kept >= 0.97 * results["summary"]["covered_value"] > 500
    assert results["summary"]["assured_value"] <= kept


# Straight down, and projections


def ground_in_view(results):
    """All bands together, without the slivers between them."""
    return shapely.union_all([row["shape"] for row in rows(results, "views")]).buffer(0.2)


@pytest.mark.parametrize("tolerance", [{}, {"tolerance": {}}], ids=["as aimed", "with errors"])
def test_one_camera_that_looks_straight_down_serves_all_round_its_foot(tolerance):
    request = on_mast([around(4, bearing) for bearing in range(0, 360, 30)], **tolerance)
    results = plan(request)
    assert [camera["tilt"] for camera in rows(results, "cameras")] == [-90]
    assert results["summary"]["covered_value"] == results["summary"]["assured_value"] == 12


@pytest.mark.parametrize("azimuth", [0, 35, 270])
def test_the_view_straight_down_is_a_rectangle_whose_top_edge_faces_the_azimuth(azimuth):
    request = scoring({"azimuth": azimuth, "tilt": -90}, [around(3, 0)])
    results = sightplan.solve("camera-plan", request, outputs=["summary", "views"])
    seen = ground_in_view(results)
    ahead = 10 * math.tan(math.radians(25))
    picture = shapely.affinity.rotate(shapely.box(-10, -ahead, 10, ahead), -azimuth, (0, 0))
    assert picture.buffer(-OUTLINE).within(seen)
    assert seen.within(picture.buffer(OUTLINE))


def test_a_lens_narrower_than_the_errors_is_not_bought_but_is_scored_looking_straight_down():
    model = DOME | {"field_of_view": 40, "vertical_field_of_view": 30}
    request = on_mast([around(1, 70)], model, tolerance={"azimuth": 25, "tilt": 2})
    summary = plan(request)["summary"]
    assert summary["new_cameras"] == 0
    assert "too narrow a picture" in summary["warnings"][0]
    given = [{"mount": MAST["id"], "azimuth": 0, "tilt": -90}]
    assert plan(request | {"cameras": given, "budget": 0})["summary"]["covered_value"] == 1


def test_the_view_straight_down_from_a_low_mount_has_no_slit():
    request = scoring({"azimuth": 0, "tilt": -90}, [around(1, 0)], mounts=[MAST | {"height": 4}])
    (view,) = rows(sightplan.solve("camera-plan", request, outputs=["summary", "views"]), "views")
    assert view["shape"].is_valid
    assert view["shape"].contains(shapely.Point(0, 0))


def test_a_panorama_that_looks_straight_down_sees_a_disc():
    model = DOME | {"field_of_view": 180, "vertical_field_of_view": 90}
    targets = [around(out, bearing) for out in (9.9, 10.1) for bearing in range(0, 360, 45)]
    request = scoring({"azimuth": 0, "tilt": -90}, targets, model)
    results = sightplan.solve("camera-plan", request, outputs=["summary", "targets", "views"])
    assert [row["served"] for row in rows(results, "targets")] == [True] * 8 + [False] * 8
    seen = ground_in_view(results)
    assert shapely.Point(0, 0).buffer(10 - OUTLINE).within(seen)
    assert seen.within(shapely.Point(0, 0).buffer(10 + OUTLINE))


def test_a_lens_given_by_its_focal_length_has_the_detail_of_its_sensor():
    """A metre at 20 m is 0.14 mm on the sensor, which has 480 pixels to the millimetre."""
    model = {"id": "lens", "price": 1, "pixels": 2688, "focal_length": 2.8, "sensor_width": 5.6}
    request = scoring({"azimuth": 0, "tilt": 0}, [{"x": 0, "y": 20, "height": 11.5}], model)
    (target,) = rows(plan(request), "targets")
    assert target["achieved"] == pytest.approx(0.14 * 480)


def test_a_rectilinear_lens_zooms_by_its_tangents():
    """4,000 pixels at 100 a metre span 40 m, which at 40 m is half of the widest picture."""
    model = DOME | {"projection": "rectilinear", "narrowest_field_of_view": 10}
    request = on_mast([{"x": 0, "y": 40, "height": 11.5, "detail": 100}], model)
    (camera,) = rows(plan(request), "cameras")
    halves = [0.5, math.tan(math.radians(25)) / 2]
    assert [camera["field_of_view"], camera["vertical_field_of_view"]] == pytest.approx(
        2 * np.degrees(np.arctan(halves)), abs=0.1
    )


# The place to aim at


def first_on_axis(request, camera):
    """The first ground or building along the axis, centimetre by centimetre, and its kind."""
    steps = np.arange(1, 15_000)[:, None] / 100 * pinhole.axis(camera["azimuth"], camera["tilt"])
    path = steps + np.array([camera["x"], camera["y"], camera["height"]])
    x, y, z = path.T
    is_solid = z <= 0
    for building in request["buildings"]:
        is_level = (building.get("min_height", 0) <= z) & (z <= building["height"])
        is_solid |= is_level & shapely.contains_xy(shapely.from_wkt(building["geometry"]), x, y)
    return path[is_solid.argmax()] if is_solid.any() else None


@pytest.mark.parametrize("seed", range(6))
def test_the_place_to_aim_at_is_where_the_axis_first_meets_something(seed):
    request, rng = oracle.random_request(seed, mounts=8, side=100), np.random.default_rng(seed)
    request["targets"] = [{"id": "far", "x": 900, "y": 900}]
    request["cameras"] = [
        {"id": f"{mount['id']}-{n}", "mount": mount["id"], "model": "wide"}
        | {"azimuth": rng.uniform(0, 360), "tilt": rng.choice([-90, -50, -20, -8, -3, 0, 9]).item()}
        for mount in request["mounts"]
        for n in range(mount["capacity"])
    ]
    for camera in rows(plan(request | {"budget": 0}), "cameras"):
        lens = np.array([camera["x"], camera["y"], camera["height"]])
        at = np.array([camera["aim_x"], camera["aim_y"], camera["aim_height"]])
        assert camera["aim_distance"] == pytest.approx(math.dist(at[:2], lens[:2]), abs=0.11)
        met = first_on_axis(request, camera)
        if met is not None and math.dist(met, lens) < 100:
            assert at == pytest.approx(met, abs=0.3), camera
            is_ground = camera["aim_at"].startswith("The ground")
            assert is_ground == (met[2] <= 0) or 0 < met[2] < 0.1, camera
        elif met is None:
            along = pinhole.axis(camera["azimuth"], camera["tilt"])
            assert at == pytest.approx(lens + 20 * along, abs=0.3), camera


def test_an_axis_that_comes_down_on_a_roof_ends_there():
    shed = {"geometry": shapely.box(-5, 5, 5, 15).wkt, "height": 3.5}
    request = scoring({"azimuth": 0, "tilt": -45}, [around(30, 180)], buildings=[shed])
    (camera,) = rows(plan(request), "cameras")
    assert [camera["aim_y"], camera["aim_height"]] == pytest.approx([8, 3.5], abs=0.1)


def test_a_camera_with_one_target_is_aimed_at_it_by_name():
    (camera,) = rows(plan(on_mast([{"id": "side door", "x": 18, "y": -24}])), "cameras")
    assert "side door" in camera["aim_at"]
    found = [camera[name] for name in ("aim_x", "aim_y", "aim_height", "aim_distance")]
    assert found == pytest.approx([18, -24, 1.5, 30], abs=0.1)


# Private ground


@pytest.mark.parametrize("seed", range(8))
def test_no_error_of_azimuth_brings_private_ground_into_view(seed):
    rng = np.random.default_rng(seed)
    middle = around(rng.uniform(9, 25), rng.uniform(0, 360))
    garden = shapely.Point(middle["x"], middle["y"]).buffer(4, quad_segs=2)
    spots = [around(rng.uniform(2, 40), rng.uniform(0, 360)) for _ in range(25)]
    targets = [at for at in spots if garden.distance(shapely.Point(at["x"], at["y"])) > 1]
    model = DOME | {"narrowest_field_of_view": 30} | ({}, {"heads": 2}, {"ptz": True})[seed % 3]
    targets = [target | {"watch": "on_tour"} for target in targets]
    private = {"private_zones": [{"geometry": garden.wkt}], "forbid_private_views": True}
    request = on_mast(targets, model, tolerance={"azimuth": 8, "tilt": 2}, **private)
    mast = MAST | {"capacity": 4, "height": (11.5, 30)[seed % 2]}
    request |= {"mounts": [mast], "max_cameras": 4}
    results = plan(request)
    cameras = rows(results, "cameras")
    assert results["summary"]["covered_value"] == len(served(request, cameras)) > 0
    edge = shapely.get_coordinates(garden.buffer(-0.25).segmentize(0.5))
    sights = [(x, y, up - mast["height"]) for x, y in edge for up in (0, 1.5)]
    views = [view for camera in cameras for view in oracle.stops(camera)]
    for camera, error in product(views, range(-8, 9)):
        aim, angles = (
            (camera["azimuth"] + error, camera["tilt"]),
            oracle.angles(model, camera["field_of_view"]),
        )
        assert not pinhole.holds(sights, *aim, *angles).any(), camera


# Aims that are not known


def at_every_azimuth(request, camera):
    """The camera once for each different set of targets that an azimuth gives it."""
    model = oracle.model_of(request, camera)
    wide, tall = oracle.angles(model)
    camera = {"tilt": -tall / 2} | camera
    open_to, _ = oracle.zooms(request, camera, model)
    sights = [oracle.sight(camera, target) for target in open_to] or [(0, 1, 0)]
    turn, tip = oracle.errors_of(request) or (0, 0)
    kind = {"is_panoramic": wide >= 180, "is_down": camera["tilt"] == -90}
    kind["is_strict"] = "tolerance" in request
    azimuths, tilts = np.arange(7200) / 20, [camera["tilt"] - tip, camera["tilt"] + tip]
    across, upright = pinhole.needs(sights, azimuths, tilts, **kind)
    held = ((across <= wide) & (upright <= tall)).all(axis=0)
    held = np.all([np.roll(held, n, 0) for n in range(-20 * turn, 20 * turn + 1)], axis=0)
    return [camera | {"azimuth": azimuths[n]} for n in np.unique(held, True, axis=0)[1]]


@pytest.mark.parametrize("seed", range(400, 418))
def test_a_camera_whose_aim_is_not_known_is_scored_from_its_worst_azimuth_to_its_best(seed):
    request, rng = awkward_request(seed), np.random.default_rng(seed)
    if seed % 3 == 0:
        request = with_tolerance(request, seed)
    mounts = {mount["id"]: mount | {"capacity": 3} for mount in request["mounts"]}
    unknown = [
        {"id": f"unknown{n}", "mount": f"m{n}", "model": ("wide", "wide", "ring")[rng.integers(3)]}
        | ({}, {"tilt": -30}, {"tilt": -90})[rng.integers(3)]
        for n in range(2 if seed % 4 == 3 else 1)
    ]
    known = [c | {"reaim": False} for c in request["cameras"] if c.get("existing", True)]
    request |= {"cameras": known + unknown, "mounts": list(mounts.values())}
    results = plan(request)
    summary, cameras = results["summary"], rows(results, "cameras")
    others = [camera for camera in cameras if not camera["id"].startswith("unknown")]
    for camera in cameras:
        assert camera["aim_known"] == (camera in others or camera["field_of_view"] == 360)
    standing = [camera for camera in others if camera["existing"]]

    def outcomes(request, fixed):
        scans = (at_every_azimuth(request, mounts[c["mount"]] | c) for c in unknown)
        return [served(request, [*fixed, *turned]) for turned in product(*scans)]

    before = [worth(request, ids) for ids in outcomes(request, standing)]
    after = [worth(request, ids) for ids in outcomes(request, others)]
    assert summary["covered_value"] == worth(request, served(request, cameras)) >= max(after)
    assert summary["before"] == worth(
        request, served(request, (c for c in cameras if c["existing"]))
    )
    assert summary["before_high"] >= max(*before, summary["before"])
    assert summary["before_low"] <= min(before)
    assert summary["covered_low"] <= min(after)
    if len(unknown) == 1:
        assert (summary["before_low"], summary["covered_low"]) == (min(before), min(after))
    free = [camera | {"azimuth": 0, "tilt": 0, "reaim": True} for camera in unknown]
    if "tolerance" not in request:
        turned = every_plan(request | {"cameras": known + free, "max_cameras": 0})[0]
        assert summary["before_high"] <= max(turned)[0]
    assured = set.intersection(*outcomes({"tolerance": {}} | request, others))
    assert summary["assured_value"] == worth(request, assured)


def test_a_camera_that_a_crew_will_turn_counts_in_full_in_the_plan_but_not_before_it():
    results = plan(scoring({"reaim": True}, [around(30, 100), around(30, 130), around(30, 290)]))
    names = "before_low", "before_high", "covered_low", "covered_value", "assured_value"
    assert [results["summary"][name] for name in names] == [0, 2, 2, 2, 2]
