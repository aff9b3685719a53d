"""The layers `cameras`, `mounts`, `targets` and the lesser ones, and the table `models`."""

import math

import shapely

from tests.camera_plan import oracle
from tests.camera_plan.network_checker import point
from tests.camera_plan.truth import streets, tours, words
from tests.camera_plan.truth.case import Between
from tests.camera_plan.truth.question import region

HALF_A_STREET = 3.5
_AIM = "azimuth", "tilt", "field_of_view"


def is_turned(camera, given):
    views = (oracle.stops({"other_presets": None} | row) for row in (camera, given))
    now, was = ([[round(view[name], 6) for name in _AIM] for view in each] for each in views)
    return now != was


def check_cameras(case):
    case.require(case.given.keys() <= case.cameras.keys(), "cameras", "a given one is missing")
    is_plain = not case.request.keys() & {"cordon", "previous", "incidents", "max_iterations"}
    for name, camera in case.cameras.items():
        model, mount = case.question.models[camera["model"]], case.question.mounts[camera["mount"]]
        given, wide = case.given.get(name, {}), camera["field_of_view"]
        zoom = oracle.turning(case.plain, given) if given else model
        expected = {
            "x": mount["x"],
            "y": mount["y"],
            "mount_type": mount["type"],
            "height": given.get("height", mount["height"]),
            "given": bool(given),
            "azimuth": Between(0, 360 - 1e-3),
            "tilt": Between(-90, 90),
            "field_of_view": Between(zoom["narrowest_field_of_view"], zoom["field_of_view"]),
            "vertical_field_of_view": oracle.angles(model, wide)[1],
            "existing": given.get("existing", False),
            "turned": "azimuth" in given and is_turned(camera, given),
            "aim_known": not given.get("is_unknown"),
            "contribution": case.about(case.lost_without([camera])),
            "phase": 0
            if camera["existing"]
            else Between(1, 1 + len(case.request.get("phases", ()))),
        }
        if case.terms.has_network:
            (linked,) = (row for row in case.rows("mounts") if row["id"] == mount["id"])
            expected |= {"link": linked["link"], "via": linked["via"]}
        elsewhere = "id place mount model price purpose private_area housing other_presets"
        elsewhere += f" whole_cost {words.AIM_FIELDS}" + words.only_if(case.earlier, " last_number")
        case.compare("cameras", camera, expected, elsewhere)
        case.require(bool(camera["housing"]) == (model["heads"] > 1), "cameras.housing", name)
        case.require(model["ptz"] or not camera["other_presets"], "cameras.other_presets", name)
        words.check_place(case, camera["place"], camera["x"], camera["y"])
        gates = [gate for gate in case.rows("gates") if gate["camera"] == name]
        words.check_purpose(case, camera["purpose"], case.seen(camera), gates)
        words.check_aim_point(case, camera)
        if camera["turned"]:
            case.require(given.get("reaim"), "a camera turned without leave", name)
    for name, heads in case.housings.items() if is_plain else ():
        turned = [head for head in heads if head["turned"]]
        if turned or not heads[0]["given"]:
            ids = {head["id"] for head in turned or heads}
            others = [camera for camera in case.cameras.values() if camera["id"] not in ids]
            without = case.value(others + [case.given[head["id"]] for head in turned])
            kind = "a camera turned for nothing" if turned else "a camera bought for nothing"
            case.require(without < case.worth(case.covered), kind, name)


def relayed_by(mounts, name):
    beyond = [row["id"] for row in mounts if (row.get("link"), row.get("via")) == ("radio", name)]
    return {name}.union(*(relayed_by(mounts, other) for other in beyond))


def check_mounts(case):
    mounts = case.rows("mounts")
    for row in mounts:
        mount, failing = case.question.mounts[row["id"]], relayed_by(mounts, row["id"])
        held = [name for name, heads in case.housings.items() if heads[0]["mount"] == row["id"]]
        lost = case.lost_without(c for c in case.cameras.values() if c["mount"] in failing)
        expected = {"capacity": mount["capacity"], "contribution": case.about(lost)}
        if row["id"] in case.reach.every.standing:
            expected["phase"] = 0
        elif not case.terms.has_network:
            expected["phase"] = min(case.housings[name][0]["phase"] for name in held)
        elsewhere = "id place type height cost cameras camera_ids phase"
        elsewhere += words.only_if(case.terms.has_network, " link via")
        elsewhere += words.only_if("cordon" in case.request, " gates")
        case.compare("mounts", row, expected, elsewhere)
        named = set(row["camera_ids"].split(", ")) if row["camera_ids"] else set()
        case.same("mounts.camera_ids", named, {h["id"] for n in held for h in case.housings[n]})
        words.check_place(case, row["place"], row["x"], row["y"])


def check_survey(case):
    if "survey" not in case.results:
        return
    answers = {row["id"]: row for row in case.request.get("survey", ())}
    built = {r["id"]: r for r in case.rows("mounts") if r["id"] not in case.reach.every.standing}
    case.same("survey", {row["id"] for row in case.rows("survey")}, built.keys() | answers.keys())
    for row in case.rows("survey"):
        mount, plan = case.question.mounts[row["id"]], "Not in this plan"
        if used := built.get(row["id"]):
            plan = f"{round(mount['height'], 2):g} m up, for {used['camera_ids'] or 'a relay'}"
        answer = answers.get(row["id"], {})
        expected = {n: answer.get(n) for n in ("usable", "height", "cost", "capacity", "note")}
        expected |= {axis: Between.near(mount[axis], 0.02) for axis in "xy"}
        case.compare("survey", row, expected | {"type": mount["type"], "plan": plan}, "id place")
        words.check_place(case, row["place"], row["x"], row["y"])


def check_candidates(case):
    if "candidates" not in case.results:
        return
    question, used = case.question, {row["id"] for row in case.rows("mounts")}
    case.same("candidates", [row["id"] for row in case.rows("candidates")], [*question.listed])
    for row in case.rows("candidates"):
        mount = question.listed[row["id"]]
        expected = {
            name: mount[name] for name in ("type", "height", "cost", "capacity", "forbidden")
        }
        expected |= dict.fromkeys(("reachable_value", "street_length", "targets"))
        if not mount["forbidden"]:
            sets = [
                {
                    spot["id"]
                    for spot in case.plain["targets"]
                    for model in case.plain["models"]
                    if case.reach.can_aim(mount, model, spot, surely=surely)
                }
                for surely in (True, False)
            ]
            low, high = (streets.metres(case, spots) for spots in sets)
            shares = (sum(case.spots[name].get("share", 0) for name in spots) for spots in sets)
            expected |= {"reachable_value": case.about(*map(case.worth, sets))}
            expected |= {"street_length": Between(low - 0.051, high + 0.051)}
            expected |= {"targets": Between(*shares)}
        case.compare("candidates", row, expected | {"used": row["id"] in used}, "id")
        if "mounts" not in case.request:
            _check_generated(case, row)


def _check_generated(case, mount):
    question, at = case.question, point(mount)
    terms = question.mount_types.get(mount["type"], "a type on offer")
    case.same("generated mounts", {n: mount[n] for n in ("cost", "height", "capacity")}, terms)
    walls = [
        prism.shape.boundary for prism in question.city.prisms if prism.roof >= mount["height"]
    ]
    kerbs = [street["shape"].distance(at) - HALF_A_STREET for street in question.streets]
    rules = {
        "indoors": not question.city.is_indoors(oracle.position(mount)),
        "in a private zone": not question.zones.intersects(at),
        "on a carriageway": mount["type"] != "pole" or min(kerbs, default=0) > -1.6,
        "off its wall": mount["type"] != "facade" or shapely.dwithin(walls, at, 1).any(),
        "off its lamp": mount["type"] != "lamp_post"
        or any(math.dist(lamp, at.coords[0]) < 0.1 for lamp in question.lamps),
    }
    for fault, holds in rules.items():
        case.require(holds, "generated mounts", mount["id"], fault)


def check_targets(case):
    targets, rows = case.request.get("targets", []), case.rows("targets")
    case.same("targets", [row["id"] for row in rows], [target["id"] for target in targets])
    for target, row in zip(targets, rows, strict=False):
        spots = {name: s for name, s in case.spots.items() if s.get("target") == target["id"]}
        served = spots.keys() & case.covered
        achieved = max((d for name in spots for d in case.details[name].values()), default=0)
        is_touring = any(camera["other_presets"] for camera in case.cameras.values())
        expected = {
            "value": target.get("value", 1),
            "detail": oracle.need(target),
            "achieved": Between(achieved, math.inf) if is_touring else achieved,
            "served": len(served) == len(spots),
            "assured": Between(*(spots.keys() <= some for some in case.assured)),
            "time_share": sum(
                tours.time_share(case, name) * spots[name]["share"] for name in served
            ),
            "served_share": sum(spots[name]["share"] for name in served),
            "served_value": case.worth(served),
            "crosses": _crosses(case, target, next(iter(spots.values()))),
        }
        case.compare("targets", row, expected, "id cause causes reason")
        shape = shapely.from_wkt(target["geometry"]) if "geometry" in target else point(target)
        case.require(shape.dwithin(point(row), 0.02), "targets.geometry", row["id"])


def _crosses(case, target, spot):
    """Of its clearest lines, as many as it needs."""
    if "geometry" in target or ("facing" not in target and oracle.need(target) < 125):
        return None
    roads = [street["shape"] for street in case.question.streets]
    roads = [road for road in roads if road.distance(point(spot)) > HALF_A_STREET]
    lines = {
        camera["mount"]: shapely.LineString([point(camera), point(spot)])
        for camera in case.cameras.values()
        if spot["id"] in case.seen(camera)
    }
    crossing = sorted(bool(shapely.intersects(roads, line).any()) for line in lines.values())
    return "carriageway" if any(crossing[: target.get("views", 1)]) else None


def check_backdrops(case):
    """What was given, as it is given back."""
    question = case.question
    for row, model in zip(case.results.get("models", ()), question.models.values(), strict=False):
        case.compare("models", row, {"watts": None, "bitrate": None} | model)
    for row in case.rows("buildings"):
        building = min(
            question.buildings,
            key=lambda one: shapely.from_wkt(one["geometry"]).hausdorff_distance(row["shape"]),
        )
        expected = {"height": Between.near(building["height"], 0.006)}
        if any(one["min_height"] for one in question.buildings):
            expected["min_height"] = Between.near(building["min_height"], 0.006)
        case.compare("buildings", row, expected)
    for row in case.rows("private_zones"):
        case.compare("private_zones", row, {"area": Between.near(row["shape"].area, 0.6)}, "id")
    for row in case.rows("cordon"):
        case.compare("cordon", row, {}, "id")
    for row in case.rows("street_map"):
        case.compare("street_map", row, {}, "name")
    shapes = {
        "buildings": [prism.shape for prism in question.city.prisms],
        "private_zones": [question.zones],
        "cordon": [region(case.request.get("cordon", {}).get("area"))],
        "street_map": [street["shape"] for street in question.streets],
    }
    for name in shapes.keys() & case.results.keys():
        drawn = shapely.union_all([row["shape"] for row in case.rows(name)])
        given = shapely.union_all(shapes[name])
        is_alike = drawn.buffer(0.03).covers(given) and given.buffer(0.03).covers(drawn)
        case.require(is_alike or (drawn.is_empty and given.is_empty), f"{name}.geometry")
