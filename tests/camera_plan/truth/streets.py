"""The layer `streets`, and the metres of street in `summary`."""

from collections import Counter

import shapely

from tests.camera_plan import oracle
from tests.camera_plan.network_checker import point
from tests.camera_plan.truth import tours
from tests.camera_plan.truth.case import Between

_BANDS = "detect", "observe", "recognise", "identify"


def bands(case):
    """Rising, with a lower detail that was asked for, and each of several that have a worth."""
    question = case.question
    names = [name for name in oracle.DETAILS if oracle.DETAILS[name] == question.least_detail]
    names += [*_BANDS, *(name for name, _ in question.tiers if len(question.tiers) > 1)]
    return {name: oracle.DETAILS[name] for name in sorted(names, key=oracle.DETAILS.get)}


def band_of(case, detail):
    reached = [name for name, least in bands(case).items() if detail >= least - oracle.EDGE]
    return reached[-1] if reached else None


def _band(case, spot):
    details = sorted(case.details[spot["id"]].values(), reverse=True)
    return band_of(case, details[spot["views"] - 1]) if len(details) >= spot["views"] else None


def metres(case, spots):
    return sum(case.spots[name]["metres"] for name in spots if case.spots[name].get("tier") == 0)


def lengths(case, toured):
    by_band = Counter()
    for spot in case.spots.values():
        if spot.get("tier") == 0:
            by_band[_band(case, spot) or "none"] += spot["metres"]
    names = "none", *bands(case)
    return {
        "street_length": metres(case, case.spots),
        "street_length_seen": metres(case, case.covered),
        "street_length_on_tour": metres(case, toured),
        "street_length_by_detail": {name: by_band[name] for name in names},
        "square_area_by_detail": dict.fromkeys(names, 0),
    }


def check(case):
    """All that a stretch says is true of each of its points."""
    if "streets" not in case.results:
        return
    spots = [spot for spot in case.spots.values() if "street" in spot]
    points, before, drawn = [point(spot) for spot in spots], case.served(case.standing), 0
    has_tours = any(camera["other_presets"] for camera in case.cameras.values())
    for row in case.rows("streets"):
        shape = row["shape"].buffer(0.03, cap_style="flat")
        own = [
            spot
            for spot, is_on in zip(spots, shapely.contains(shape, points), strict=True)
            if is_on and spot["street"]["name"] == row["name"]
        ]
        firsts = [spot for spot in own if spot["tier"] == 0]
        length, drawn = sum(spot["metres"] for spot in firsts), drawn + row["length"]
        if not case.same("streets.length", row["length"], Between(length / 2, length), row):
            continue
        if abs(length - row["length"]) > 1e-3:
            # The line doubles back on itself, and so has points of another stretch.
            continue
        case.same("streets.geometry", row["shape"].length, Between.near(length, 0.05))
        for spot in firsts:
            name, band = spot["id"], _band(case, spot)
            share = tours.time_share(case, name)
            expected = {
                "street": spot["street"]["id"],
                "name": spot["street"]["name"],
                "square": False,
                "detail": band,
                "pixels_per_metre": oracle.DETAILS.get(band, 0),
                "served": name in case.covered,
                "served_before": name in before,
                "reachable": Between(*(name in some for some in case.reachable)),
                "time_share": share,
                "length": length,
                "value": case.worth(spot["id"] for spot in own),
                "served_value": case.worth(case.covered & {spot["id"] for spot in own}),
            }
            case.compare(
                "streets", row, expected | ({"on_tour": 0 < share < 1} if has_tours else {})
            )
    case.same("streets.length", drawn, metres(case, case.spots), "in all")
