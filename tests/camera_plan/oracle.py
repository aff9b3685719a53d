"""`camera-plan` as its user would check it: the seven rules, and every plan of a tiny request.

All of it works on the request's own rows on a plain plane, and shares nothing with the product.
"""

import math
from collections import Counter
from functools import lru_cache
from itertools import combinations_with_replacement, compress, product

import numpy as np
import shapely

from tests.camera_plan import pinhole
from tests.camera_plan.rays import City

DETAILS = {"detect": 25, "observe": 62.5, "recognise": 125, "identify": 250, "plate": 250}
DETAILS |= {"monitor": 12.5, "outline": 40}
EDGE = 1e-7


def need(target):
    return DETAILS.get(target.get("detail", "detect")) or target["detail"]


def position(row):
    """Of a lens or a target. Off flat ground, its row has the level of the `ground`."""
    height = row.get("height", 0.5 if row.get("detail") == "plate" else 1.5)
    return row["x"], row["y"], height + row.get("ground", 0)


def sight(lens, target):
    (x, y, z), (to_x, to_y, to_z) = position(lens), position(target)
    return to_x - x, to_y - y, to_z - z


def line(lens, target):
    """Bearing, elevation and length."""
    east, north, up = sight(lens, target)
    level = math.hypot(east, north)
    angles = math.degrees(math.atan2(east, north)), math.degrees(math.atan2(up, level))
    return *angles, math.hypot(level, up)


def turn(one, other):
    return abs((one - other + 180) % 360 - 180)


def city_of(request):
    names = "geometry", "height", "min_height"
    prisms = (tuple(row.get(name) for name in names) for row in request.get("buildings", ()))
    return request.get("city") or _flat_city(names, tuple(prisms))


@lru_cache(16)
def _flat_city(names, prisms):
    return City([dict(zip(names, prism, strict=True)) for prism in prisms])


def is_blocked(request, lens, target):
    return city_of(request).blocks(position(lens), [position(target)])[0]


def accepts(request, model, target):
    """Rule 7, but for tours."""
    needs_reader = target.get("detail") == "plate" and any(
        other.get("reads_plates") for other in request["models"]
    )
    is_listed = model["id"] in target.get("models", [model["id"]])
    return is_listed and bool(model.get("reads_plates") or not needs_reader)


def is_head_on(lens, target):
    if "facing" not in target:
        return True
    bearing, elevation, _ = line(lens, target)
    off = max(turn(bearing + 180, target["facing"]), abs(elevation))
    return off <= target.get("max_angle", 30) + EDGE


def is_dark(request, target):
    west, south, east, north = request.get("lit", [0, 0, -1, -1])
    is_lit = target.get("is_lit") or (west <= target["x"] <= east and south <= target["y"] <= north)
    return bool(request.get("night")) and not is_lit


def open_to(request, lens, model, targets):
    """Those that meet the rules that no aim changes: 1, 5, 6 and 7, and the model's `range`."""
    eye, farthest = position(lens), model.get("range", math.inf)
    by_ir = min(farthest, model.get("ir_range", 0))
    near = [
        t
        for t in targets
        if math.dist(eye, position(t)) <= (by_ir if is_dark(request, t) else farthest) + EDGE
        if accepts(request, model, t) and is_head_on(lens, t)
    ]
    blocked = city_of(request).blocks(eye, [position(target) for target in near])
    return [target for target, is_hidden in zip(near, blocked, strict=True) if not is_hidden]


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


def details_from(request, camera, targets):
    """The pixels a metre that one view gives, by id, to the targets that meet every other rule."""
    model, errors = model_of(request, camera), errors_of(request)
    wide, tall = angles(model, camera.get("field_of_view"))
    aim = camera["azimuth"], camera["tilt"], wide, tall
    for each in dict.fromkeys([None, errors]):
        if targets:
            is_held = pinhole.holds([sight(camera, t) for t in targets], *aim, each)
            targets = list(compress(targets, is_held))
    return {
        target["id"]: model["pixels"] / (width(model, wide) * line(camera, target)[2])
        for target in open_to(request, camera, model, targets)
    }


def detail_from(request, camera, target):
    return details_from(request, camera, [target | {"id": 0}]).get(0, 0.0)


def served_by(request, camera):
    views = stops(camera)
    targets = [target for target in request["targets"] if len(views) == 1 or is_on_tour(target)]
    return frozenset(
        target["id"]
        for view in views
        for details in [details_from(request, view, targets)]
        for target in targets
        if details.get(target["id"], 0) >= need(target) - EDGE
    )


def served(request, cameras):
    views = Counter(t for _, t in {(c["mount"], t) for c in cameras for t in served_by(request, c)})
    return {t["id"] for t in request["targets"] if views[t["id"]] >= t.get("views", 1)}


def worth(request, ids):
    return sum(t.get("value", 1) for t in request["targets"] if t["id"] in ids)


def largest(sets):
    kept = []
    for ids in sorted(dict.fromkeys(sets), key=len, reverse=True):
        if not any(ids < other for other in kept):
            kept.append(ids)
    return kept


def zooms(request, lens, model):
    """The targets open to a model, and each zoom worth trying: its angles, and what it resolves."""
    targets, widest = open_to(request, lens, model, request["targets"]), model["field_of_view"]
    limits = [
        min(widest, angle_of(model, model["pixels"] / (need(t) * line(lens, t)[2])))
        for t in targets
    ]
    narrowest = model.get("narrowest_field_of_view", widest)
    targets = [t for t, limit in zip(targets, limits, strict=True) if limit >= narrowest - EDGE]
    limits = np.array([limit for limit in limits if limit >= narrowest - EDGE])
    return targets, [(*angles(model, wide), limits >= wide) for wide in sorted(set(limits))]


def one_camera(request, lens, model):
    """The largest sets of targets for which some azimuth, tilt and zoom exists.

    Under a tolerance only whole degrees of azimuth and tilt are tried, so some may be missed.
    """
    targets, lenses = zooms(request, lens, model)
    sights, found = [sight(lens, t) for t in targets], []
    if targets and (errors := errors_of(request)):
        lenses = [one for one in lenses if one[0] >= 2 * errors[0] and one[1] >= 2 * errors[1]]
        aims = pinhole.best_on_grid(sights, lenses, errors)
        lens = lens | {"model": model["id"], "other_presets": None}
        return largest(served_by(request, lens | aim) for aim in aims)
    ids, lines = [t["id"] for t in targets], np.array([line(lens, t) for t in targets])

    def sets(table):
        return largest(frozenset(compress(ids, row)) for row in table.tolist())

    for wide, tall, is_sharp in lenses:
        # A view can be moved until targets are on its left edge and on its lower one.
        rights, rises = (lines[:, n] - lines[is_sharp, n, None] for n in (0, 1))
        across = sets((rights % 360 <= wide + EDGE) & is_sharp)
        upright = sets((rises >= 0) & (rises <= tall + EDGE))
        found += [one & other for one, other in product(across, upright)]
        if lines[is_sharp, 1].min() <= (wide + tall) / 2 - 90:
            azimuths = pinhole.straight_down(sights, wide, tall)
            found += sets(pinhole.holds_each(sights, azimuths, -90, wide, tall) & is_sharp)
    return largest(filter(None, found))


def one_housing(request, lens, model, aims=None):
    """The largest sets that one purchase serves: with all its heads, or fixed, or on a tour.

    `aims` stands in for `one_camera`.
    """

    def together(views, count):
        found = views
        for _ in range(min(count, len(views)) - 1):
            found = largest(one | other for one, other in product(found, views))
        return found

    views = (aims or one_camera)(request, lens, model)
    found = together(views, model.get("heads", 1))
    if model.get("ptz"):
        toured = {t["id"] for t in request["targets"] if is_on_tour(t)}
        found = found + together(largest(ids & toured for ids in views), model.get("presets") or 8)
    return largest(found)


def turning(request, camera):
    """The model of a given row, with no more zoom than the plan may use when it turns it."""
    model = model_of(request, camera) | {"heads": 1}
    is_open = not camera.get("existing", True) and not camera.keys() & {"azimuth", "field_of_view"}
    if is_open or (model.get("ptz") and camera.get("reaim")):
        return model
    wide, tall = angles(model, camera.get("field_of_view"))
    names = "field_of_view", "narrowest_field_of_view", "vertical_field_of_view"
    return model | dict(zip(names, (wide, wide, tall), strict=True)) | {"ptz": False}


def given_on(request, mount, aims=None):
    """The choices of what each given row serves, and the first row of each housing."""
    given = [mount | c for c in request.get("cameras", ()) if c["mount"] == mount["id"]]
    choices, housings = [], {}
    for camera in given:
        sets = [served_by(request, camera) if "azimuth" in camera else frozenset()]
        if camera.get("reaim") or "azimuth" not in camera:
            sets += one_housing(request, camera, turning(request, camera), aims)
        choices.append(sets)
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
