"""`camera-plan` as its user would check it: the six rules, and every plan of a tiny request.

All of it works on the request's own rows on a plain plane, and shares nothing with the product.
"""

import math
from collections import Counter
from itertools import combinations, combinations_with_replacement, product

import numpy as np
import shapely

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
    """The rules that no aim changes: 1, 5 and 6, and the model's `range`."""
    bearing, elevation, length, _ = line(lens, target)
    off = max(turn(bearing + 180, target.get("facing", 0)), abs(elevation))
    if "facing" in target and off > target.get("max_angle", 30) + EDGE:
        return False
    west, south, east, north = request.get("lit", [0, 0, -1, -1])
    is_lit = west <= target["x"] <= east and south <= target["y"] <= north
    if request.get("night") and not is_lit and length > model.get("ir_range", 0) + EDGE:
        return False
    return length <= model.get("range", math.inf) + EDGE and not is_blocked(request, lens, target)


def detail_from(request, camera, target):
    """The pixels a metre that a camera gives a target; 0 if any other rule fails."""
    model = next(model for model in request["models"] if model["id"] == camera["model"])
    bearing, elevation, length, _ = line(camera, target)
    wide = camera.get("field_of_view", model["field_of_view"])
    tall = model["vertical_field_of_view"] * wide / model["field_of_view"]
    in_view = turn(bearing, camera["azimuth"]) <= wide / 2 + EDGE
    in_view &= abs(elevation - camera["tilt"]) <= tall / 2 + EDGE
    is_seen = in_view and may_serve(request, camera, model, target)
    return model["pixels"] / (math.radians(wide) * length) if is_seen else 0.0


def served_by(request, camera):
    targets = request["targets"]
    return frozenset(t["id"] for t in targets if detail_from(request, camera, t) >= need(t) - EDGE)


def served(request, cameras):
    views = Counter(t for _, t in {(c["mount"], t) for c in cameras for t in served_by(request, c)})
    return {t["id"] for t in request["targets"] if views[t["id"]] >= t.get("views", 1)}


def worth(request, ids):
    return sum(t.get("value", 1) for t in request["targets"] if t["id"] in ids)


def one_camera(request, lens, model):
    """The largest sets of targets for which some azimuth, tilt and zoom exists."""
    open_to = [t for t in request["targets"] if may_serve(request, lens, model, t)]
    found = []
    for size in range(len(open_to), 0, -1):
        for some in combinations(open_to, size):
            ids = frozenset(t["id"] for t in some)
            if any(ids <= larger for larger in found):
                continue
            bearings, elevations, lengths, _ = zip(*(line(lens, t) for t in some), strict=True)
            sharp = (
                model["pixels"] / (need(t) * far) for t, far in zip(some, lengths, strict=True)
            )
            widest = model["field_of_view"]
            wide = min(widest, math.degrees(min(sharp)))
            across = min(max((b - first) % 360 for b in bearings) for first in bearings)
            tall = model["vertical_field_of_view"] * wide / widest
            fits = across <= wide + EDGE and max(elevations) - min(elevations) <= tall + EDGE
            if fits and wide >= model.get("narrowest_field_of_view", widest) - EDGE:
                found.append(ids)
    return found


def kits(request, mount):
    """For each way to use a mount: what it serves, its cost, and the cameras bought."""
    given = [mount | c for c in request.get("cameras", ()) if c["mount"] == mount["id"]]
    models = {model["id"]: model for model in request["models"]}
    choices = []
    for camera in given:
        model = models[camera["model"]]
        as_it_is = model | {"narrowest_field_of_view": model["field_of_view"]}
        turns = one_camera(request, mount, as_it_is) if camera.get("reaim") else []
        choices.append([served_by(request, camera), *turns])
    new = [models[camera["model"]]["price"] for camera in given if not camera.get("existing", True)]
    fee = 0 if len(new) < len(given) else mount["cost"]
    for_sale = [(ids, m["price"]) for m in models.values() for ids in one_camera(request, mount, m)]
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
