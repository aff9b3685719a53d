"""The layers `views` and `private_views`, and the promise of privacy."""

from collections import Counter
from itertools import compress

import numpy as np
import shapely

from tests.camera_plan import oracle, pinhole
from tests.camera_plan.truth import streets
from tests.camera_plan.truth.case import Between

_SAMPLES, _STRAYS = 40, 1
_BLUR = 0.003
"""The share of a picture by which a mask's outline may be off."""
_AROUND = np.array([(east, north) for east in (0, -1, 1) for north in (0, -1, 1)])


def is_ours(camera, given):
    """The plan chose its aim."""
    return not camera["given"] or camera["turned"] or "azimuth" not in given


def check_privacy(case):
    question, private = case.question, case.private
    drawn = {row["camera"]: row for row in case.rows("private_views")}
    for name, camera in case.cameras.items():
        given = case.given.get(name, {})
        is_bound = question.forbids and is_ours(camera, given)
        if is_bound and (given.get("azimuth") is not None or not given or case.seen(camera)):
            case.require(not private.surely_sees(camera, question.errors), "privacy broken", name)
        low, high = private.area_seen(camera)
        slack = 0 if question.zones.is_empty else 2 + question.zones.length / 8
        area = Between(0.85 * low - slack, 1.15 * high + slack if private.may_see(camera) else 0)
        case.same("cameras.private_area", camera["private_area"], area, name)
        if row := drawn.get(name):
            expected = {"area": Between.near(row["shape"].area, 0.6)}
            case.compare("private_views", row, expected, "camera")
            case.same("private_views.area", row["area"], area, name)
            case.require(question.zones.buffer(0.05).covers(row["shape"]), "private_views.geometry")
        elif "private_views" in case.results:
            case.same("private_views.area", 0, area, name)


def check_views(case):
    """Away from an edge, ground is drawn in the band that a person there would get."""
    if "views" not in case.results:
        return
    rows, rng = case.rows("views"), np.random.default_rng(0)
    for row in rows:
        expected = {"pixels_per_metre": streets.bands(case).get(row["detail"])}
        expected["area"] = Between.near(row["shape"].area, 0.1 + row["shape"].length / 100)
        case.compare("views", row, expected, "camera detail preset")
    for name, camera in case.cameras.items():
        for number, view in enumerate(oracle.stops(camera), 1):
            own = [r for r in rows if r["camera"] == name and r.get("preset") in (None, number)]
            away = rng.uniform(1.5, 11, _SAMPLES) ** 2
            bearings = view["azimuth"] + view["field_of_view"] * rng.uniform(-0.7, 0.7, _SAMPLES)
            middles = [view["x"], view["y"]] + away[:, None] * pinhole.turned(bearings)[:, 1, :2]
            steps = (away / 30 + (6.5 if case.question.city.ground else 1.5))[:, None, None]
            bands = _bands_at(case, view, (middles[:, None] + steps * _AROUND).reshape(-1, 2))
            strays = [
                (at, around[0], drawn)
                for at, around in zip(middles.tolist(), bands.reshape(_SAMPLES, -1), strict=True)
                if len(set(around)) == 1
                for drawn in [{r["detail"] for r in own if shapely.contains_xy(r["shape"], *at)}]
                if drawn != {around[0]} - {None}
            ]
            case.require(len(strays) <= _STRAYS, "views.geometry", name, strays[:3])


def _bands_at(case, view, at):
    question, model = case.question, case.question.models[view["model"]]
    eye, points = oracle.position(view), np.column_stack([at, question.city.under(at) + 1.5])
    wide, tall = oracle.angles(model, view["field_of_view"])
    lengths = np.linalg.norm(points - eye, axis=1)
    is_seen = pinhole.holds(points - eye, view["azimuth"], view["tilt"], wide, tall)
    is_seen &= (lengths <= model["range"]) & ~question.city.hides(eye, points)
    if case.request.get("night"):
        is_seen &= (lengths <= model["ir_range"]) | shapely.contains_xy(question.lit, *at.T)
    details, bands = model["pixels"] / oracle.width(model, wide) / lengths, streets.bands(case)
    places = np.searchsorted([*bands.values()], np.where(is_seen, details, 0))
    return np.array([None, *bands], object)[places]


def on_screen(case, view, sights):
    """From 0 0 at the top left of the picture to 1 1."""
    wide, tall = oracle.angles(case.question.models[view["model"]], view["field_of_view"])
    if max(wide, tall) >= 180:
        right, ahead, up = pinhole.turned(view["azimuth"]) @ np.transpose(sights)
        across = np.degrees(np.arctan2(right, ahead)) / (360 if view["tilt"] == -90 else wide)
        upright = (np.degrees(np.arctan2(up, np.hypot(right, ahead))) - view["tilt"]) / tall
    else:
        turn = pinhole.tipped(view["tilt"]) @ pinhole.turned(view["azimuth"])
        right, ahead, up = turn @ np.transpose(sights)
        across, upright = (
            side / ahead.clip(1e-9) / (2 * np.tan(np.radians(angle / 2)))
            for side, angle in ((right, wide), (up, tall))
        )
    return shapely.points(0.5 + across, 0.5 - upright)


def check_masks(case):
    """They cover all private space in the picture, and say what else they hide."""
    masks, screen, plain = case.results.get("masks", ()), shapely.box(0, 0, 1, 1), case.plain
    kept = {margin: set() for margin in (_BLUR, -_BLUR)}
    for name, camera in case.cameras.items():
        for number, view in enumerate(oracle.stops(camera), 1):
            own = [m for m in masks if m["camera"] == name and m["preset"] in (None, number)]
            outlines = shapely.from_wkt([mask["outline"] for mask in own])
            if len(sights := case.private.surely_seen(view)):
                points = on_screen(case, view, sights)
                is_masked = shapely.dwithin(shapely.union_all(outlines), points, _BLUR)
                bare = points[shapely.contains(screen, points) & ~is_masked]
                case.require(not len(bare), "masks leave private space", name, bare[:3])
            case.require(not own or case.private.may_see(camera), "masks for nothing", name)
            seen = [*case.seen(view | {"other_presets": None}) & case.seen(camera)]
            sights = np.reshape([oracle.sight(view, case.spots[spot]) for spot in seen], (-1, 3))
            points = on_screen(case, view, sights) if own else []
            hidden = {margin: set() for margin in kept}
            for place, (mask, outline) in enumerate(zip(own, outlines, strict=True), 1):
                behind = {
                    margin: {*compress(seen, shapely.intersects(_grown(outline, margin), points))}
                    for margin in kept
                }
                hidden = {margin: hidden[margin] | behind[margin] for margin in kept}
                expected = {"mask": place, "share": Between.near(outline.area, 0.002)}
                expected["hides_value"] = case.about(
                    case.worth(behind[-_BLUR] & case.covered), case.worth(behind[_BLUR])
                )
                case.compare("masks", mask, expected, "camera preset outline")
            for margin, pairs in kept.items():
                pairs.update((camera["mount"], spot) for spot in {*seen} - hidden[margin])
    lost = [
        case.worth(
            spot["id"]
            for spot in plain["targets"]
            if spot["id"] in case.covered and views[spot["id"]] < spot.get("views", 1)
        )
        for margin in (-_BLUR, _BLUR)
        for views in [Counter(spot for _, spot in kept[margin])]
    ]
    case.same("summary.masked_value", case.summary["masked_value"], case.about(*lost))


def _grown(outline, margin):
    """A spot in a corner of the documented frame is off the screen, and may count as masked."""
    grown = outline.buffer(margin)
    if margin > 0 and not shapely.box(margin, margin, 1 - margin, 1 - margin).contains(outline):
        return grown | (shapely.box(-9, -9, 9, 9) - shapely.box(0, 0, 1, 1))
    return grown
