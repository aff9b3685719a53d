"""Private space, by its shape: what is kept out of view, and the masks for what is not."""

import math

import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree

import sightplan
from sightplan.camera_plan.process import PROCESS
from sightplan.camera_plan.supply import privacy
from sightplan.core.context import Context
from tests.camera_plan.oracle import rows

LENS = {
    "id": "lens",
    "price": 300,
    "pixels": 2560,
    "field_of_view": 80,
    "vertical_field_of_view": 46,
}
LONG = {
    "id": "long",
    "price": 300,
    "pixels": 3840,
    "field_of_view": 24,
    "vertical_field_of_view": 14,
}
STRICT = {"forbid_private_views": True}


def shapes(*boxes, **columns):
    return [{"geometry": shapely.box(*box).wkt, **columns} for box in boxes]


def plan(*, height=5, **changes):
    pole = {"id": "pole", "x": 0, "y": 0, "height": height}
    return sightplan.solve(
        "camera-plan", {"models": [LENS], "mounts": [pole], "budget": 300} | changes
    )


def seen_by(camera, *, height=5, **changes):
    given = [{"id": "given", "mount": "pole", **camera}]
    return plan(
        height=height, **{"targets": [{"x": 0, "y": 12}]} | changes, cameras=given, budget=0
    )


@pytest.mark.parametrize(
    "zone",
    [(-8, 171.31, 8, 171.36), (0.4, 150, 0.45, 190), (0.2, 172.2, 0.25, 172.25)],
    ids=["across", "along", "a speck"],
)
def test_no_zone_is_too_thin_to_be_seen(zone):
    twins = shapes(zone, (-zone[2], zone[1], -zone[0], zone[3]), (-0.02, 165, 0.02, 165.02))
    inputs = {"models": [LONG], "targets": [{"x": 0, "y": 170}], "private_zones": twins}
    assert rows(plan(**inputs), "cameras")[0]["private_area"] > 0
    assert plan(**inputs, **STRICT)["summary"]["covered_value"] == 0
    alone = seen_by({"azimuth": 0}, models=[LONG], private_zones=shapes(zone, (-50, -50, -40, -40)))
    assert len(alone["masks"]) == 1


def test_a_roof_is_private_at_its_own_height():
    inputs = {
        "buildings": shapes((-6, 30, 6, 42), height=4),
        "private_zones": shapes((-6, 30, 6, 42)),
    }
    (camera,) = rows(seen_by({"azimuth": 0}, height=15, **inputs), "cameras")
    assert camera["private_area"] == pytest.approx(144, rel=0.01)
    # From below, with the top of the picture level, there is only the wall.
    assert rows(seen_by({"azimuth": 0}, height=3, **inputs), "cameras")[0]["private_area"] == 0


@pytest.mark.parametrize(("wall", "is_seen"), [(2.9, True), (3.1, False)])
def test_a_wall_hides_a_garden_only_if_it_hides_a_head(wall, is_seen):
    """From 5 m up, the line to a head 2 m up and 30 m away is 3 m up at the wall."""
    terrace = shapes(*((x, 19.9, x + 4, 20) for x in range(-20, 20, 4)), height=wall)
    results = seen_by({"azimuth": 0}, buildings=terrace, private_zones=shapes((-5, 21, 5, 30)))
    assert (rows(results, "cameras")[0]["private_area"] > 0) == is_seen


def test_a_hill_hides_what_lies_behind_it(tmp_path):
    def area(ridge):
        levels = [[ridge if 13 <= row <= 16 else 0] * 30 for row in range(30)]
        head = "ncols 30\nnrows 30\nxllcorner 970\nyllcorner 995\ncellsize 2\n"
        (path := tmp_path / f"{ridge}.asc").write_text(
            head + "\n".join(" ".join(map(str, row)) for row in levels)
        )
        inputs = {
            "terrain": {"file": str(path)},
            "mounts": [{"id": "pole", "x": 1000, "y": 1000, "height": 5}],
            "targets": [{"x": 1000, "y": 1010}],
            "private_zones": shapes((995, 1040, 1005, 1050)),
        }
        return rows(seen_by({"azimuth": 0}, **inputs), "cameras")[0]["private_area"]

    assert (area(1), area(6)) == (pytest.approx(100, rel=0.02), 0)


def raster(path, levels):
    head = (
        f"ncols {len(levels[0])}\nnrows {len(levels)}\nxllcorner 970\nyllcorner 995\ncellsize 1\n"
    )
    path.write_text(head + "\n".join(" ".join(f"{level:.2f}" for level in row) for row in levels))
    return {"file": str(path)}


@pytest.mark.parametrize("rise", [0, 1])
def test_a_zone_beyond_the_terrain_counts_at_every_height(tmp_path, rise):
    inputs = {
        "terrain": raster(tmp_path / "slope.asc", np.linspace(0, rise, 40)[:, None] * np.ones(60)),
        "mounts": [{"x": 1000, "y": 1000, "height": 4}],
        "targets": [{"x": 1000, "y": 1025, "height": 9}],
        "private_zones": shapes((990, 1045, 1010, 1060)),
        "models": [LONG],
    }
    assert rows(plan(**inputs), "cameras")[0]["private_area"] > 0
    assert all(
        abs((row["azimuth"] + 180) % 360 - 180) > 12
        for row in rows(plan(**inputs, **STRICT), "cameras")
    )


@pytest.mark.parametrize("seed", range(3))
def test_on_a_rough_surface_masks_have_few_corners_and_a_clear_camera_has_none(tmp_path, seed):
    rng = np.random.default_rng(seed)
    levels = rng.uniform(0, 0.3, (90, 60)) + np.where(rng.random((90, 60)) < 0.03, 6, 0)
    inputs = {
        "surface": raster(tmp_path / "rough.asc", levels),
        "models": [LENS, LONG],
        "mounts": [{"x": x, "y": 1000.3, "height": 9} for x in (980.2, 1000.2, 1020.2)],
        "targets": [
            {"x": x, "y": y} for x, y in rng.uniform((972, 1005), (1028, 1030), (20, 2)).tolist()
        ],
        "private_zones": shapes((975, 1040, 1012, 1080)),
        "budget": 900,
    }
    outlines = [shapely.from_wkt(row["outline"]) for row in plan(**inputs)["masks"]]
    assert 3 < max(shapely.get_num_coordinates(outlines)) <= 13
    strict = plan(**inputs, **STRICT)
    assert (strict["summary"]["new_cameras"] > 0, strict["masks"]) == (True, [])


def test_the_lower_corners_of_a_tipped_picture_are_wider_than_its_frame():
    """The yard lies from 45 degrees off the aim, and the frame ends at 40."""
    inputs = {"private_zones": shapes((6, 5, 8, 6)), "height": 8}
    assert rows(seen_by({"azimuth": 0, "tilt": -30}, **inputs), "cameras")[0]["private_area"] > 0
    assert rows(seen_by({"azimuth": 0, "tilt": -5}, **inputs), "cameras")[0]["private_area"] == 0


@pytest.mark.parametrize(
    ("target", "zone", "tilts"),
    [(10, (-30, 40, 30, 60), (-90, -26)), (60, (-30, 4, 30, 12), (8, 90))],
    ids=["under", "over"],
)
def test_a_picture_may_pass_private_space_by_its_tilt(target, zone, tilts):
    results = plan(targets=[{"x": 0, "y": target}], private_zones=shapes(zone), **STRICT)
    (camera,) = rows(results, "cameras")
    assert (results["summary"]["covered_value"], camera["private_area"]) == (1, 0)
    assert tilts[0] < camera["tilt"] < tilts[1]
    assert not results["masks"]


def in_picture(points, height, azimuth, tilt):
    turn, tip = math.radians(azimuth), math.radians(tilt)
    ahead = np.array(
        [math.sin(turn) * math.cos(tip), math.cos(turn) * math.cos(tip), math.sin(tip)]
    )
    right = np.array([math.cos(turn), -math.sin(turn), 0])
    lines = points - (0, 0, height)
    sides = (
        np.column_stack([lines @ right, lines @ np.cross(ahead, right)]) / (lines @ ahead)[:, None]
    )
    return np.where(
        (lines @ ahead > 0)[:, None], 0.5 + sides / (2 * np.tan(np.radians([40, 23]))), -1
    )


@pytest.mark.parametrize(("azimuth", "tilt"), [(0, -23), (50, -10), (345, -50), (20, -90)])
def test_the_masks_cover_the_private_space_and_little_else(azimuth, tilt):
    zone = shapely.Polygon([(1, 2), (14, 6), (9, 30), (4, 11), (-3, 24)])
    results = seen_by(
        {"azimuth": azimuth, "tilt": tilt}, height=9, private_zones=[{"geometry": zone.wkt}]
    )
    masks = shapely.union_all([shapely.from_wkt(row["outline"]) for row in results["masks"]])
    points = np.random.default_rng(0).uniform((-3, 2, 0), (14, 30, 2), (60_000, 3))
    places = in_picture(points[shapely.contains_xy(zone, *points[:, :2].T)], 9, azimuth, tilt)
    places = places[((places >= 0) & (places <= 1)).all(axis=1)]
    assert len(places) > 100
    assert shapely.intersects_xy(masks, *places.T).all()
    outline = shapely.get_coordinates(masks.segmentize(0.02))
    assert KDTree(places).query(outline)[0].max() < 0.1


def test_a_mask_across_the_seam_of_a_picture_all_round_is_at_both_ends():
    round_one = LENS | {"pixels": 9000, "field_of_view": 360}
    results = seen_by({"azimuth": 0.4}, models=[round_one], private_zones=shapes((-5, -25, 5, -20)))
    (left, _, to, _), (start, _, right, _) = (
        shapely.from_wkt(row["outline"]).bounds for row in results["masks"]
    )
    assert (left, right) == (0, 1)
    assert (to, 1 - start) == pytest.approx((0.048, 0.048), abs=0.005)


def test_what_the_masks_hide_is_said():
    targets = [{"x": 0, "y": 40, "value": 3}, {"x": 20, "y": 30, "value": 1}]
    results = plan(targets=targets, private_zones=shapes((-3, 36, 3, 39)))
    summary, (mask,) = results["summary"], results["masks"]
    assert (summary["covered_value"], summary["masked_value"], mask["hides_value"]) == (4, 3, 3)
    assert any("hide a value of 3 of the 4" in warning for warning in summary["warnings"])


def test_mounts_that_time_leaves_unchecked_are_not_used(monkeypatch):
    monkeypatch.setattr(privacy, "_EYES_AT_ONCE", 1)
    monkeypatch.setattr(privacy, "_SHARE", -1.0)
    inputs = {
        "models": [LENS],
        "mounts": [{"x": 200 * n, "y": 0} for n in range(4)],
        "targets": [{"x": 200 * n, "y": 21.5} for n in range(4)],
        "private_zones": shapes((-9, -40, 9, -30)),
        "budget": 5000,
    }
    summary = PROCESS.execute(inputs | STRICT, Context())["summary"]
    assert (summary["covered_value"], summary["bound"], summary["status"]) == (1, 4, "feasible")
    assert any("before 3 of the 4 mounts were checked" in said for said in summary["warnings"])
