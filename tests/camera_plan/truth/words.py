"""What the layers say in words: places, purposes and the points to aim at."""

import math
import re
from collections import Counter

import numpy as np
import shapely

from tests.camera_plan import oracle, pinhole
from tests.camera_plan.truth import files
from tests.camera_plan.truth.case import Between

AIM_FIELDS = "aim_at aim_distance aim_height aim_x aim_y"
WINDS = "north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"
_AIM = (
    r"(?:(?P<ground>The ground)|(?:A point|Target (?P<target>.+),|(?P<wall>A wall, roof or tree,))"
    r" (?P<up>[\d.]+) m (?:up|above the ground)), (?P<away>[\d.]+) m away: (?P<place>.+)"
)


def listed(ids):
    ids = list(ids)
    return ", ".join(map(repr, ids[:20])) + only_if(len(ids) > 20, f" and {len(ids) - 20} more")


def only_if(holds, words):
    return words if holds else ""


def check_place(case, said, x, y, within=0.06):
    """Such as "Mill Lane at High Street", or "Mill Lane, 80 m north of High Street"."""
    if found := re.fullmatch(r"x (\S+), y (\S+)", said):
        is_right = math.dist(map(float, found.groups()), (x, y)) < within + 0.02
    elif found := re.fullmatch(r"(-?\d+\.\d+), (-?\d+\.\d+)", said):
        (at,) = files.in_metres([[float(found[2]), float(found[1])]])
        is_right = math.dist(at, (x, y)) < within + 0.1
    else:
        at, lines = (
            shapely.Point(x, y),
            {row["name"]: row["shape"] for row in case.question.streets},
        )
        is_right = bool(lines)
        for number, part in enumerate(re.split(", | at ", said)):
            metres, wind, name = re.fullmatch(r"(?:(\d+) m (\S+) of )?(.+)", part).groups()
            if name not in lines:
                return case.flag("unknown sentence", said)
            start, end = np.array(shapely.shortest_line(lines[name], at).coords)
            away, bearing = math.dist(start, end), math.degrees(math.atan2(*(end - start)))
            is_right &= away <= min(shapely.distance([*lines.values()], at)) + 2 * within
            del lines[name]
            if metres:
                is_right &= abs(int(metres) - away) <= 2.5 + within
                is_right &= oracle.turn(bearing, 45 * WINDS.index(wind)) <= 23
            else:
                is_right &= away <= (25 if number else 40) + within
    return case.require(is_right, "place", said, x, y)


def check_purpose(case, said, seen, gates=()):
    """It names the gates, targets and streets that a camera serves, or five and how many more."""
    spots, metres = [case.spots[name] for name in seen], Counter()
    for spot in spots:
        if spot.get("tier") == 0:
            metres[spot["street"]["name"]] += spot["metres"]
    true = {spot["target"] for spot in spots if "target" in spot}
    true |= {f"{max(1, round(length))} m of {name}" for name, length in metres.items()}
    true |= {
        f"plates going {WINDS[2 * round(gate['facing'] / 90) % 8]} on {gate['road']}"
        for gate in gates
    }
    parts = said.split("; ") if said else []
    more = re.fullmatch(r"and (\d+) more", parts[-1]) if parts else None
    parts = parts[: -1 if more else None]
    if case.incidents.given:
        places = ["open ground", *(street["name"] for street in case.question.streets)]
        true |= {f"incidents on {name}" for name in places} & {*parts}
    count = len(parts) + (int(more[1]) if more else 0)
    is_whole = count == len(true) or (case.incidents.given and count > len(true))
    case.require(true >= {*parts} and is_whole, "purpose", said, "is not", true)


def check_aim_point(case, view):
    """It is on the lens's axis, with nothing before it."""
    city, eye = case.question.city, np.array(oracle.position(view))
    if view["aim_at"] is None or np.isnan(eye[2]):
        is_off = np.isnan(eye[2]) or case.reach.is_far_off(view)
        case.require(view["aim_at"] is None and is_off, "aim_at", "null only off the raster")
        return
    if not (said := re.fullmatch(_AIM, view["aim_at"])):
        case.flag("unknown sentence", view["aim_at"])
        return
    at, axis = [view["aim_x"], view["aim_y"]], pinhole.axis(view["azimuth"], view["tilt"])
    at = files.in_metres([at])[0] if "crs" in case.request else np.array(at)
    away, height = math.dist(at, eye[:2]), view["aim_height"]
    case.same("aim_distance", view["aim_distance"], Between.near(away, 0.07))
    numbers = float(said["away"]), float(said["up"] or 0)
    case.same("aim_at", numbers, (view["aim_distance"], height))
    check_place(case, said["place"], *at)
    # A raster's ground rises in steps, and has no level off its edge.
    rough = 2.5 if city.ground else 0.0
    if np.isnan(level := city.under(at)):
        return
    offset = np.append(at, level + height) - eye
    length = offset @ axis
    aside = np.linalg.norm(offset - length * axis)
    case.require(aside < 0.1 + rough, "aim_at", "is off the axis", view["id"], view["aim_at"])
    if city.is_indoors(eye) or rough:
        return
    near, far = (eye + max(0, length + step) * axis for step in (-0.4, 0.4))
    case.require(not city.hides(eye, near, -0.05), "aim_at", "is hidden", view["aim_at"])
    if said["target"]:
        (target,) = (s for s in case.spots.values() if s.get("target") == said["target"])
        is_right = math.dist(oracle.position(target), eye + length * axis) < 0.35
    elif said["wall"]:
        is_right = city.hides(eye, far, 0.05)
    elif said["ground"]:
        is_right = height == 0
    else:
        end = eye + 99.5 * axis
        is_right = end[2] > -0.05 and not city.hides(eye, end, -0.05) and abs(length - 20) < 0.1
    case.require(is_right, "aim_at", "is not there", view["id"], view["aim_at"])
