"""`camera-plan` as its user would check it: the seven rules, and every plan of a tiny request.

All of it works on the request's own rows on a plain plane, and shares nothing with the product.
"""

import math
from collections import Counter
from itertools import combinations, combinations_with_replacement, product

import numpy as np
import shapely

from tests.camera_plan import pinhole

DETAILS = {"detect": 25, "observe": 62.5, "recognise": 125, "identify": 250, "plate": 250}
EDGE = 1e-7


def need(target):
    return DETAILS.get(target.get("detail", "detect")) or target["detail"]


def line(lens, target):
    """Bearing, elevation and length, with the two ends."""
    height = target.get("height", 0.5 if target.get("detail") == "plate" else 1.5)
    east, north, up = target["x"] - lens["x"], target["y"] - lens["y"], height - lens["height"]
    level = math.hypot(east, north)
    angles = math.degrees(math.atan2(east, north)), math.degrees(math.atan2(up, level))
    return *angles, math.hypot(level, up), height


def sight(lens, target):
    return target["x"] - lens["x"], target["y"] - lens["y"], line(lens, target)[3] - lens["height"]


def turn(one, other):
    return abs((one - other + 180) % 360 - 180)


def is_blocked(request, lens, target):
    height = line(lens, target)[3]
    path = shapely.LineString([(lens["x"], lens["y"]), (target["x"], target["y"])])
    for building in request.get("buildings", ()):
        for part in shapely.get_parts(path & shapely.from_wkt(building["geometry"])):
            if part.length > 1e-6:
                shares = [path.project(shapely.Point(end), normalized=True) for end in part.coords]
                levels = [lens["height"] + share * (height - lens["height"]) for share in shares]
                if min(levels) < building["height"] - 1e-3 and max(levels) > building.get(
                    "min_height", 0
                ):
                    return True
    return False


def may_serve(request, lens, model, target):
    """The rules that no aim changes: 1, 5, 6 and 7, and the model's `range`."""
    if model["id"] not in target.get("models", [model["id"]]):
        return False
    readers = [other["id"] for other in request["models"] if other.get("reads_plates")]
    if target.get("detail") == "plate" and readers and model["id"] not in readers:
        return False
    bearing, elevation, length, _ = line(lens, target)
    off = max(turn(bearing + 180, target.get("facing", 0)), abs(elevation))
    if "facing" in target and off > target.get("max_angle", 30) + EDGE:
        return False
    west, south, east, north = request.get("lit", [0, 0, -1, -1])
    is_lit = west <= target["x"] <= east and south <= target["y"] <= north
    if request.get("night") and not is_lit and length > model.get("ir_range", 0) + EDGE:
        return False
    return length <= model.get("range", math.inf) + EDGE and not is_blocked(request, lens, target)


def model_of(request, camera):
    return next(model for model in request["models"] if model["id"] == camera["model"])


def width(model, angle):
    """What a picture of that angle spans in its middle, at a metre from the lens."""
    is_flat = model.get("projection") == "rectilinear"
    return 2 * math.tan(math.radians(angle / 2)) if is_flat else math.radians(angle)


def angle_of(model, span):
    is_flat = model.get("projection") == "rectilinear"
    return math.degrees(2 * math.atan(span / 2) if is_flat else span)


def angles(model, wide=None):
    """Across and upright, when zoomed to `wide`."""
    widest, tall = model["field_of_view"], model["vertical_field_of_view"]
    if wide in (None, widest):
        return widest, tall
    return wide, angle_of(model, width(model, tall) * width(model, wide) / width(model, widest))


def errors_of(request):
    """The tolerance in azimuth and in tilt, if there is one."""
    given = request.get("tolerance")
    return None if given is None else (given.get("azimuth", 3), given.get("tilt", 2))


def is_on_tour(target):
    return target.get("watch") == "on_tour"


def stops(camera):
    """The one view of a fixed camera, or each of a tour."""
    names = "azimuth", "tilt", "field_of_view"
    others = [stop for stop in (camera.get("other_presets") or "").split(";") if stop]
    return [camera] + [
        camera | dict(zip(names, map(float, stop.split("/")), strict=True)) for stop in others
    ]


def detail_from(request, camera, target):
    """The pixels a metre that one view gives a target; 0 if any other rule fails."""
    model, errors = model_of(request, camera), errors_of(request)
    bearing, elevation, length, _ = line(camera, target)
    wide, tall = angles(model, camera.get("field_of_view"))
    in_view = turn(bearing, camera["azimuth"]) <= wide / 2 + EDGE
    in_view &= abs(elevation - camera["tilt"]) <= tall / 2 + EDGE
    if camera["tilt"] == -90 or (in_view and errors):
        aim = camera["azimuth"], camera["tilt"]
        (in_view,) = pinhole.holds([sight(camera, target)], *aim, wide, tall, errors)
    is_seen = in_view and may_serve(request, camera, model, target)
    return model["pixels"] / (width(model, wide) * length) if is_seen else 0.0


def served_by(request, camera):
    views = stops(camera)
    return frozenset(
        t["id"]
        for t in request["targets"]
        if len(views) == 1 or is_on_tour(t)
        if any(detail_from(request, view, t) >= need(t) - EDGE for view in views)
    )


def served(request, cameras):
    views = Counter(t for _, t in {(c["mount"], t) for c in cameras for t in served_by(request, c)})
    return {t["id"] for t in request["targets"] if views[t["id"]] >= t.get("views", 1)}


def worth(request, ids):
    return sum(t.get("value", 1) for t in request["targets"] if t["id"] in ids)


def largest(sets):
    sets = dict.fromkeys(sets)
    return [ids for ids in sets if not any(ids < other for other in sets)]


def zooms(request, lens, model):
    """The targets open to a model, and each zoom worth trying: its angles, and what it resolves."""
    open_to = [t for t in request["targets"] if may_serve(request, lens, model, t)]
    widest = model["field_of_view"]
    limits = [
        min(widest, angle_of(model, model["pixels"] / (need(t) * line(lens, t)[2])))
        for t in open_to
    ]
    narrowest = model.get("narrowest_field_of_view", widest)
    open_to = [t for t, limit in zip(open_to, limits, strict=True) if limit >= narrowest - EDGE]
    limits = np.array([limit for limit in limits if limit >= narrowest - EDGE])
    return open_to, [(*angles(model, wide), limits >= wide) for wide in sorted(set(limits))]


def one_camera(request, lens, model):
    """The largest sets of targets for which some azimuth, tilt and zoom exists.

    Under a tolerance only whole degrees of azimuth and tilt are tried, so some may be missed.
    """
    open_to, lenses = zooms(request, lens, model)
    sights, found = [sight(lens, t) for t in open_to], []
    if open_to and (errors := errors_of(request)):
        aims = pinhole.best_on_grid(sights, lenses, errors)
        return largest(served_by(request, lens | aim | {"model": model["id"]}) for aim in aims)
    ids = np.array([t["id"] for t in open_to], object)
    for wide, tall, is_sharp in lenses:
        # A view can be moved until targets are on its left edge and on its lower one.
        bearings, elevations, *_ = np.transpose([line(lens, t) for t in open_to])
        for left, low in product(bearings, elevations):
            is_held = (bearings - left) % 360 <= wide + EDGE
            is_held &= (low <= elevations) & (elevations <= low + tall + EDGE)
            found.append(frozenset(ids[is_held & is_sharp]))
        for azimuth in pinhole.straight_down(sights, wide, tall):
            found.append(frozenset(ids[pinhole.holds(sights, azimuth, -90, wide, tall) & is_sharp]))
    return largest(filter(None, found))


def one_housing(request, lens, model):
    """The largest sets that one purchase serves: with all its heads, or fixed, or on a tour."""

    def together(views, count):
        some = combinations(views, min(count, len(views)))
        return [frozenset().union(*chosen) for chosen in some if chosen]

    views = one_camera(request, lens, model)
    found = together(views, model.get("heads", 1))
    if model.get("ptz"):
        toured = {t["id"] for t in request["targets"] if is_on_tour(t)}
        found += together(largest(ids & toured for ids in views), model.get("presets", 8))
    return largest(found)


def given_on(request, mount):
    """The choices of what each given row serves, and the first row of each housing."""
    given = [mount | c for c in request.get("cameras", ()) if c["mount"] == mount["id"]]
    choices, housings = [], {}
    for camera in given:
        model = model_of(request, camera)
        as_it_is = model | {"heads": 1}
        if not model.get("ptz"):
            as_it_is["narrowest_field_of_view"] = model["field_of_view"]
        turns = one_housing(request, mount, as_it_is) if camera.get("reaim") else []
        choices.append([served_by(request, camera), *turns])
        housings.setdefault(camera.get("housing") or camera["id"], camera)
    return choices, list(housings.values())


def kits(request, mount):
    """For each way to use a mount: what it serves, its cost, and the cameras bought."""
    choices, given = given_on(request, mount)
    new = [model_of(request, c)["price"] for c in given if not c.get("existing", True)]
    fee = 0 if len(new) < len(given) else mount["cost"]
    for_sale = [
        (ids, m["price"]) for m in request["models"] for ids in one_housing(request, mount, m)
    ]
    room = 0 if mount.get("forbidden") else max(0, mount["capacity"] - len(given))
    return {
        (
            frozenset().union(*aims, *(ids for ids, _ in bought)),
            sum(new) + sum(price for _, price in bought) + (fee if given or bought else 0),
            len(new) + size,
        )
        for size in range(room + 1)
        for bought in combinations_with_replacement(for_sale, size)
        for aims in product(*choices)
    }


def every_plan(request):
    """The value and least cost of each outcome within the limits, and what is reachable."""
    plans, reach = {(frozenset(), frozenset(), 0): 0}, Counter()
    for mount in request["mounts"]:
        grown, options = {}, kits(request, mount)
        reach.update(frozenset().union(*(ids for ids, _, _ in options)))
        for ((once, twice, count), spent), (ids, cost, more) in product(plans.items(), options):
            state = once | ids, twice | (once & ids), count + more
            within = spent + cost <= request.get("budget", math.inf)
            if within and count + more <= request.get("max_cameras", math.inf):
                grown[state] = min(grown.get(state, math.inf), spent + cost)
        plans = grown
    views = {t["id"]: t.get("views", 1) for t in request["targets"]}
    outcomes = {
        (worth(request, {t for t in views if t in (once, twice)[views[t] - 1]}), cost)
        for (once, twice, _), cost in plans.items()
    }
    return outcomes, {t for t in views if reach[t] >= views[t]}


def random_request(seed, targets=8, mounts=3, side=60):
    """Any mix of details, heights, facings, views, zooms, night, canopies and given cameras."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    def sometimes(share, **fields):
        return fields if rng.random() < share else {}

    shapes = [
        shapely.multipoints(rng.uniform(0, side, 2) + rng.uniform(-9, 9, (5, 2))).convex_hull
        for _ in range(side // 25)
    ]
    buildings = [
        {"geometry": shape.wkt}
        | pick({"height": 12}, {"height": 2.5}, {"height": 5, "min_height": 3})
        for shape in shapes
    ]

    def spot():
        point = rng.uniform(0, side, 2).round(2).tolist()
        is_free = shapely.distance(shapes, shapely.Point(point)).min() > 0.6
        return dict(zip("xy", point, strict=True)) if is_free else spot()

    request = {
        "buildings": buildings,
        "targets": [
            {
                "id": f"t{n}",
                **spot(),
                "value": int(rng.integers(0, 9)),
                "detail": pick("detect", "detect", "observe", "recognise", "plate", 40),
            }
            | sometimes(0.2, facing=int(rng.integers(360)), max_angle=pick(30, 70))
            | sometimes(0.2, views=2)
            | sometimes(0.2, height=pick(0, 3.5, 9))
            for n in range(targets)
        ],
        "mounts": [
            {
                "id": f"m{n}",
                **spot(),
                "height": pick(2, 4, 8, 20),
                "cost": pick(0, 300, 700, 2000),
                "capacity": pick(1, 2, 2, 3),
            }
            | sometimes(0.08, forbidden=True)
            for n in range(mounts)
        ],
        "models": [
            {
                "id": "wide",
                "price": pick(300, 450),
                "pixels": 2688,
                "field_of_view": 100,
                "vertical_field_of_view": pick(20, 56),
                "ir_range": 30,
            },
            {
                "id": "zoom",
                "price": pick(450, 900),
                "pixels": 3840,
                "field_of_view": 70,
                "vertical_field_of_view": 30,
                "narrowest_field_of_view": 18,
                "ir_range": 45,
            }
            | sometimes(0.3, range=40),
            {
                "id": "ring",
                "price": pick(800, 2200),
                "pixels": 8000,
                "field_of_view": 360,
                "vertical_field_of_view": 35,
            },
        ],
    }
    request |= sometimes(0.2, night=True, lit=[0, 0, side / 2, side])
    request["cameras"] = [
        {
            "id": f"old{n}",
            "mount": mount["id"],
            "model": pick("wide", "zoom"),
            "azimuth": int(rng.integers(360)),
            "tilt": pick(-5, -15, -40),
        }
        | pick({}, {"reaim": True}, {} if mount.get("forbidden") else {"existing": False})
        for n, mount in enumerate(request["mounts"])
        if rng.random() < 0.25
    ]
    new = [camera for camera in request["cameras"] if "existing" in camera]
    budget = 2900 * len(new) + int(rng.integers(5, 45) * mounts / 3) * 100
    count = len(new) + int(rng.integers(1, 2 + mounts))
    return request | pick(
        {"budget": budget},
        {"budget": budget},
        {"max_cameras": count},
        {"budget": budget, "max_cameras": count},
    )


def rows(results, output):
    """A layer's properties, with `x` and `y` for points."""
    return [
        feature["properties"]
        | (
            dict(zip("xy", at["coordinates"], strict=True))
            if at["type"] == "Point"
            else {"shape": shapely.geometry.shape(at)}
        )
        for feature in results[output]["features"]
        for at in [feature["geometry"]]
    ]
