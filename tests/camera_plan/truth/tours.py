"""The `presets` and `timetable` of turning cameras, and the time for which a spot is in view."""

import math
from collections import defaultdict
from datetime import datetime, timedelta

from tests.camera_plan import oracle
from tests.camera_plan.truth import words
from tests.camera_plan.truth.case import Between


def _presets(case):
    """Each as its camera, its view, its row, and the spots that it serves."""
    rows = {(row["camera"], row["preset"]): row for row in case.results.get("presets", ())}
    for name, camera in case.cameras.items():
        for number, view in enumerate(oracle.stops(camera) if camera["other_presets"] else (), 1):
            seen = case.seen(view | {"other_presets": None}) & case.seen(camera)
            yield camera, view, rows[name, number], seen


def time_share(case, spot):
    """Each camera tours by itself."""
    if spot not in case.covered:
        return 0
    shares = {
        name: float(spot in case.seen(camera) and not camera["other_presets"])
        for name, camera in case.cameras.items()
    }
    for camera, _, row, seen in _presets(case):
        shares[camera["id"]] += row["share"] if spot in seen else 0
    away = defaultdict(lambda: 1.0)
    for name, share in shares.items():
        away[case.cameras[name]["mount"]] *= 1 - min(share, 1)
    none, one = 1.0, 0.0
    for chance in away.values():
        none, one = none * chance, one * chance + none * (1 - chance)
    return round(1 - none - one * (case.spots[spot].get("views", 1) - 1), 9)


def check(case):
    presets, tours = [*_presets(case)], defaultdict(list)
    terms = {"slot_minutes": 0.25, "slots": 240} | case.request.get("timetable", {})
    case.same("presets", len(case.results.get("presets", ())), len(presets))
    for camera, _, row, _ in presets:
        tours[camera["id"]].append(row)
    for camera, view, row, seen in presets:
        model, tour = case.question.models[camera["model"]], tours[camera["id"]]
        zoom = oracle.width(model, model["field_of_view"]) / oracle.width(
            model, view["field_of_view"]
        )
        stay = 60 * terms["slot_minutes"] * len(tour) * row["share"]
        targets = {case.spots[spot].get("target") for spot in seen} - {None}
        expected = {
            "mount": camera["mount"],
            "pan": view["azimuth"] % 360,
            "tilt": view["tilt"],
            "zoom": Between.near(zoom, 0.0051),
            "field_of_view": view["field_of_view"],
            "share": Between(0.25 / len(tour), 1),
            "stay_seconds": Between.near(stay, 1),
            "away_seconds": sum(other["stay_seconds"] for other in tour if other is not row),
            "targets": [t["id"] for t in case.request.get("targets", ()) if t["id"] in targets],
        }
        case.compare("presets", row, expected, f"camera preset purpose {words.AIM_FIELDS}")
        case.require(len(tour) <= model["presets"], "presets", "more than its model has")
        case.same("presets.share", math.fsum(other["share"] for other in tour), 1)
        words.check_purpose(case, row["purpose"], seen)
        words.check_aim_point(case, view | row)
    turns = case.results.get("timetable", ())
    slots = [(slot, name) for slot in range(terms["slots"]) for name in tours]
    if "timetable" in case.results:
        case.same("timetable", [(turn["slot"], turn["camera"]) for turn in turns], slots)
    for turn in turns[:: 1 + len(turns) // 12]:
        first, start = (datetime.fromisoformat(row["start"]) for row in (turns[0], turn))
        first = datetime.fromisoformat(terms["start"]) if "start" in terms else first
        is_on_time = start - first == timedelta(minutes=turn["slot"] * terms["slot_minutes"])
        case.require(is_on_time, "timetable.start", turn)
        expected = {"preset": Between(1, len(tours[turn["camera"]]))}
        case.compare("timetable", turn, expected, "slot start camera")
